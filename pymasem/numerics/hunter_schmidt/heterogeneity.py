"""Intervals for the residual variance, and heterogeneity that is robust to outliers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import chi2_quantile, critical_value

# The width over which Lin and others smooth the steps of the weighted median.
_SMOOTHING = 1e-4


def _by_variance(q: float, df: float, scale: float, tails: Floats) -> Floats:
    """The observed variance as a multiple of a chi-square variable."""
    return np.asarray(q / scale * df / chi2_quantile(tails, df) - 1)


def _by_noncentrality(q: float, df: float, scale: float, tails: Floats) -> Floats:
    """Q as a noncentral chi-square variable, whose noncentrality measures the true variance."""
    reachable = special.chdtr(df, q) > 1 - tails
    return np.where(reachable, special.chndtrinc(q, df, 1 - tails), 0.0) / scale


def _by_log_q(q: float, df: float, scale: float, tails: Floats) -> Floats:
    """The logarithm of Q as a normal variable (Higgins & Thompson, 2002)."""
    if q > df:
        se = np.log(q / df) / (np.sqrt(2 * q) - np.sqrt(2 * df - 1))
    else:
        se = np.sqrt(2 / (df - 1) * (1 - 1 / (3 * (df - 1) ** 2))) if df > 1 else np.nan
    return np.asarray(q * np.exp(np.array([-1, 1]) * critical_value(2 * tails[0]) * se) / scale - 1)


# Each gives the limits of the residual over the predicted variance, where Q is `scale` times H^2.
RATIO_LIMITS: dict[str, Callable[[float, float, float, Floats], Floats]] = {
    "profile_var_es": _by_variance,
    "profile_Q": _by_noncentrality,
    "normal_logQ": _by_log_q,
}


def residual_error(tau2: float, errors: Floats) -> float:
    """The standard error of the Hunter-Schmidt estimate of tau^2 (Viechtbauer, 2005)."""
    w = 1 / errors
    total, squares, cubes = w.sum(), w @ w, np.sum(w**3)
    trace, trace_of_square = total - squares / total, squares - 2 * cubes / total + (squares / total) ** 2
    tau2 = max(tau2, 0.0)
    return float(np.sqrt(2 * (w.size - 1) + 4 * tau2 * trace + 2 * tau2**2 * trace_of_square) / total)


class Dispersion(NamedTuple):
    """A Q statistic with the H^2 and the tau^2 that follow from it."""

    q: float
    h2: float
    tau2: float


def squared_deviations(effects: Floats, errors: Floats, mean: float) -> Dispersion:
    """DerSimonian and Laird's statistics, around a given mean."""
    w, df = 1 / errors, effects.size - 1
    q = float(w @ np.square(effects - mean))
    return Dispersion(q, q / df, max((q - df) / (w.sum() - w @ w / w.sum()), 0.0))


def deviations_from_mean(effects: Floats, errors: Floats, mean: float) -> Dispersion:
    """Absolute deviations from the mean (Lin, Chu & Hodges, 2017)."""
    w, k = 1 / errors, effects.size
    q, share = float(np.sqrt(w) @ np.abs(effects - mean)), w / w.sum()
    return Dispersion(
        q, np.pi * q**2 / (2 * k * (k - 1)), _match(q, 1 - share, w * (1 - 2 * share + share @ share))
    )


def deviations_from_median(effects: Floats, errors: Floats, median: float) -> Dispersion:
    """Absolute deviations from the median (Lin, Chu & Hodges, 2017)."""
    q = np.sum(np.abs(effects - median) / np.sqrt(errors))
    return Dispersion(q, np.pi / 2 * (q / effects.size) ** 2, _match(q, np.ones(effects.size), 1 / errors))


def _match(q: float, base: Floats, growth: Floats) -> float:
    """The tau^2 at which absolute deviations of variance `base + tau^2 * growth` should sum to `q`."""
    from scipy.optimize import brentq

    target = q * np.sqrt(np.pi / 2)
    if np.sqrt(base).sum() >= target:
        return 0.0
    highest = (target / np.sqrt(growth).sum()) ** 2
    return float(
        brentq(lambda tau2: np.sqrt(base + tau2 * growth).sum() - target, 0, 2 * highest, xtol=1e-15)
    )


def weighted_median(effects: Floats, weights: Floats) -> float:
    """The value with half the weight on either side."""
    from scipy.optimize import brentq

    def imbalance(at: float) -> float:
        return float(weights @ (special.expit((at - effects) / _SMOOTHING) - 0.5))

    return float(
        brentq(imbalance, effects.min() - 10 * _SMOOTHING, effects.max() + 10 * _SMOOTHING, xtol=1e-14)
    )
