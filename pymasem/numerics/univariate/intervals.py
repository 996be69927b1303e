"""Confidence intervals for tau^2. A bound below the lowest value allowed is minus infinity."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.estimators import above_lowest
from pymasem.numerics.univariate.quadratic_forms import invert_generalised_q, invert_q
from pymasem.numerics.univariate.stack import Stack


class Heterogeneity(NamedTuple):
    """The studies and what a fit found in them; `log_likelihood` takes an array of values of tau^2."""

    stack: Stack
    df: int
    tau2: float
    error: float
    q: float
    h2: float
    typical_variance: float
    log_likelihood: Callable[[Floats], Floats]


def _q_profile(fit: Heterogeneity, alpha: float, lowest: float) -> Floats:
    """Viechtbauer (2007)."""
    targets = distributions.chi2_quantile([alpha / 2, 1 - alpha / 2], fit.df)
    bounds = above_lowest(fit.stack, lowest, lambda stack, _: invert_q(stack, targets))
    return np.where(bounds > lowest, bounds, -np.inf)


def _generalised_q(fit: Heterogeneity, alpha: float, lowest: float) -> list[float]:
    """Jackson (2013)."""
    return [invert_generalised_q(fit.stack, tail, lowest) for tail in (alpha / 2, 1 - alpha / 2)]


def _profile_likelihood(fit: Heterogeneity, alpha: float, lowest: float) -> list[float]:
    """Hardy and Thompson (1996); with several modes, the outermost bounds."""
    from scipy.optimize import brentq

    y, v = fit.stack.y, fit.stack.v
    threshold = fit.log_likelihood(np.array([fit.tau2]))[0] - distributions.chi2_quantile(alpha, 1) / 2

    def surplus(tau2: Any) -> Any:
        return np.nan_to_num(fit.log_likelihood(np.atleast_1d(tau2)) - threshold, nan=-1.0)

    least = max(v.min() + lowest, 1e-12 * (v.max() + fit.tau2))
    reach = fit.tau2 - lowest + v.max() + np.ptp(y) ** 2
    while surplus(lowest + reach)[0] > 0:
        if (reach := 100 * reach) > 1e100 or not alpha:
            return [-np.inf, np.inf]
    knots = np.sort(np.append(lowest + (np.geomspace(least, least + reach, 64) - least), fit.tau2))
    inside = np.flatnonzero((surplus(knots) >= 0) | (knots == fit.tau2))

    def crossing(at: int) -> float:
        return float(brentq(lambda tau2: surplus(tau2)[0], knots[at], knots[at + 1], xtol=1e-13 * least))

    return [crossing(inside[0] - 1) if inside[0] else -np.inf, crossing(inside[-1])]


def _test_based(fit: Heterogeneity, alpha: float, lowest: float) -> Any:
    """Higgins and Thompson (2002), method III, for a model without moderators."""
    q, k = fit.q, fit.df + 1
    if q > k:
        error = math.log(q / (k - 1)) / (math.sqrt(2 * q) - math.sqrt(2 * k - 3))
    else:
        error = math.sqrt(2 / (k - 2) * (1 - 1 / (3 * (k - 2) ** 2)))
    return np.maximum(fit.typical_variance * (fit.h2 * np.exp(_margins(alpha) * error) - 1), lowest)


def _margins(alpha: float) -> Floats:
    return np.asarray(distributions.critical_value(alpha) * np.array([-1, 1]))


def _wald_root(fit: Heterogeneity, alpha: float, lowest: float) -> Any:
    tau = np.sqrt(fit.tau2)
    return np.maximum(tau + _margins(alpha) * fit.error / (2 * tau), 0) ** 2


# Each gives the two bounds from a fit, the significance level and the lowest tau^2 allowed.
INTERVALS: dict[str, Callable[[Heterogeneity, float, float], Any]] = {
    "qp": _q_profile,
    "genq": _generalised_q,
    "pl": _profile_likelihood,
    "ht": _test_based,
    "wald": lambda fit, alpha, lowest: np.maximum(fit.tau2 + _margins(alpha) * fit.error, lowest),
    "wald.log": lambda fit, alpha, _: fit.tau2 * np.exp(_margins(alpha) * fit.error / fit.tau2),
    "wald.sqrt": _wald_root,
}
