"""How well one fitted data set is described: log-likelihoods and the share of heterogeneity explained."""

import math
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.estimators import Settings, estimate_tau2
from pymasem.numerics.univariate.fitting import fit_coefficients, working_fit
from pymasem.numerics.univariate.regression import Regression
from pymasem.numerics.univariate.stack import Stack

_LOG_2PI = math.log(2 * math.pi)


def log_likelihoods(stack: Stack, tau2: Any, residuals: Floats, constant: bool) -> tuple[Any, Any]:
    """The full and the restricted log-likelihood, given each study's tau^2 and residual.

    `constant` adds the term in `X' X` that frees the second of the moderators' units (Harville, 1974).
    """
    with np.errstate(all="ignore"):
        total = stack.v + tau2
        full = -(stack.k * _LOG_2PI + np.log(total).sum(-1) + np.vecdot(residuals / total, residuals)) / 2
        information = stack.regress(1 / total).log_determinant()
        baseline = stack.unweighted().log_determinant() if constant else 0.0
        return full, full + (stack.p * _LOG_2PI + baseline - information) / 2


def saturated_deviance(stack: Stack, log_likelihood: float) -> float:
    """Twice the distance to the model that fits every study exactly, if that has a finite likelihood."""
    saturated = -float(stack.k * _LOG_2PI + np.log(stack.v).sum()) / 2 if stack.v.min() > 0 else 0.0
    return 2 * (saturated - log_likelihood) if stack.df else 0.0


def profile_at(stack: Stack, tau2: Floats, settings: Settings, constant: bool) -> tuple[Any, Any, Any]:
    """The log-likelihood that belongs to the method, and the coefficients with their covariance."""
    with np.errstate(all="ignore"):
        efficient = stack.at(tau2)
        coefficients, covariance, _ = fit_coefficients(stack, settings, tau2[:, None], efficient)
        residuals = working_fit(stack, settings, efficient).residuals
    likelihoods = log_likelihoods(stack, tau2[:, None], residuals, constant)
    return (
        likelihoods[settings.method == "REML"],
        np.broadcast_to(coefficients, covariance.shape[:-1]),
        covariance,
    )


def spans_intercept(stack: Stack) -> bool:
    """Whether the model without moderators is nested in this one."""
    return bool(abs(stack.unweighted().residuals_of(np.ones(len(stack.y)))).max() < 1e-7)


def mean_square(fit: Regression, df: float) -> float:
    """The residual variance of a weighted regression."""
    return float(fit.sum_of_squares() / df) if df else math.nan


def reduction(before: float, after: float) -> float:
    """The percentage by which a variance fell; zero if it rose or there was none."""
    return 0.0 if before == 0 else float(np.maximum(100 * (before - after) / before, 0.0))


def explained(stack: Stack, settings: Settings, tau2: float) -> float:
    """R^2 in percent (Raudenbush, 2009); without tau^2, the adjusted R^2 of the weighted regression."""
    plain = Stack(stack.y, stack.v, None, None, stack.user_weights)
    if settings.method is not None:
        return reduction(float(estimate_tau2(plain, Settings(settings.method))), tau2)
    if np.ptp(stack.y) == 0:
        return 0.0
    with np.errstate(all="ignore"):
        squares = [
            mean_square(working_fit(each, settings, each.fixed_effects()), each.df) for each in (plain, stack)
        ]
    return reduction(*squares)
