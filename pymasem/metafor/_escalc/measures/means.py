"""Measures that compare the means or the spreads of two independent groups."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures import entry
from pymasem.metafor._escalc.measures.entry import Measure, average, fisher_z, hedges_factor, scaled
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import normal_density

SUMMARIES = "m1i m2i sd1i sd2i n1i n2i"


class Groups(NamedTuple):
    """The means, standard deviations and sizes of two groups."""

    m1: Floats
    m2: Floats
    sd1: Floats
    sd2: Floats
    n1: Floats
    n2: Floats
    correct: bool

    @property
    def n(self) -> Floats:
        return self.n1 + self.n2

    @property
    def inverse_sizes(self) -> Floats:
        return 1 / self.n1 + 1 / self.n2

    @property
    def pooled_variance(self) -> Floats:
        return ((self.n1 - 1) * self.sd1**2 + (self.n2 - 1) * self.sd2**2) / (self.n - 2)

    @property
    def mean_variance(self) -> Floats:
        return (self.sd1**2 + self.sd2**2) / 2

    @property
    def d(self) -> Any:
        """Cohen's d."""
        return (self.m1 - self.m2) / np.sqrt(self.pooled_variance)

    @property
    def log_mean_variances(self) -> tuple[Floats, Floats]:
        return (self.sd1 / self.m1) ** 2 / self.n1, (self.sd2 / self.m2) ** 2 / self.n2

    def with_d(self, d: Floats) -> "Groups":
        """Where a standardised difference is known, groups on the unit scale that have it."""
        known = ~np.isnan(d)
        m1, m2 = np.where(known, d, self.m1), np.where(known, 0.0, self.m2)
        return self._replace(
            m1=m1, m2=m2, sd1=np.where(known, 1.0, self.sd1), sd2=np.where(known, 1.0, self.sd2)
        )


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
    variances = entry.noncentral_t_variances(lambda s: s.inverse_sizes, size, df)
    variances["AV"] = lambda s, g: s.inverse_sizes + average(g, s.n) ** 2 / (2 * size(s))
    return Measure(read, lambda s: hedges_factor(df(s), s.correct) * s.d, variances)


def bonett_variance(s: Groups, d: Floats, lost_in_means: int, lost_in_spreads: int) -> Any:
    """Bonett's (2008) variance of d with unequal spreads; the variants lose other degrees of freedom."""
    first, second = s.sd1**2 / s.mean_variance, s.sd2**2 / s.mean_variance
    of_means = first / (s.n1 - lost_in_means) + second / (s.n2 - lost_in_means)
    return of_means + d**2 / 8 * (first**2 / (s.n1 - lost_in_spreads) + second**2 / (s.n2 - lost_in_spreads))


def _welch_variance(s: Groups, _: Floats) -> Any:
    return s.sd1**2 / s.n1 + s.sd2**2 / s.n2


def _cohen_variance(s: Groups, _: Floats) -> Any:
    return s.inverse_sizes + s.d**2 / (2 * s.n)


def log_mean_ratio(s: Groups) -> Any:
    """The log response ratio, with Lajeunesse's (2015) correction."""
    first, second = s.log_mean_variances
    return np.log(s.m1 / s.m2) + ((first - second) / 2 if s.correct else 0)


def _log_spread_ratio(s: Groups) -> Any:
    return np.log(s.sd1 / s.sd2) + ((1 / (s.n1 - 1) - 1 / (s.n2 - 1)) / 2 if s.correct else 0)


def log_variation_ratio(s: Groups) -> Any:
    """The log ratio of the coefficients of variation, which needs positive means (Senior et al., 2020)."""
    return np.where((s.m1 < 0) | (s.m2 < 0), np.nan, _log_spread_ratio(s) - log_mean_ratio(s))


def _common_variation(s: Groups) -> Any:
    complete = np.tile(~np.isnan(s.sd1 / s.m1 + s.sd2 / s.m2 + s.n), 2)
    return average(np.r_[s.sd1 / s.m1, s.sd2 / s.m2][complete], np.r_[s.n1, s.n2][complete])


def _point_biserial(s: Groups) -> Any:
    return s.d / np.sqrt(s.d**2 + (s.n - 2) * s.inverse_sizes)


def _point_biserial_stratified(s: Groups, r: Floats) -> Any:
    return (1 - r**2) ** 3 / ((s.n - 2) * s.inverse_sizes) * _cohen_variance(s, r)


