"""Fitting checked studies, with a clear error wherever the model is not defined."""

import math
from typing import Any

import numpy as np

from pymasem.errors import InputError
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.options import tested_positions
from pymasem.metafor._rma.departures import announce_lower_maximum, with_chosen_centring
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.options import Options
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.estimators import ESTIMATORS, Settings
from pymasem.numerics.univariate.fitting import BatchFit, fit_stack
from pymasem.rlang.conditions import refuse_size

MOST_FOR_EXACT_Q = 2_000


def estimate(studies: UsedStudies, settings: Settings) -> BatchFit:
    """Fit one data set."""
    is_estimated = settings.method is not None and settings.tau2 is None
    check_parameters(studies, int(is_estimated))
    _check_estimator(studies, settings)
    stack = studies.stack()
    fit = fit_stack(stack, settings)
    if not math.isfinite(fit.covariance.sum() + fit.coefficients.sum()):
        _explain_failure(studies, settings, fit)
    announce_lower_maximum(stack, settings, float(fit.tau2))
    return with_chosen_centring(studies, settings, fit)


def check_parameters(studies: UsedStudies, variance_parameters: int) -> None:
    """Refuse a model with more parameters than studies; a lone study is its own summary."""
    k, p = studies.moderators.matrix.shape
    if p + variance_parameters > k and not (k == 1 and studies.moderators.intercept_only):
        raise InputError(
            f"The model has {p + variance_parameters} parameters, which is more than its {k} studies. "
            "Use fewer moderators."
        )


def refuse_large_exact_q(k: int) -> None:
    what = "The number of studies for the exact distribution of the generalised Q statistic"
    refuse_size(what, k, MOST_FOR_EXACT_Q, 40.0 * k**2, "Use method='PMM' and the Q-profile interval.")


def _check_estimator(studies: UsedStudies, settings: Settings) -> None:
    if studies.weights is not None and settings.weighted:
        with np.errstate(all="ignore"):
            determined = studies.stack().regress(np.sign(studies.weights)).independence() > 1e-7
        if not determined:
            raise InputError(
                "`weights` is zero for so many studies that the coefficients are not determined."
            )
    if settings.method is None:
        return
    estimator = ESTIMATORS[settings.method]
    if estimator.needs_weights and studies.weights is None:
        raise InputError(f"method={settings.method!r} needs `weights`, such as '1/sqrt(vi)'.")
    if estimator.needs_positive_variances:
        rule = f"must be positive for method={settings.method!r}"
        studies.rows.refuse("vi", studies.v, studies.v == 0, rule, "Use 'REML' or 'HE'.")
    if settings.method == "GENQM":
        refuse_large_exact_q(len(studies.y))


def _explain_failure(studies: UsedStudies, settings: Settings, fit: BatchFit) -> None:
    if (certain := studies.v + np.nan_to_num(fit.tau2) <= 0).any():
        raise InputError(
            f"`vi` plus tau^2 is zero in {studies.rows.name(certain)}, which makes the weight infinite. "
            "Give a positive variance, or use weighted=False."
        )
    if fit.df < 1 and settings.least_scale is not None:
        raise InputError("This test needs more studies than coefficients. Use fewer moderators, or a z test.")
    raise InputError(
        f"method={settings.method!r} is not defined for these variances and weights. Use another estimator."
    )


def coefficients_of(
    studies: UsedStudies, options: Options, estimates: Floats, covariance: Floats, btt: Any
) -> Coefficients:
    """The location coefficients with the test that `options` asks for."""
    moderators = studies.moderators
    df = None if options.test == "z" else len(studies.y) - len(moderators.names)
    tested = tested_positions(btt, moderators.names, moderators.intercept)
    return Coefficients(moderators.names, estimates, covariance, df, options.alpha, tested)
