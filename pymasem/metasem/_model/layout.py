"""Tables of coefficients, and the parts that metaSEM's printed summaries share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymasem.core.result import Table
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import critical_value, two_sided_p

_COLUMNS = pd.Index(["Estimate", "Std.Error", "lbound", "ubound", "z value", "Pr(>|z|)"])
# A standard error this small, relative to its estimate, is the rounding error of a constrained value.
_FIXED = 1e-12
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
