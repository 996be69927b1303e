"""Measures for the mean, the spread and the reliability of a single group."""

from typing import Any, NamedTuple

import numpy as np

from pymasem.metafor._escalc.inputs import Inputs
from pymasem.metafor._escalc.measures.entry import Measure, average, hedges_factor
from pymasem.numerics.arrays import Floats


class Group(NamedTuple):
    """The mean, standard deviation and size of a group."""

    mean: Any
    sd: Floats
    n: Floats
    correct: bool

    @property
    def log_mean_variance(self) -> Any:
        return (self.sd / self.mean) ** 2 / self.n

    @property
    def log_sd_variance(self) -> Floats:
        """The variance of the log standard deviation, and also the size of its bias."""
        return 1 / (2 * (self.n - 1))


class Alphas(NamedTuple):
    """Cronbach's alphas of instruments with so many items."""

    alpha: Floats
    items: Floats
    n: Floats


def _read(given: Inputs) -> Group:
    given.require("mi sdi ni")
    return Group(given["mi"], given.at_least("sdi"), given.positive("ni"), given.correct)


def _read_ratio_scale(given: Inputs) -> Group:
    return _read(given)._replace(mean=given.at_least("mi"))


def _read_spread(given: Inputs) -> Group:
    given.require("sdi ni")
    return Group(1.0, given.at_least("sdi"), given.positive("ni"), given.correct)


def _read_alphas(given: Inputs) -> Alphas:
    given.require("ai mi ni")
    given.refuse("ai", given["ai"] > 1, "must not exceed 1")
    return Alphas(given["ai"], given.at_least("mi", 2), given.positive("ni"))


def _log_variation(s: Group) -> Any:
    return np.log(s.sd / s.mean) + (s.log_sd_variance if s.correct else 0)


def _bonett_variance(s: Alphas, _: Floats) -> Any:
    return 2 * s.items / ((s.items - 1) * (s.n - 2))


def _hakstian_whalen_variance(s: Alphas, y: Floats) -> Any:
    return 18 * s.items * (s.n - 1) * (1 - y) ** 2 / ((s.items - 1) * (9 * s.n - 11) ** 2)


MEASURES: dict[str, Measure[Any]] = {
    "MN": Measure(
        _read,
        lambda s: s.mean,
        {"LS": lambda s, _: s.sd**2 / s.n, "HO": lambda s, _: average(s.sd**2, s.n - 1) / s.n},
    ),
    "SMN": Measure(
        _read, lambda s: hedges_factor(s.n - 1, s.correct) * s.mean / s.sd, lambda s, g: (1 + g**2 / 2) / s.n
    ),
    "MNLN": Measure(_read_ratio_scale, lambda s: np.log(s.mean), lambda s, _: s.log_mean_variance),
    "SDLN": Measure(_read_spread, _log_variation, lambda s, _: s.log_sd_variance),
    "CVLN": Measure(_read_ratio_scale, _log_variation, lambda s, _: s.log_sd_variance + s.log_mean_variance),
    "ARAW": Measure(
        _read_alphas, lambda s: s.alpha, lambda s, alpha: (1 - alpha) ** 2 * _bonett_variance(s, alpha)
    ),
    "AHW": Measure(_read_alphas, lambda s: 1 - np.cbrt(1 - s.alpha), _hakstian_whalen_variance),
    "ABT": Measure(_read_alphas, lambda s: -np.log1p(-s.alpha), _bonett_variance),
}
