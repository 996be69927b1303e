"""Correlations in a long table (one in each row) or a wide one (one in each column)."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.io._columns import number_column, text_column, typed_column
from pymasem.io._grid import Row
from pymasem.io._header import Layout
from pymasem.io._numbers import Notation, looks_numeric
from pymasem.io._pair_names import pair_columns
from pymasem.io._table import column_named

# The usual headers of each column, in lower case and without spaces, dots or underscores.
_HEADERS = {
    "study": ("study", "studyid", "sampleid", "id", "author", "authors", "studyname", "citation", "sample"),
    "var1": ("var1", "variable1", "v1", "varx", "x", "row", "constructx"),
    "var2": ("var2", "variable2", "v2", "vary", "y", "col", "column", "constructy"),
    "r": ("r", "ri", "cor", "corr", "correlation", "rxy", "rxyi"),
    "n": ("n", "ni", "samplesize", "ntotal", "totaln"),
}
_PAIR_COLUMNS = ["study", "var1", "var2", "r", "n"]


def _plain(header: object) -> str:
    return re.sub(r"[\s._]", "", str(header).casefold())


def is_table_header(row: Row) -> bool:
    """Whether a row names the columns of a table of studies, rather than the variables of a matrix."""
    headers = {_plain(cell) for cell in row.filled}
    roles = {role for role, usual in _HEADERS.items() if headers & set(usual)}
    has_pairs = "n" in roles and bool(pair_columns([str(cell) for cell in row.filled], None))
    is_text = not any(map(looks_numeric, row.filled))
    return is_text and ({"study", "n"} <= roles or is_long(roles) or (has_pairs and row.cells[0] is not None))


def key_columns(layout: Layout, given: Mapping[str, str | None]) -> dict[str, str]:
    """The columns with the study, the variables, the correlation and the sample size, where present."""
    plain = {_plain(name): name for name in reversed(layout.columns)}
    found = {}
    for role, usual in _HEADERS.items():
        if (name := given.get(role)) is not None:
            found[role] = column_named(role, name, layout)
        elif header := next((header for header in usual if header in plain), None):
            found[role] = plain[header]
    return found


def is_long(keys: Collection[str]) -> bool:
    """Whether these are the columns of a long table."""
    return {"var1", "var2", "r"} <= set(keys)


def pairs_in(
    layout: Layout, keys: Mapping[str, str], variables: Sequence[str] | None, notation: Notation
) -> tuple[pd.DataFrame | None, list[str]]:
    """The table's correlations, one in each row, or None; and the columns that they were read from."""
    if is_long(keys):
        return _long_pairs(layout, keys, notation), list(keys.values())
    used = [keys[role] for role in ("study", "n") if role in keys]
    if stacked := _stacked_columns(layout):
        return _stacked_pairs(layout, keys, stacked, notation), used + stacked
    named = pair_columns([name for name in layout.columns if name not in used], variables)
    values = [notation.read(row.at(layout.columns[name])) for name in named for row in layout.rows]
    # A mere list of studies may have a column such as `pub_year`, in which nothing is a correlation.
    if not any(isinstance(value, float) and abs(value) <= 1 for value in values):
        return None, used
    return _wide_pairs(layout, keys, named, notation), used + list(named)


def _long_pairs(layout: Layout, keys: Mapping[str, str], notation: Notation) -> pd.DataFrame:
    """One row for each correlation, from a long table."""
    _require(layout, keys, "study", "n")
    labels = {role: _labels(layout, keys[role]) for role in ("study", "var1", "var2")}
    numbers = {
        "r": _correlations(layout, keys["r"], notation),
        "n": number_column(layout, keys["n"], notation),
    }
    return pd.DataFrame(labels | numbers, columns=_PAIR_COLUMNS)


