"""Measures for proportions, for events over time, and for genotype counts."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from pymasem.metafor._escalc.inputs import Inputs
from pymasem.metafor._escalc.measures.entry import Measure
from pymasem.numerics.effects import counts
from pymasem.numerics.effects.counts import Events, Genotypes, TwoRates
from pymasem.numerics.effects.shared import probit_variance


def _read_proportions(given: Inputs) -> Events:
    given.require("xi ni", "xi mi")
    rest = given.complement("xi", "mi", "ni")
    size = given["xi"] + rest
    given.refuse("ni", size <= 0, "must be positive", size)
    events, rest = given.zeros.corrected(given["xi"], rest)
    return Events(events, events + rest, size)


def _read_rates(given: Inputs) -> Events:
    given.require("xi ti")
    time = given.positive("ti")
    return Events(given.zeros.corrected(given.at_least("xi"))[0], time, time)


def read_two_rates(given: Inputs) -> TwoRates:
    """The events and person-times of two groups."""
    given.require("x1i x2i t1i t2i")
    x1, x2, t1, t2 = (
        given.at_least("x1i"),
        given.at_least("x2i"),
        given.positive("t1i"),
        given.positive("t2i"),
    )
    x1, x2 = given.zeros.corrected(*given.zeros.dropped(x1 + x2 == 0, x1, x2))
    return TwoRates(x1, x2, t1, t2, t1 + t2)


def _read_genotypes(given: Inputs) -> Genotypes:
    given.require("ai bi ci")
    a, b, c = (given.at_least(name) for name in ("ai", "bi", "ci"))
    return Genotypes(a, b, c, a + b + c)


MEASURES: dict[str, Measure[Any]] = {
    "IRR": Measure(
        read_two_rates,
        lambda s: np.log(s.x1 / s.t1) - np.log(s.x2 / s.t2),
        lambda s, _: 1 / s.x1 + 1 / s.x2,
        separable=True,
    ),
    "IRD": Measure(
        read_two_rates,
        lambda s: s.x1 / s.t1 - s.x2 / s.t2,
        lambda s, _: s.x1 / s.t1**2 + s.x2 / s.t2**2,
        separable=True,
    ),
    "IRSD": Measure(
        read_two_rates,
        lambda s: np.sqrt(s.x1 / s.t1) - np.sqrt(s.x2 / s.t2),
        lambda s, _: (1 / s.t1 + 1 / s.t2) / 4,
        add=0,
        separable=True,
    ),
    "PR": Measure(
        _read_proportions,
        lambda s: s.rate,
        counts.binomial_variances(lambda p: p * (1 - p))
        | {"UB": lambda s, _: s.rate * (1 - s.rate) / (s.total - 1)},
        separable=True,
    ),
    "PLN": Measure(
        _read_proportions,
        lambda s: np.log(s.rate),
        counts.binomial_variances(lambda p: 1 / p - 1),
        separable=True,
    ),
    "PLO": Measure(
        _read_proportions,
        lambda s: np.log(s.x / (s.total - s.x)),
        counts.binomial_variances(lambda p: 1 / (p * (1 - p))),
        separable=True,
    ),
    "PRZ": Measure(_read_proportions, lambda s: ndtri(s.rate), lambda s, _: probit_variance(s.rate, s.total)),
    "PAS": Measure(
        _read_proportions, lambda s: counts.arcsine_root(s.rate), counts.stabilised_variance, add=0
    ),
    "PFT": Measure(
        _read_proportions,
        lambda s: (
            (counts.arcsine_root(s.x / (s.total + 1)) + counts.arcsine_root((s.x + 1) / (s.total + 1))) / 2
        ),
        lambda s, _: 1 / (4 * s.total + 2),
        add=0,
    ),
    "IR": Measure(_read_rates, lambda s: s.rate, lambda s, _: s.rate / s.total, separable=True),
    "IRLN": Measure(_read_rates, lambda s: np.log(s.rate), lambda s, _: 1 / s.x, separable=True),
    "IRS": Measure(_read_rates, lambda s: np.sqrt(s.rate), counts.stabilised_variance, add=0, separable=True),
    "IRFT": Measure(
        _read_rates,
        lambda s: (np.sqrt(s.rate) + np.sqrt((s.x + 1) / s.total)) / 2,
        counts.stabilised_variance,
        add=0,
    ),
    "REH": Measure(
        _read_genotypes,
        lambda s: np.log(s.mixed / (2 * np.sqrt(s.dominant * s.recessive))),
        lambda s, _: (1 / s.dominant + 1 / s.recessive) / 4 + 1 / s.mixed,
    ),
}
