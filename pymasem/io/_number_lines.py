"""A text file of bare numbers, line by line, as metaSEM's readers take it."""

import math
import re
from typing import Any, NamedTuple

from pymasem.core.arguments import as_list, integer
from pymasem.core.files import decode, read_text
from pymasem.errors import InputError
from pymasem.io._delimited import split_text
from pymasem.io._numbers import Doubt, Marks, Notation, detect_notation

# A spreadsheet's error, such as #REF!, is a cell.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")


class Line(NamedTuple):
    """The numbers on one line, which is counted from 1."""

    number: int
    values: list[float]


def file_text(file: Any, encoding: str | None) -> str:
    """The text of a path or an open file."""
    if not hasattr(file, "read"):
        return read_text(file, encoding)
    content = file.getvalue() if hasattr(file, "getvalue") else file.read()
    if isinstance(content, str):
        return decode(content.encode(), "`file`")
    return decode(content, "`file`", encoding)


def read_lines(
    file: Any, skip: int, sep: str | None, dec: str | None, na_strings: Any, encoding: str | None
) -> list[Line]:
    """The lines that hold anything."""
    skipped = integer("skip", skip, 0)
    lines = _COMMENT.sub("", file_text(file, encoding)).split("\n")
    text = "\n".join("" if number < skipped else line for number, line in enumerate(lines))
    # As in R, no separator means blanks; and tabs line up columns as often as they mark empty cells.
    grid = split_text(text if sep else text.replace("\t", " "), "`file`", " " if sep == "" else sep)
    if not grid.rows:
        raise InputError("`file` holds no numbers. Check the file, and `skip`.")
    cells = (cell for row in grid.rows for cell in row.cells)
    notation = detect_notation(cells, grid.separator, Marks(dec, None, as_list(na_strings)))
    margin = min(row.start for row in grid.rows)
    return [
        Line(row.number, [_value(cell, notation, row.number) for cell in row.cells[margin:]])
        for row in grid.rows
    ]


def _value(cell: str | None, notation: Notation, line: int) -> float:
    if cell is None:
        raise InputError(f"Line {line} of `file` has an empty cell. Write NA for what is missing.")
    value = notation.read(cell)
    if isinstance(value, Doubt) or math.isinf(value):
        reason = value.reason if isinstance(value, Doubt) else "is not finite"
        raise InputError(
            f"Line {line} of `file` has {cell[:40]!r}, which {reason}. Pass over titles with `skip`, or set "
            "`sep` and `dec`. read_matrices() reads labelled files."
        )
    return value