def _wide_pairs(
    layout: Layout, keys: Mapping[str, str], pairs: Mapping[str, tuple[str, str]], notation: Notation
) -> pd.DataFrame:
    """One row for each correlation, from a wide table."""
    _require(layout, keys, "n")
    studies = row_studies(layout, keys)
    if len(set(studies)) < len(studies):
        at = next(at for at, study in enumerate(studies) if study in studies[:at])
        raise InputError(
            f"{layout.grid.place(layout.rows[at].number, keys['study'])}: {studies[at]!r} names an earlier "
            "row too. Give each sample its own name, or choose another column with `study`."
        )
    sizes = number_column(layout, keys["n"], notation)
    parts = [
        pd.DataFrame(
            {
                "study": studies,
                "var1": first,
                "var2": second,
                "r": _correlations(layout, name, notation),
                "n": sizes,
            }
        )
        for name, (first, second) in pairs.items()
    ]
    return pd.concat(parts).sort_index(kind="stable")


def _stacked_columns(layout: Layout) -> list[str] | None:
    """Where matrices stand beside a column of studies: the column that names their rows, then theirs."""
    for name in layout.columns:
        named = {str(label).casefold() for label in text_column(layout, name)}
        variables = [other for other in layout.columns if other != name and other.casefold() in named]
        if len(variables) >= max(len(named) - 1, 2):
            return [name, *variables]
    return None


def _stacked_pairs(
    layout: Layout, keys: Mapping[str, str], columns: Sequence[str], notation: Notation
) -> pd.DataFrame:
    """One row for each correlation, from matrices that stand beside a column of studies."""
    _require(layout, keys, "study", "n")
    spelling = {name.casefold(): name for name in columns[1:]}
    rows = [spelling.get(label.casefold(), label) for label in _labels(layout, columns[0])]
    shared = {
        "study": row_studies(layout, keys),
        "var2": rows,
        "n": number_column(layout, keys["n"], notation),
    }
    parts = [
        pd.DataFrame(shared | {"var1": name, "r": _correlations(layout, name, notation)})
        for name in columns[1:]
    ]
    return pd.concat(parts).sort_index(kind="stable")


def row_studies(layout: Layout, keys: Mapping[str, str]) -> list[str]:
    """The study of each row, or the row's count from 1."""
    return (
        _labels(layout, keys["study"]) if "study" in keys else [str(at + 1) for at in range(len(layout.rows))]
    )


def study_columns(
    layout: Layout, studies: Sequence[str], used: Sequence[str], notation: Notation
) -> pd.DataFrame:
    """The other columns that have one value for each study."""
    columns = {}
    for name in layout.columns.keys() - set(used):
        try:
            columns[name] = typed_column(layout, name, notation)
        except InputError:
            # A remark in a column that the matrices do not need is no reason to refuse them.
            columns[name] = text_column(layout, name)
    frame = pd.DataFrame(
        {name: columns[name] for name in layout.columns if name in columns}, index=list(studies)
    )
    grouped = frame.groupby(level=0, sort=False)
    return grouped.first().loc[:, grouped.nunique().max() <= 1]


def _require(layout: Layout, keys: Mapping[str, str], *roles: str) -> None:
    for role in roles:
        if role not in keys:
            raise InputError(
                f"{layout.grid.source} has no column named {role!r}. Name the right one with `{role}`; "
                f"the columns are: {', '.join(layout.columns)}."
            )


def _labels(layout: Layout, name: str) -> list[str]:
    labels = text_column(layout, name)
    if None in labels:
        place = layout.grid.place(layout.rows[labels.index(None)].number, name)
        raise InputError(f"{place} is empty. Fill it in on every row.")
    return [str(label) for label in labels]


def _correlations(layout: Layout, name: str, notation: Notation) -> Any:
    values = number_column(layout, name, notation)
    if (beyond := np.abs(values) > 1).any():
        at = int(beyond.argmax())
        raise InputError(
            f"{layout.grid.place(layout.rows[at].number, name)}: {values[at]:g} is not a correlation, "
            "which lies from -1 to 1. Correct it; if the column holds something else, name the `variables`."
        )
    return values
