"""What is wrong with a model or with its solution, said by name."""

from collections import Counter
from itertools import compress

import numpy as np

from pymasem.errors import InputError
from pymasem.metasem._model.arguments import flagged
from pymasem.metasem._ram.parameters import refuse_unidentified
from pymasem.metasem._tssem2.analysis import Setup
from pymasem.numerics.arrays import Floats
from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.sem.search import flat_parameters
from pymasem.rlang.conditions import listed, warn

_ROUNDING = 1e-7


def check_model(setup: Setup) -> None:
    """Raise if the data cannot decide the parameters, and warn of what the fit will not impose."""
    parameters = setup.parameters
    if (crossed := parameters.lower > parameters.upper).any():
        raise InputError(f"The lower bound of {flagged(parameters.labels, crossed)} is above the upper one.")
    refuse_unidentified(parameters, setup.problem, setup.analysis.data.matrix, setup.guess)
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
        loose = flagged(labels, flat_parameters(solution.hessian))
        problem = "did not converge" if not solution.converged else "has no standard errors"
        detail = f", because these data do not pin down {loose}" if loose else ""
        warn(f"The fit {problem}{detail}. Do not use its estimates: simplify the model, or try rerun().")
    _warn_if_improper(setup, setup.parameters.implied(solution.x).covariances)
    binding = ~setup.problem.equalities & (setup.problem.excesses(solution.x) > -_ROUNDING)
    if solution.at_bound.any() or binding.any():
        which = flagged(labels, solution.at_bound) or "an inequality"
        warn(
            f"The solution lies on a boundary ({which}), where standard errors and the chi-square's degrees "
            'of freedom do not hold. Likelihood intervals (`intervals_type="LB"`) respect it.'
        )


def _warn_if_improper(setup: Setup, covariances: Floats) -> None:
    names, variances = setup.model.variables, np.diag(covariances)
    rounding = _ROUNDING * np.abs(variances).max()
    if (negative := variances < -rounding).any():
        found = flagged(map("{} ({:.3g})".format, names, variances), negative)
        warn(
            f"The residual variance is negative for {found}: a Heywood case. The model may be wrong for "
            "these data, or a factor may have too few indicators. Change it, or constrain the variance."
        )
        return
    sizes, axes = np.linalg.eigh(covariances)
    if sizes[0] < -rounding:
        warn(
            f"The estimated covariances among {flagged(names, np.abs(axes[:, 0]) > 0.05)} are "
            "impossible, as when a correlation exceeds 1. Merge factors that cannot be told apart, or "
            "remove a covariance."
        )
