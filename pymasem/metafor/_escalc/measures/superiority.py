"""The probability of superiority in two groups: the common language effect size, or area under the curve."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import Measure
from pymasem.metafor._escalc.measures.means import SUMMARIES, groups, reported_d
from pymasem.numerics.effects import superiority
from pymasem.numerics.effects.superiority import Areas, Binormal


def _read_areas(given: Inputs) -> Areas:
    given.require("ai n1i n2i")
    n1, n2 = given.positive("n1i"), given.positive("n2i")
    return Areas(given.between("ai", 0, 1), np.nan_to_num(given.between("mi", 0, 1)), n1, n2, n1 + n2)


def _read_binormal(given: Inputs) -> Binormal:
    given.require(SUMMARIES, *(f"{name} n1i n2i" for name in ("ai", "di", "ti", "pi")))
    s = groups(given)
    reported = reported_d(given, s)
    equal = ~np.isnan(reported) | (given.vtype == "HO") | np.isnan(s.sd1 + s.sd2)
    from_means = np.where(equal, s.d, (s.m1 - s.m2) / np.sqrt(s.mean_variance))
    from_area = np.sqrt(2) * ndtri(given.between("ai", 0, 1))
    return Binormal(first_known(from_area, reported, from_means), s, equal, s.n)


_CLES = Measure(
    _read_areas,
    lambda s: s.area,
    {
        "LS": superiority.newcombe,
        "LS2": superiority.hanley_mcneil,
        "H0": lambda s, _: (s.n + 1) / (12 * s.n1 * s.n2),
        "MAX": lambda s, area: area * (1 - area) / (np.minimum(s.n1, s.n2) - 1),
    },
)
_CLESN = Measure(
    _read_binormal,
    lambda s: ndtr(s.d / np.sqrt(2)),
    {
        "LS": superiority.binormal_variance(1, 1),
        "LS2": superiority.binormal_variance(0, 0),
        "LS3": superiority.binormal_variance(0, 1),
        "HO": superiority.equal_spread_variance,
        "H0": superiority.binormal_variance(1, 1, null=True),
    },
)

MEASURES: dict[str, Measure[Any]] = {"CLES": _CLES, "AUC": _CLES, "CLESN": _CLESN, "AUCN": _CLESN}
