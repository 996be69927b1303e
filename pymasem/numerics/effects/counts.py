"""The formulas of the measures for proportions, events over time and genotype counts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects.shared import average


class Events(NamedTuple):
    """Events among `total` cases or units of time, after any correction; `n` is the total before it."""

    x: Floats
    total: Floats
    n: Floats

    @property
    def rate(self) -> Floats:
        return self.x / self.total


class TwoRates(NamedTuple):
    """Events and person-times in two groups."""

    x1: Floats
    x2: Floats
    t1: Floats
    t2: Floats
    n: Floats


class Genotypes(NamedTuple):
    """The counts of the two homozygous types and of the heterozygous one."""

    dominant: Floats
    mixed: Floats
    recessive: Floats
    n: Floats


def binomial_variances(per_case: Callable[[Any], Any]) -> dict[str, Callable[[Events, Floats], Any]]:
    """The variances of a transformed proportion: at its own value, or at the average over studies."""
    return {
        "LS": lambda s, _: per_case(s.rate) / s.total,
        "AV": lambda s, _: per_case(average(s.rate, s.total)) / s.total,
    }


def arcsine_root(p: Floats) -> Any:
    """The angle whose squared sine is `p`."""
    return np.arcsin(np.sqrt(p))


def stabilised_variance(s: Events, _: Floats) -> Any:
    """The variance of an arcsine root, or of the square root of a rate."""
    return 1 / (4 * s.total)
