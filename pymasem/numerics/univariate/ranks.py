"""Rank statistics for funnel plot asymmetry: Kendall's tau, and the counts of trim and fill."""

import math
from collections.abc import Callable

import numpy as np

from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats, Ints

# Beyond this R's exact distribution overflows, and it too uses the normal one.
_MOST_EXACT = 170


def kendall(x: Floats, y: Floats, exact: bool = True) -> tuple[float, float]:
    """Kendall's tau-b and its two-sided p-value, which is exact if asked for and there are no ties."""
    size, pairs = len(x), math.comb(len(x), 2)
    (first, x_ties), (second, y_ties) = _dense_ranks(x), _dense_ranks(y)
    joint = first * size + second
    tied_x, tied_y, tied_both = (_falling(ties, 2) / 2 for ties in (x_ties, y_ties, _dense_ranks(joint)[1]))
    if pairs in (tied_x, tied_y):
        return math.nan, math.nan
    discordant = _inversions(second[np.argsort(joint)])
    score = pairs - tied_x - tied_y + tied_both - 2 * discordant
    tau = score / math.sqrt((pairs - tied_x) * (pairs - tied_y))
    if exact and size <= _MOST_EXACT and not tied_x + tied_y:
        return tau, min(2 * _inversion_cdf(min(discordant, pairs - discordant), size), 1.0)
    return tau, float(distributions.two_sided_p(score / math.sqrt(_score_variance(size, x_ties, y_ties))))


def _dense_ranks(values: Floats | Ints) -> tuple[Ints, Ints]:
    return np.unique(values, return_inverse=True, return_counts=True)[1:]


def _falling(counts: Ints, order: int) -> float:
    """The sum of the falling factorials `t (t - 1) ...` with `order` factors."""
    return float(np.prod([counts - float(step) for step in range(order)], axis=0).sum())


def _score_variance(size: int, x_ties: Ints, y_ties: Ints) -> float:
    """Kendall (1970), equation 4.3, factored into its parts from pairs and from triples."""
    variance = 0.0
    for order, divisor in ((2, 2), (3, 9)):
        if whole := math.perm(size, order):
            variance += (
                (whole - _falling(x_ties, order)) * (whole - _falling(y_ties, order)) / (divisor * whole)
            )
    return variance


def _inversions(ranks: Ints) -> int:
    """The pairs out of order, counted at the highest bit in which they differ."""
    count = 0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        prefixes, ones = ranks >> (bit + 1), ranks >> bit & 1
        before = np.cumsum(ones) - ones
        count += int((before - before[np.searchsorted(prefixes, prefixes)])[ones == 0].sum())
        ranks = ranks[np.argsort(ranks >> bit, kind="stable")]
    return count


def _inversion_cdf(count: int, size: int) -> float:
    """The inversions of a random order are a sum of independent uniform counts."""
    density = np.ones(1)
    for width in range(2, size + 1):
        density = np.convolve(density, np.full(width, 1 / width))[: count + 1]
    return float(density.sum())


def _rank_sum_variance(k: int, missing: float) -> float:
    cubic = 10 * missing**3 + (27 - 18 * k) * missing**2 + (17 - 18 * k + 6 * k**2) * missing
    return (k * (k + 1) * (2 * k + 1) + cubic) / 24


def _rightmost_run(ranks: Floats) -> tuple[float, float]:
    missing = len(ranks) + min(ranks.min(), 0) - 1 if (ranks < 0).any() else 0.0
    return missing, np.sqrt(2 * max(missing, 0) + 2)


def _linear(ranks: Floats) -> tuple[float, float]:
    k = len(ranks)
    missing = (4 * ranks[ranks > 0].sum() - k * (k + 1)) / (2 * k - 1)
    return missing, 4 * np.sqrt(_rank_sum_variance(k, missing)) / (2 * k - 1)


def _quadratic(ranks: Floats) -> tuple[float, float]:
    k = len(ranks)
    root = np.sqrt(2 * k**2 - 4 * ranks[ranks > 0].sum() + 0.25)
    return k - 0.5 - root, 2 * np.sqrt(_rank_sum_variance(k, k - 0.5 - root)) / root


# From the signed ranks, the number of suppressed studies and its standard error (Duval and Tweedie, 2000).
MISSING_STUDIES: dict[str, Callable[[Floats], tuple[float, float]]] = {
    "L0": _linear,
    "R0": _rightmost_run,
    "Q0": _quadratic,
}


def signed_ranks(deviations: Floats) -> Floats:
    """The ranks of the absolute values, ties in order, with the values' signs."""
    return np.sign(deviations) * (1 + np.argsort(np.argsort(abs(deviations), kind="stable")))
