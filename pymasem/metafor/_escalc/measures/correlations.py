"""Measures for correlations, partial correlations and coefficients of determination."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betaincinv

from pymasem.core.departures import announce, either
from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import Measure, fisher_z
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects import correlations, special
from pymasem.numerics.effects.correlations import Correlations, Fits
from pymasem.numerics.effects.shared import NO_VARIANCE, average


def _routes(sources: str, rest: str) -> list[str]:
    return [f"{source} {rest}" for source in sources.split()]


def _read(given: Inputs) -> Correlations:
    given.require(*_routes("ri ti pi", "ni"))
    n = given.positive("ni")
    return Correlations(
        first_known(given.between("ri", -1, 1), correlations.from_t(given.t_statistic(n - 2), n - 2)), n
    )


def _regression_sizes(given: Inputs) -> tuple[Floats, Floats, Floats]:
    """The cases, the predictors and the residual degrees of freedom."""
    n, m = given.positive("ni"), given.positive("mi")
    given.refuse("ni", n - m - 1 <= 0, "must exceed mi + 1")
    return n, m, n - m - 1


def _read_partial(given: Inputs) -> Correlations:
    given.require(*_routes("ti ri pi", "mi ni"))
    n, m, df = _regression_sizes(given)
    return Correlations(
        first_known(given.between("ri", -1, 1), correlations.from_t(given.t_statistic(df), df)), n, m
    )


def _read_semipartial(given: Inputs) -> Correlations:
    given.require(*_routes("ti ri pi", "mi ni r2i"))
    (n, m, df), r2 = _regression_sizes(given), given.between("r2i", 0, 1)
    r = first_known(given.between("ri", -1, 1), given.t_statistic(df) * np.sqrt((1 - r2) / df))
    given.refuse("ti", np.abs(r) > 1, "must not imply a semi-partial correlation beyond 1")
    return Correlations(r, n, m, r2)


def _read_fits(given: Inputs) -> Fits:
    given.require(*_routes("r2i fi pi", "mi ni"))
    (n, m, df), f = _regression_sizes(given), given.at_least("fi")
    from_p = 1 - np.asarray(betaincinv(df / 2, m / 2, given.between("pi", 0, 1)), dtype=float)
    return Fits(first_known(given.between("r2i", 0, 1), m * f / (m * f + df), from_p), n, m)


def _unbiased(s: Correlations) -> Floats:
    if ((s.r != 0) & (s.r**2 <= 0.005) & np.isin(s.n, range(8, 23, 2))).any():
        announce("escalc-ucor-near-zero")
    return special.unbiased_correlation(s.r, s.n)


def _to_fisher_z(r2: Floats, v: Floats) -> tuple[Floats, Floats]:
    return np.arctanh(np.sqrt(r2)), either("escalc-zr2f", v / (4 * r2 * (1 - r2) ** 2), v / (1 - r2**2) ** 2)


_R2F = Measure(_read_fits, lambda s: s.r2, {"LS": correlations.fixed_r2_variance})
_SPCOR = Measure(
    _read_semipartial, lambda s: s.r, correlations.own_or_average(correlations.semipartial_variance)
)

MEASURES: dict[str, Measure[Any]] = {
    "COR": Measure(
        _read,
        lambda s: s.r,
        correlations.PEARSON
        | {"H0": correlations.null_variance, "H0a": correlations.null_variance, "H0b": lambda s, _: 1 / s.n},
    ),
    "UCOR": Measure(
        _read,
        _unbiased,
        correlations.PEARSON | {"UB": correlations.unbiased_variance},
    ),
    "ZCOR": Measure(
        _read, lambda s: np.arctanh(s.r), lambda s, _: np.where(s.n <= 3, NO_VARIANCE, 1 / (s.n - 3))
    ),
    "PCOR": Measure(_read_partial, lambda s: s.r, correlations.PEARSON),
    "ZPCOR": Measure(_read_partial, lambda s: np.arctanh(s.r), lambda s, _: 1 / (s.n - s.m - 2)),
    "SPCOR": _SPCOR,
    "ZSPCOR": fisher_z(_SPCOR),
    "R2": Measure(
        _read_fits,
        lambda s: s.r2,
        correlations.own_or_average(correlations.r2_variance)
        | {
            "LS2": correlations.r2_finite_variance,
            "AV2": lambda s, r2: correlations.r2_finite_variance(s, average(r2, s.n)),
        },
    ),
    "ZR2": Measure(_read_fits, lambda s: np.arctanh(np.sqrt(s.r2)), {"LS": lambda s, _: 1 / s.n}),
    "R2F": _R2F,
    "ZR2F": replace(_R2F, convert=_to_fisher_z),
}
