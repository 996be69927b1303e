"""What is wrong with a model or with its solution, said by name."""

from collections import Counter
from collections.abc import Iterable
from itertools import compress

import numpy as np

from pymasem.errors import InputError
from pymasem.metasem._tssem2.analysis import Setup
from pymasem.numerics.arrays import Floats
from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.sem.search import flat_parameters, unidentified
from pymasem.rlang import conditions
from pymasem.rlang.conditions import warn

_MOST_NAMED = 12
_ROUNDING = 1e-7


def listed(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    return conditions.listed(list(names), _MOST_NAMED)


def check_model(setup: Setup) -> None:
    """Raise if the data cannot decide the parameters, and warn of what the fit will not impose."""
    parameters, problem = setup.parameters, setup.problem
    if (crossed := parameters.lower > parameters.upper).any():
        raise InputError(
            f"The lower bound of {listed(compress(parameters.labels, crossed))} is above the upper one."
        )
    count, known = len(parameters.labels) - int(problem.equalities.sum()), setup.moments.size
    if count > known:
        kind = "correlations" if setup.analysis.is_standardised else "variances and covariances"
        cause = f"it has {count} free parameters for {known} {kind}"
    else:
        cause = "other values would fit just as well"
    try:
        loose = unidentified(parameters, problem, setup.analysis.data.matrix, setup.guess)
    except np.linalg.LinAlgError:
        raise InputError(
            "The model implies no matrix, because fixed paths form a loop that feeds back in full. "
            "Free one of them, or remove it."
        ) from None
    if loose.any():
        raise InputError(
            f"The model is not identified: {cause}. The data cannot decide "
            f"{listed(compress(parameters.labels, loose))}. Fix or equate some of these. A factor needs a "
            "fixed variance or loading, and three indicators, or two and a relation to another variable."
        )
    if not setup.analysis.diag_constraints:
        _warn_of_dropped_restrictions(setup)


def _warn_of_dropped_restrictions(setup: Setup) -> None:
    model, uses = setup.model, Counter(cell.label for cell in setup.free_cells)
    shared = {c.label: None for c in setup.free_cells if setup.is_computed(c) and uses[c.label] > 1}
    fixed = setup.computed & ~np.diag(model.S.free) & (np.diag(model.S.values) != 1)
    dropped = [f"the shared label {label}" for label in shared]
    dropped += [f"the fixed residual variance of {name}" for name in compress(model.variables, fixed)]
    if dropped:
        warn(
            f"As in metaSEM, residual variances are computed from the other parameters, which overrides "
            f"{listed(dropped)}. To impose that, pass `diag_constraints=True`."
        )


def check_solution(setup: Setup, solution: Solution, covariance: Floats) -> None:
    """Warn if the solution is not a proper minimum inside the parameter space."""
    labels = setup.parameters.labels
    if not solution.converged or np.isnan(covariance).any():
        loose = listed(compress(labels, flat_parameters(solution.hessian)))
        problem = "did not converge" if not solution.converged else "has no standard errors"
        detail = f", because these data do not pin down {loose}" if loose else ""
        warn(f"The fit {problem}{detail}. Do not use its estimates: simplify the model, or try rerun().")
    _warn_if_improper(setup, setup.parameters.implied(solution.x).covariances)
    binding = ~setup.problem.equalities & (setup.problem.excesses(solution.x) > -_ROUNDING)
    if solution.at_bound.any() or binding.any():
        which = listed(compress(labels, solution.at_bound)) or "an inequality"
        warn(
            f"The solution lies on a boundary ({which}), where standard errors and the chi-square's degrees "
            'of freedom do not hold. Likelihood intervals (`intervals_type="LB"`) respect it.'
        )


def _warn_if_improper(setup: Setup, covariances: Floats) -> None:
    names, variances = setup.model.variables, np.diag(covariances)
    rounding = _ROUNDING * np.abs(variances).max()
    if (negative := variances < -rounding).any():
        found = listed(f"{names[at]} ({variances[at]:.3g})" for at in np.flatnonzero(negative))
        warn(
            f"The residual variance is negative for {found}: a Heywood case. The model may be wrong for "
            "these data, or a factor may have too few indicators. Change it, or constrain the variance."
        )
        return
    sizes, axes = np.linalg.eigh(covariances)
    if sizes[0] < -rounding:
        warn(
            f"The estimated covariances among {listed(compress(names, np.abs(axes[:, 0]) > 0.05))} are "
            "impossible, as when a correlation exceeds 1. Merge factors that cannot be told apart, or "
            "remove a covariance."
        )
