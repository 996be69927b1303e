"""The Wald statistic of a vector of estimates, for any leading axes."""

import numpy as np

from pymasem.numerics.arrays import Floats

# A pivot this small, relative to its variance, is rounding error in a singular covariance matrix.
_SINGULAR = 1e-14


def wald_statistic(estimates: Floats, covariance: Floats) -> Floats:
    """`b' V^-1 b` by symmetric elimination; nan where `V` is not positive definite."""
    left, rest, total = estimates, covariance, np.zeros(estimates.shape[:-1])
    with np.errstate(all="ignore"):
        for at in range(estimates.shape[-1]):
            pivot = np.where(rest[..., 0, 0] > _SINGULAR * covariance[..., at, at], rest[..., 0, 0], np.nan)
            total = total + left[..., 0] ** 2 / pivot
            multiples = rest[..., 1:, 0] / pivot[..., None]
            left = left[..., 1:] - multiples * left[..., :1]
            rest = rest[..., 1:, 1:] - multiples[..., None] * rest[..., :1, 1:]
    return total


def fitted_variances(matrix: Floats, covariance: Floats) -> Floats:
    """The variance of each row's linear combination of the coefficients."""
    return np.asarray(np.vecdot(matrix, (covariance @ matrix[..., None])[..., 0]))
