"""`matreg`: a regression from a correlation or covariance matrix."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag, number, numeric, positions
from pymasem.core.call import mirrors
from pymasem.core.departures import either
from pymasem.core.matrices import read_symmetric
from pymasem.core.studies import default_names
from pymasem.errors import InputError
from pymasem.metafor._matreg.result import MatrixRegression, PooledRegression, SampleRegression
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.options import DIGITS, DigitsArgument, significance
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.nearest import nearest_positive_definite
from pymasem.rlang import syntax
from pymasem.rlang.conditions import refuse, warn

Variable = int | str
Variables = Variable | Sequence[int] | Sequence[str] | None

_SINGULAR = 1e-14
_UNIT_DIAGONAL = 1e-8


class _Problem(NamedTuple):
    """The whole matrix, the outcome's and the predictors' places in it, and the predictors' inverse."""

    matrix: Floats
    y: int
    x: Ints
    inverse: Floats

    @property
    def slopes(self) -> Any:
        return self.inverse @ self.matrix[self.x, self.y]

    @property
    def explained(self) -> float:
        return float(self.slopes @ self.matrix[self.x, self.y] / self.matrix[self.y, self.y])


@overload
def matreg(
    y: Variable, x: Variables = None, R: Any = None, *, V: Any, cov: bool = False, means: Any = None,
    ztor: bool = False, nearpd: bool = False, level: float = 95, digits: DigitsArgument = None,
) -> PooledRegression: ...  # fmt: skip
@overload
def matreg(
    y: Variable, x: Variables = None, R: Any = None, n: float = ..., *, cov: bool = False, means: Any = None,
    ztor: bool = False, nearpd: bool = False, level: float = 95, digits: DigitsArgument = None,
) -> SampleRegression: ...  # fmt: skip
@mirrors("metafor", "matreg")
def matreg(
    y: Variable,
    x: Variables = None,
    R: Any = None,
    n: float | None = None,
    *,
    V: Any = None,
    cov: bool = False,
    means: Any = None,
    ztor: bool = False,
    nearpd: bool = False,
    level: float = 95,
    digits: DigitsArgument = None,
) -> MatrixRegression:
    """Fit a regression to a correlation or covariance matrix, from one sample or from a meta-analysis.

    Parameters
    ----------
    y, x
        The outcome and the predictors, by name or by position from 1; or a formula in `y`.
    R
        The matrix or either triangle; correlations need no diagonal. Where the two differ, the lower counts.
    n, V
        Either the sample size, or the covariance matrix of the lower triangle of `R`, column by
        column; with `cov`, that includes the diagonal.
    cov, means
        Whether `R` holds covariances, and then the variables' means, which give the intercept.
    ztor
        Whether `R` and `V` are on Fisher's scale.
    nearpd
        Whether to replace a singular matrix of predictors by the nearest positive definite one.
    level, digits
        The confidence level, and the decimals to print.

    Returns
    -------
    MatrixRegression
        With t tests for `n`, and z tests by the delta method for `V`.

    References
    ----------
    Becker, B. J. (1992). Using results from replicated studies to estimate linear models. Journal of
    Educational Statistics, 17(4), 341-362.

    Examples
    --------
    >>> matreg(1, [2, 3], R=[[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]], n=50).coef().round(4).to_dict()
    {'x2': 0.1333, 'x3': 0.3333}
    """
    if (n is None) == (V is None):
        raise InputError(
            "Pass either `n`, the sample size, or `V`, the covariance matrix of the elements of `R`."
        )
    given, names = read_lower("R", R, not flag("cov", cov))
    matrix = _checked_matrix(given, cov, flag("ztor", ztor))
    problem = _problem(matrix, *read_variables(y, x, names), flag("nearpd", nearpd))
    if means is not None and not cov:
        warn("`means` has no effect without `cov=True`.")
    centres = read_means(means, names) if cov else None
    shared: dict[str, Any] = {"R2": problem.explained, "intercept": cov, "digits": DIGITS.updated(digits)}
    if n is None:
        covariance = _delta_covariance(problem, read_lower("V", V)[0], cov, ztor)
        coefficients = _coefficients(problem, names, covariance, centres, 0.0, None, level)
        return PooledRegression(_coefficients=coefficients, **shared)
    return _from_sample(problem, names, number("n", n), centres, level, shared)


