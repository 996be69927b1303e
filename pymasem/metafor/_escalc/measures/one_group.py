"""Measures for the mean, the spread and the reliability of a single group."""

from typing import Any

import numpy as np

from pymasem.metafor._escalc.inputs import Inputs
from pymasem.metafor._escalc.measures.entry import Measure
from pymasem.numerics.effects import one_group
from pymasem.numerics.effects.one_group import Alphas, Group
from pymasem.numerics.effects.shared import average, hedges_factor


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
    "SDLN": Measure(_read_spread, one_group.log_variation, lambda s, _: s.log_sd_variance),
    "CVLN": Measure(
        _read_ratio_scale, one_group.log_variation, lambda s, _: s.log_sd_variance + s.log_mean_variance
    ),
    "ARAW": Measure(
        _read_alphas,
        lambda s: s.alpha,
        lambda s, alpha: (1 - alpha) ** 2 * one_group.bonett_variance(s, alpha),
    ),
    "AHW": Measure(_read_alphas, lambda s: 1 - np.cbrt(1 - s.alpha), one_group.hakstian_whalen_variance),
    "ABT": Measure(_read_alphas, lambda s: -np.log1p(-s.alpha), one_group.bonett_variance),
}
