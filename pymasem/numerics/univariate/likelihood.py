"""The global maximum of the (restricted) likelihood of tau^2.

The slope of -2 log-likelihood is `T - S`, with `S = y' P P y` and `T = tr(P)` or, for ML, `tr(W)`.
In the eigenvalues `l` of the problem, `T = sum 1 / (l + tau2)` and `S = sum z^2 / (l + tau2)^2`. So
`1 / T` and `1 / sqrt(S)` are power means of straight lines: rising, concave and nearly straight.
Their tangents give a fast iteration, and tangents and chords together bound the slope over a whole
interval. These bounds usually prove at once that the point found is the only maximum. Where they do
not, the range is subdivided until every maximum is isolated.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.univariate.regression import Regression, anywhere
from pymasem.numerics.univariate.stack import Stack

_QUICK_ITERATIONS = 8
_POLISH_ITERATIONS = 100
# Convergence is quadratic, so the point after a step this small is exact to rounding.
_LAST_STEP = 1e-7
_KNOTS = np.linspace(0, 1, 9)
# Eight subdivisions leave intervals so narrow that the likelihood cannot vary within them.
_SUBDIVISIONS = 8
# More open intervals than this in one data set means residuals that are mere rounding error.
_MOST_UNDECIDED = 200


class _Balance(NamedTuple):
    """`1 / T` and `1 / sqrt(S)` with their slopes; the likelihood falls where `score^2 > trace`."""

    trace: Any
    trace_slope: Any
    score: Any
    score_slope: Any

    def excess(self) -> Any:
        return self.score * self.score - self.trace

    def step(self) -> Any:
        """The distance to the maximum if both curves were straight; nan if there would be none."""
        excess, slope = self.excess(), 2 * self.score * self.score_slope - self.trace_slope
        return -2 * excess / (slope + (slope * slope - 4 * self.score_slope**2 * excess) ** 0.5)


def _balance(fit: Regression, restricted: bool) -> _Balance:
    first, second = fit.precision_traces() if restricted else fit.weight_sums()
    squares, cubes = fit.score_forms()
    score = squares**-0.5
    return _Balance(1 / first, second / first**2, score, score * cubes / squares)


def _balance_at(stack: Stack, tau2: Floats, restricted: bool) -> _Balance:
    return _balance(stack.at(tau2), restricted)


def deviance(stack: Stack, tau2: Any, restricted: bool) -> Any:
    """-2 log-likelihood, without the terms that are free of tau^2."""
    fit = stack.at(tau2)
    spread = stack.masked(np.log(stack.v + tau2[..., None])).sum(-1)
    return spread + fit.sum_of_squares() + (fit.log_determinant() if restricted else 0.0)


def maximise(stack: Stack, restricted: bool, interior: Any = False) -> Any:
    """The tau^2 >= 0 with the highest likelihood, for positive variances.

    Data sets flagged `interior` get their highest local maximum above zero, if they have one.
    """
    least, residuals = stack.v.min(-1), stack.unweighted().sum_of_squares()
    origin = _balance(stack.fixed_effects(), restricted)
    tau2 = np.fmax(origin.step(), 0.0)
    for _ in range(_QUICK_ITERATIONS):
        here, previous = _balance(stack.at(tau2), restricted), tau2
        tau2 = np.fmax(previous + here.step(), 0.0)
        moving = abs(tau2 - previous) > _LAST_STEP * (tau2 + least)
        if not anywhere(moving):
            break
    proven = ~moving & _rises_before(origin, here, previous) & _falls_after(here, residuals, tau2 > 0)
    if not anywhere(~proven):
        return tau2
    found, rows = np.array(tau2, ndmin=1), np.flatnonzero(~proven)
    limits = (least, _beyond_every_maximum(stack, residuals), interior)
    found[rows] = _search(
        stack.take(rows), restricted, *(np.broadcast_to(x, found.shape)[rows] for x in limits)
    )
    return found.reshape(np.shape(tau2))[()]


def _rises_before(origin: _Balance, peak: _Balance, tau2: Any) -> Any:
    return (tau2 == 0) | ((origin.excess() < 0) & _rises_between(origin, peak, tau2))


def _rises_between(left: _Balance, right: _Balance, width: Any) -> Any:
    """Whether a likelihood that rises at both ends does so throughout: a chord against two tangents."""
    right_tangent = right.score - width * right.score_slope
    corner = np.fmin(np.fmax((right_tangent - left.score) / (left.score_slope - right.score_slope), 0), width)
    highest = np.maximum(left.score + corner * left.score_slope, right_tangent + corner * right.score_slope)
    return highest * highest < left.trace + (right.trace - left.trace) * corner / width


def _falls_after(peak: _Balance, residuals: Any, stationary: Any) -> Any:
    """Whether the likelihood falls from here on; `1 / sqrt(S)` is nowhere flatter than at infinity."""
    slope, excess = 2 * peak.score * residuals**-0.5 - peak.trace_slope, peak.excess()
    return (stationary | (excess >= 0)) & ((slope > 0) | (slope * slope * residuals < 4 * excess))


def _falls_between(left: _Balance, right: _Balance, width: Floats) -> Any:
    """Whether the likelihood falls throughout: the chord of one curve against the other's tangent."""
    chord = (right.score - left.score) / width
    lowest = np.fmin(np.fmax((left.trace_slope / (2 * chord) - left.score) / chord, 0), width)
    return (left.score + lowest * chord) ** 2 > left.trace + lowest * left.trace_slope