def read_lower(argument: str, value: Any, correlations: bool = False) -> tuple[Floats, list[str]]:
    """As in R, the lower triangle counts where the two differ."""
    values, names = read_symmetric(argument, value, correlations, lower_wins=True)
    return values, list(names or default_names(len(values)))


def _checked_matrix(matrix: Floats, cov: bool, ztor: bool) -> Floats:
    if cov and ztor:
        raise InputError("`ztor=True` is for correlations, and cannot go with `cov=True`.")
    if ztor:
        return np.where(np.eye(len(matrix)), 1.0, np.tanh(matrix))
    diagonal = matrix.diagonal()
    if cov:
        refuse("R", diagonal, ~(diagonal > 0), "must have positive variances", "Correct it.", unit="row")
        return matrix
    not_one = ~(np.abs(diagonal - 1) <= _UNIT_DIAGONAL)
    refuse(
        "R", diagonal, not_one, "must have 1 on its diagonal", "Pass `cov=True` for covariances.", unit="row"
    )
    too_large = np.abs(np.tril(matrix, -1)) > 1
    refuse("R", matrix, too_large, "must hold correlations from -1 to 1", "Correct it.", unit="cell")
    return matrix


def read_variables(y: Any, x: Any, names: list[str]) -> tuple[int, Ints]:
    """The zero-based places of the outcome and the predictors; by default all others are predictors."""
    if isinstance(y, str) and "~" in y and y not in names:
        y, x = _formula_variables(y, names)
    outcome = positions("y", y, names)
    if outcome.size != 1:
        raise InputError(f"`y` must be one variable, not {y!r}.")
    predictors = np.setdiff1d(np.arange(len(names)), outcome) if x is None else positions("x", x, names)
    if not predictors.size or np.unique([*predictors, *outcome]).size <= predictors.size:
        raise InputError("`x` must hold at least one variable, each once, and not the outcome `y`.")
    return int(outcome[0]), predictors


def _formula_variables(formula: str, names: list[str]) -> tuple[str, list[str]]:
    from pymasem.rlang.parser import parse_expression

    def terms(node: syntax.Node, outcome: str) -> list[str]:
        match node:
            case syntax.Name(name):
                return [other for other in names if other != outcome] if name == "." else [name]
            case syntax.Binary("+", left, right):
                return list(dict.fromkeys(terms(left, outcome) + terms(right, outcome)))
            case syntax.Binary("-", left, right):
                return [name for name in terms(left, outcome) if name not in terms(right, outcome)]
        raise InputError(f"`y` can only add up variables of `R`, as in 'y ~ a + b', but is {formula!r}.")

    match parse_expression(formula, "y"):
        case syntax.Binary("~", syntax.Name(outcome), predictors):
            return outcome, terms(predictors, outcome)
    raise InputError(f"`y` needs one outcome on the left, as in 'y ~ a + b', but is {formula!r}.")


def read_means(means: Any, names: list[str]) -> Floats:
    if means is None:
        return np.full(len(names), np.nan)
    is_named = isinstance(means, pd.Series | dict) and set(means.keys()) == set(names)
    values = numeric("means", [means[name] for name in names] if is_named else means, unit="variable")
    if values.size != len(names):
        raise InputError(
            f"`means` has {values.size} values, but `R` has {len(names)} variables. Give one each."
        )
    return values


