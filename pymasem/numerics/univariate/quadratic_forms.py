"""The two Q statistics as functions of tau^2, inverted for estimates and exact intervals."""

from typing import Any

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.regression import anywhere
from pymasem.numerics.univariate.stack import Stack

_ITERATIONS = 200
_LAST_STEP = 1e-8
# A ray from the saddle point, sampled evenly in its logarithm, on which the trapezoid rule converges fast.
_LOG_STEP = 0.08
_RAY = np.exp(np.arange(-32, 7, _LOG_STEP) + 3j * np.pi / 8)


def invert_q(stack: Stack, target: Any) -> Any:
    """The tau^2 at which `y' P y` falls to `target`, or zero if it starts below.

    Its reciprocal is concave, so Newton's method climbs to the root without passing it.
    """
    fit, least = stack.fixed_effects(), stack.v.min(-1)
    tau2: Any = np.float64(0.0)
    for _ in range(_ITERATIONS):
        statistic, fall = fit.falling_squares()
        step = np.fmax((statistic / target - 1) * statistic / fall, 0.0)
        step = np.where(stack.df > 0, step, 0.0)
        tau2 = tau2 + step
        if not anywhere((step > _LAST_STEP * (tau2 + least)) & (tau2 < np.inf)):
            break
        fit = stack.at(tau2)
    return tau2


def invert_generalised_q(stack: Stack, upper_tail: float, lowest: float = 0.0) -> float:
    """The tau^2 at which Q with the user's weights has this upper tail area (Jackson, 2013).

    For one data set; minus infinity if the area is larger already at `lowest`.
    """
    from scipy.optimize import brentq

    assert stack.user_weights is not None
    fit = stack.regress(stack.user_weights)
    statistic = float(fit.sum_of_squares())
    contrasts = np.linalg.qr(fit.basis().T, mode="complete").Q[:, stack.p :]
    sampling, between = ((contrasts.T * (fit.weights * part)) @ contrasts for part in (stack.v, 1.0))

    def surplus(tau2: float) -> float:
        weights = np.linalg.eigvalsh(sampling + tau2 * between)
        return 1 - chi2_mixture_cdf(statistic, weights[weights > 0]) - upper_tail

    if stack.df < 1 or not np.trace(between) > 0 or surplus(lowest) >= 0:
        return -np.inf
    high = statistic / np.trace(between)
    while surplus(high) < 0:
        high *= 4
    return float(brentq(surplus, lowest, high, xtol=1e-15 * high, rtol=1e-13))


def chi2_mixture_cdf(value: float, weights: Floats) -> float:
    """`P(sum weights_j chi2_1 <= value)`, by inverting the Laplace transform through its saddle point."""
    from scipy.optimize import brentq

    if value <= 0 or not weights.size:
        return float(value > 0)
    scaled = 2 * weights / value
    saddle = brentq(lambda s: (scaled / (1 + scaled * s)).sum() / 2 + 1 / s - 1, 1.0, weights.size / 2 + 2)
    width = (((scaled / (1 + scaled * saddle)) ** 2).sum() / 2 + saddle**-2) ** -0.5
    points = saddle - width * _RAY
    logs = points - np.log(1 + points[:, None] * scaled).sum(-1) / 2
    return float(np.clip((np.exp(logs) * width * _RAY / points).imag.sum() * _LOG_STEP / np.pi, 0, 1))
