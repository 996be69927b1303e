"""Fit indices, by metaSEM's conventions."""

import numpy as np
from scipy import special

from pymasem.core.result import Table
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import chi2_p
from pymasem.numerics.sem.pooling import standardised
from pymasem.numerics.sem.ram import triangle

# metaSEM labels the interval 95%, but leaves this much in each tail.
_TAIL = 0.05
RMSEA_NOTE = "The RMSEA bounds are metaSEM's, which leave 5% in each tail: a 90% interval."


def rmsea_interval(chi2: float, df: float, n: float, groups: int = 1) -> tuple[float, float]:
    """The bounds from the non-central chi-square distribution (Browne and Cudeck, 1992)."""
    if df <= 0 or n <= groups:
        return 0.0, 0.0
    central = special.chdtr(df, max(chi2, 0.0))
    lower, upper = (special.chndtrinc(chi2, df, p) if central > p else 0.0 for p in (1 - _TAIL, _TAIL))
    scale = groups / (n - groups) / df
    return float(np.sqrt(lower * scale)), float(np.sqrt(upper * scale))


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


def fit_indices(
    target: tuple[float, float],
    independence: tuple[float, float],
    n: float,
    srmr: float,
    groups: int = 1,
    extra: dict[str, float] | None = None,
) -> Table:
    """The table of a summary, from the chi-square and the degrees of freedom of two models.

    With no degrees of freedom the test and TLI mean nothing, and have the values that R gives them.
    """
    (chi2, df), (base, base_df) = np.array([target, independence], dtype=float)
    lower, upper = rmsea_interval(chi2, df, n, groups)
    misfit = max(chi2 - df, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = chi2 / df if df else np.copysign(np.inf, chi2)
        rows = {
            "Sample size": n,
            "Chi-square of target model": chi2,
            "DF of target model": df,
            "p value of target model": chi2_p(max(chi2, 0.0), df) if df else float(chi2 < 0),
            **(extra or {}),
            "Chi-square of independence model": base,
            "DF of independence model": base_df,
            "RMSEA": np.sqrt(groups * misfit / (n - 1) / df) if df or chi2 < 0 else 0.0,
            "RMSEA lower 95% CI": lower,
            "RMSEA upper 95% CI": upper,
            "SRMR": srmr,
            "TLI": (base / base_df - ratio) / (base / base_df - 1),
            "CFI": 1 - np.divide(misfit, max(misfit, base - base_df)),
            "AIC": chi2 - 2 * df,
            "BIC": chi2 - np.log(n) * df,
        }
    return Table(np.array(list(rows.values()), dtype=float)[:, None], index=list(rows), columns=["Value"])
