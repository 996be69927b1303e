"""Giving each column its type: numbers, logicals or text."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.io._grid import as_label
from pymasem.io._header import Layout
from pymasem.io._numbers import Doubt, Notation, either_way
from pymasem.rlang.conditions import warn

_LOGICALS = {"true": True, "false": False}
_EXACT_INTEGERS = 2**53


def text_column(layout: Layout, name: str) -> list[str | None]:
    """The cells as they were typed."""
    return [None if cell is None else as_label(cell) for cell in layout.cells(name)]


def typed_column(layout: Layout, name: str, notation: Notation) -> Any:
    """Numbers if at least half of the cells are meant as such; then every other cell is an error."""
    cells = layout.cells(name)
    values = _read_all(cells, notation)
    doubts = [value for value in values if isinstance(value, Doubt)]
    numbers = sum(isinstance(value, float) and not math.isnan(value) for value in values) if doubts else 0
    if 2 * sum(not doubt.numeric for doubt in doubts) > numbers + len(doubts):
        return _logical_or_text([None if notation.is_missing(cell) else cell for cell in cells])
    advice = f", or pass text=[{name!r}] to keep the column as text"
    array = _numbers(layout, name, cells, values, advice)
    if np.isfinite(array).all() and (array == np.round(array)).all():
        return text_column(layout, name) if _are_identifiers(cells, array) else array.astype(np.int64)
    return array


def _are_identifiers(cells: list[Any], numbers: Any) -> bool:
    """As numbers, long identifiers would lose their last digits, and 007 would merge with 7."""
    padded = {cell for cell in cells if isinstance(cell, str) and cell.isdigit()}
    return (
        len({cell.lstrip("0") for cell in padded}) < len(padded) or (np.abs(numbers) >= _EXACT_INTEGERS).any()
    )


def number_column(layout: Layout, name: str, notation: Notation, counts: bool = False) -> Any:
    """The numbers of a column that must hold nothing else; `counts` if they are numbers of cases."""
    cells = layout.cells(name)
    values = [notation.read_count(cell) for cell in cells] if counts else _read_all(cells, notation)
    return _numbers(layout, name, cells, values, "")


def _read_all(cells: Sequence[Any], notation: Notation) -> list[float | Doubt]:
    # A coding sheet repeats its texts, so each is read once.
    read = {cell: notation.read(cell) for cell in set(cells) if isinstance(cell, str)}
    values = [read[cell] if isinstance(cell, str) else notation.read(cell) for cell in cells]
    # Among whole numbers, 1,234 may be one too, even in a file with decimal commas.
    if not (candidates := {cell for cell in read if notation.may_be_grouped(cell, math.inf)}):
        return values
    others = (value for cell, value in zip(cells, values, strict=True) if cell not in candidates)
    present = {abs(value) for value in others if isinstance(value, float) and not math.isnan(value)}
    if not present or not all(value.is_integer() for value in present):
        return values
    smallest = min(present)
    doubts = {cell: either_way(cell) for cell in candidates if notation.may_be_grouped(cell, smallest)}
    return [doubts.get(cell, value) for cell, value in zip(cells, values, strict=True)]


def _numbers(layout: Layout, name: str, cells: list[Any], values: list[float | Doubt], advice: str) -> Any:
    doubtful = [(at, value) for at, value in enumerate(values) if isinstance(value, Doubt)]
    if doubtful:
        (first, doubt), later = doubtful[0], [str(layout.rows[at].number) for at, _ in doubtful[1:11]]
        also = f" See also row {', '.join(later)}." if later else ""
        place = layout.grid.place(layout.rows[first].number, name)
        raise InputError(f"{place}: {as_label(cells[first])!r} {doubt.reason}{advice}.{also}")
    return np.array(values, dtype=float)


def _logical_or_text(cells: list[Any]) -> Any:
    words = [None if cell is None else as_label(cell) for cell in cells]
    if not all(word is None or word.lower() in _LOGICALS for word in words):
        return words
    logicals = [None if word is None else _LOGICALS[word.lower()] for word in words]
    return pd.array(logicals, dtype="boolean") if None in logicals else np.array(logicals)


def warn_of_twin_values(table: pd.DataFrame, source: str) -> None:
    """'Random' beside 'random' would silently become two levels of a moderator, or two studies."""
    for name, column in table.items():
        first: dict[str, str] = {}
        for value in [] if pd.api.types.is_numeric_dtype(column) else column.dropna().unique():
            plain = " ".join(unicodedata.normalize("NFKC", value).casefold().rstrip(".").split())
            if (other := first.setdefault(plain, value)) != value:
                warn(f"{source}, column {name!r}: {other!r} and {value!r} count as different. Is that meant?")
                break
