"""Measures for 2x2 tables, of independent groups or of matched pairs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit, ndtri

from pymasem.core.departures import announce
from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import Measure, fisher_z, scaled
from pymasem.numerics.effects import special, tables
from pymasem.numerics.effects.shared import LOGISTIC_SCALE, NORMAL_LOGIT_SCALE, probit_variance
from pymasem.numerics.effects.tables import Tables


def read_tables(given: Inputs) -> Tables:
    """The four cells, from the cells or from the group sizes."""
    given.require("ai bi ci di", "ai n1i ci n2i", "ai bi ci n2i", "ai n1i ci di")
    a, c = given["ai"], given["ci"]
    b, d = given.complement("ai", "bi", "n1i"), given.complement("ci", "di", "n2i")
    kept = given.zeros.dropped((a + c == 0) | (b + d == 0), a, b, c, d)
    size = a + b + c + d
    a, b, c, d = given.zeros.corrected(*kept)
    return Tables(a, b, c, d, size)


def _read_margins(given: Inputs) -> Tables:
    """The marginal table of matched pairs, with their correlation given or found from `pi`."""
    given.require("ri", "pi")
    table = read_tables(given)
    raw = read_tables(replace(given, zeros=replace(given.zeros, to="none")))
    first, second = raw.p1, raw.c / raw.n1
    implied = (given.between("pi", 0, 1) - first * second) / np.sqrt(
        tables.bernoulli_variance(first) * tables.bernoulli_variance(second)
    )
    r = first_known(given.between("ri", -1, 1), np.where(np.abs(implied) <= 1, implied, np.nan))
    return table._replace(n=np.round(table.n / 2), r=r)


_OR = Measure(
    read_tables,
    tables.log_odds_ratio,
    tables.binomial_variances(lambda p: 1 / tables.bernoulli_variance(p)),
    separable=True,
)
_PHI = Measure(
    read_tables,
    tables.phi_coefficient,
    {"LS": tables.phi_cross_sectional, "CS": tables.phi_cross_sectional, "ST": tables.phi_stratified},
    add=0,
)


def _tetrachoric(t: Tables) -> Any:
    if (np.sum([cell == 0 for cell in (t.a, t.b, t.c, t.d)], axis=0) == 1).any():
        announce("escalc-tetrachoric-bound")
    return special.tetrachoric(t.a, t.b, t.c, t.d)


_RTET = Measure(read_tables, _tetrachoric, tables.tetrachoric_variance, add=0)

MEASURES: dict[str, Measure[Tables]] = {
    "RR": Measure(
        read_tables,
        lambda t: np.log(t.p1 / t.p2),
        tables.binomial_variances(lambda p: 1 / p - 1),
        separable=True,
    ),
    "OR": _OR,
    "RD": Measure(
        read_tables,
        lambda t: t.p1 - t.p2,
        tables.binomial_variances(tables.bernoulli_variance)
        | {
            "UB": lambda t, _: (
                tables.bernoulli_variance(t.p1) / (t.n1 - 1) + tables.bernoulli_variance(t.p2) / (t.n2 - 1)
            )
        },
        separable=True,
    ),
    "AS": Measure(
        read_tables,
        lambda t: np.arcsin(np.sqrt(t.p1)) - np.arcsin(np.sqrt(t.p2)),
        lambda t, _: (1 / t.n1 + 1 / t.n2) / 4,
        add=0,
    ),
    "PETO": Measure(
        read_tables,
        lambda t: t.excess / t.hypergeometric_variance,
        lambda t, _: 1 / t.hypergeometric_variance,
    ),
    "PHI": _PHI,
    "ZPHI": fisher_z(_PHI),
    "YUQ": Measure(
        read_tables,
        lambda t: np.tanh(tables.log_odds_ratio(t) / 2),
        lambda t, q: (1 - q**2) ** 2 * tables.woolf(t) / 4,
    ),
    "YUY": Measure(
        read_tables,
        lambda t: np.tanh(tables.log_odds_ratio(t) / 4),
        lambda t, y: (1 - y**2) ** 2 * tables.woolf(t) / 16,
    ),
    "RTET": _RTET,
    "ZTET": fisher_z(replace(_RTET, estimate=lambda t: special.tetrachoric(t.a, t.b, t.c, t.d))),
    "PBIT": Measure(
        read_tables,
        lambda t: ndtri(t.p1) - ndtri(t.p2),
        lambda t, _: probit_variance(t.p1, t.n1) + probit_variance(t.p2, t.n2),
    ),
    "OR2D": scaled(_OR, 1 / LOGISTIC_SCALE),
    "OR2DL": scaled(_OR, 1 / LOGISTIC_SCALE),
    "OR2DN": scaled(_OR, 1 / NORMAL_LOGIT_SCALE),
    "MPRD": Measure(
        read_tables, lambda t: (t.b - t.c) / t.total, lambda t, y: ((t.b + t.c) / t.total - y**2) / t.total
    ),
    "MPRR": Measure(
        read_tables, lambda t: np.log(t.n1 / (t.a + t.c)), lambda t, _: (t.b + t.c) / (t.n1 * (t.a + t.c))
    ),
    "MPOR": Measure(
        read_tables, lambda t: logit(t.first_row) - logit(t.first_column), tables.paired_log_odds_variance
    ),
    "MPORC": Measure(read_tables, lambda t: np.log(t.b / t.c), lambda t, _: 1 / t.b + 1 / t.c),
    "MPPETO": Measure(read_tables, lambda t: 2 * (t.b - t.c) / (t.b + t.c), lambda t, _: 4 / (t.b + t.c)),
    "MPORM": Measure(
        _read_margins,
        tables.log_odds_ratio,
        lambda t, _: tables.woolf(t) - np.round(t.total / 2) * 2 * t.r / np.sqrt(t.a * t.b * t.c * t.d),
        separable=True,
    ),
}
