"""The formulas of the measures for change within a group."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects import means
from pymasem.numerics.effects.means import Groups
from pymasem.numerics.effects.shared import hedges_factor, noncentral_t_variances
from pymasem.numerics.effects.special import unbiased_correlation


class Pairs(NamedTuple):
    """The summaries of two occasions, and the correlation between them."""

    occasions: Groups
    r: Floats
    n: Floats
    correct: bool

    @property
    def change(self) -> Floats:
        return self.occasions.m1 - self.occasions.m2

    @property
    def change_variance(self) -> Floats:
        first, second = self.occasions.sd1, self.occasions.sd2
        return (first - second) ** 2 + 2 * (1 - self.r) * first * second

    @property
    def pooled_d(self) -> Any:
        return self.change / np.sqrt(self.occasions.mean_variance)


def variances(base: Callable[[Pairs], Any]) -> dict[str, Callable[[Pairs, Floats], Any]]:
    """The variances of a standardised mean change whose numerator has the variance `base`."""
    return noncentral_t_variances(base, lambda s: s.n, lambda s: s.n - 1)


def by_first_spread(s: Pairs) -> Any:
    """The mean change in units of the first occasion's standard deviation."""
    return hedges_factor(s.n - 1, s.correct) * s.change / s.occasions.sd1


def first_spread_variance(s: Pairs, g: Floats, lost: int) -> Any:
    """Its variance with unequal spreads, on `n - lost` cases."""
    return (s.change_variance / s.occasions.sd1**2 + g**2 / 2) / (s.n - lost)


def by_pooled_spread(s: Pairs) -> Any:
    """Cousineau's (2020) estimate, whose degrees of freedom depend on the correlation."""
    return hedges_factor(2 * (s.n - 1) / (1 + s.r**2), s.correct) * s.pooled_d


def pooled_spread_variance(s: Pairs, d: Floats, lost: int) -> Any:
    """Bonett's (2008) variance with unequal spreads."""
    both = s.occasions
    first, second = both.sd1**2 / both.mean_variance, both.sd2**2 / both.mean_variance
    of_spreads = (first**2 + second**2 + 2 * s.r**2 * first * second) / 8
    return (s.change_variance / both.mean_variance + d**2 * of_spreads) / (s.n - lost)


def _log_mean_covariance(s: Pairs) -> Any:
    return s.r * s.occasions.sd1 * s.occasions.sd2 / (s.n * s.occasions.m1 * s.occasions.m2)


def _imbalance(first: Floats, second: Floats) -> Any:
    return ((first / second) ** 2 + (second / first) ** 2) / 2


def _log_mean_second_order(s: Pairs, y: Floats) -> Any:
    """Equation 19 of Senior et al. (2020)."""
    covariance, imbalance = _log_mean_covariance(s), _imbalance(s.occasions.m1, s.occasions.m2)
    return means.ROM_VARIANCES["LS2"](s.occasions, y) - 2 * covariance + covariance**2 * imbalance


def _log_spread_second_order(s: Pairs, _: Floats) -> Any:
    """Equation 22 of Senior et al. (2020)."""
    imbalance = _imbalance(s.occasions.sd1**2, s.occasions.sd2**2)
    return (s.n + s.r**4 * imbalance) / (s.n - 1) ** 2 - s.r**2 / (s.n - 1)


ROMC_VARIANCES: dict[str, Callable[[Pairs, Floats], Any]] = {
    "LS": lambda s, _: sum(s.occasions.log_mean_variances) - 2 * _log_mean_covariance(s),
    "LS2": _log_mean_second_order,
}


VRC_VARIANCES: dict[str, Callable[[Pairs, Floats], Any]] = {
    "LS": lambda s, _: (1 - s.r**2) / (s.n - 1),
    "LS2": _log_spread_second_order,
}


PLAIN_R = variances(lambda s: 2 * (1 - s.r) / s.n)


UNBIASED_R = variances(lambda s: 2 * (1 - unbiased_correlation(s.r, s.n)) / s.n)
