"""The formulas of the measures for the probability of superiority."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.effects.means import Groups, bonett_variance
from pymasem.numerics.effects.shared import superiority_variance


class Areas(NamedTuple):
    """Reported areas under the curve, with the share of tied values."""

    area: Floats
    ties: Floats
    n1: Floats
    n2: Floats
    n: Floats


class Binormal(NamedTuple):
    """Standardised differences, the groups that they come from, and where the spreads count as equal."""

    d: Floats
    groups: Groups
    equal_spreads: Bools
    n: Floats


def newcombe(s: Areas, area: Floats) -> Any:
    """Newcombe's (2006) fourth method, with the denominator of Cho et al. (2019)."""
    inflation = 1 + (s.n / 2 - 1) * ((1 - area) / (2 - area) + area / (1 + area))
    return area * (1 - area) * inflation / ((s.n1 - 1) * (s.n2 - 1))


def hanley_mcneil(s: Areas, area: Floats) -> Any:
    """Hanley and McNeil's (1982) variance, with the denominator and the ties of Cho et al. (2019)."""
    inflation = 1 + (s.n1 - 1) * (1 - area) / (2 - area) + (s.n2 - 1) * area / (1 + area)
    return (area * (1 - area) * inflation - s.ties / 4) / ((s.n1 - 1) * (s.n2 - 1))


def equal_spread_variance(s: Binormal, _: Floats) -> Any:
    """The variance of the area for two normal groups with one spread."""
    return superiority_variance(s.d, s.groups.inverse_sizes + s.d**2 / (2 * s.n))


def binormal_variance(
    lost_in_means: int, lost_in_spreads: int, null: bool = False
) -> Callable[[Binormal, Floats], Any]:
    """The variance of the area for two normal groups; the arguments are `bonett_variance`'s."""

    def variance(s: Binormal, area: Floats) -> Any:
        d = np.zeros_like(s.d) if null else s.d
        unequal = superiority_variance(d, bonett_variance(s.groups, d, lost_in_means, lost_in_spreads))
        return np.where(s.equal_spreads, equal_spread_variance(s, area), unequal)

    return variance
