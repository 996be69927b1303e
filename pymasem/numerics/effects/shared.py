"""The formulas that several families of effect size measures share."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts import variances
from pymasem.numerics.distributions import normal_density

Sample = TypeVar("Sample")
# Any negative variance is made missing, while its effect size is kept.
NO_VARIANCE = -1.0


# The log odds ratio per standardised mean difference (Cox and Snell, 1989; Chinn, 2000).
NORMAL_LOGIT_SCALE = 1.65


LOGISTIC_SCALE = np.pi / np.sqrt(3)


def average(values: Floats, weights: Floats) -> Any:
    """The weighted mean over the studies that report both."""
    known = ~np.isnan(values + weights)
    return (values[known] * weights[known]).sum() / weights[known].sum()


def hedges_factor(df: Floats, correct: bool) -> Any:
    """The exact factor that removes the bias of a standardised mean (Hedges, 1981)."""
    return variances.hedges_factor(df) if correct else np.ones_like(df)


def noncentral_t_variances(
    base: Callable[[Sample], Any], size: Callable[[Sample], Any], df: Callable[[Sample], Any]
) -> dict[str, Callable[[Any, Floats], Any]]:
    """The variances of a standardised mean whose numerator has the variance `base`."""

    def factor(s: Any) -> Any:
        return hedges_factor(df(s), s.correct)

    return {
        "LS": lambda s, g: base(s) + g**2 / (2 * size(s)),
        "LS2": lambda s, g: factor(s) ** 2 * base(s) + g**2 / (2 * size(s)),
        "UB": lambda s, g: base(s) + (1 - (df(s) - 2) / (df(s) * factor(s) ** 2)) * g**2,
        "H0": lambda s, g: np.where(df(s) <= 2, NO_VARIANCE, factor(s) ** 2 * base(s) * df(s) / (df(s) - 2)),
    }


def probit_variance(p: Floats, n: Floats) -> Any:
    """The variance of the normal quantile of a proportion."""
    return p * (1 - p) / (n * normal_density(special.ndtri(p)) ** 2)


def summed(
    first: Mapping[str, Callable[[Sample, Floats], Any]],
    second: Mapping[str, Callable[[Sample, Floats], Any]],
) -> dict[str, Callable[[Sample, Floats], Any]]:
    """The variances of the sum or difference of two independent measures."""

    def total(vtype: str) -> Callable[[Sample, Floats], Any]:
        return lambda s, y: first[vtype](s, y) + second[vtype](s, y)

    return {vtype: total(vtype) for vtype in first if vtype in second}


def superiority_variance(d: Any, variance_of_d: Any) -> Any:
    """The variance of the probability of superiority under normality, by the delta method."""
    return normal_density(d / np.sqrt(2)) ** 2 / 2 * variance_of_d
