"""`rcalc`: correlations in long form, with the covariances of those from one sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pymasem.core.arguments import Column, Data, as_frame, choice, flag, numeric
from pymasem.core.call import mirrors
from pymasem.core.matrices import read_symmetric
from pymasem.core.printing import format_frame, layout
from pymasem.core.result import Result, Table
from pymasem.core.studies import default_names, is_one_matrix
from pymasem.errors import InputError
from pymasem.metafor._escalc.inputs import per_study
from pymasem.metafor._vcalc import blocks
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.effects.clusters import assemble, dependent_correlations
from pymasem.rlang import syntax
from pymasem.rlang.conditions import refuse
from pymasem.rlang.factors import as_factor, as_string
from pymasem.rlang.number_text import fixed


class CorrelationData(Result):
    """Correlations and their covariance matrix.

    Attributes
    ----------
    dat : DataFrame
        One row a correlation: the study, the variables, their pair, `yi` and the common `ni`.
    V : DataFrame or scipy.sparse.csr_array
        The covariances, missing where a correlation that they need is missing.
    """

    dat: Table
    V: pd.DataFrame | csr_array

    def __str__(self) -> str:
        shown: Any = self.V
        if isinstance(shown, pd.DataFrame):
            cells = [
                (str(name), [fixed(v, 4) if v else "." for v in column]) for name, column in shown.items()
            ]
            shown = layout(cells, shown.index)
        return f"$dat\n{format_frame(self.dat)}\n\n$V\n{shown}\n"


class _Long(NamedTuple):
    """One row a correlation; `study` is the name of the column of studies, if there is one."""

    r: Floats
    first: Any
    second: Any
    n: Floats
    studies: Any
    study: str | None
    variables: tuple[str, str] = ("var1", "var2")


@mirrors("metafor", "rcalc")
def rcalc(
    x: Any,
    ni: Column,
    data: Data | None = None,
    *,
    rtoz: bool = False,
    nfun: str | Callable[[Floats], float] = "min",
    sparse: bool = False,
) -> CorrelationData:
    """Compute the covariance matrix of correlations that come from the same samples.

    Parameters
    ----------
    x
        A formula, "ri ~ var1 + var2 | study"; or a correlation matrix; or a list or dict of them.
    ni
        The sample sizes, one for each row of `data` or each matrix.
    data
        The table in which the formula and `ni` are read.
    rtoz
        Whether to put the correlations on Fisher's scale.
    nfun
        How a study's sizes become one: "min", "harmonic", "mean" or a function.
    sparse
        Return `V` as a SciPy sparse array; a dense one has at most 20,000 rows.

    Returns
    -------
    CorrelationData
        With `dat` and `V`, ready for `rma_mv`. Studies of fewer than five cases have missing covariances.

    References
    ----------
    Steiger, J. H. (1980). Tests for comparing elements of a correlation matrix. Psychological
    Bulletin, 87(2), 245-251.

    Examples
    --------
    >>> rcalc([[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]], 50).V.round(4)
            x1.x2   x1.x3   x2.x3
    x1.x2  0.0169  0.0070  0.0046
    x1.x3  0.0070  0.0144  0.0026
    x2.x3  0.0046  0.0026  0.0115
    """
    long = _from_formula(x, ni, as_frame(data)) if isinstance(x, str) else _from_matrices(x, ni)
    _check(long)
    if not flag("sparse", sparse):
        blocks.refuse_dense(long.r.size)
    dat, studies, variables = _arranged(long, nfun)
    with np.errstate(divide="ignore", invalid="ignore"):
        r, n = dat["yi"].to_numpy(), dat["ni"].to_numpy()
        stacked = [
            (rows, dependent_correlations(r[rows], variables[:, rows], n[rows[:, 0]], flag("rtoz", rtoz)))
            for rows in blocks.stacks(studies)
        ]
        dat["yi"] = np.arctanh(r) if rtoz else r
    matrix = assemble(stacked, len(dat), sparse)
    labels = dat.iloc[:, -3].tolist()
    return CorrelationData(dat=dat, V=matrix if sparse else pd.DataFrame(matrix, labels, labels, copy=False))


def _from_formula(formula: str, ni: Any, data: pd.DataFrame | None) -> _Long:
    if data is None:
        raise InputError("A formula in `x` names columns, so it needs `data`.")
    response, first, second, study = _formula_names(formula)
    size = len(data)
    return _Long(
        numeric("x", response, data),
        blocks.identifiers("x", first, data, size),
        blocks.identifiers("x", second, data, size),
        per_study("ni", numeric("ni", ni, data), size),
        np.zeros(size) if study is None else blocks.identifiers("x", study, data, size),
        study,
        (first, second),
    )


def _formula_names(formula: str) -> tuple[str, str, str, str | None]:
    from pymasem.rlang.parser import parse_expression

    match parse_expression(formula, "x"):
        case syntax.Binary("~", syntax.Name(response), syntax.Binary("|", pair, syntax.Name(name))):
            study: str | None = name
        case syntax.Binary("~", syntax.Name(response), pair):
            study = None
        case other:
            pair = other
    match pair:
        case syntax.Binary("+", syntax.Name(first), syntax.Name(second)) if "~" in formula:
            return response, first, second, study
    raise InputError(f"`x` must have the form 'ri ~ var1 + var2 | study', not {formula!r}.")


def matrices_by_study(x: Any) -> dict[Any, Any]:
    """The matrices by study; a single one has the name None."""
    if isinstance(x, Mapping):
        return dict(x)
    is_list = isinstance(x, list | tuple | np.ndarray) and len(x) > 0 and not is_one_matrix(x)
    return dict(enumerate(x, start=1)) if is_list else {None: x}


def labelled_square(matrix: Any) -> pd.DataFrame:
    values, names = read_symmetric("x", matrix, correlations=True)
    if len(values) < 2:
        raise InputError("`x` must hold square matrices of two variables or more, but has one variable.")
    labels = list(names or default_names(len(values)))
    return pd.DataFrame(values, labels, labels)


def _from_matrices(x: Any, ni: Any) -> _Long:
    matrices, parts = matrices_by_study(x), []
    for (study, matrix), n in zip(
        matrices.items(), per_study("ni", numeric("ni", ni), len(matrices)), strict=True
    ):
        square = labelled_square(matrix)
        column, row = np.triu_indices(len(square), 1)
        names, count = square.columns.to_numpy(object), row.size
        parts.append(
            (
                square.to_numpy()[row, column],
                names[column],
                names[row],
                np.full(count, n),
                np.full(count, study or 0, dtype=object),
            )
        )
    r, first, second, n, studies = (np.concatenate(each) for each in zip(*parts, strict=True))
    return _Long(r, first, second, n, studies, None if None in matrices else "id")


def _check(long: _Long) -> None:
    if not long.r.size:
        raise InputError("`data` has no rows. Pass at least one correlation.")
    refuse("x", long.r, np.abs(long.r) > 1, "must hold correlations from -1 to 1", unit="row")
    refuse("ni", long.n, long.n <= 0, "must be positive", unit="row")
    refuse(
        "x",
        long.first,
        long.first == long.second,
        "must pair two different variables",
        "Drop the row.",
        unit="row",
    )


def _arranged(long: _Long, nfun: Any) -> tuple[Table, Ints, Ints]:
    """The table with each pair in alphabetical order, and the codes of the studies and variables."""
    factor = as_factor(
        np.array([as_string(name) for name in (*long.first.tolist(), *long.second.tolist())], dtype=object)
    )
    variables = np.sort(factor.codes.astype(np.intp).reshape(2, -1), axis=0)
    first, second = factor.categories.to_numpy(object)[variables]
    studies = blocks.codes_of(long.studies)
    repeated = pd.DataFrame(np.c_[studies, variables.T]).duplicated().to_numpy()
    pairs = first + "." + second
    refuse(
        "x", pairs, repeated, "must give each pair once in a study", "Drop or pool the repeats.", unit="row"
    )
    columns = {long.study: long.studies} if long.study else {}
    columns |= dict(zip((*long.variables, ".".join(long.variables)), (first, second, pairs), strict=True))
    columns |= {"yi": long.r, "ni": _common_sizes(long.n, studies, nfun)}
    return Table(columns, copy=True).infer_objects(), studies, variables


def _common_sizes(n: Floats, studies: Ints, nfun: Any) -> Any:
    if callable(nfun):
        return pd.Series(n).groupby(studies).transform(lambda sizes: nfun(sizes.to_numpy())).to_numpy(float)
    if (name := choice("nfun", nfun, ("min", "harmonic", "mean"), partial=True)) == "harmonic":
        return 1 / _common_sizes(1 / n, studies, "mean")
    return pd.Series(n).groupby(studies).transform("min" if name == "min" else "mean").to_numpy()
