"""Finding the table in a grid: its header, its rows, and the titles and notes around it."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from pymasem.errors import InputError
from pymasem.io._grid import Grid, Row, as_label
from pymasem.io._numbers import looks_numeric
from pymasem.rlang.conditions import warn

_NOTE = re.compile(r"(notes?|sources?)\b|[#*†]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|overall|average|mean", re.IGNORECASE)
_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    """A table's rows, its columns' names with their positions, and the rows left out around it."""

    grid: Grid
    columns: dict[str, int]
    rows: list[Row]
    skipped: list[Row]

    def cells(self, name: str) -> list[Any]:
        """A column's cell in each row."""
        at = self.columns[name]
        return [cells[at] if at < len(cells) else None for _, cells, _ in self.rows]

    def report_skipped(self) -> None:
        for row in self.skipped:
            text = " ".join(map(as_label, row.filled))
            warn(f"{self.grid.place(row.number)} was left out as a title or note: {text[:60]!r}.")
        for row in self.rows[-1:]:
            if _TOTAL.fullmatch(label := str(row.filled[0])):
                warn(f"{self.grid.place(row.number)} is labelled {label!r}, but was read as a study.")


def find_table(grid: Grid, skip: int | None) -> Layout:
    """Take the first row after `skip` rows as the header, or find it below any titles."""
    rows = [row for row in grid.rows if skip is None or row.number > skip]
    if not rows:
        raise InputError(f"{grid.source} holds no table. Check the file, `sheet` and `skip`.")
    start = 0 if skip is not None else _header_position(grid, rows)
    header, body = rows[start], rows[start + 1 :]
    end = _end_of_data(header, body)
    return Layout(grid, _name_columns(grid, header, body[:end]), body[:end], rows[:start] + body[end:])


def _header_position(grid: Grid, rows: list[Row]) -> int:
    """The header is the first full row of text; a title fills few cells."""
    sizes = [0 if str(row.cells[0]).startswith("# ") else len(row.filled) for row in rows[:_SAMPLE_ROWS]]
    wide = [at for at, size in enumerate(sizes) if size > max(sizes) / 2] or [0]
    first_data = next((at for at in wide if any(map(looks_numeric, rows[at].cells))), len(rows))
    above = [at for at in wide if at < first_data]
    if not above:
        row = rows[first_data]
        raise InputError(
            f"{grid.place(row.number)} should be the header, but holds numbers. Add a row of column names, "
            f"or pass skip={row.number - 1} if these are the names; check `sep` too."
        )
    # R leaves the column of row names without a header.
    return next(at for at in above if sizes[at] >= max(sizes[other] for other in above) - 1)


def _end_of_data(header: Row, body: list[Row]) -> int:
    """Notes are lone cells at the end that say so, or that an empty row sets apart."""
    lone = len(body)
    while lone and len(header.filled) > 1 and _is_lone(body[lone - 1]):
        lone -= 1
    for at in range(lone, len(body)):
        set_apart = at > 0 and body[at].number > body[at - 1].number + 1
        if set_apart or _NOTE.match(str(body[at].filled[0])):
            return at
    return len(body)


def _is_lone(row: Row) -> bool:
    first = row.filled[0]
    return not any(map(looks_numeric, row.cells)) and (len(row.filled) == 1 or bool(_NOTE.match(str(first))))


def _name_columns(grid: Grid, header: Row, body: list[Row]) -> dict[str, int]:
    _refuse_ragged(grid, header, body)
    rows = [header, *body]
    width = max(len(row.cells) for row in rows)
    used = [at for at in range(width) if any(row.at(at) is not None for row in rows)]
    columns: dict[str, int] = {}
    for at in used:
        name = f"X{at + 1}" if header.at(at) is None else " ".join(as_label(header.at(at)).split())
        if name in columns:
            raise InputError(
                f"{grid.place(header.number)}: columns {columns[name] + 1} and {at + 1} are both named "
                f"{name!r}. Rename one."
            )
        columns[name] = at
    return columns


def _refuse_ragged(grid: Grid, header: Row, body: list[Row]) -> None:
    """In a text file, a cell too many or too few means that the others may have shifted."""
    if grid.separator is None or not body:
        return
    usual = Counter(row.width for row in body).most_common(1)[0][0]
    expected = min(usual, len(header.cells))
    for row in body:
        too_many = len(row.cells) > header.width or row.width > max(usual, header.width)
        # Some programs leave out the empty cells that end a row, and then no row ends in one.
        too_few = row.width < expected and (grid.separator == " " or _keeps_empty_ends(body))
        if too_many or too_few:
            raise InputError(
                f"{grid.place(row.number)} has {row.width} cells, but the header has {header.width}. "
                f"Give each column a name and a cell, and quote text that holds {grid.separator!r}."
            )
        if row.width < expected:
            warn(
                f"{grid.place(row.number)} has only {row.width} cells; those at its end were read as missing."
            )


def _keeps_empty_ends(body: list[Row]) -> bool:
    return any(row.width > len(row.cells) for row in body[:_SAMPLE_ROWS])
