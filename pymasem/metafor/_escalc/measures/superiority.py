"""The probability of superiority in two groups: the common language effect size, or area under the curve."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import Measure, superiority_variance
from pymasem.metafor._escalc.measures.means import SUMMARIES, Groups, bonett_variance, groups, reported_d
from pymasem.numerics.arrays import Bools, Floats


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


def _read_areas(given: Inputs) -> Areas:
    given.require("ai n1i n2i")
    n1, n2 = given.positive("n1i"), given.positive("n2i")
    return Areas(given.between("ai", 0, 1), np.nan_to_num(given.between("mi", 0, 1)), n1, n2, n1 + n2)


def _newcombe(s: Areas, area: Floats) -> Any:
    """Newcombe's (2006) fourth method, with the denominator of Cho et al. (2019)."""
    inflation = 1 + (s.n / 2 - 1) * ((1 - area) / (2 - area) + area / (1 + area))
    return area * (1 - area) * inflation / ((s.n1 - 1) * (s.n2 - 1))


def _hanley_mcneil(s: Areas, area: Floats) -> Any:
    """Hanley and McNeil's (1982) variance, with the denominator and the ties of Cho et al. (2019)."""
    inflation = 1 + (s.n1 - 1) * (1 - area) / (2 - area) + (s.n2 - 1) * area / (1 + area)
    return (area * (1 - area) * inflation - s.ties / 4) / ((s.n1 - 1) * (s.n2 - 1))


def _read_binormal(given: Inputs) -> Binormal:
    given.require(SUMMARIES, *(f"{name} n1i n2i" for name in ("ai", "di", "ti", "pi")))
    s = groups(given)
    reported = reported_d(given, s)
    equal = ~np.isnan(reported) | (given.vtype == "HO") | np.isnan(s.sd1 + s.sd2)
    from_means = np.where(equal, s.d, (s.m1 - s.m2) / np.sqrt(s.mean_variance))
    from_area = np.sqrt(2) * ndtri(given.between("ai", 0, 1))
    return Binormal(first_known(from_area, reported, from_means), s, equal, s.n)


def _equal_spread_variance(s: Binormal, _: Floats) -> Any:
    return superiority_variance(s.d, s.groups.inverse_sizes + s.d**2 / (2 * s.n))


def _binormal_variance(
    lost_in_means: int, lost_in_spreads: int, null: bool = False
) -> Callable[[Binormal, Floats], Any]:
    def variance(s: Binormal, area: Floats) -> Any:
        d = np.zeros_like(s.d) if null else s.d
        unequal = superiority_variance(d, bonett_variance(s.groups, d, lost_in_means, lost_in_spreads))
        return np.where(s.equal_spreads, _equal_spread_variance(s, area), unequal)

    return variance


_CLES = Measure(
    _read_areas,
    lambda s: s.area,
    {
        "LS": _newcombe,
        "LS2": _hanley_mcneil,
        "H0": lambda s, _: (s.n + 1) / (12 * s.n1 * s.n2),
        "MAX": lambda s, area: area * (1 - area) / (np.minimum(s.n1, s.n2) - 1),
    },
)
_CLESN = Measure(
    _read_binormal,
    lambda s: ndtr(s.d / np.sqrt(2)),
    {
        "LS": _binormal_variance(1, 1),
        "LS2": _binormal_variance(0, 0),
        "LS3": _binormal_variance(0, 1),
        "HO": _equal_spread_variance,
        "H0": _binormal_variance(1, 1, null=True),
    },
)

MEASURES: dict[str, Measure[Any]] = {"CLES": _CLES, "AUC": _CLES, "CLESN": _CLESN, "AUCN": _CLESN}
