"""The arithmetic of the RMSEA and the SRMR."""

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats
from pymasem.numerics.correlations import standardised
from pymasem.numerics.triangles import triangle


def noncentrality_interval(chi2: float, df: float, tail: float) -> Floats:
    """The bounds from the non-central chi-square distribution (Browne and Cudeck, 1992)."""
    central = special.chdtr(df, max(chi2, 0.0))
    return np.array([special.chndtrinc(chi2, df, p) if central > p else 0.0 for p in (1 - tail, tail)])


def srmr(samples: Floats, implied: Floats, correlations: bool) -> Floats:
    """The root mean square of the standardised residuals, for each sample matrix; nan cells are left out."""
    rows, columns = triangle(samples.shape[-1], diagonal=not correlations)
    if correlations:
        residuals = (standardised(samples) - implied)[..., rows, columns]
    else:
        variances = np.diagonal(samples, axis1=-2, axis2=-1)
        residuals = (samples - implied)[..., rows, columns] / np.sqrt(
            variances[..., rows] * variances[..., columns]
        )
    return np.asarray(np.sqrt(np.nanmean(residuals**2, axis=-1)))
