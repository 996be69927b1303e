"""Measures for change within a group, or for matched pairs, on a quantitative scale."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import Measure
from pymasem.metafor._escalc.measures.means import groups
from pymasem.numerics.effects import change, means
from pymasem.numerics.effects.change import Pairs
from pymasem.numerics.effects.shared import hedges_factor, summed, superiority_variance

_SUMMARIES = "m1i m2i sd1i sd2i ri ni"


def _pairs(given: Inputs, **fixed: Any) -> Pairs:
    n = given.positive("ni")
    occasions = groups(given)._replace(n1=n, n2=n, **fixed)
    return Pairs(occasions, given.between("ri", -1, 1), n, given.correct)


def _read(given: Inputs) -> Pairs:
    given.require(_SUMMARIES)
    return _pairs(given)


def _read_any_route(given: Inputs) -> Pairs:
    given.require(_SUMMARIES, "di ni", "ti ni", "pi ni")
    s = _pairs(given)
    d = first_known(given["di"], given.t_statistic(s.n - 1) / np.sqrt(s.n))
    # On the unit scale, a correlation of one half gives the change scores unit variance too.
    return s._replace(occasions=s.occasions.with_d(d), r=np.where(np.isnan(d), s.r, 0.5))


def _read_first_spread(given: Inputs) -> Pairs:
    given.require("m1i m2i sd1i ri ni")
    return _pairs(given, sd2=given["sd1i"])


def _read_spreads(given: Inputs) -> Pairs:
    given.require("sd1i sd2i ri ni")
    return _pairs(given, m1=1.0, m2=1.0)


_CLESCN = Measure(
    _read,
    lambda s: ndtr(s.pooled_d / np.sqrt(2)),
    lambda s, _: superiority_variance(s.pooled_d, change.pooled_spread_variance(s, s.pooled_d, 1)),
)

MEASURES: dict[str, Measure[Pairs]] = {
    "MC": Measure(_read, lambda s: s.change, lambda s, _: s.change_variance / s.n),
    "SMCC": Measure(
        _read_any_route,
        lambda s: hedges_factor(s.n - 1, s.correct) * s.change / np.sqrt(s.change_variance),
        change.variances(lambda s: 1 / s.n),
    ),
    "SMCR": Measure(
        _read_first_spread,
        change.by_first_spread,
        change.PLAIN_R | {"UB": change.UNBIASED_R["UB"], "H0": change.UNBIASED_R["H0"]},
    ),
    "SMCRH": Measure(
        _read,
        change.by_first_spread,
        {
            "LS": lambda s, g: change.first_spread_variance(s, g, 1),
            "LS2": lambda s, g: change.first_spread_variance(s, g, 0),
        },
    ),
    "SMCRP": Measure(
        _read, change.by_pooled_spread, {"LS": lambda s, g: (2 * (1 - s.r) + g**2 * (1 + s.r**2) / 4) / s.n}
    ),
    "SMCRPH": Measure(
        _read,
        change.by_pooled_spread,
        {
            "LS": lambda s, g: change.pooled_spread_variance(s, g, 1),
            "LS2": lambda s, g: change.pooled_spread_variance(s, g, 0),
        },
    ),
    "CLESCN": _CLESCN,
    "AUCCN": _CLESCN,
    "ROMC": Measure(_read, lambda s: means.log_mean_ratio(s.occasions), change.ROMC_VARIANCES),
    "VRC": Measure(_read_spreads, lambda s: np.log(s.occasions.sd1 / s.occasions.sd2), change.VRC_VARIANCES),
    "CVRC": Measure(
        _read,
        lambda s: means.log_variation_ratio(s.occasions),
        summed(change.VRC_VARIANCES, change.ROMC_VARIANCES),
    ),
}
