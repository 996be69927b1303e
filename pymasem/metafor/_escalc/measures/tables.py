"""Measures for 2x2 tables, of independent groups or of matched pairs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures import entry
from pymasem.metafor._escalc.measures.entry import Measure, average, fisher_z, probit_variance, scaled
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects import special


class Tables(NamedTuple):
    """The cells after any correction, the sizes before it, and the correlation within pairs."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    n: Floats
    r: Any = 0.0

    @property
    def n1(self) -> Floats:
        return self.a + self.b

    @property
    def n2(self) -> Floats:
        return self.c + self.d

    @property
    def total(self) -> Floats:
        return self.n1 + self.n2

    @property
    def p1(self) -> Floats:
        return self.a / self.n1

    @property
    def p2(self) -> Floats:
        return self.c / self.n2

    @property
    def first_row(self) -> Floats:
        return self.n1 / self.total

    @property
    def first_column(self) -> Floats:
        return (self.a + self.c) / self.total

    @property
    def excess(self) -> Floats:
        """The first cell less its expectation under independence."""
        return self.a - self.n1 * self.first_column

    @property
    def hypergeometric_variance(self) -> Floats:
        return self.n1 * self.n2 * self.first_column * (1 - self.first_column) / (self.total - 1)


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
    implied = (given.between("pi", 0, 1) - first * second) / np.sqrt(_spread(first) * _spread(second))
    r = first_known(given.between("ri", -1, 1), np.where(np.abs(implied) <= 1, implied, np.nan))
    return table._replace(n=np.round(table.n / 2), r=r)


def first_cell(odds_ratio: Any, n1: Floats, n2: Floats, events: Floats) -> Any:
    """The first cell of the table with this odds ratio and these margins."""
    # The root of a quadratic, in the form that is stable near a ratio of 1.
    linear, constant = n2 - events + odds_ratio * (n1 + events), odds_ratio * n1 * events
    return 2 * constant / (linear + np.sqrt(linear**2 + 4 * (1 - odds_ratio) * constant))


def _spread(p: Any) -> Any:
    return p * (1 - p)


def _binomial_variances(per_case: Callable[[Any], Any]) -> dict[str, Callable[[Tables, Floats], Any]]:
    """The variances of a difference of transformed risks: observed, averaged over studies, or pooled."""

    def at(t: Tables, p1: Any, p2: Any) -> Any:
        return per_case(p1) / t.n1 + per_case(p2) / t.n2

    return {
        "LS": lambda t, _: at(t, t.p1, t.p2),
        "AV": lambda t, _: at(t, average(t.p1, t.n1), average(t.p2, t.n2)),
        "H0": lambda t, _: at(t, t.first_column, t.first_column),
    }


def _log_odds_ratio(t: Tables) -> Any:
    return np.log(t.a / t.b) - np.log(t.c / t.d)


def _woolf(t: Tables) -> Any:
    return 1 / t.a + 1 / t.b + 1 / t.c + 1 / t.d


def _phi(t: Tables) -> Any:
    return (t.a * t.d - t.b * t.c) / np.sqrt(t.n1 * t.n2 * (t.a + t.c) * (t.b + t.d))


def _phi_cross_sectional(t: Tables, phi: Floats) -> Any:
    """Yule's (1912) variance under multinomial sampling."""
    row, column = ((2 * p - 1) / np.sqrt(_spread(p)) for p in (t.first_row, t.first_column))
    skew = phi * (1 + phi**2 / 2) * row * column - 0.75 * phi**2 * (row**2 + column**2)
    return (1 - phi**2 + skew) / t.total


def _phi_stratified(t: Tables, phi: Floats) -> Any:
    """The delta method with both group sizes fixed."""
    direct = np.sqrt(_spread(t.first_row) / _spread(t.first_column))
    by_margin = phi * (1 - 2 * t.first_column) / (2 * _spread(t.first_column))
    first, second = direct - by_margin * t.first_row, direct + by_margin * (1 - t.first_row)
    return first**2 * _spread(t.p1) / t.n1 + second**2 * _spread(t.p2) / t.n2