def _point_biserial_cross_sectional(s: Groups, r: Floats) -> Any:
    """Tate's (1954) variance."""
    return (1 - r**2) ** 2 * (r**2 * s.inverse_sizes / 4 + (1 - 1.5 * r**2) / s.n)


def biserial_factor(p: Any) -> Any:
    """The biserial correlation per point-biserial one, where a share `p` is in the first group."""
    return np.sqrt(p * (1 - p)) / normal_density(ndtri(p))


def _biserial_variance(s: Groups, r: Floats) -> Any:
    """Soper's (1914) variance, with the estimate held within its range."""
    p, squared = s.n1 / s.n, np.minimum(r**2, 1)
    slope = -ndtri(p) / normal_density(ndtri(p))
    middle = 1.5 + (1 - p * slope) * (1 + (1 - p) * slope)
    return (biserial_factor(p) ** 2 - middle * squared + squared**2) / (s.n - 1)


ROM_VARIANCES: dict[str, Callable[[Groups, Floats], Any]] = {
    "LS": lambda s, _: sum(s.log_mean_variances),
    "LS2": lambda s, _: sum(part + part**2 / 2 for part in s.log_mean_variances),
    "HO": lambda s, _: s.pooled_variance * (1 / (s.n1 * s.m1**2) + 1 / (s.n2 * s.m2**2)),
    "AV": lambda s, _: average(s.sd1 / s.m1, s.n1) ** 2 / s.n1 + average(s.sd2 / s.m2, s.n2) ** 2 / s.n2,
    "AVHO": lambda s, _: _common_variation(s) ** 2 * s.inverse_sizes,
}
_VR_VARIANCES: dict[str, Callable[[Groups, Floats], Any]] = {
    "LS": lambda s, _: (1 / (s.n1 - 1) + 1 / (s.n2 - 1)) / 2,
    "LS2": lambda s, _: (s.n1 / (s.n1 - 1) ** 2 + s.n2 / (s.n2 - 1) ** 2) / 2,
}
_COHEN = Measure(_read_any_route, lambda s: s.d, _cohen_variance)
_RPB = Measure(
    _read_any_route,
    _point_biserial,
    {
        "LS": _point_biserial_stratified,
        "ST": _point_biserial_stratified,
        "CS": _point_biserial_cross_sectional,
    },
)
_RBIS = Measure(
    _read_any_route, lambda s: biserial_factor(s.n1 / s.n) * _point_biserial(s), _biserial_variance
)

MEASURES: dict[str, Measure[Groups]] = {
    "MD": Measure(
        _read,
        lambda s: s.m1 - s.m2,
        {
            "LS": _welch_variance,
            "UB": _welch_variance,
            "HO": lambda s, _: s.pooled_variance * s.inverse_sizes,
        },
    ),
    "SMD": _standardised(_read_any_route, lambda s: s.n, lambda s: s.n - 2),
    "SMD1": _standardised(_read_control_spread, lambda s: s.n2, lambda s: s.n2 - 1),
    "SMDH": Measure(
        _read,
        lambda s: hedges_factor(s.n - 2, s.correct) * (s.m1 - s.m2) / np.sqrt(s.mean_variance),
        {
            "LS": lambda s, g: bonett_variance(s, g, 1, 1),
            "LS2": lambda s, g: bonett_variance(s, g, 0, 0),
            "LS3": lambda s, g: bonett_variance(s, g, 0, 1),
        },
    ),
    "SMD1H": Measure(
        _read,
        lambda s: hedges_factor(s.n2 - 1, s.correct) * (s.m1 - s.m2) / s.sd2,
        lambda s, g: (s.sd1 / s.sd2) ** 2 / (s.n1 - 1) + (1 + g**2 / 2) / (s.n2 - 1),
    ),
    "ROM": Measure(_read, log_mean_ratio, ROM_VARIANCES),
    "VR": Measure(_read_spreads, _log_spread_ratio, _VR_VARIANCES),
    "CVR": Measure(_read, log_variation_ratio, entry.summed(_VR_VARIANCES, ROM_VARIANCES)),
    "RPB": _RPB,
    "ZPB": fisher_z(_RPB),
    "RBIS": _RBIS,
    "ZBIS": fisher_z(_RBIS),
    "D2OR": scaled(_COHEN, entry.LOGISTIC_SCALE),
    "D2ORL": scaled(_COHEN, entry.LOGISTIC_SCALE),
    "D2ORN": scaled(_COHEN, entry.NORMAL_LOGIT_SCALE),
}
