"""Correlation matrices printed one below another, whole or as triangles."""

import math
import re
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.io._grid import Grid, Row, as_label
from pymasem.io._numbers import Doubt, Notation, looks_numeric
from pymasem.rlang.conditions import warn

_SIZE = re.compile(r"\(?\b(?:n|sample size)\s*[=:]\s*(\d(?:[\d.,']*\d)?)\)?", re.IGNORECASE)
_SIZE_LABEL = re.compile(r"(?:n|sample size)\s*[=:]?", re.IGNORECASE)
_NUMBERED = re.compile(r"\(?\d+[.)]\s*(?=\D)")
_STUDY_LABEL = re.compile(r"(?:study|sample|authors?)\s*[=:]?", re.IGNORECASE)


@dataclass
class Block:
    """One study's rows, with the title, sample size and header that stand by them."""

    title: str | None = None
    size: float | None = None
    header: Row | None = None
    rows: list[Row] = field(default_factory=list)


class BlockReader:
    """Sorts a grid's rows into titles, sample sizes, headers and the rows of matrices."""

    def __init__(self, grid: Grid, notation: Notation) -> None:
        self.grid, self.notation = grid, notation
        self.blocks = [Block()]
        for row in grid.rows:
            self._take(row)
        if (last := self.blocks[-1]).title and not last.rows and len(self.blocks) > 1:
            warn(f"In {grid.source}, {last.title[:60]!r} has no matrix below it and was left out.")
        self.blocks = [block for block in self.blocks if block.rows]

    def _take(self, row: Row) -> None:
        text = " ".join(map(as_label, row.filled))
        if size := _SIZE.search(text):
            self._take_size(row, size[1], _SIZE.sub("", text).strip(" ,;:#"))
        elif self._states_size(row):
            self._take_size(row, row.filled[1], "")
        elif _counts_columns(row) or self._is_header(row):
            self._open().header = row
        elif self._is_matrix_row(row):
            self._take_matrix_row(row)
        else:
            block, title = self._open(), _title(row)
            block.title, block.header = title, None

    def _open(self) -> Block:
        """The block that has no rows yet."""
        if self.blocks[-1].rows:
            self.blocks.append(Block())
        return self.blocks[-1]

    def _take_size(self, row: Row, cell: Any, title: str) -> None:
        last = self.blocks[-1]
        # A size follows its matrix if none came before it; a note may stand in between.
        follows = last.rows and last.size is None
        block = last if follows else self._open()
        if block.size is not None:
            raise InputError(f"{self.grid.place(row.number)} is a second sample size. Keep one.")
        block.size = self.number(cell, row, None)
        if title and not follows:
            block.title = title
        elif title and not title.lower().startswith("note"):
            raise InputError(
                f"{self.grid.place(row.number)}: the matrix above this row has no sample size, or this "
                "one is its own. Write 'n = 120' above each matrix."
            )

    def _states_size(self, row: Row) -> bool:
        """'N, 120' is a sample size, though N may also be a variable."""
        filled = row.filled
        if len(filled) != 2 or not _SIZE_LABEL.fullmatch(str(filled[0])) or not looks_numeric(filled[1]):
            return False
        return filled[0] not in self._header_cells() or self.number(filled[1], row, None) > 1

    def _header_cells(self) -> list[Any]:
        header = self.blocks[-1].header
        return header.filled if header else []

    def _is_header(self, row: Row) -> bool:
        filled = row.filled
        if len(filled) < 2 or any(map(looks_numeric, filled)) or _STUDY_LABEL.fullmatch(str(filled[0])):
            return False
        return not all(map(self.notation.is_missing, filled[1:])) and not self._continues(row)

    def _continues(self, row: Row) -> bool:
        """Whether a row is named after a variable of the open header that has no row yet."""
        named = [other.filled[0] for other in self.blocks[-1].rows]
        label = row.filled[0]
        is_repeat = self.blocks[-1].header is not None and row.filled == self._header_cells()
        return not is_repeat and label in self._header_cells() and label not in named

    def _is_matrix_row(self, row: Row) -> bool:
        label, *cells = row.filled
        if self._continues(row) or _NUMBERED.match(str(label)) or looks_numeric(label):
            return not _is_study_number(row)
        if _STUDY_LABEL.fullmatch(str(label)) or (self.grid.separator == " " and _is_prose(row)):
            return False
        return bool(cells) or self.notation.is_missing(label)

    def _take_matrix_row(self, row: Row) -> None:
        block = self.blocks[-1]
        if block.rows and self._begins_anew(block, row):
            self.blocks.append(block := Block())
        block.rows.append(row)

    def _begins_anew(self, block: Block, row: Row) -> bool:
        if (label := self.label(row)) is not None and self.label(block.rows[0]) is not None:
            return any(label == self.label(other) for other in block.rows)
        first, last, now = (len(each.filled) for each in (block.rows[0], block.rows[-1], row))
        return now <= last if first == 1 else len(block.rows) == first

    def label(self, row: Row) -> str | None:
        """The variable that a row is named after; a leading NA is a gap, unless the header names it."""
        first = row.filled[0]
        is_gap = self.notation.is_missing(first) and not self._is_named_anywhere(first)
        return None if looks_numeric(first) or is_gap else _NUMBERED.sub("", as_label(first), count=1)

    def _is_named_anywhere(self, name: Any) -> bool:
        return any(block.header and name in block.header.filled for block in self.blocks)

    def number(self, cell: Any, row: Row, column: int | None) -> float:
        value = self.notation.read(cell)
        if isinstance(value, Doubt):
            raise InputError(f"{self.grid.place(row.number, column)}: {as_label(cell)!r} {value.reason}.")
        return value


