"""Columns of text or labels that are used as if they held numbers or dates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.rlang.conditions import LikelyCause, listed, warn

# The keys in `attrs` under which `read_table` says, by column, why it holds text or labels.
WHY_TEXT, WHY_LABELS = "why_text", "why_labels"

_NUMBER = re.compile(r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\s*", re.IGNORECASE)
_MEANT_AS_NUMBER = re.compile(r"[p<>=≤≥~ ]*[-−+]?[\d.,' ]*\d(?:e[-+]?\d+)?[%* ]*|\d{4}[a-z]", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-./ ])(?:\d\d?|[A-Za-z]{3,9})\1\d{2,4}(?:[ T][\d:]+)?|[A-Za-z]+ \d\d?, \d{4}")


def why_not_numbers(column: Any) -> str | None:
    """The cells that keep a column from being numbers, with their place in its file if that is known."""
    if not isinstance(column, pd.Series) or column.dtype.kind != "O":
        return None
    if column.dtype == "category":
        return _note(column, WHY_LABELS)
    if note := _note(column, WHY_TEXT):
        return note
    odd = [
        f"{cell!r} in study {at + 1}"
        for at, cell in enumerate(column)
        if isinstance(cell, str) and not _NUMBER.fullmatch(cell)
    ]
    if odd and _share(column, _MEANT_AS_NUMBER) >= 0.5:
        remedy = "Correct it, and convert the column."
        return f"Among the numbers in {column.name!r} is text: {listed(odd)}. {remedy}"
    return None


def _note(column: pd.Series, key: str) -> str | None:
    note: str | None = column.attrs.get(key, {}).get(column.name)
    return note


def _share(column: pd.Series, pattern: re.Pattern[str]) -> float:
    """How many of a column's cells are written so, as a fraction."""
    counts = column.value_counts()
    matching = sum(count for cell, count in counts.items() if pattern.fullmatch(str(cell)))
    return float(matching / max(counts.sum(), 1))


def _why_mostly_numbers(column: pd.Series) -> str | None:
    is_text = column.dtype.kind == "O" and column.dtype != "category"
    return why_not_numbers(column) if is_text and _share(column, _MEANT_AS_NUMBER) >= 0.5 else None


def warn_of_accidental_factor(argument: str, column: pd.Series) -> None:
    """One stray cell turns a slope into a coefficient for each value."""
    name = column.name
    start = f"`{argument}`: {name} is text, so each of its values gets its own coefficient."
    if why := _why_mostly_numbers(column):
        warn(LikelyCause(f"{start} Write factor({name}) if that is meant. {why}"))
    elif column.dtype != "category" and _share(column, _DATE) >= 0.5:
        warn(LikelyCause(f"{start} For one slope, use pd.to_datetime(); otherwise write factor({name})."))


def warn_of_alphabetical_order(argument: str, column: Any) -> None:
    """As text, 120 comes before 80."""
    if isinstance(column, pd.Series) and (why := _why_mostly_numbers(column)):
        warn(f"`{argument}`: {column.name} is text, so it is sorted alphabetically, 120 before 80. {why}")


def refuse_labels(column: pd.Series) -> None:
    """The codes behind the labels of SPSS and Stata are not the positions of the factor's levels."""
    if column.dtype == "category" and (why := why_not_numbers(column)):
        raise InputError(why)


def check_comparison(argument: str, column: pd.Series, by_size: bool) -> None:
    """R compares text with a number as two texts, which is rarely what was meant."""
    refuse_labels(column)
    if why := _why_mostly_numbers(column):
        if by_size:
            raise InputError(f"Numbers are needed here. {why}")
        warn(LikelyCause(f"`{argument}`: {column.name} is text, and is compared as text. {why}"))
    elif column.notna().any() and not _share(column, _NUMBER):
        values = listed([repr(value) for value in np.asarray(column.dropna().unique())], 5)
        warn(LikelyCause(f"`{argument}`: {column.name} is compared with a number, but holds {values}."))
