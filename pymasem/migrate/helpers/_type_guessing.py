"""Columns of text given their types, by the rules of the R function that read them."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.rlang.conditions import listed, warn

Cells = Sequence[str | None]

_NUMBER = re.compile(r"\s*[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:inf|infinity|nan))\s*", re.ASCII)
_WHOLE = re.compile(r"\s*[-+]?\d{1,9}\s*", re.ASCII)
_GROUPED = re.compile(r"-?[1-9][\d,]*(\.\d*)?|-?0?\.\d+|0")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_TRUTHS = dict.fromkeys(["T", "TRUE", "true", "True"], True) | dict.fromkeys(
    ["F", "FALSE", "false", "False"], False
)


def converted(cells: Cells, dec: str = ".", *, as_readr: bool = False) -> pd.Series:
    """Logicals or numbers if every cell is one, as R's `type.convert` has it, or else the text."""
    present = {cell for cell in cells if cell is not None and cell.strip()}
    if present and all(cell.strip() in _TRUTHS for cell in present):
        return logicals(cells)
    spelled = {cell.translate(str.maketrans(",.", ".,")) if dec == "," else cell for cell in present}
    if as_readr and any(re.match(r"0\d", cell) for cell in spelled):
        return texts(cells)
    if all(map(_NUMBER.fullmatch, spelled)) or (as_readr and all(map(_GROUPED.fullmatch, spelled))):
        values = numbers(cells, dec, grouped=as_readr)
        is_whole = not as_readr and values.notna().all() and all(map(_WHOLE.fullmatch, spelled))
        return values.astype(int) if is_whole else values
    if as_readr and all(map(_DATE.fullmatch, present)):
        return dates(cells)
    return texts(cells)


def texts(cells: Cells) -> pd.Series:
    return pd.Series(
        [np.nan if cell is None else cell for cell in cells], dtype=None if any(cells) else object
    )


def dates(cells: Sequence[Any]) -> pd.Series:
    return pd.to_datetime(pd.Series(cells, dtype=object), errors="coerce")


def logicals(cells: Cells) -> pd.Series:
    # As objects, two such columns add up to a count, as in R, and not to their union.
    return pd.Series([_TRUTHS.get((cell or "").strip(), np.nan) for cell in cells], dtype=object)


def numbers(cells: Cells, dec: str = ".", *, grouped: bool = False) -> pd.Series:
    spelled = [
        (cell or "").translate(str.maketrans(",.", ".,")) if dec == "," else cell or "" for cell in cells
    ]
    spelled = [cell.replace(",", "") for cell in spelled] if grouped else spelled
    return pd.Series([float(cell) if _NUMBER.fullmatch(cell) else np.nan for cell in spelled], dtype=float)


def warn_of_typos(table: pd.DataFrame, file: Any) -> None:
    """Name what R, and so this reader, takes at face value though it is probably a slip."""
    doubts = []
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            cells = [cell for cell in column if isinstance(cell, str) and cell.strip()]
            doubts += [f"{name!r} {doubt}" for doubt in (_twins(set(cells)), _strays(cells)) if doubt]
    if doubts:
        warn(f"{file} is read as R reads it, but check these columns:\n  " + "\n  ".join(doubts))


def _twins(values: Collection[str]) -> str | None:
    seen: dict[str, str] = {}
    for value in sorted(values):
        if (twin := seen.setdefault(value.strip().casefold(), value)) != value:
            return f"has {twin!r} and {value!r} as different values"
    return None


def _strays(cells: list[str]) -> str | None:
    odd = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    if 0 < len(odd) <= len(cells) / 2:
        return f"is text, not numbers, because of {listed([repr(cell) for cell in dict.fromkeys(odd)], 3)}"
    return None