def _counts_columns(row: Row) -> bool:
    """A header of the form 'Variable, 1, 2, 3'."""
    cells = list(dropwhile(lambda cell: not looks_numeric(cell), row.filled))
    counted = [as_label(cell).rstrip(".") for cell in cells]
    return len(cells) > 1 and counted == [str(count + 1) for count in range(len(cells))]


def _is_study_number(row: Row) -> bool:
    return (
        len(row.filled) > 1
        and looks_numeric(row.filled[0])
        and not any(map(looks_numeric, row.filled[1:]))
        and _is_prose(row)
    )


def _is_prose(row: Row) -> bool:
    """Split at spaces, 'Smith 2004' has the shape of a row; a correlation is no whole number above 1."""
    cells = [as_label(cell) for cell in row.filled[1:]]
    return any(
        re.fullmatch(r"\(?(?:[2-9]|\d\d+)[a-z]?[),:]*|[^\W\d]{3,}\W*", cell) and cell.lower() != "nan"
        for cell in cells
    )


def _title(row: Row) -> str:
    cells = [as_label(cell) for cell in row.filled]
    is_field = len(cells) == 2 and _STUDY_LABEL.fullmatch(cells[0]) and not looks_numeric(cells[1])
    return " ".join(cells[1:] if is_field else cells).lstrip("# ")


def block_matrix(reader: BlockReader, block: Block, header: Row | None, correlations: bool) -> pd.DataFrame:
    """The block as a square table, labelled if its rows or its header name the variables."""
    labels = [reader.label(row) for row in block.rows]
    labelled = labels[0] is not None
    if mixed := [
        row for row, label in zip(block.rows, labels, strict=True) if (label is not None) != labelled
    ]:
        raise InputError(f"{reader.grid.place(mixed[0].number)}: name all rows of a matrix, or none.")
    start = (
        min(next(at for at, cell in enumerate(row.cells) if cell is not None) for row in block.rows)
        + labelled
    )
    cells = [
        [reader.number(row.at(at), row, at) for at in range(start, len(row.cells))] for row in block.rows
    ]
    columns = _column_names(reader, header, start, [str(label) for label in labels] if labelled else None)
    rows: list[Any] = labels if labelled else _row_positions(cells, columns, correlations)
    names = list(dict.fromkeys([*(columns or (rows if labelled else range(max(rows) + 1))), *rows]))
    matrix = np.full((len(names), len(names)), np.nan)
    for row, name, values in zip(block.rows, rows, cells, strict=True):
        if len(values) > len(columns or names):
            raise InputError(
                f"{reader.grid.place(row.number)} has {len(values)} values for "
                f"{len(columns or names)} variables. Remove other columns, such as means."
            )
        at = names.index(name)
        matrix[at, : len(values)] = values
        if correlations and not (math.isnan(matrix[at, at]) or matrix[at, at] == 1):
            raise InputError(
                f"{reader.grid.place(row.number, start + at)} is on the diagonal, but holds "
                f"{matrix[at, at]:g}. Put 1 there and check that the columns line up; "
                "for covariances pass cor_analysis=False."
            )
    return pd.DataFrame(matrix, index=names, columns=names)


def _column_names(reader: BlockReader, header: Row | None, start: int, labels: list[str] | None) -> list[str]:
    if header is None or _counts_columns(header):
        return []
    # Split at spaces, a header has no empty corner cell; nor has one that R's write.table made.
    lacks_corner = labels is not None and header.filled[0] in labels and header.at(start - 1) is not None
    cells = (
        header.filled
        if lacks_corner or (labels is not None and header.at(start - 1) is None)
        else header.cells[start:]
    )
    names = [_NUMBERED.sub("", as_label(cell), count=1) for cell in cells]
    own = {label.casefold(): label for label in labels or ()}
    names = [own.get(name.casefold(), name) for name in names]
    if labels is not None and len(set(names) ^ set(labels)) > 2:
        raise InputError(
            f"{reader.grid.place(header.number)} names {', '.join(names)}, but the rows below name "
            f"{', '.join(labels)}. Use the same names for both."
        )
    return names


def _row_positions(cells: list[list[float]], columns: list[str], correlations: bool) -> list[Any]:
    """The variable of each unnamed row; a triangle without its diagonal begins at the second."""
    is_triangle = [len(values) for values in cells] == list(range(1, len(cells) + 1))
    ends = [values[-1] for values in cells]
    first = int(correlations and is_triangle and 1 not in ends)
    places = range(first, first + len(cells))
    return [columns[at] if at < len(columns) else f"x{at + 1}" for at in places] if columns else list(places)
