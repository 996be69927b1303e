"""The mean alpha, its heterogeneity and its moderators under one model."""

from typing import Any, NamedTuple

import numpy as np

from pymasem.errors import ConvergenceError
from pymasem.extensions._generalization.models import MODELS, SCALES, Weighting, moderator_scale
from pymasem.extensions._generalization.studies import AlphaStudies
from pymasem.metafor._model.coefficients import Coefficients, wald_interval
from pymasem.metafor._model.moderators import Moderators
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.univariate.estimators import Settings
from pymasem.numerics.univariate.fitting import BatchFit, fit_stack
from pymasem.numerics.univariate.regression import regress
from pymasem.numerics.univariate.stack import Stack


class Method(NamedTuple):
    """A model, its scale, the estimator of tau^2, and the two tails' area outside an interval."""

    model: str
    scale: str
    estimator: str
    significance: float


class Mean(NamedTuple):
    """The mean and its standard error on the model's scale, and the same with its limits as alpha."""

    mean: float
    se: float
    estimate: float
    ci_lb: float
    ci_ub: float


class Moderated(NamedTuple):
    """A moderator analysis, with the heterogeneity that it leaves."""

    coefficients: Coefficients
    k: int
    residual: BatchFit
    explained: float


def working_variances(weighting: Weighting, v: Floats, n: Floats) -> Any:
    """The variances whose inverses weight the studies."""
    return {"sampling": v, "equal": np.ones_like(v), "inverse n": 1 / n}[weighting.variances]


def _fit(
    weighting: Weighting, estimator: str, y: Floats, v: Floats, design: Floats | None = None
) -> BatchFit:
    settings = Settings(
        estimator if weighting.random else None,
        weighted=weighting.weighted,
        least_scale=0.0 if weighting.rescaled else None,
    )
    fit = fit_stack(Stack(y, v, design), settings)
    if not np.isfinite(fit.coefficients).all():
        raise ConvergenceError(f'The model could not be fitted with method="{estimator}". Try method="DL".')
    return fit


def heterogeneity(y: Floats, v: Floats, estimator: str, design: Floats | None = None) -> BatchFit:
    """The random-effects fit, whose Q and tau^2 describe the studies under every model."""
    return _fit(Weighting(random=True), estimator, y, v, design)


def mean_alpha(studies: AlphaStudies, method: Method) -> Mean:
    """The mean with its interval: the paper's equation 7 or, for varying coefficients, 8."""
    weighting, (y, v), k = MODELS[method.model].mean, studies.on(method.scale), studies.n.size
    fit = _fit(weighting, method.estimator, y, working_variances(weighting, v, studies.n))
    mean, se = float(fit.coefficients[0]), float(np.sqrt(fit.covariance[0, 0]))
    df = k - 1 if weighting.rescaled else None
    if method.model == "RE-n":
        se, df = se * float(np.sqrt((k - 1) / k)), None
    to_alpha = SCALES[method.scale].to_alpha
    if method.model == "VC":
        bias = np.log1p(-np.mean(1 / studies.n))
        limits = wald_interval(-np.log1p(-mean) - bias, se / (1 - mean), method.significance)
        lower, upper = map(SCALES["bonett"].to_alpha, limits)
    else:
        lower, upper = map(to_alpha, wald_interval(mean, se, method.significance, df))
    return Mean(mean, se, float(to_alpha(mean)), float(lower), float(upper))


def moderated(studies: AlphaStudies, method: Method, moderators: Moderators, known: Bools) -> Moderated:
    """Regress the studies that are `known` on their moderators."""
    model, design = MODELS[method.model], np.ascontiguousarray(moderators.matrix.T)
    y, v = (values[known] for values in studies.on(moderator_scale(method.model, method.scale)))
    weighting = model.moderators
    fit = _fit(weighting, method.estimator, y, working_variances(weighting, v, studies.n[known]), design)
    coefficients = Coefficients(
        moderators.names,
        fit.coefficients,
        fit.covariance,
        float(fit.df) if weighting.rescaled else None,
        method.significance,
        tested=np.arange(1, len(design)),
    )
    residual = heterogeneity(y, v, method.estimator, design)
    if model.explains_tau2:
        left, total = residual.tau2, heterogeneity(y, v, method.estimator).tau2
    else:
        left, total = regress(y, np.ones(y.size), design).sum_of_squares() / fit.df, np.var(y, ddof=1)
    explained = max(1 - float(left / total), 0.0) if total > 0 and np.ptp(y) > 0 else 0.0
    return Moderated(coefficients, y.size, residual, explained)
