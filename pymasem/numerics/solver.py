"""A projected Newton method with bounds and a hard iteration limit (Bertsekas, 1982)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pymasem.numerics.arrays import Bools, Floats

_SUFFICIENT_DECREASE = 1e-4
_HALVINGS = 40
# The predicted decrease, relative to the objective, below which one last step ends the search.
_DONE = 1e-13
# A line search may fail from rounding alone once the predicted decrease is this small.
_ROUNDING = 1e-9
_FLAT = 1e-10


class Objective(Protocol):
    """A function to minimise, on the scale of -2 log-likelihood or a chi-square."""

    def value(self, x: Floats, /) -> float:
        """The value at `x`, or infinity where the model is not defined."""

    def derivatives(self, x: Floats, /) -> tuple[float, Floats, Floats]:
        """The value, gradient and Hessian at `x`."""


@dataclass(frozen=True)
class Solution:
    """Where the solver stopped, and what it did."""

    x: Floats
    value: float
    gradient: Floats
    hessian: Floats
    at_bound: Bools
    iterations: int
    converged: bool


def minimize(
    objective: Objective,
    start: ArrayLike,
    *,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    max_iterations: int = 200,
) -> Solution:
    """Find a local minimum within the bounds; equal bounds fix a parameter."""
    x = np.array(start, dtype=float)
    low, high = np.broadcast_to(lower, x.shape), np.broadcast_to(upper, x.shape)

    def project(point: Floats) -> Floats:
        return np.clip(point, low, high)

    x = project(x)
    value, gradient, hessian = objective.derivatives(x)
    converged, iterations = False, 0
    while not converged and iterations < max_iterations and _finite(value, gradient, hessian):
        iterations += 1
        step = _feasible_step(x, gradient, hessian, low, high)
        predicted = -(gradient @ step) / (1 + abs(value))
        converged = bool(predicted <= _DONE)
        if converged:
            moved = _last_step(objective, project(x + step), value)
        else:
            moved = _backtrack(objective, x, value, gradient, step, project)
        if moved is None:
            converged = bool(predicted <= _ROUNDING)
            break
        x = moved
        value, gradient, hessian = objective.derivatives(x)
    return Solution(x, float(value), gradient, hessian, (x <= low) | (x >= high), iterations, converged)


def _finite(value: float, gradient: Floats, hessian: Floats) -> bool:
    return bool(np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all())


def _feasible_step(x: Floats, gradient: Floats, hessian: Floats, low: Floats, high: Floats) -> Floats:
    """The Newton step in the parameters that no bound holds."""
    # A parameter whose own Newton step would cross its bound goes straight there.
    reach = np.abs(gradient) / np.maximum(np.abs(np.diag(hessian)), np.finfo(float).tiny ** 0.5)
    gap = np.where(gradient > 0, low - x, high - x)
    held = (low == high) | ((np.abs(gap) <= 1e-3 * reach) & (gradient != 0))
    while True:
        step = np.where(held & (np.abs(gap) <= reach), gap, 0.0)
        free = ~held
        if free.any():
            step[free] = descent_direction(gradient[free], hessian[np.ix_(free, free)])
        blocked = free & (((x <= low) & (step < 0)) | ((x >= high) & (step > 0)))
        if not blocked.any():
            return step
        held = held | blocked
        gap = np.where(blocked, 0.0, gap)


def descent_direction(gradient: Floats, hessian: Floats) -> Floats:
    """The Newton direction, with negative and vanishing curvature replaced by its size."""
    scale = np.sqrt(np.abs(np.diag(hessian)))
    scale[scale == 0] = 1.0
    scaled, slope = hessian / np.outer(scale, scale), gradient / scale
    try:
        if np.diag(np.linalg.cholesky(scaled)).min() ** 2 > _FLAT:
            return np.asarray(-np.linalg.solve(scaled, slope) / scale)
    except np.linalg.LinAlgError:
        pass
    curvature, axes = np.linalg.eigh(scaled)
    size = np.maximum(np.abs(curvature), _FLAT * max(np.abs(curvature).max(), 1.0))
    return np.asarray(-(axes @ (axes.T @ slope / size)) / scale)


def _last_step(objective: Objective, point: Floats, value: float) -> Floats | None:
    return point if objective.value(point) <= value + _DONE * (1 + abs(value)) else None


def _backtrack(
    objective: Objective,
    x: Floats,
    value: float,
    gradient: Floats,
    step: Floats,
    project: Callable[[Floats], Floats],
) -> Floats | None:
    for halving in range(_HALVINGS):
        trial = project(x + step * 0.5**halving)
        if objective.value(trial) < value + _SUFFICIENT_DECREASE * min(float(gradient @ (trial - x)), 0.0):
            return trial
    return None
