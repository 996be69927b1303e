"""A table of effect sizes as R prints it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymasem.rlang.arguments import choice, integer
from pymasem.rlang.printing import fixed, format_column, layout

_KINDS = ("est", "se", "test", "pval", "ci", "var", "sevar", "fit", "het")
_KIND_OF_ROLE = {
    "yi": "est",
    "vi": "var",
    "sei": "se",
    "zi": "test",
    "pval": "pval",
    "ci.lb": "ci",
    "ci.ub": "ci",
}
_MOST_CELLS = 99_999


def digits_of(digits: Any) -> dict[str, int]:
    """The decimals of each kind of number."""
    if not isinstance(digits, Mapping):
        digits = dict.fromkeys(_KINDS, 4 if digits is None else digits)
    given = {
        choice("digits", kind, _KINDS): integer("digits", value, 0, 20) for kind, value in digits.items()
    }
    return dict.fromkeys(_KINDS, 4) | given


def row_labels(table: pd.DataFrame) -> list[str]:
    """The row names, where numbers count from 1."""
    return [str(label) for label in (table.index + 1 if table.index.dtype.kind in "iu" else table.index)]


def format_table(table: pd.DataFrame, roles: Mapping[str, tuple[str, ...]], digits: Any) -> str:
    """The table with its computed columns rounded."""
    shown = table.iloc[: _MOST_CELLS // table.shape[1]]
    kinds = {name: _KIND_OF_ROLE[role] for role, names in roles.items() for name in names}
    columns = [
        (str(name), _cells(column, kinds.get(name), digits_of(digits))) for name, column in shown.items()
    ]
    omitted = f"\n [ {len(table) - len(shown)} more rows ]" if len(shown) < len(table) else ""
    return f"\n{layout(columns, row_labels(shown), width=79)}{omitted}\n"


def _cells(column: pd.Series, kind: str | None, digits: Mapping[str, int]) -> list[str]:
    if kind is None or not pd.api.types.is_numeric_dtype(column):
        return format_column(column)
    values, decimals = column.to_numpy(float, na_value=np.nan), digits[kind]
    smallest = 10.0**-decimals if kind == "pval" else -np.inf
    return [
        f"<{fixed(smallest, decimals)[1:]}" if value < smallest else fixed(value, decimals)
        for value in values
    ]