def _problem(matrix: Floats, y: int, x: Ints, repair: bool) -> _Problem:
    used = np.ix_([y, *x], [y, *x])
    if not np.isfinite(matrix[used]).all():
        raise InputError(
            "`R` has missing values among the variables of the model. Fill them in, or drop a variable."
        )
    scale = np.sqrt(np.outer(matrix[x, x], matrix[x, x]))
    correlations = matrix[np.ix_(x, x)] / scale
    if np.abs(np.linalg.eigvalsh(correlations)).min() < _SINGULAR:
        if not repair:
            raise InputError("The predictors in `R` are collinear. Drop one, or pass `nearpd=True`.")
        warn("The predictors in `R` are collinear, so the nearest positive definite matrix is used.")
        correlations = nearest_positive_definite(correlations, correlations=True)
    problem = _Problem(matrix, y, x, np.linalg.inv(correlations) / scale)
    if problem.explained > 1 + _UNIT_DIAGONAL or np.linalg.eigvalsh(correlations)[0] < 0:
        warn("`R` is not positive definite, so no data could have given it. The results may be meaningless.")
    return problem


def _delta_covariance(problem: _Problem, elements: Floats, cov: bool, ztor: bool) -> Floats:
    """The slopes' covariance, from their derivatives with respect to each element of the lower triangle."""
    size = len(problem.matrix)
    column, row = np.triu_indices(size, 0 if cov else 1)
    if len(elements) != row.size:
        raise InputError(
            f"`V` has {len(elements)} rows, but the lower triangle of `R` has {row.size} elements."
        )
    residual, inverse = np.zeros(size), np.zeros((problem.x.size, size))
    residual[problem.y], residual[problem.x], inverse[:, problem.x] = 1, -problem.slopes, problem.inverse
    jacobian = inverse[:, row] * residual[column] + inverse[:, column] * residual[row] * (row != column)
    used = np.isin(row, [problem.y, *problem.x]) & np.isin(column, [problem.y, *problem.x])
    jacobian = (jacobian * (1 - problem.matrix[row, column] ** 2 if ztor else 1))[:, used]
    return np.asarray(jacobian @ elements[np.ix_(used, used)] @ jacobian.T)


def _coefficients(
    problem: _Problem,
    names: list[str],
    covariance: Floats,
    means: Floats | None,
    variance_of_mean: float,
    df: float | None,
    level: float,
) -> Coefficients:
    """The slopes, after the intercept if the matrix holds covariances."""
    labels, estimates = tuple(names[at] for at in problem.x), problem.slopes
    if means is not None:
        centre = means[problem.x]
        with_intercept = -covariance @ centre
        own = variance_of_mean - centre @ with_intercept
        if df is None:
            with_intercept = either("matreg-intercept", with_intercept, -with_intercept, minor=True)
        covariance = np.block([[own, with_intercept], [with_intercept[:, None], covariance]])
        labels, estimates = ("intrcpt", *labels), np.r_[means[problem.y] - centre @ estimates, estimates]
    tested = np.arange(means is not None, len(labels), dtype=np.intp)
    return Coefficients(labels, estimates, covariance, df, significance(level), tested)


def _from_sample(
    problem: _Problem, names: list[str], n: float, means: Floats | None, level: float, shared: dict[str, Any]
) -> SampleRegression:
    count = problem.x.size + (means is not None)
    if n <= count:
        raise InputError(f"`n` is {n:g}, but must exceed the number of coefficients, {count}.")
    squares = (n - 1) * problem.matrix[problem.y, problem.y] * (1 - problem.explained)
    mean_square = squares / (n - count)
    covariance = mean_square * problem.inverse / (n - 1)
    log_determinant = -np.linalg.slogdet(problem.inverse / (n - 1))[1] + (means is not None) * math.log(n)
    coefficients = _coefficients(problem, names, covariance, means, mean_square / n, n - count, level)
    return SampleRegression(
        _coefficients=coefficients,
        _size=n,
        _squares=float(squares),
        _log_determinant=log_determinant,
        **shared,
    )
