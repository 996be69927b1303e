"""Tail areas and quantiles from scipy.special, which imports far faster than scipy.stats."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def normal_density(z: Any) -> Any:
    """The standard normal density."""
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def two_sided_p(statistic: Any, df: ArrayLike | None = None) -> Any:
    """The two-sided p-value of a normal statistic, or of a t statistic when `df` is given."""
    return 2 * (special.ndtr(-abs(statistic)) if df is None else special.stdtr(df, -abs(statistic)))


def critical_value(alpha: Any, df: ArrayLike | None = None) -> Any:
    """The normal or t quantile that leaves `alpha / 2` in the upper tail."""
    return -(special.ndtri(alpha / 2) if df is None else special.stdtrit(df, alpha / 2))


def chi2_p(statistic: Any, df: Any) -> Any:
    """The upper tail of the chi-square distribution; it is 1 for a statistic rounded below zero."""
    # Zero times df, because SciPy 1.13 would overlook a missing df at a statistic of zero.
    return special.chdtrc(df, np.maximum(statistic, np.multiply(df, 0.0)))


def chi2_quantile(upper_tail: Any, df: Any) -> Any:
    """The chi-square value that leaves `upper_tail` above it."""
    return special.chdtri(df, upper_tail)


def f_p(statistic: Any, df1: Any, df2: Any) -> Any:
    """The upper tail of the F distribution."""
    return special.fdtrc(df1, df2, np.maximum(statistic, 0.0))
