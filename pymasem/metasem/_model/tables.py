"""The tables and lines that metaSEM's summaries share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymasem.core.result import Table
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import chi2_p, critical_value, two_sided_p
from pymasem.numerics.sem.indices import noncentrality_interval

_COLUMNS = pd.Index(["Estimate", "Std.Error", "lbound", "ubound", "z value", "Pr(>|z|)"])
# A standard error this small, relative to its estimate, is the rounding error of a constrained value.
_FIXED = 1e-12
# metaSEM labels the interval 95%, but leaves this much in each tail.
_TAIL = 0.05
_HEADINGS = {"z": "z statistic approximation", "LB": "Likelihood-based statistic"}


def wald_table(estimates: Floats, errors: Floats, names: Iterable[str]) -> Table:
    """Estimates with standard errors, 95% intervals and z tests."""
    z = estimates / np.where(errors > _FIXED * np.abs(estimates), errors, np.nan)
    margin = critical_value(0.05) * errors
    return _table([estimates, errors, estimates - margin, estimates + margin, z, two_sided_p(z)], names)


def likelihood_table(estimates: Floats, lower: Floats, upper: Floats, names: Iterable[str]) -> Table:
    """Estimates with likelihood intervals; as in metaSEM, the Wald columns are then empty."""
    empty = np.full(len(estimates), np.nan)
    return _table([estimates, empty, lower, upper, empty, empty], names)


def _table(columns: list[Floats], names: Iterable[str]) -> Table:
    return Table(np.column_stack(columns), index=list(names), columns=_COLUMNS)


def format_intervals_heading(intervals_type: str) -> str:
    """The line that says how the intervals were made."""
    return f"95% confidence intervals: {_HEADINGS[intervals_type]}"


def status_line(converged: bool) -> str:
    """What stands in the place of OpenMx's status."""
    if converged:
        return "Optimiser status: 0 (Newton's method converged.)"
    return "Optimiser status: 6 (Newton's method did NOT converge; do not use these estimates.)"


def rmsea_interval(chi2: float, df: float, n: float, groups: int = 1) -> Floats:
    """The bounds of the RMSEA, as metaSEM scales them."""
    if df <= 0 or n <= groups:
        return np.zeros(2)
    return np.sqrt(noncentrality_interval(chi2, df, _TAIL) * groups / (n - groups) / df)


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


def status_code(converged: bool) -> int:
    """OpenMx's code for a fit that did or did not converge."""
    return 0 if converged else 6
