"""A sample size that stands in a title, in a note or on a row of its own."""

import re

from pymasem.errors import InputError
from pymasem.io._grid import Grid, Row, as_label
from pymasem.io._numbers import Doubt, Notation

# A row is searched as one text, with this between its cells.
_GAP = "\0"
# 'N' and a number in the next cell are a size unless more numbers follow, for N may also be a variable.
_LONE_COUNT = r"(?=(?:[2-9]|[1-9][\d,.' ]*\d)(?:\0|$)(?!\0*[-.\d]))"
_LABEL = rf"(?<![\w.])(?:n|sample[ \0]size)(?:[ \0]*[=:][ \0]*|\0+{_LONE_COUNT})"
_RANGE = r"(?P<range>[ \0]*(?:[-–—/]|to)[ \0]*\d)?"


def split_size(row: Row, grid: Grid, notation: Notation) -> tuple[float | None, Row]:
    """The sample size that a row states, and the row without it."""
    text = _GAP.join("" if cell is None else as_label(cell) for cell in row.cells)
    # A comma or a space within a number has split it into cells.
    split_at = grid.separator if grid.separator in (",", " ") else None
    marks = f"[,.'’ {_GAP if split_at else ''}]"
    number = rf"(?P<size>[1-9]\d{{0,2}}(?:{marks}\d{{3}})+(?!\d)|\d+(?:[.,]\d+)?)"
    found = list(re.finditer(rf"[(\[]?{_LABEL}{number}{_RANGE}[)\]]?", text, re.IGNORECASE))
    if not found:
        return None, row
    if len(found) > 1 or found[0]["range"]:
        raise InputError(f"{grid.place(row.number)} gives several sample sizes. Keep one for each matrix.")
    written = found[0]["size"].replace(_GAP, split_at or "")
    size = notation.read_count(written)
    if isinstance(size, Doubt):
        raise InputError(f"{grid.place(row.number)}: the sample size {written!r} {size.reason}.")
    rest = text[: found[0].start()] + _GAP * found[0][0].count(_GAP) + text[found[0].end() :]
    return size, row.with_cells([cell.strip(" ,;:#") or None for cell in rest.split(_GAP)])
