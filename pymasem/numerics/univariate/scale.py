"""Location-scale models, in which tau^2 depends on predictors (Viechtbauer and López-López, 2022)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.optimize.solver import Solution, minimize
from pymasem.numerics.optimize.starts import best_of_starts, lowest
from pymasem.numerics.univariate.estimators import Settings, estimate_tau2
from pymasem.numerics.univariate.fitting import fit_coefficients
from pymasem.numerics.univariate.permutations import rearranged
from pymasem.numerics.univariate.regression import Regression, regress
from pymasem.numerics.univariate.stack import Stack

_BARRIERS = 10.0 ** -np.arange(1, 13, 2)
# Both are for the logarithm of tau^2: its change per standard deviation of a predictor, and its information.
_TILT = 3.0
_LEAST_CURVATURE = 1e-5


@dataclass(frozen=True)
class ScaleLikelihood:
    """-2 log-likelihood in the scale coefficients, up to a constant, with the location profiled out.

    Attributes
    ----------
    predictors
        The k-by-q model matrix of the scale part.
    logarithmic
        Whether it gives the logarithm of tau^2 or tau^2 itself.
    barrier
        The weight of a logarithmic barrier that keeps tau^2 positive under the identity link.
    """

    stack: Stack
    settings: Settings
    predictors: Floats
    logarithmic: bool = True
    barrier: float = 0.0

    def tau2(self, alpha: Floats) -> Floats:
        linear = self.predictors @ alpha
        return np.exp(linear) if self.logarithmic else linear

    def _fit(self, tau2: Floats) -> tuple[float, Regression]:
        total = self.stack.v + tau2
        fit = self.stack.regress(1 / total)
        value = np.log(total).sum() + fit.sum_of_squares()
        value += fit.log_determinant() if self.settings.method == "REML" else 0.0
        value -= self.barrier * np.log(tau2).sum() if self.barrier else 0.0
        return float(value) if np.isfinite(value) and tau2.min() >= 0 else np.inf, fit

    def value(self, alpha: Floats) -> float:
        return self._fit(self.tau2(alpha))[0]

    def derivatives(self, alpha: Floats) -> tuple[float, Floats, Floats]:
        tau2 = self.tau2(alpha)
        value, fit = self._fit(tau2)
        slopes = self.predictors.T * tau2 if self.logarithmic else self.predictors.T
        by_study, hessian = self._spread_terms(fit, slopes)
        scores = fit.weights * fit.residuals
        moved = fit.residuals_of(slopes * scores)
        by_study, hessian = by_study - scores**2, hessian + 2 * (moved * fit.weights) @ moved.T
        if self.logarithmic:
            hessian += (slopes * by_study) @ self.predictors
        if self.barrier:
            by_study, hessian = (
                by_study - self.barrier / tau2,
                hessian + self.barrier * (slopes / tau2**2) @ slopes.T,
            )
        return value, slopes @ by_study, hessian

    def _spread_terms(self, fit: Regression, slopes: Floats) -> tuple[Floats, Floats]:
        """The log-determinants' slope in each study's tau^2, and their curvature along `slopes`."""
        scaled = slopes * fit.weights
        if self.settings.method != "REML":
            return fit.weights, -scaled @ scaled.T
        leverage, basis = fit.leverage(), fit.basis()
        products = np.array([((basis * row) @ basis.T).ravel() for row in scaled])
        return fit.weights * (1 - leverage), -(scaled * (1 - 2 * leverage)) @ scaled.T - products @ products.T


def fit_scale(
    likelihood: ScaleLikelihood, lower: Floats, upper: Floats, start: Floats | None = None
) -> Solution:
    """The best of the maxima reached from several starts, or the one reached from `start`."""
    free = lower < upper

    def choose(found: Sequence[Solution]) -> Solution:
        plain, tilted = found[: len(starts)], found[len(starts) :]
        return lowest([*plain, *(each for each in tilted if _is_peak(likelihood, each, free))])

    with np.errstate(all="ignore"):
        starts = _starts(likelihood, lower, upper) if start is None else [start]
        tilts = _tilts(likelihood, starts[0], free) if start is None and likelihood.logarithmic else ()
        climb = partial(_climb, likelihood, lower=lower, upper=upper)
        return best_of_starts(climb, [*starts, *tilts], rounds=0, choose=choose)


def _tilts(likelihood: ScaleLikelihood, level: Floats, free: Bools) -> Iterator[Floats]:
    """Starts at which tau^2 climbs steeply towards either end of one predictor."""
    predictors = likelihood.predictors.T[free]
    for column in predictors[np.ptp(predictors, axis=1) > 0]:
        standard = (column - column.mean()) / column.std()
        for slope in (-_TILT, _TILT):
            point = level.copy()
            point[free] += regress(slope * standard - _TILT, np.ones(len(column)), predictors).coefficients()
            yield point


def _is_peak(likelihood: ScaleLikelihood, solution: Solution, free: Bools) -> bool:
    """False for the end of a ridge to infinity, which steep starts often find and which is no estimate."""
    curvature, predictors = solution.hessian[np.ix_(free, free)], likelihood.predictors[:, free]
    margin = curvature - _LEAST_CURVATURE * predictors.T @ predictors / len(predictors)
    return solution.converged and bool(np.linalg.eigvalsh(margin).min() > 0)


def _climb(likelihood: ScaleLikelihood, start: Floats, lower: Floats, upper: Floats) -> Solution:
    if likelihood.logarithmic:
        return minimize(likelihood, start, lower=lower, upper=upper, max_iterations=500)
    for barrier in _BARRIERS:
        solution = minimize(replace(likelihood, barrier=barrier), start, lower=lower, upper=upper)
        start = solution.x
    value, gradient, hessian = likelihood.derivatives(start)
    return replace(solution, value=value, gradient=gradient, hessian=hessian)


def _starts(likelihood: ScaleLikelihood, lower: Floats, upper: Floats) -> list[Floats]:
    """Coefficients that imitate a constant tau^2, the squared residuals, and a much larger constant."""
    stack = likelihood.stack
    squares = stack.unweighted().residuals ** 2
    floor = (np.median(stack.v) + squares.mean()) / 20 or 1.0
    common = np.full(
        len(squares), max(float(estimate_tau2(stack, Settings(likelihood.settings.method))), floor)
    )
    targets = np.array([common, np.maximum(squares - stack.v, floor / 5), common + 20 * floor])
    free, start = lower < upper, np.where(lower < upper, 0.0, lower)
    if not free.any():
        return [start]
    linear = (np.log(targets) if likelihood.logarithmic else targets) - likelihood.predictors @ start
    starts = np.tile(start, (len(targets), 1))
    starts[:, free] = regress(linear, np.ones(len(squares)), likelihood.predictors.T[free]).coefficients()
    return list(starts)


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


def refit_scale_rearranged(problem: ScaleProblem, name: str, rearrangements: Any) -> tuple[Floats, Floats]:
    """One fit at a time; one that fails is left out of the permutation distribution."""
    likelihood, estimates, covariances = problem.likelihood, [], []
    for each in rearrangements:
        change = (
            {"stack": rearranged(likelihood.stack, each)}
            if name == "beta"
            else {"predictors": likelihood.predictors[each]}
        )
        changed = problem._replace(likelihood=replace(likelihood, **change))
        solution = changed.solve()
        fit = changed.location(solution.x) if name == "beta" else (solution.x, changed.covariance(solution))
        estimates.append(fit[0] if solution.converged else fit[0] * np.nan)
        covariances.append(fit[1])
    return np.array(estimates), np.array(covariances)
