"""A table of effect sizes as R prints it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pymasem.core.printing import MOST_PRINTED, format_column, layout
from pymasem.metafor._model.layout import format_p
from pymasem.metafor._model.options import Digits
from pymasem.rlang.number_text import fixed

_KIND_OF_ROLE = {
    "yi": "est",
    "vi": "var",
    "sei": "se",
    "zi": "test",
    "pval": "pval",
    "ci.lb": "ci",
    "ci.ub": "ci",
}


def row_labels(table: pd.DataFrame) -> list[str]:
    """The row names. Row numbers count from 1; an index with a name holds data, and stays as it is."""
    are_numbers = table.index.dtype.kind in "iu" and table.index.name is None
    return [str(label) for label in (table.index + 1 if are_numbers else table.index)]


def format_table(table: pd.DataFrame, roles: Mapping[str, tuple[str, ...]], digits: Digits) -> str:
    """The table with its computed columns rounded."""
    shown = table.iloc[: MOST_PRINTED // table.shape[1]]
    kinds = {name: _KIND_OF_ROLE[role] for role, names in roles.items() for name in names}
    columns = [(str(name), _cells(column, kinds.get(str(name)), digits)) for name, column in shown.items()]
    omitted = f"\n [ {len(table) - len(shown)} more rows ]" if len(shown) < len(table) else ""
    return f"\n{layout(columns, row_labels(shown))}{omitted}\n"


def _cells(column: pd.Series, kind: str | None, digits: Digits) -> list[str]:
    if kind is None or not pd.api.types.is_float_dtype(column):
        return format_column(column)
    formatted = format_p if kind == "pval" else fixed
    return [formatted(value, getattr(digits, kind)) for value in column.to_numpy(float, na_value=np.nan)]
