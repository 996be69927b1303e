"""The search for the maximum of a likelihood."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pymasem.numerics.arrays import Floats
from pymasem.numerics.optimize.solver import Solution, minimize

_SCORING_STEPS = 2


class Likelihood(Protocol):
    """Minus twice a log-likelihood that knows its expected information and its lower bounds."""

    lower: Floats

    def value(self, x: Floats, /) -> float:
        """The value at `x`, or infinity where the model is not defined."""

    def derivatives(self, x: Floats, /, expected: bool = False) -> tuple[float, Floats, Floats]:
        """The value, gradient, and observed or expected Hessian."""


@dataclass
class _ScoringFirst:
    """Far from the optimum the expected Hessian steers better; near it the observed one is faster."""

    likelihood: Likelihood
    remaining: int

    def value(self, x: Floats) -> float:
        return self.likelihood.value(x)

    def derivatives(self, x: Floats) -> tuple[float, Floats, Floats]:
        self.remaining -= 1
        return self.likelihood.derivatives(x, expected=self.remaining >= 0)


def maximize(
    likelihood: Likelihood,
    start: ArrayLike,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike = np.inf,
    max_iterations: int = 200,
) -> Solution:
    """Find a local maximum by a few steps of Fisher scoring and then Newton's method."""
    low = likelihood.lower if lower is None else lower
    scoring = _ScoringFirst(likelihood, _SCORING_STEPS)
    solution = minimize(scoring, start, lower=low, upper=upper, max_iterations=max_iterations)
    if scoring.remaining >= -1:
        exact = minimize(likelihood, solution.x, lower=low, upper=upper, max_iterations=max_iterations)
        return replace(exact, iterations=exact.iterations + solution.iterations)
    return solution