def _tetrachoric_variance(t: Tables, rho: Floats) -> Any:
    on_one_diagonal = (t.a + t.d == 0) | (t.b + t.c == 0)
    at_bound = np.where(on_one_diagonal, 0.0, entry.NO_VARIANCE)
    return np.where(np.abs(rho) == 1, at_bound, special.tetrachoric_variance(t.a, t.b, t.c, t.d, rho))


def _paired_log_odds_variance(t: Tables, _: Floats) -> Any:
    first, second = _spread(t.first_row), _spread(t.first_column)
    return (first + second - 2 * t.excess / t.total) / (t.total * first * second)


_OR = Measure(read_tables, _log_odds_ratio, _binomial_variances(lambda p: 1 / _spread(p)), separable=True)
_PHI = Measure(
    read_tables, _phi, {"LS": _phi_cross_sectional, "CS": _phi_cross_sectional, "ST": _phi_stratified}, add=0
)
_RTET = Measure(read_tables, lambda t: special.tetrachoric(t.a, t.b, t.c, t.d), _tetrachoric_variance, add=0)

MEASURES: dict[str, Measure[Tables]] = {
    "RR": Measure(
        read_tables, lambda t: np.log(t.p1 / t.p2), _binomial_variances(lambda p: 1 / p - 1), separable=True
    ),
    "OR": _OR,
    "RD": Measure(
        read_tables,
        lambda t: t.p1 - t.p2,
        _binomial_variances(_spread)
        | {"UB": lambda t, _: _spread(t.p1) / (t.n1 - 1) + _spread(t.p2) / (t.n2 - 1)},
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
        read_tables, lambda t: np.tanh(_log_odds_ratio(t) / 2), lambda t, q: (1 - q**2) ** 2 * _woolf(t) / 4
    ),
    "YUY": Measure(
        read_tables, lambda t: np.tanh(_log_odds_ratio(t) / 4), lambda t, y: (1 - y**2) ** 2 * _woolf(t) / 16
    ),
    "RTET": _RTET,
    "ZTET": fisher_z(_RTET),
    "PBIT": Measure(
        read_tables,
        lambda t: ndtri(t.p1) - ndtri(t.p2),
        lambda t, _: probit_variance(t.p1, t.n1) + probit_variance(t.p2, t.n2),
    ),
    "OR2D": scaled(_OR, 1 / entry.LOGISTIC_SCALE),
    "OR2DL": scaled(_OR, 1 / entry.LOGISTIC_SCALE),
    "OR2DN": scaled(_OR, 1 / entry.NORMAL_LOGIT_SCALE),
    "MPRD": Measure(
        read_tables, lambda t: (t.b - t.c) / t.total, lambda t, y: ((t.b + t.c) / t.total - y**2) / t.total
    ),
    "MPRR": Measure(
        read_tables, lambda t: np.log(t.n1 / (t.a + t.c)), lambda t, _: (t.b + t.c) / (t.n1 * (t.a + t.c))
    ),
    "MPOR": Measure(
        read_tables, lambda t: logit(t.first_row) - logit(t.first_column), _paired_log_odds_variance
    ),
    "MPORC": Measure(read_tables, lambda t: np.log(t.b / t.c), lambda t, _: 1 / t.b + 1 / t.c),
    "MPPETO": Measure(read_tables, lambda t: 2 * (t.b - t.c) / (t.b + t.c), lambda t, _: 4 / (t.b + t.c)),
    "MPORM": Measure(
        _read_margins,
        _log_odds_ratio,
        lambda t, _: _woolf(t) - np.round(t.total / 2) * 2 * t.r / np.sqrt(t.a * t.b * t.c * t.d),
        separable=True,
    ),
}
