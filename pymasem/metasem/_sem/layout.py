"""Tables of coefficients, and the parts that metaSEM's printed summaries share."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import critical_value, two_sided_p
from pymasem.rlang.functions.numbers import rounded
from pymasem.rlang.printing import SIGNIF_LEGEND, format_number, format_numbers, layout, stars
from pymasem.rlang.result import Table

_COLUMNS = pd.Index(["Estimate", "Std.Error", "lbound", "ubound", "z value", "Pr(>|z|)"])
# A standard error this small, relative to its estimate, is the rounding error of a constrained value.
_FIXED = 1e-12
_DIGITS = 5
_TEST_DIGITS = 4
_SMALLEST_P = float(np.finfo(float).eps)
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


def format_coefficients(table: pd.DataFrame) -> str:
    """R's `printCoefmat` for a table that ends in a test statistic and its p-value."""
    values = table.to_numpy(float)
    p_values = values[:, -1]
    cells = [*_format_estimates(values[:, :-2]), _format_tests(values[:, -2]), _format_p(p_values)]
    columns = list(zip(map(str, table.columns), cells, strict=True))
    if not (p_values < 0.1).any():
        return layout(columns, table.index)
    marks = [stars(p) for p in p_values]
    columns.append(("", [mark.ljust(max(map(len, marks))) for mark in marks]))
    return f"{layout(columns, table.index)}\n{SIGNIF_LEGEND}"


def format_statistics(table: pd.DataFrame) -> str:
    """R's `printCoefmat` for a table without p-values, whose last column it formats as a test statistic."""
    values = table.to_numpy(float)
    cells = [*_format_estimates(values[:, :-1]), _format_tests(values[:, -1])]
    return layout(zip(map(str, table.columns), cells, strict=True), table.index)


def _format_estimates(values: Floats) -> list[list[str]]:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = max(1, _DIGITS - 1 - math.floor(math.log10(sizes.min()))) if sizes.size else _DIGITS - 1
    cells = _same_width(format_numbers([rounded(float(value), decimals) for value in values.T.flat], _DIGITS))
    return [cells[column * len(values) : (column + 1) * len(values)] for column in range(values.shape[1])]


def _same_width(cells: list[str]) -> list[str]:
    width = max(map(len, cells), default=0)
    return [cell if cell == "NA" else cell.rjust(width) for cell in cells]


def _format_tests(values: Floats) -> list[str]:
    return format_numbers([rounded(float(value), _TEST_DIGITS) for value in values], _DIGITS)


def _format_p(values: Floats) -> list[str]:
    cells = np.full(len(values), "NA", dtype=object)
    shown = values >= _SMALLEST_P
    for group in (values >= 1e-4, shown & (values < 1e-4)):
        cells[group] = format_numbers(values[group], _TEST_DIGITS)
    # The bound is given as many digits as the other cells leave room for.
    width = max(map(len, cells[shown]), default=8)
    cells[values < _SMALLEST_P] = ("<" if width <= 6 else "< ") + format_number(_SMALLEST_P, 1 + (width > 7))
    return list(cells)


def format_intervals_heading(intervals_type: str) -> str:
    """The line that says how the intervals were made."""
    return f"95% confidence intervals: {_HEADINGS[intervals_type]}"


def status_line(converged: bool) -> str:
    """What stands in the place of OpenMx's status."""
    if converged:
        return "Optimiser status: 0 (Newton's method converged.)"
    return "Optimiser status: 6 (Newton's method did NOT converge; do not use these estimates.)"
