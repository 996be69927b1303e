"""Values written as R literals, so that text can never become code."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.rlang.dates import as_dates, in_days

_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}
_SYNTACTIC = re.compile(r"(?:[A-Za-z]|\.(?![0-9.]))[A-Za-z0-9._]*")
_RESERVED = frozenset(
    {"if", "else", "repeat", "while", "function", "for", "in", "next", "break", "TRUE", "FALSE", "NULL"}
    | {"Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"}
)
_LINE_WIDTH = 100


def string_literal(text: str) -> str:
    """Quote text in ASCII alone, so that it reads the same in every encoding."""
    _refuse_nul(text)
    return (
        '"' + "".join(_ESCAPES.get(c) or (c if " " <= c <= "~" else f"\\U{{{ord(c):x}}}") for c in text) + '"'
    )


def symbol(name: str) -> str:
    """Write a variable name, in backticks if R needs them."""
    if _SYNTACTIC.fullmatch(name) and name not in _RESERVED:
        return name
    _refuse_nul(name)
    return "`" + "".join("\\`" if c == "`" else _ESCAPES.get(c, c) for c in name) + "`"


def argument_name(name: str) -> str:
    """Write the name of an argument or a list element."""
    return name if name and symbol(name) == name else string_literal(name)


def _refuse_nul(text: str) -> None:
    if "\0" in text:
        raise InputError(f"R cannot hold the NUL character in {text!r}. Remove it.")


def scalar_literal(value: Any) -> str:
    """Write one number, logical, string or missing value."""
    if isinstance(value, str):
        return string_literal(value)
    if pd.isna(value):
        return "NA"
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, Real):
        return string_literal(str(value))
    if math.isinf(value):
        return "Inf" if float(value) > 0 else "-Inf"
    return repr(float(value)).removesuffix(".0")


def vector_literal(values: Any) -> str:
    """Write a vector, or a factor for categorical values."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        factor = pd.Categorical(values)
        maker = "ordered" if factor.ordered else "factor"
        return (
            f"{maker}({vector_literal(factor.astype(object))}, levels = {vector_literal(factor.categories)})"
        )
    if (dates := as_dates(values)) is not None:
        return f'structure({vector_literal(in_days(dates))}, class = "Date")'
    if getattr(getattr(values, "dtype", None), "kind", None) == "m":
        values = in_days(values)
    items = [scalar_literal(value) for value in np.asarray(values, dtype=object).tolist()]
    if set(items) <= {"NA"}:
        return "NA_real_" if len(items) == 1 else f"rep(NA_real_, {len(items)})"
    return items[0] if len(items) == 1 else call_text("c", items)


def matrix_literal(values: Any) -> str:
    """Write a matrix row by row, with a DataFrame's labels as its dimnames."""
    cells = np.asarray(values, dtype=object)
    parts = [vector_literal(cells.reshape(-1)), f"nrow = {cells.shape[0]}", "byrow = TRUE"]
    if isinstance(values, pd.DataFrame):
        parts.append(f"dimnames = list({_labels(values.index)}, {_labels(values.columns)})")
    return call_text("matrix", parts)


def frame_literal(frame: pd.DataFrame) -> str:
    """Write a data frame with its column names as they are."""
    # Through a list, because a column may be named like an argument of data.frame().
    columns = [f"{argument_name(str(name))} = {vector_literal(column)}" for name, column in frame.items()]
    parts = [call_text("list", columns), "check.names = FALSE"]
    if frame.index.is_unique and (labels := _labels(frame.index)) != "NULL":
        parts.append(f"row.names = {labels}")
    return call_text("data.frame", parts)


def _labels(index: pd.Index) -> str:
    return "NULL" if pd.api.types.is_integer_dtype(index) else vector_literal([str(label) for label in index])


def call_text(function: str, arguments: Iterable[str]) -> str:
    """Write a call on one line if it fits, and otherwise filled over indented lines."""
    parts = list(arguments)
    flat = f"{function}({', '.join(parts)})"
    if len(flat) <= _LINE_WIDTH and "\n" not in flat:
        return flat
    lines: list[str] = []
    for part in parts:
        if lines and "\n" not in lines[-1] + part and len(lines[-1]) + len(part) < _LINE_WIDTH - 10:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    body = ",\n".join(lines).replace("\n", "\n  ")
    return f"{function}(\n  {body}\n)"
