"""Tables of coefficients and p-values as R's `printCoefmat` and `format.pval` show them."""

import math

import numpy as np
import pandas as pd

from pymasem.core.printing import SIGNIF_LEGEND, layout, stars
from pymasem.numerics.arrays import Floats
from pymasem.rlang.functions.numbers import rounded
from pymasem.rlang.number_text import format_number, format_numbers

_SMALLEST_P = float(np.finfo(float).eps)


def format_coefficients(table: pd.DataFrame, digits: int = 5) -> str:
    """A table that ends in a test statistic and its p-value."""
    values = table.to_numpy(float)
    p_values = values[:, -1]
    cells = [*_statistic_cells(values[:, :-1], digits), format_p_values(p_values, digits - 1)]
    columns = list(zip(map(str, table.columns), cells, strict=True))
    if not (p_values < 0.1).any():
        return layout(columns, table.index)
    marks = [stars(p) for p in p_values]
    columns.append(("", [mark.ljust(max(map(len, marks))) for mark in marks]))
    return f"{layout(columns, table.index)}\n{SIGNIF_LEGEND}"


def format_statistics(table: pd.DataFrame, digits: int = 5) -> str:
    """A table without p-values, whose last column R formats as a test statistic."""
    cells = _statistic_cells(table.to_numpy(float), digits)
    return layout(zip(map(str, table.columns), cells, strict=True), table.index)


def _statistic_cells(values: Floats, digits: int) -> list[list[str]]:
    tests = format_numbers([rounded(float(value), digits - 1) for value in values[:, -1]], digits)
    return [*_estimate_cells(values[:, :-1], digits), tests]


def _estimate_cells(values: Floats, digits: int) -> list[list[str]]:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = max(1, digits - 1 - math.floor(math.log10(sizes.min()))) if sizes.size else digits - 1
    cells = format_numbers([rounded(float(value), decimals) for value in values.T.flat], digits)
    width = max(map(len, cells), default=0)
    cells = [cell if cell == "NA" else cell.rjust(width) for cell in cells]
    return [cells[column * len(values) : (column + 1) * len(values)] for column in range(values.shape[1])]


def format_p_values(values: Floats, digits: int) -> list[str]:
    """P-values to so many significant digits, with a bound for those below the machine's precision."""
    cells = np.full(len(values), "NA", dtype=object)
    shown = values >= _SMALLEST_P
    for group in (values >= 1e-4, shown & (values < 1e-4)):
        cells[group] = format_numbers(values[group], digits)
    # The bound is given as many digits as the other cells leave room for.
    width = max(map(len, cells[shown]), default=2 * digits)
    bound = format_number(_SMALLEST_P, 1 + (width > 7 and digits > 3))
    cells[values < _SMALLEST_P] = ("<" if width <= 6 else "< ") + bound
    return list(cells)
