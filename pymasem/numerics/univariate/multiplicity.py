"""P-values adjusted for multiple testing (Wright, 1992; Benjamini and Yekutieli, 2001)."""

from collections.abc import Callable

import numpy as np

from pymasem.numerics.arrays import Floats


def _step_up(scaled: Floats) -> Floats:
    return np.minimum.accumulate(scaled[::-1])[::-1]


def _hommel(p: Floats, rank: Floats) -> Floats:
    """The largest Simes p-value of any set with the hypothesis; the worst companions are the largest."""
    adjusted = p
    for size in range(2, len(p) + 1):
        simes = size * p[-size:] / rank[:size]
        adjusted = np.maximum(adjusted, np.minimum(size * np.minimum(p, p[-size]), simes[1:].min()))
    return adjusted


# Each takes the sorted p-values and their ranks.
ADJUSTMENTS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "holm": lambda p, rank: np.maximum.accumulate(p * rank[::-1]),
    "hochberg": lambda p, rank: _step_up(p * rank[::-1]),
    "hommel": _hommel,
    "bonferroni": lambda p, rank: p * len(p),
    "BH": lambda p, rank: _step_up(p * len(p) / rank),
    "BY": lambda p, rank: _step_up(p * len(p) / rank) * (1 / rank).sum(),
    "fdr": lambda p, rank: _step_up(p * len(p) / rank),
    "none": lambda p, rank: p,
}


def adjusted_p(p: Floats, method: str) -> Floats:
    """Adjust the p-values that are not missing."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(ADJUSTMENTS[method](p[order], np.arange(1.0, len(order) + 1)), 1)
    return adjusted
