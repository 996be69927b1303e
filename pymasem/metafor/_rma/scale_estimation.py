"""Fitting a location-scale model to checked studies."""

from typing import Any

import numpy as np

from pymasem.core import arguments
from pymasem.errors import ConvergenceError, InputError
from pymasem.metafor._model.options import one_or_each
from pymasem.metafor._rma.estimation import check_parameters
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.options import Options
from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.univariate.scale import ScaleLikelihood, ScaleProblem


def read_problem(studies: UsedStudies, options: Options, link: Any, fixed: Any) -> ScaleProblem:
    """Check the arguments that belong to the scale part."""
    assert studies.scale is not None
    if options.method not in ("ML", "REML"):
        raise InputError(f"With `scale`, `method` must be 'ML' or 'REML', not {options.method!r}.")
    if options.settings.tau2 is not None:
        raise InputError("`tau2` cannot be combined with `scale`. Fix the scale coefficients with `alpha`.")
    count, control = len(studies.scale.names), options.control
    values = _per_coefficient("alpha", np.nan if fixed is None else fixed, count)
    lower = np.where(
        np.isnan(values), _per_coefficient("alpha_min", control.get("alpha_min", -np.inf), count), values
    )
    upper = np.where(
        np.isnan(values), _per_coefficient("alpha_max", control.get("alpha_max", np.inf), count), values
    )
    if np.isinf(values).any() or not (lower <= upper).all():
        raise InputError("`alpha` must be finite or nan, and `alpha_min` must not exceed `alpha_max`.")
    start = _per_coefficient("alpha_init", control["alpha_init"], count) if "alpha_init" in control else None
    logarithmic = arguments.choice("link", link, ("log", "identity"), partial=True) == "log"
    check_parameters(studies, int((lower < upper).sum()))
    if len(studies.y) == 1:
        raise InputError("A location-scale model needs more than one study. Leave out `scale`.")
    return ScaleProblem(
        ScaleLikelihood(studies.stack(), options.settings, studies.scale.matrix, logarithmic),
        lower,
        upper,
        start,
    )


def _per_coefficient(argument: str, value: Any, count: int) -> Any:
    return one_or_each(
        argument, arguments.numeric(argument, value, unit="position"), count, "scale coefficient"
    )


def solve_or_explain(problem: ScaleProblem) -> Solution:
    solution = problem.solve()
    if not (solution.converged and np.isfinite(solution.value)):
        remedy = "bound them with control={'alpha_min': ..., 'alpha_max': ...}"
        if not problem.likelihood.logarithmic:
            remedy = "use link='log', under which tau^2 is always positive"
        raise ConvergenceError(f"The scale coefficients could not be estimated. Use fewer, or {remedy}.")
    return solution
