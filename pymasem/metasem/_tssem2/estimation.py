"""Fitting a stage-2 model: estimates, their covariances and their intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pymasem.errors import ConvergenceError
from pymasem.metasem._model.arguments import flagged
from pymasem.metasem._ram.parameters import Cell, Parameters
from pymasem.metasem._tssem2 import diagnosis
from pymasem.metasem._tssem2.analysis import Setup, Stage2Analysis
from pymasem.numerics.arrays import Floats
from pymasem.numerics.correlations import standardised
from pymasem.numerics.distributions import chi2_quantile
from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.sem.constraints import ConstrainedSolution, likelihood_bound
from pymasem.numerics.sem.pooling import log_determinants
from pymasem.numerics.sem.search import null_space, sampling_covariance, search
from pymasem.numerics.sem.structure import Quantity
from pymasem.rlang.conditions import warn

_EXACT_FIT = 1e-12
_RISE = float(chi2_quantile(0.05, 1))


@dataclass(frozen=True)
class Reported:
    """Some functions of the parameters, with their covariances and any likelihood bounds (a row each)."""

    names: tuple[str, ...]
    values: Floats
    covariance: Floats
    bounds: Floats | None


@dataclass(frozen=True)
class Stage2Solution:
    """The solution of an analysis; `cells` locates the `coefficients` in the model's matrices."""

    analysis: Stage2Analysis
    parameters: Parameters
    x: Floats
    cells: tuple[Cell, ...]
    coefficients: Reported
    definitions: Reported
    implied: Floats
    chi2: float
    df: int
    independence: float
    constrained_variances: int
    converged: bool


def fit_stage2(analysis: Stage2Analysis, extra_tries: int = 0) -> Stage2Solution:
    """Fit the model, after refusing one that is not identified."""
    setup = Setup(analysis)
    diagnosis.check_model(setup)
    solution = search(setup.parameters, setup.problem, setup.guess, extra_tries)
    _refuse_failure(setup, solution)
    tangent = _tangent(setup, solution.x)
    covariance = sampling_covariance(_information(setup, solution.x), tangent)
    if np.isnan(covariance).any() and not analysis.is_ml:
        # Constraints that curve can hold a minimum at which the objective itself curves down.
        covariance = sampling_covariance(solution.hessian, tangent)
    diagnosis.check_solution(setup, solution, covariance)
    coefficients = {label: setup.quantity(cell) for label, cell in setup.reported.items()}
    computed = sum(map(setup.is_computed, setup.free_cells)) + len(setup.unit_variances)
    chi2 = setup.discrepancy.value(solution.x)
    return Stage2Solution(
        analysis=analysis,
        parameters=setup.parameters,
        x=solution.x,
        cells=tuple(setup.reported.values()),
        coefficients=_estimates(setup, coefficients, solution, covariance),
        definitions=_estimates(setup, setup.definitions, solution, covariance),
        implied=setup.parameters.implied(solution.x).matrix,
        chi2=chi2 if chi2 > _EXACT_FIT else 0.0,
        df=setup.moments.size - tangent.shape[1],
        independence=_independence(setup),
        constrained_variances=computed if analysis.diag_constraints else 0,
        converged=solution.converged,
    )


def _refuse_failure(setup: Setup, solution: Solution) -> None:
    if not np.isfinite(solution.value):
        raise ConvergenceError(
            "The model cannot be evaluated at any starting point that was tried. Check its fixed values and "
            "constraints, or give starting values, such as `start(0.5)*x`."
        )
    if not setup.problem.is_feasible(solution.x):
        raise ConvergenceError(
            "No parameters were found that meet all of the model's constraints. Check that these do not "
            "contradict each other, or variances of 1."
        )


def _tangent(setup: Setup, x: Floats) -> Floats:
    """The directions that the equalities leave free; one that repeats others takes none away."""
    slopes = setup.problem.slopes(x)[setup.problem.equalities]
    if not slopes.size:
        return np.eye(x.size)
    tangent = null_space(slopes)
    if repeated := tangent.shape[1] - (x.size - len(slopes)):
        warn(
            f"Of the model's equality constraints, {repeated} follow from the others. The degrees of freedom "
            "allow for that, so they need no `df_adjustment`."
        )
    return tangent


def _information(setup: Setup, x: Floats) -> Floats:
    """Expected for maximum likelihood, as in lavaan; else observed, as in OpenMx.

    OpenMx projects the objective's own Hessian on the constraints' tangents, without their curvature.
    """
    if not setup.analysis.is_ml:
        return setup.discrepancy.derivatives(x, straight=setup.analysis.diag_constraints)[2]
    implied, jacobian = setup.parameters.implied(x), setup.parameters.jacobian(x)
    return np.asarray(jacobian.T @ setup.loss(implied.matrix).derivatives(implied.moments)[2] @ jacobian)


def _estimates(
    setup: Setup,
    wanted: Mapping[str, Quantity],
    best: ConstrainedSolution,
    covariance: Floats,
) -> Reported:
    parts = [quantity(best.x) for quantity in wanted.values()]
    values = np.array([part[0] for part in parts])
    slopes = np.array([part[1] for part in parts]).reshape(len(parts), best.x.size)
    if (undefined := ~np.isfinite(values)).any():
        names = flagged(wanted, undefined)
        warn(
            f"The formula of {names} has no finite value at the estimates. Check its logs, roots and ratios."
        )
    slopes[~np.isfinite(slopes)] = np.nan
    bounds = None
    if setup.analysis.intervals_type == "LB":
        bounds = np.array([_interval(setup, best, *item) for item in wanted.items()]).reshape(-1, 2)
    return Reported(tuple(wanted), values, slopes @ covariance @ slopes.T, bounds)


def _interval(setup: Setup, best: ConstrainedSolution, name: str, quantity: Quantity) -> list[float]:
    if not (best.converged and np.isfinite(quantity(best.x)[0])):
        return [np.nan, np.nan]
    labels = setup.parameters.labels
    target = labels.index(name) if name in labels else quantity
    bounds = [likelihood_bound(best, target, side, _RISE).value for side in (-1, 1)]
    for side, bound in zip(("lower", "upper"), bounds, strict=True):
        if np.isnan(bound):
            warn(
                f"The likelihood interval of {name} has no {side} bound: the chi-square did not rise by "
                f"{_RISE:.2f} as far as the profile could be followed. These data say little about it."
            )
    return bounds


def _independence(setup: Setup) -> float:
    """The chi-square of the model in which nothing covaries."""
    data = setup.analysis.data
    if data.acov is None:
        return float((1 - data.n) * log_determinants(standardised(data.matrix)))
    if data.cor_analysis:
        return float(setup.moments @ setup.weight @ setup.moments)
    # With the variances free, only the covariances' own sampling errors count.
    apart = np.not_equal(*setup.parameters.ram.pairs)
    return float(
        setup.moments[apart] @ np.linalg.solve(data.acov[np.ix_(apart, apart)], setup.moments[apart])
    )
