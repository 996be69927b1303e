"""The search for the variance components, with further starts that guard against a local optimum."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymasem.metafor._mv.problem import Problem
from pymasem.metafor._mv.structs import RandomEffect, pairs_of
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.blocks import Cholesky, maximize
from pymasem.numerics.solver import Solution

MAX_ITERATIONS = 500
# Another start is tried if its -2 log-likelihood is within this distance of the best so far.
_MARGIN = 25.0
# Two optima closer than this are the same, and the first stands.
_SAME = 1e-7
# A variance below this share of the effect sizes' is zero, and a correlation this near to 1 is 1.
_NEGLIGIBLE = 1e-12
_USUAL, _LOW, _HIGH = 0.3, -0.6, 0.9


class Estimate(NamedTuple):
    """The variances and correlations, and how the search for them ended."""

    components: Floats
    value: float
    iterations: int
    converged: bool


def estimate(problem: Problem, start: Floats | None = None, max_iterations: int = MAX_ITERATIONS) -> Estimate:
    """The (restricted) maximum likelihood components; `start` may hold nan for those it leaves open."""
    search = Search(problem, max_iterations)
    if not np.isnan(problem.fixed).any():
        value = problem.likelihood.value(problem.fixed**problem.powers)
        return Estimate(problem.fixed, value, 0, bool(np.isfinite(value)))
    first = search.usual() if start is None else np.where(np.isnan(start), search.usual(), start)
    best = search.run(search.to_theta(first), *search.bounds())
    return Estimate(search.tidied(search.to_components(best.x)), best.value, best.iterations, best.converged)


class Search:
    """Searches from several starts, over Cholesky factors for unstructured terms with nothing fixed."""

    def __init__(self, problem: Problem, max_iterations: int = MAX_ITERATIONS, factored: bool = True) -> None:
        self.problem, self.max_iterations = problem, max_iterations
        self.factors = [_cholesky(effect) if factored else None for effect in problem.effects]
        self.likelihood = problem.likelihood
        if any(self.factors):
            terms = [
                effect.term(factor) for effect, factor in zip(problem.effects, self.factors, strict=True)
            ]
            self.likelihood = problem.likelihood_of(terms)
        self.is_variance: Bools = ~np.isin(problem.kinds, ("rho", "phi"))
        self.scale = _heterogeneity(problem)

    def bounds(self) -> tuple[Floats, Floats]:
        low, fixed = self.likelihood.lower, self.problem.fixed**self.problem.powers
        high = np.where(self.is_variance | np.isinf(low), np.inf, 1.0)
        return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)

    def to_theta(self, components: Floats) -> Floats:
        theta = np.asarray(components**self.problem.powers)
        for effect, span, factor in zip(self.problem.effects, self.problem.spans, self.factors, strict=True):
            if factor:
                theta[span] = factor.parameters(effect.matrix(components[span]))
        return theta

    def to_components(self, theta: Floats) -> Floats:
        components = np.asarray(theta ** (1 / self.problem.powers))
        for span, factor in zip(self.problem.spans, self.factors, strict=True):
            if factor:
                components[span] = _variances_and_correlations(factor.matrix(theta[span]))
        return np.where(np.isnan(self.problem.fixed), components, self.problem.fixed)

    def usual(self) -> Floats:
        """The start that shares the heterogeneity evenly between the terms."""
        share = self.scale / len(self.problem.effects)
        return np.concatenate([_typical(effect, share, _USUAL) for effect in self.problem.effects])

    def run(self, start: Floats, low: Floats, high: Floats) -> Solution:
        """The best of the optima from `start` and from the promising changes to its result."""
        best = maximize(self.likelihood, start, lower=low, upper=high, max_iterations=self.max_iterations)
        tried = [np.clip(start, low, high), best.x]
        for components in self._other_starts(self.to_components(best.x) if best.converged else self.usual()):
            theta = np.clip(self.to_theta(components), low, high)
            if any(np.array_equal(theta, earlier) for earlier in tried):
                continue
            tried.append(theta)
            if self.likelihood.value(theta) < (best.value + _MARGIN if best.converged else np.inf):
                found = maximize(
                    self.likelihood, theta, lower=low, upper=high, max_iterations=self.max_iterations
                )
                if (found.converged, -found.value) > (best.converged, _SAME - best.value):
                    best = replace(found, iterations=found.iterations + best.iterations)
        return best

    def _other_starts(self, found: Floats) -> Iterator[Floats]:
        """Each term in turn with next to none or all of the heterogeneity, and with other correlations."""
        effects = self.problem.effects
        for effect, span in zip(effects, self.problem.spans, strict=True):
            for components in _alternatives(effect, found[span], self.scale):
                yield np.concatenate([found[: span.start], components, found[span.stop :]])
        for chosen in (*effects, None) if len(effects) > 1 else ():
            shares = [self.scale * (1 if effect is chosen else 1e-3) for effect in effects]
            yield np.concatenate(
                [_typical(e, share, _USUAL) for e, share in zip(effects, shares, strict=True)]
            )

    def tidied(self, components: Floats) -> Floats:
        """Exact zeros and ones on the boundary, and zero for a correlation that has no effect."""
        components, free = components.copy(), np.isnan(self.problem.fixed)
        smallest = self.problem.sampling.variances.min() * _NEGLIGIBLE / self.scale
        components[free & self.is_variance & (components < smallest * self.usual())] = 0.0
        extreme = free & ~self.is_variance & (np.abs(components) > 1 - _NEGLIGIBLE)
        components[extreme] = np.sign(components[extreme])
        components[free & without_effect(self.problem, components)] = 0.0
        return components


def without_effect(problem: Problem, components: Floats) -> Bools:
    """The correlations that a variance of zero cancels."""
    flags = np.zeros(len(components), dtype=bool)
    for effect, span in zip(problem.effects, problem.spans, strict=True):
        varies = components[span][: effect.variance_count] > 0
        correlations = flags[span][effect.variance_count :]
        if effect.form.correlations == "pairs" and effect.order > 1:
            first, second = pairs_of(effect.order)
            correlations[:] = ~(varies[first] & varies[second])
        else:
            correlations[:] = varies.sum() < (2 if effect.form.per_level else 1)
    return flags


def _cholesky(effect: RandomEffect) -> Cholesky | None:
    is_free = effect.form.correlations == "pairs" and effect.order > 1 and np.isnan(effect.fixed).all()
    return Cholesky(np.ones((effect.order, effect.order))) if is_free else None


def _variances_and_correlations(matrix: Floats) -> Floats:
    deviations = np.sqrt(np.maximum(np.diag(matrix), np.finfo(float).tiny))
    correlations = (matrix / deviations / deviations[:, None])[pairs_of(len(matrix))]
    return np.concatenate([np.diag(matrix), np.clip(correlations, -1, 1)])


def _heterogeneity(problem: Problem) -> float:
    """A rough, positive guess at the variance of the true effects."""
    residuals = problem.likelihood.ordinary_residuals
    spread = residuals @ residuals / max(len(residuals) - problem.design.shape[1], 1)
    typical = np.median(problem.sampling.variances)
    return float(max(spread - typical, spread / 10, typical / 10)) or 1.0


def _typical(effect: RandomEffect, variance: float, correlation: float) -> Floats:
    """Components that give a row about this variance, and neighbouring rows about this correlation."""
    variances = np.full(effect.variance_count, variance)
    if effect.predictors:
        squares = np.square(effect.numbers).mean(axis=0)
        variances /= np.where(squares > 0, squares, 1) * effect.order
    elif effect.struct == "R":
        variances /= np.diag(effect.numbers).mean()
    elif effect.struct == "CAR":
        correlation = max(correlation, 0.01) ** (1 / np.median(effect.gaps()))
    if correlation < 0 and effect.struct not in ("AR", "HAR"):
        largest = effect.order if effect.form.per_level else np.bincount(effect.combinations[0]).max()
        correlation /= max(largest - 1, 1)
    return np.concatenate([variances, np.full(effect.correlation_count, correlation)])


def _alternatives(effect: RandomEffect, found: Floats, scale: float) -> Iterator[Floats]:
    count = effect.variance_count
    for share in (1e-3, 1.0):
        yield _typical(effect, share * scale, _USUAL)
    for correlation in (_LOW, _HIGH) if effect.correlation_count else ():
        components = _typical(effect, scale / 20, correlation)
        components[:count] = np.maximum(components[:count], found[:count])
        yield components
