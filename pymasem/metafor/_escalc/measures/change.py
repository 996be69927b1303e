"""Measures for change within a group, or for matched pairs, on a quantitative scale."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures import entry, means
from pymasem.metafor._escalc.measures.entry import Measure, hedges_factor
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects.special import unbiased_correlation

_SUMMARIES = "m1i m2i sd1i sd2i ri ni"


class Pairs(NamedTuple):
    """The summaries of two occasions, and the correlation between them."""

    occasions: means.Groups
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


def _pairs(given: Inputs, **fixed: Any) -> Pairs:
    n = given.positive("ni")
    occasions = means.groups(given)._replace(n1=n, n2=n, **fixed)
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


def _variances(base: Callable[[Pairs], Any]) -> dict[str, Callable[[Pairs, Floats], Any]]:
    return entry.noncentral_t_variances(base, lambda s: s.n, lambda s: s.n - 1)


def _by_first_spread(s: Pairs) -> Any:
    return hedges_factor(s.n - 1, s.correct) * s.change / s.occasions.sd1


def _first_spread_variance(s: Pairs, g: Floats, lost: int) -> Any:
    return (s.change_variance / s.occasions.sd1**2 + g**2 / 2) / (s.n - lost)


def _by_pooled_spread(s: Pairs) -> Any:
    """Cousineau's (2020) estimate, whose degrees of freedom depend on the correlation."""
    return hedges_factor(2 * (s.n - 1) / (1 + s.r**2), s.correct) * s.pooled_d


def _pooled_spread_variance(s: Pairs, d: Floats, lost: int) -> Any:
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


_ROMC_VARIANCES: dict[str, Callable[[Pairs, Floats], Any]] = {
    "LS": lambda s, _: sum(s.occasions.log_mean_variances) - 2 * _log_mean_covariance(s),
    "LS2": _log_mean_second_order,
}
_VRC_VARIANCES: dict[str, Callable[[Pairs, Floats], Any]] = {
    "LS": lambda s, _: (1 - s.r**2) / (s.n - 1),
    "LS2": _log_spread_second_order,
}
_PLAIN_R = _variances(lambda s: 2 * (1 - s.r) / s.n)
_UNBIASED_R = _variances(lambda s: 2 * (1 - unbiased_correlation(s.r, s.n)) / s.n)
_CLESCN = Measure(
    _read,
    lambda s: ndtr(s.pooled_d / np.sqrt(2)),
    lambda s, _: entry.superiority_variance(s.pooled_d, _pooled_spread_variance(s, s.pooled_d, 1)),
)

MEASURES: dict[str, Measure[Pairs]] = {
    "MC": Measure(_read, lambda s: s.change, lambda s, _: s.change_variance / s.n),
    "SMCC": Measure(
        _read_any_route,
        lambda s: hedges_factor(s.n - 1, s.correct) * s.change / np.sqrt(s.change_variance),
        _variances(lambda s: 1 / s.n),
    ),
    "SMCR": Measure(
        _read_first_spread, _by_first_spread, _PLAIN_R | {"UB": _UNBIASED_R["UB"], "H0": _UNBIASED_R["H0"]}
    ),
    "SMCRH": Measure(
        _read,
        _by_first_spread,
        {
            "LS": lambda s, g: _first_spread_variance(s, g, 1),
            "LS2": lambda s, g: _first_spread_variance(s, g, 0),
        },
    ),
    "SMCRP": Measure(
        _read, _by_pooled_spread, {"LS": lambda s, g: (2 * (1 - s.r) + g**2 * (1 + s.r**2) / 4) / s.n}
    ),
    "SMCRPH": Measure(
        _read,
        _by_pooled_spread,
        {
            "LS": lambda s, g: _pooled_spread_variance(s, g, 1),
            "LS2": lambda s, g: _pooled_spread_variance(s, g, 0),
        },
    ),
    "CLESCN": _CLESCN,
    "AUCCN": _CLESCN,
    "ROMC": Measure(_read, lambda s: means.log_mean_ratio(s.occasions), _ROMC_VARIANCES),
    "VRC": Measure(_read_spreads, lambda s: np.log(s.occasions.sd1 / s.occasions.sd2), _VRC_VARIANCES),
    "CVRC": Measure(
        _read, lambda s: means.log_variation_ratio(s.occasions), entry.summed(_VRC_VARIANCES, _ROMC_VARIANCES)
    ),
}
