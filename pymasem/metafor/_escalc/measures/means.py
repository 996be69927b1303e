"""Measures that compare the means or the spreads of two independent groups."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import Measure, fisher_z, scaled
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects import means
from pymasem.numerics.effects.means import Groups
from pymasem.numerics.effects.shared import (
    LOGISTIC_SCALE,
    NORMAL_LOGIT_SCALE,
    average,
    hedges_factor,
    noncentral_t_variances,
    summed,
)

SUMMARIES = "m1i m2i sd1i sd2i n1i n2i"


def groups(given: Inputs) -> Groups:
    """Whatever summaries of the two groups were given."""
    spreads, sizes = map(given.at_least, ("sd1i", "sd2i")), map(given.positive, ("n1i", "n2i"))
    (sd1, sd2), (n1, n2) = spreads, sizes
    return Groups(given["m1i"], given["m2i"], sd1, sd2, n1, n2, given.correct)


def reported_d(given: Inputs, s: Groups) -> Floats:
    """Cohen's d as reported, or from the t test."""
    return first_known(given["di"], given.t_statistic(s.n - 2) * np.sqrt(s.inverse_sizes))


def _read(given: Inputs) -> Groups:
    given.require(SUMMARIES)
    return groups(given)


def _read_any_route(given: Inputs) -> Groups:
    given.require(SUMMARIES, *(f"{name} n1i n2i" for name in ("di", "ti", "pi", "ri")))
    s, r = groups(given), given.between("ri", -1, 1)
    return s.with_d(first_known(reported_d(given, s), r * np.sqrt((s.n - 2) * s.inverse_sizes / (1 - r**2))))


def _read_control_spread(given: Inputs) -> Groups:
    given.require("m1i m2i sd2i n1i n2i")
    return groups(given)._replace(sd1=given["sd2i"])


def _read_spreads(given: Inputs) -> Groups:
    given.require("sd1i sd2i n1i n2i")
    return groups(given)._replace(m1=np.ones(given.rows.size), m2=np.ones(given.rows.size))


def _standardised(
    read: Callable[[Inputs], Groups], size: Callable[[Groups], Any], df: Callable[[Groups], Any]
) -> Measure[Groups]:
    """Hedges' g, whose standard deviation comes from `size` cases on `df` degrees of freedom."""
    variances = noncentral_t_variances(lambda s: s.inverse_sizes, size, df)
    variances["AV"] = lambda s, g: s.inverse_sizes + average(g, s.n) ** 2 / (2 * size(s))
    return Measure(read, lambda s: hedges_factor(df(s), s.correct) * s.d, variances)


_COHEN = Measure(_read_any_route, lambda s: s.d, means.cohen_variance)
_RPB = Measure(
    _read_any_route,
    means.point_biserial,
    {
        "LS": means.point_biserial_stratified,
        "ST": means.point_biserial_stratified,
        "CS": means.point_biserial_cross_sectional,
    },
)
_RBIS = Measure(
    _read_any_route,
    lambda s: means.biserial_factor(s.n1 / s.n) * means.point_biserial(s),
    means.biserial_variance,
)

MEASURES: dict[str, Measure[Groups]] = {
    "MD": Measure(
        _read,
        lambda s: s.m1 - s.m2,
        {
            "LS": means.welch_variance,
            "UB": means.welch_variance,
            "HO": lambda s, _: s.pooled_variance * s.inverse_sizes,
        },
    ),
    "SMD": _standardised(_read_any_route, lambda s: s.n, lambda s: s.n - 2),
    "SMD1": _standardised(_read_control_spread, lambda s: s.n2, lambda s: s.n2 - 1),
    "SMDH": Measure(
        _read,
        lambda s: hedges_factor(s.n - 2, s.correct) * (s.m1 - s.m2) / np.sqrt(s.mean_variance),
        {
            "LS": lambda s, g: means.bonett_variance(s, g, 1, 1),
            "LS2": lambda s, g: means.bonett_variance(s, g, 0, 0),
            "LS3": lambda s, g: means.bonett_variance(s, g, 0, 1),
        },
    ),
    "SMD1H": Measure(
        _read,
        lambda s: hedges_factor(s.n2 - 1, s.correct) * (s.m1 - s.m2) / s.sd2,
        lambda s, g: (s.sd1 / s.sd2) ** 2 / (s.n1 - 1) + (1 + g**2 / 2) / (s.n2 - 1),
    ),
    "ROM": Measure(_read, means.log_mean_ratio, means.ROM_VARIANCES),
    "VR": Measure(_read_spreads, means.log_spread_ratio, means.VR_VARIANCES),
    "CVR": Measure(_read, means.log_variation_ratio, summed(means.VR_VARIANCES, means.ROM_VARIANCES)),
    "RPB": _RPB,
    "ZPB": fisher_z(_RPB),
    "RBIS": _RBIS,
    "ZBIS": fisher_z(_RBIS),
    "D2OR": scaled(_COHEN, LOGISTIC_SCALE),
    "D2ORL": scaled(_COHEN, LOGISTIC_SCALE),
    "D2ORN": scaled(_COHEN, NORMAL_LOGIT_SCALE),
}
