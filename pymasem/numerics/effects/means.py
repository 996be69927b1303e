"""The formulas of the measures for the means and spreads of two independent groups."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import normal_density
from pymasem.numerics.effects.shared import average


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


def bonett_variance(s: Groups, d: Floats, lost_in_means: int, lost_in_spreads: int) -> Any:
    """Bonett's (2008) variance of d with unequal spreads; the variants lose other degrees of freedom."""
    first, second = s.sd1**2 / s.mean_variance, s.sd2**2 / s.mean_variance
    of_means = first / (s.n1 - lost_in_means) + second / (s.n2 - lost_in_means)
    return of_means + d**2 / 8 * (first**2 / (s.n1 - lost_in_spreads) + second**2 / (s.n2 - lost_in_spreads))


def welch_variance(s: Groups, _: Floats) -> Any:
    """The variance of a difference of means with unequal spreads."""
    return s.sd1**2 / s.n1 + s.sd2**2 / s.n2


def cohen_variance(s: Groups, _: Floats) -> Any:
    """The large-sample variance of Cohen's d."""
    return s.inverse_sizes + s.d**2 / (2 * s.n)


def log_mean_ratio(s: Groups) -> Any:
    """The log response ratio, with Lajeunesse's (2015) correction."""
    first, second = s.log_mean_variances
    return np.log(s.m1 / s.m2) + ((first - second) / 2 if s.correct else 0)


def log_spread_ratio(s: Groups) -> Any:
    """The log ratio of the standard deviations, less its bias if that is to be corrected."""
    return np.log(s.sd1 / s.sd2) + ((1 / (s.n1 - 1) - 1 / (s.n2 - 1)) / 2 if s.correct else 0)


def log_variation_ratio(s: Groups) -> Any:
    """The log ratio of the coefficients of variation, which needs positive means (Senior et al., 2020)."""
    return np.where((s.m1 < 0) | (s.m2 < 0), np.nan, log_spread_ratio(s) - log_mean_ratio(s))


def _common_variation(s: Groups) -> Any:
    complete = np.tile(~np.isnan(s.sd1 / s.m1 + s.sd2 / s.m2 + s.n), 2)
    return average(np.r_[s.sd1 / s.m1, s.sd2 / s.m2][complete], np.r_[s.n1, s.n2][complete])


def point_biserial(s: Groups) -> Any:
    """The correlation of the outcome with the group."""
    return s.d / np.sqrt(s.d**2 + (s.n - 2) * s.inverse_sizes)


def point_biserial_stratified(s: Groups, r: Floats) -> Any:
    """Its variance by the delta method, with both group sizes fixed."""
    return (1 - r**2) ** 3 / ((s.n - 2) * s.inverse_sizes) * cohen_variance(s, r)


def point_biserial_cross_sectional(s: Groups, r: Floats) -> Any:
    """Tate's (1954) variance."""
    return (1 - r**2) ** 2 * (r**2 * s.inverse_sizes / 4 + (1 - 1.5 * r**2) / s.n)


def biserial_factor(p: Any) -> Any:
    """The biserial correlation per point-biserial one, where a share `p` is in the first group."""
    return np.sqrt(p * (1 - p)) / normal_density(ndtri(p))


def biserial_variance(s: Groups, r: Floats) -> Any:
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


VR_VARIANCES: dict[str, Callable[[Groups, Floats], Any]] = {
    "LS": lambda s, _: (1 / (s.n1 - 1) + 1 / (s.n2 - 1)) / 2,
    "LS2": lambda s, _: (s.n1 / (s.n1 - 1) ** 2 + s.n2 / (s.n2 - 1) ** 2) / 2,
}
