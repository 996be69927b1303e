"""Values for artifacts that studies do not report, from those that others do."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats


class Donors(NamedTuple):
    """The reported values from which to impute, in ascending order, with their sample sizes."""

    values: Floats
    n: Floats
    are_reliabilities: bool


def _simulate(donors: Donors, count: int, generator: np.random.Generator) -> Any:
    """Draw from a beta or a positive normal distribution with the donors' mean and variance."""
    mean, variance = donors.values.mean(), donors.values.var(ddof=min(donors.values.size - 1, 1))
    if variance < 1e-20:
        return mean
    if donors.are_reliabilities:
        concentration = mean * (1 - mean) / variance - 1
        if concentration <= 0:
            return generator.choice(donors.values, count)
        return np.maximum(generator.beta(mean * concentration, (1 - mean) * concentration, count), 1e-8)
    sd = np.sqrt(variance)
    return mean + sd * special.ndtri(generator.uniform(special.ndtr(-mean / sd), 1, count))


DRAWS: dict[str, Callable[[Donors, int, np.random.Generator], Any]] = {
    "bootstrap": lambda donors, count, generator: generator.choice(donors.values, count),
    "simulate": _simulate,
    "wt_mean": lambda donors, *_: np.average(donors.values, weights=donors.n),
    "unwt_mean": lambda donors, *_: donors.values.mean(),
    "replace": lambda *_: 1.0,
}
