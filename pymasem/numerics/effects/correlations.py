"""The formulas of the measures for correlations and coefficients of determination."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects import special
from pymasem.numerics.effects.shared import NO_VARIANCE, average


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


def from_t(t: Floats, df: Floats) -> Any:
    """The (partial) correlation that has this t statistic."""
    return t / np.sqrt(t**2 + df)


def own_or_average(variance: Callable[[Any, Any], Any]) -> dict[str, Callable[[Any, Floats], Any]]:
    """A variance at each study's own estimate, or at the average over studies."""
    return {"LS": variance, "AV": lambda s, y: variance(s, average(y, s.n))}


PEARSON = own_or_average(lambda s, r: (1 - r**2) ** 2 / (s.n - s.m))


def unbiased_variance(s: Correlations, estimate: Floats) -> Any:
    """The squared estimate less Olkin and Pratt's (1958) unbiased estimate of the square (Hedges, 1989)."""
    unexplained = 1 - s.r**2
    series = special.hypergeometric(1, 1, s.n / 2, unexplained)
    return estimate**2 - 1 + (s.n - 3) / (s.n - 2) * unexplained * series


def null_variance(s: Correlations, r: Floats) -> Any:
    """The variance that gives the usual t test of no correlation."""
    return np.where(s.n <= 2, NO_VARIANCE, (1 - r**2) / (s.n - 2))


def semipartial_variance(s: Correlations, r: Any) -> Any:
    """Aloe and Becker's (2012) variance."""
    without_focal = s.r2 - r**2
    return ((1 - s.r2) ** 2 + without_focal * (1 - without_focal)) / s.n


def r2_variance(s: Fits, r2: Any) -> Any:
    """The large-sample variance with random predictors."""
    return 4 * r2 * (1 - r2) ** 2 / s.n


def r2_finite_variance(s: Fits, r2: Any) -> Any:
    """Kendall and Stuart's (1979) equation 27.87."""
    return 4 * r2 * ((1 - r2) * (s.n - s.m - 1)) ** 2 / ((s.n**2 - 1) * (s.n + 3))


def fixed_r2_variance(s: Fits, _: Floats) -> Floats:
    """The variance with fixed predictors."""
    return np.array([special.fixed_r2_variance(*study) for study in zip(*s, strict=True)])