def _crosses_once(left: _Balance, right: _Balance) -> Any:
    """Whether `T / S` rises throughout; the logarithmic slopes of both curves fall."""
    return 2 * right.score_slope / right.score > left.trace_slope / left.trace


def _beyond_every_maximum(stack: Stack, residuals: Any) -> Any:
    """From `S <= RSS / (min v + tau2)^2` and `T >= df / (max v + tau2)`, doubled for safety."""
    mean_square = np.where(stack.df > 0, residuals / stack.df, 0.0)
    return mean_square + np.sqrt(mean_square * (mean_square + 4 * stack.v.max(-1)))


def _search(stack: Stack, restricted: bool, least: Floats, upper: Floats, interior: Any) -> Floats:
    """Compare zero and every local maximum."""
    everyone = np.arange(len(least))
    rows, low, high = _isolate_maxima(stack, restricted, least, upper)
    if not rows.size:
        return np.zeros(len(least))
    (peaks,) = stack.map(partial(_polish, restricted=restricted), rows, low, high, least[rows])
    rows, candidates = np.concatenate([everyone, rows]), np.concatenate([np.zeros(len(least)), peaks])
    (values,) = stack.map(lambda part, tau2: (deviance(part, tau2, restricted),), rows, candidates)
    values[everyone[interior]] = np.inf
    order = np.lexsort((values, rows))
    return candidates[order[np.searchsorted(rows[order], everyone)]]


def _isolate_maxima(stack: Stack, restricted: bool, least: Floats, upper: Floats) -> list[Any]:
    """The data set and the two ends of an interval round each local maximum."""
    rows: Ints = np.flatnonzero(upper > 0)
    low, high = np.zeros(rows.size), upper[rows]
    found: list[tuple[Any, ...]] = [(rows[:0], low[:0], high[:0])]
    for depth in range(1, _SUBDIVISIONS + 1):
        if not rows.size:
            break
        # Equal ratios of the smallest total variance, which is what the curves' bends scale with.
        start = (low + least[rows])[:, None]
        knots = low[:, None] + start * np.expm1(_KNOTS * np.log1p((high - low)[:, None] / start))
        knots[:, -1] = high
        evaluate = partial(_balance_at, restricted=restricted)
        curves = np.reshape(stack.map(evaluate, rows.repeat(_KNOTS.size), knots.ravel()), (4, *knots.shape))
        left, right = _Balance(*curves[..., :-1].reshape(4, -1)), _Balance(*curves[..., 1:].reshape(4, -1))
        rows, low, high = rows.repeat(_KNOTS.size - 1), knots[:, :-1].ravel(), knots[:, 1:].ravel()
        undecided = _undecided(left, right, high - low) & (depth < _SUBDIVISIONS)
        undecided &= np.bincount(rows, undecided)[rows] <= _MOST_UNDECIDED
        peaked = ~undecided & (left.excess() < 0) & (right.excess() >= 0)
        found.append((rows[peaked], low[peaked], high[peaked]))
        rows, low, high = rows[undecided], low[undecided], high[undecided]
    return [np.concatenate(field) for field in zip(*found, strict=True)]


def _undecided(left: _Balance, right: _Balance, width: Floats) -> Any:
    rises = (left.excess() < 0) & (right.excess() < 0) & _rises_between(left, right, width)
    falls = (right.excess() >= 0) & _falls_between(left, right, width)
    # Where the curves do not change in floating point, neither does the likelihood.
    changes = right.trace - left.trace > 1e-9 * right.trace
    return changes & np.isfinite(left.score_slope) & ~(rises | falls | _crosses_once(left, right))


def _polish(stack: Stack, low: Floats, high: Floats, least: Floats, restricted: bool) -> tuple[Floats]:
    """The maximum within each interval, by the quick iteration with bisection as a safeguard."""
    tau2 = (low + high) / 2
    for _ in range(_POLISH_ITERATIONS):
        here = _balance(stack.at(tau2), restricted)
        falling, step = here.excess() > 0, here.step()
        low, high = np.where(falling, low, tau2), np.where(falling, tau2, high)
        settled = abs(step) <= _LAST_STEP * (tau2 + least)
        inside = (low < tau2 + step) & (tau2 + step < high)
        tau2 = np.where(settled | inside, np.clip(tau2 + step, low, high), (low + high) / 2)
        if (settled | (high - low <= 1e-14 * (tau2 + least))).all():
            break
    return (tau2,)
