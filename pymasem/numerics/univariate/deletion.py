"""What changes when each study is deleted in turn (Viechtbauer and Cheung, 2010)."""

from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.univariate.estimators import Settings
from pymasem.numerics.univariate.fitting import fit_coefficients, fit_stack
from pymasem.numerics.univariate.stack import Stack


class Deletions(NamedTuple):
    """One row per study deleted.

    Attributes
    ----------
    tau2, q, scale, coefficients, covariance
        Those of the fit without the study.
    full_covariance
        The covariance of the coefficients from all studies, but with that fit's tau^2 and scale.
    """

    tau2: Floats
    q: Floats
    scale: Floats
    coefficients: Floats
    covariance: Floats
    full_covariance: Floats


def deletable(stack: Stack, settings: Settings) -> Ints:
    """The studies without which the model can still be fitted."""
    is_estimated = settings.method is not None and settings.tau2 is None
    if stack.df - 1 < is_estimated and not (stack.k == 2 and stack.design is None):
        return np.arange(0)
    return np.flatnonzero(stack.unweighted().leverage() < 1 - 1e-12)


def delete(stack: Stack, settings: Settings, studies: Ints) -> Deletions:
    """Refit one data set without each of `studies`."""
    fits = fit_stack(stack.restricted_to(1.0 * (np.arange(len(stack.y)) != studies[:, None])), settings)
    with np.errstate(all="ignore"):
        unscaled = settings._replace(least_scale=None)
        _, full, _ = fit_coefficients(stack, unscaled, fits.tau2[:, None], stack.at(fits.tau2))
    return Deletions(
        fits.tau2, fits.q, fits.scale, fits.coefficients, fits.covariance, full * fits.scale[:, None, None]
    )
