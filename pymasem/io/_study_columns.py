"""The columns of a table of correlations that describe its studies."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from pymasem.errors import InputError
from pymasem.io._columns import text_column, typed_frame
from pymasem.io._grid import Row
from pymasem.io._header import Layout
from pymasem.io._numbers import Notation, looks_numeric
from pymasem.io._pair_names import pair_columns
from pymasem.io._table import column_named
from pymasem.rlang.conditions import listed, muted, warn
from pymasem.rlang.names import numbered_apart

# The usual headers of each column, in lower case and without spaces, dots or underscores.
_HEADERS = {
    "study": ("study", "studyid", "sampleid", "id", "author", "authors", "studyname", "citation", "sample"),
    "var1": ("var1", "variable1", "v1", "varx", "x", "row", "constructx"),
    "var2": ("var2", "variable2", "v2", "vary", "y", "col", "column", "constructy"),
    "r": ("r", "ri", "cor", "corr", "correlation", "rxy", "rxyi"),
    "n": ("n", "ni", "samplesize", "ntotal", "totaln"),
}
# Where one of these varies within a study, its rows probably come from several samples.
_OF_ONE_SAMPLE = ("year", "pubyear", "sample", "sampleid", "subsample", "group", "author", "authors")


def _plain(header: object) -> str:
    return re.sub(r"[\s._]", "", str(header).casefold())


def is_long(roles: Collection[str]) -> bool:
    """Whether these are the columns of a table with one correlation in each row."""
    return {"var1", "var2", "r"} <= set(roles)


def is_table_header(row: Row) -> bool:
    """Whether a row names the columns of a table of studies, rather than the variables of a matrix."""
    if any(map(looks_numeric, row.filled)):
        return False
    headers = {_plain(cell) for cell in row.filled}
    roles = {role for role, usual in _HEADERS.items() if headers & set(usual)}
    pairs = len(pair_columns([str(cell) for cell in row.filled], None))
    is_wide = bool(roles & {"study", "n"}) and pairs > (row.start > 0 or "n" not in roles)
    return {"study", "n"} <= roles or is_long(roles) or is_wide


def key_columns(layout: Layout, given: Mapping[str, str | None]) -> dict[str, str]:
    """The columns with the study, the variables, the correlation and the sample size, where present."""
    plain = {_plain(name): name for name in reversed(layout.columns)}
    candidates = {
        role: [column_named(role, name, layout)]
        if (name := given.get(role)) is not None
        else [plain[header] for header in usual if header in plain]
        for role, usual in _HEADERS.items()
    }
    if is_long([role for role, names in candidates.items() if names]):
        # An `id` that counts the rows would make each correlation a study of its own.
        candidates["study"].sort(key=lambda name: _plain(name) == "id" and _is_distinct(layout, name))
    elif not candidates["study"]:
        first = next(iter(layout.columns))
        is_text = not any(map(looks_numeric, text_column(layout, first)))
        candidates["study"] = [first] if is_text and _is_distinct(layout, first) else []
    return {role: names[0] for role, names in candidates.items() if names}


def _is_distinct(layout: Layout, name: str) -> bool:
    return len(set(text_column(layout, name)) - {None}) == len(layout.rows)


def labels_in(layout: Layout, name: str, fill_down: bool = False) -> list[str]:
    """The text of each row; with `fill_down`, an empty cell repeats the one above it."""
    labels: list[str] = []
    for row, label in zip(layout.rows, text_column(layout, name), strict=True):
        if label is None and not (fill_down and labels):
            raise InputError(f"{layout.grid.place(row.number, name)} is empty. Fill it in on every row.")
        labels.append(labels[-1] if label is None else label)
    return labels


def row_studies(layout: Layout, keys: Mapping[str, str], fill_down: bool = False) -> list[str]:
    """The study of each row, or the row's count from 1."""
    if "study" in keys:
        return labels_in(layout, keys["study"], fill_down)
    return [str(at + 1) for at in range(len(layout.rows))]


def sample_names(layout: Layout, keys: Mapping[str, str]) -> list[str]:
    """A name for each row of a table in which each row is a sample."""
    if "study" not in keys:
        return row_studies(layout, keys)
    labels = text_column(layout, keys["study"])
    names = numbered_apart(
        label or f"row {row.number}" for label, row in zip(labels, layout.rows, strict=True)
    )
    if renamed := [repr(name) for name, label in zip(names, labels, strict=True) if name != label]:
        warn(
            f"In {layout.grid.name}, rows whose {keys['study']!r} is empty or names an earlier row were read "
            f"as independent samples: {listed(renamed)}. Rows from the same people must be combined first."
        )
    return names


def study_columns(
    layout: Layout, studies: Sequence[str], used: Sequence[str], notation: Notation
) -> pd.DataFrame:
    """The other columns that have one value for each study."""
    others = {name: at for name, at in layout.columns.items() if name not in used}
    with muted():  # A remark in a column that the matrices do not need is named when that is used.
        table = typed_frame(replace(layout, columns=others), notation)
    grouped = table.reindex(range(len(studies))).set_axis(list(studies)).groupby(level=0, sort=False)
    varies = grouped.nunique() > 1
    for name in others:
        if _plain(name) in _OF_ONE_SAMPLE and varies[name].any():
            warn(
                f"In {layout.grid.source}, the rows of study {varies[name].idxmax()!r} differ in {name!r}, "
                "but were read as one sample. If they are several, name each apart or choose `study`."
            )
    moderators = grouped.first().loc[:, ~varies.any()]
    moderators.attrs = table.attrs
    return moderators
