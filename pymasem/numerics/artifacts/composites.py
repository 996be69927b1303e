"""Statistics of a sum of variables, from their means (Ghiselli, Campbell & Zedeck, 1981)."""

import numpy as np

from pymasem.numerics.artifacts.conversions import d_to_r, r_to_d
from pymasem.numerics.artifacts.elementwise import Values, quietly


@quietly
def variance_of_mean(intercorrelation: Values, k: Values) -> Values:
    """The variance of the mean of `k` standardized variables; nan if no such variables exist."""
    variance = np.divide(1 + (k - 1) * intercorrelation, k)
    return np.where(variance > 0, variance, np.nan)


def composite_r(mean_r: Values, kx: Values, rx: Values, ky: Values = 1, ry: Values = 0) -> Values:
    """The correlation of two sums, of `kx` and `ky` variables that intercorrelate `rx` and `ry`."""
    return mean_r / np.sqrt(variance_of_mean(rx, kx) * variance_of_mean(ry, ky))


def composite_d(mean_d: Values, r: Values, k: Values, p: Values = 0.5, partial: Values = False) -> Values:
    """The d of a sum; `r` is the intercorrelation within groups if `partial`, and otherwise across them."""
    return np.where(partial, composite_r(mean_d, k, r), r_to_d(composite_r(d_to_r(mean_d, p), k, r), p))


def composite_reliability(mean_reliability: Values, r: Values, k: Values) -> Values:
    """Mosier's (1943) reliability of a sum."""
    return 1 - (1 - mean_reliability) / (k * variance_of_mean(r, k))


def composite_u(mean_u: Values, ri: Values, ra: Values, k: Values) -> Values:
    """The u ratio of a sum, from the restricted and the unrestricted intercorrelation."""
    return mean_u * np.sqrt(variance_of_mean(ri, k) / variance_of_mean(ra, k))
