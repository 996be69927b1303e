"""Between the standardized mean difference and the point-biserial correlation."""

import numpy as np

from pymasem.numerics.artifacts.elementwise import Values, quietly


@quietly
def d_to_r(d: Values, p: Values = 0.5) -> Values:
    """The point-biserial correlation when a proportion `p` is in one group."""
    return d / np.sqrt(np.divide(1, p * (1 - p)) + np.square(d))


@quietly
def r_to_d(r: Values, p: Values = 0.5) -> Values:
    """The inverse of `d_to_r`: infinite at 1, and nan beyond."""
    return r / np.sqrt(p * (1 - p) * (1 - np.square(r)))


@quietly
def smaller_proportion(variance: Values) -> Values:
    """The smaller proportion of a dichotomy with this variance, which cannot exceed a quarter."""
    return (1 - np.sqrt(1 - 4 * np.minimum(variance, 0.25))) / 2
