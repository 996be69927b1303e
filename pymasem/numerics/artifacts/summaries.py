"""Weighted moments along the last axis, and intervals."""

import numpy as np

from pymasem.numerics.artifacts.elementwise import Values, quietly
from pymasem.numerics.distributions import critical_value


@quietly
def weighted_mean(x: Values, weights: Values) -> Values:
    """The weighted mean of the pairs in which neither is missing."""
    used = ~(np.isnan(x) | np.isnan(weights))
    return np.where(used, x * weights, 0).sum(-1) / np.where(used, weights, 0).sum(-1)


@quietly
def weighted_variance(x: Values, weights: Values, unbiased: bool = True) -> Values:
    """The weighted variance, times k / (k - 1) if `unbiased`; that of one value is zero."""
    variance = weighted_mean(np.square(x - np.expand_dims(weighted_mean(x, weights), -1)), weights)
    k = (~(np.isnan(x) | np.isnan(weights))).sum(-1)
    return variance * k / np.maximum(k - 1, 1) if unbiased else variance


@quietly
def symmetric_interval(
    centre: Values, spread: Values, level: float, df: Values = None
) -> tuple[Values, Values]:
    """`centre` less and plus a normal quantile times `spread`, or a t quantile if `df` is given."""
    margin = critical_value(1 - level, df) * spread
    return centre - margin, centre + margin


@quietly
def r_interval(r: Values, n: Values, level: float) -> tuple[Values, Values]:
    """Fisher's interval of a correlation; fewer than four cases count as four."""
    se = 1 / np.sqrt(np.where(n <= 3, 1, n - 3))
    lower, upper = symmetric_interval(np.arctanh(r), se, level)
    return np.tanh(lower), np.tanh(upper)
