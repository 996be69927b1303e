"""Tests of the differences between the means of independent subgroups."""

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts.elementwise import quietly


@quietly
def welch_test(means: Floats, errors: Floats, k: Floats) -> tuple[float, float, float]:
    """Welch's (1951) F and its degrees of freedom, from each group's mean, standard error and size."""
    weights, groups = 1 / np.square(errors), means.size
    shares = weights / weights.sum()
    imbalance = np.sum(np.square(1 - shares) / (k - 1)) / (groups**2 - 1)
    between = weights @ np.square(means - shares @ means) / (groups - 1)
    return float(between / (1 + 2 * (groups - 2) * imbalance)), groups - 1, float(1 / (3 * imbalance))
