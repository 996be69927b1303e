"""Measures for correlations, partial correlations and coefficients of determination."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.measures.entry import NO_VARIANCE, Measure, average, fisher_z
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects import special


class Correlations(NamedTuple):
    """Correlations from regressions on `m` predictors, whose coefficient of determination is `r2`."""

    r: Floats
    n: Floats
    m: Any = 1.0
    r2: Any = 0.0


class Fits(NamedTuple):
    """Coefficients of determination from regressions on `m` predictors."""

    r2: Floats
    n: Floats
    m: Floats


def _from_t(t: Floats, df: Floats) -> Any:
    return t / np.sqrt(t**2 + df)


def _routes(sources: str, rest: str) -> list[str]:
    return [f"{source} {rest}" for source in sources.split()]


def _read(given: Inputs) -> Correlations:
    given.require(*_routes("ri ti pi", "ni"))
    n = given.positive("ni")
    return Correlations(first_known(given.between("ri", -1, 1), _from_t(given.t_statistic(n - 2), n - 2)), n)


def _regression_sizes(given: Inputs) -> tuple[Floats, Floats, Floats]:
    """The cases, the predictors and the residual degrees of freedom."""
    n, m = given.positive("ni"), given.positive("mi")
    given.refuse("ni", n - m - 1 <= 0, "must exceed mi + 1")
    return n, m, n - m - 1


def _read_partial(given: Inputs) -> Correlations:
    given.require(*_routes("ti ri pi", "mi ni"))
    n, m, df = _regression_sizes(given)
    return Correlations(first_known(given.between("ri", -1, 1), _from_t(given.t_statistic(df), df)), n, m)


def _read_semipartial(given: Inputs) -> Correlations:
    given.require(*_routes("ti ri pi", "mi ni r2i"))
    (n, m, df), r2 = _regression_sizes(given), given.between("r2i", 0, 1)
    r = first_known(given.between("ri", -1, 1), given.t_statistic(df) * np.sqrt((1 - r2) / df))
    given.refuse("ti", np.abs(r) > 1, "must not imply a semi-partial correlation beyond 1")
    return Correlations(r, n, m, r2)


def _read_fits(given: Inputs) -> Fits:
    given.require(*_routes("r2i fi pi", "mi ni"))
    (n, m, df), f = _regression_sizes(given), given.at_least("fi")
    from_p = 1 - betaincinv(df / 2, m / 2, given.between("pi", 0, 1))
    return Fits(first_known(given.between("r2i", 0, 1), m * f / (m * f + df), from_p), n, m)


def _own_or_average(variance: Callable[[Any, Any], Any]) -> dict[str, Callable[[Any, Floats], Any]]:
    """A variance at each study's own estimate, or at the average over studies."""
    return {"LS": variance, "AV": lambda s, y: variance(s, average(y, s.n))}


_PEARSON = _own_or_average(lambda s, r: (1 - r**2) ** 2 / (s.n - s.m))


def _unbiased_variance(s: Correlations, estimate: Floats) -> Any:
    """The squared estimate less Olkin and Pratt's (1958) unbiased estimate of the square (Hedges, 1989)."""
    unexplained = 1 - s.r**2
    series = special.hypergeometric(1, 1, s.n / 2, unexplained)
    return estimate**2 - 1 + (s.n - 3) / (s.n - 2) * unexplained * series


def _null_variance(s: Correlations, r: Floats) -> Any:
    return np.where(s.n <= 2, NO_VARIANCE, (1 - r**2) / (s.n - 2))


def _semipartial_variance(s: Correlations, r: Any) -> Any:
    """Aloe and Becker's (2012) variance."""
    without_focal = s.r2 - r**2
    return ((1 - s.r2) ** 2 + without_focal * (1 - without_focal)) / s.n


def _r2_variance(s: Fits, r2: Any) -> Any:
    return 4 * r2 * (1 - r2) ** 2 / s.n


def _r2_finite_variance(s: Fits, r2: Any) -> Any:
    """Kendall and Stuart's (1979) equation 27.87."""
    return 4 * r2 * ((1 - r2) * (s.n - s.m - 1)) ** 2 / ((s.n**2 - 1) * (s.n + 3))


def _fixed_r2_variance(s: Fits, _: Floats) -> Floats:
    return np.array([special.fixed_r2_variance(*study) for study in zip(*s, strict=True)])


_R2F = Measure(_read_fits, lambda s: s.r2, {"LS": _fixed_r2_variance})
_SPCOR = Measure(_read_semipartial, lambda s: s.r, _own_or_average(_semipartial_variance))

MEASURES: dict[str, Measure[Any]] = {
    "COR": Measure(
        _read,
        lambda s: s.r,
        _PEARSON | {"H0": _null_variance, "H0a": _null_variance, "H0b": lambda s, _: 1 / s.n},
    ),
    "UCOR": Measure(
        _read, lambda s: special.unbiased_correlation(s.r, s.n), _PEARSON | {"UB": _unbiased_variance}
    ),
    "ZCOR": Measure(
        _read, lambda s: np.arctanh(s.r), lambda s, _: np.where(s.n <= 3, NO_VARIANCE, 1 / (s.n - 3))
    ),
    "PCOR": Measure(_read_partial, lambda s: s.r, _PEARSON),
    "ZPCOR": Measure(_read_partial, lambda s: np.arctanh(s.r), lambda s, _: 1 / (s.n - s.m - 2)),
    "SPCOR": _SPCOR,
    "ZSPCOR": fisher_z(_SPCOR),
    "R2": Measure(
        _read_fits,
        lambda s: s.r2,
        _own_or_average(_r2_variance)
        | {"LS2": _r2_finite_variance, "AV2": lambda s, r2: _r2_finite_variance(s, average(r2, s.n))},
    ),
    "ZR2": Measure(_read_fits, lambda s: np.arctanh(np.sqrt(s.r2)), {"LS": lambda s, _: 1 / s.n}),
    "R2F": _R2F,
    "ZR2F": replace(_R2F, convert=lambda r2, v: (np.arctanh(np.sqrt(r2)), v / (4 * r2 * (1 - r2) ** 2))),
}
