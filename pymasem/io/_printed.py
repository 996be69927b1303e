"""Correlation matrices printed one below another, or one on each sheet, with their studies' names."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymasem.io._block_matrix import Placer
from pymasem.io._blocks import Block, counts_columns, find_blocks, variable_name
from pymasem.io._grid import Grid, Row, as_label
from pymasem.io._numbers import Notation, looks_numeric
from pymasem.rlang.conditions import warn

# What precedes a study's name, in a form or in R's print of a list.
_BEFORE_TITLE = re.compile(r"^(?:(?:study|sample|authors?) ?[=:]?\0(?=\D)|[#$\0 ]+)", re.IGNORECASE)
_CORNER = re.compile(
    r"(?:var|variable|measure|construct|scale|factor|item|name|label|row|r)s?", re.IGNORECASE
)


class Printed(NamedTuple):
    """One study's matrix, and the row at which it begins."""

    title: str | None
    matrix: pd.DataFrame
    size: float | None
    row: int


def printed_matrices(grid: Grid, notation: Notation, correlations: bool, count_known: bool) -> list[Printed]:
    """The matrices of one sheet; `count_known` says that the number of variables will be checked."""
    if correlations and (vectors := list(_stacked_vectors(grid, notation))):
        return vectors
    blocks, placer = find_blocks(grid, notation, correlations), Placer(grid, notation, correlations)
    headers = [_header(block) for block in blocks]
    at_the_top = headers[0] if headers and not any(headers[1:]) else None
    found = [
        Printed(
            _title(block, header),
            placer.matrix(block, header or at_the_top),
            block.size,
            block.rows[0].number,
        )
        for block, header in zip(blocks, headers, strict=True)
    ]
    if not count_known:
        _warn_of_assumed_diagonal(grid, blocks, found)
    return found


def _warn_of_assumed_diagonal(grid: Grid, blocks: list[Block], found: list[Printed]) -> None:
    """Without names, a triangle with reliabilities on its diagonal looks like a larger one without any."""
    for block, study in zip(blocks, found, strict=True):
        if study.matrix.index.dtype.kind == "i" and len(study.matrix) > len(block.rows):
            warn(
                f"{grid.place(study.row)} begins a triangle without ones, so it was read as "
                f"{len(study.matrix)} variables with no diagonal. Name the `variables` to confirm this."
            )
            return


def _header(block: Block) -> Row | None:
    """The last row of text above a matrix that could name its columns."""
    labels = {label.casefold() for label in block.labels if label}
    for row in block.headings[::-1]:
        names = [variable_name(cell).casefold() for cell in row.filled]
        if counts_columns(row) or (len(names) > 1 and labels.intersection(names)):
            return row
        is_wide = len(names) >= max(len(block.rows) - bool(labels), 2) and not any(map(looks_numeric, names))
        if is_wide and (row.start > block.rows[0].start if labels else len(names) <= len(block.rows) + 1):
            return row
    return None


def _title(block: Block, header: Row | None) -> str | None:
    """The text by the sample size, the last other row of text, or what stands in the header's corner."""
    if others := [row for row in block.headings if row is not header]:
        row = next((row for row in others if row is block.beside_size), others[-1])
        text = _BEFORE_TITLE.sub("", "\0".join(map(as_label, row.filled)))
        return text.replace("\0", " ").strip("`")
    if header is None or header.start > block.rows[0].start or block.labels[0] is None:
        return None
    corner = as_label(header.filled[0])
    is_name = corner.casefold() in {str(label).casefold() for label in block.labels}
    return None if is_name or looks_numeric(corner) or _CORNER.fullmatch(corner) else corner


def _stacked_vectors(grid: Grid, notation: Notation) -> Iterator[Printed]:
    """MetaSEM's format with a study on each line: its lower triangle by columns, diagonal included."""
    width = max((row.width for row in grid.rows), default=0)
    size = (math.isqrt(8 * width + 1) - 1) // 2
    if size < 2 or size * (size + 1) != 2 * width or any(row.width != width for row in grid.rows):
        return
    cells = [[notation.read(row.at(at)) for at in range(width)] for row in grid.rows]
    if not all(isinstance(value, float) for values in cells for value in values):
        return
    matrices = np.full((len(cells), size, size), np.nan)
    matrices[:, *np.triu_indices(size)] = cells
    diagonals = matrices.diagonal(axis1=1, axis2=2)
    if (np.isnan(diagonals) | (diagonals == 1)).all() and (diagonals == 1).sum(axis=1).max() > 1:
        for row, matrix in zip(grid.rows, matrices, strict=True):
            yield Printed(None, pd.DataFrame(matrix), None, row.number)
