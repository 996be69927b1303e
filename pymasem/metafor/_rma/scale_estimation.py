"""Fitting a location-scale model to checked studies."""

from typing import Any, NamedTuple

import numpy as np

from pymasem.core import arguments
from pymasem.errors import ConvergenceError, InputError
from pymasem.metafor._rma.estimation import check_parameters
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.options import Options
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.univariate.fitting import fit_coefficients
from pymasem.numerics.univariate.scale import ScaleLikelihood, fit_scale


class ScaleProblem(NamedTuple):
    """A likelihood with the bounds of its coefficients; equal bounds fix one."""

    likelihood: ScaleLikelihood
    lower: Floats
    upper: Floats
    start: Floats | None = None

    @property
    def free(self) -> Bools:
        return self.lower < self.upper

    def solve(self) -> Solution:
        return fit_scale(*self)

    def tau2(self, alpha: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.likelihood.tau2(alpha)

    def location(self, alpha: Floats) -> tuple[Floats, Floats, Any]:
        """The location coefficients, their covariance, and Knapp and Hartung's factor."""
        stack, tau2 = self.likelihood.stack, self.tau2(alpha)
        with np.errstate(all="ignore"):
            return fit_coefficients(
                stack, self.likelihood.settings, tau2, stack.regress(1 / (stack.v + tau2))
            )

    def on_boundary(self, alpha: Floats) -> bool:
        """Whether the identity link holds some tau^2 at zero, where Wald tests are not valid."""
        return (
            not self.likelihood.logarithmic and self.tau2(alpha).min() < 1e-7 * self.likelihood.stack.v.mean()
        )

    def covariance(self, solution: Solution) -> Floats:
        """The inverse of the observed information; nan for fixed coefficients, or if there is none."""
        covariance, block = np.full(solution.hessian.shape, np.nan), np.ix_(self.free, self.free)
        if self.on_boundary(solution.x):
            return covariance
        information = solution.hessian[block] / 2
        with np.errstate(all="ignore"):
            scales = np.outer(*[np.sqrt(information.diagonal())] * 2)
            scaled = information / scales
        if np.isfinite(scaled).all() and (np.linalg.eigvalsh(scaled) > 1e-15).all():
            covariance[block] = np.linalg.inv(scaled) / scales
        return covariance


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


def _per_coefficient(argument: str, value: Any, count: int) -> Floats:
    values = arguments.numeric(argument, value, unit="position")
    if len(values) not in (1, count):
        raise InputError(
            f"`{argument}` has {len(values)} values. Give one, or one per scale coefficient ({count})."
        )
    return np.resize(values, count)


def solve_or_explain(problem: ScaleProblem) -> Solution:
    solution = problem.solve()
    if not (solution.converged and np.isfinite(solution.value)):
        remedy = "bound them with control={'alpha_min': ..., 'alpha_max': ...}"
        if not problem.likelihood.logarithmic:
            remedy = "use link='log', under which tau^2 is always positive"
        raise ConvergenceError(f"The scale coefficients could not be estimated. Use fewer, or {remedy}.")
    return solution
