"""A text file of numbers, as programs and spreadsheets write it."""

import csv
import re
from typing import Any, NamedTuple

import numpy as np

from pymasem.core.arguments import choice, integer
from pymasem.core.files import decode, read_text
from pymasem.errors import InputError

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_MISSING = frozenset({"na", "nan", "n/a", "#n/a", "."})
# A spreadsheet's error, such as #REF!, is a cell.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?\s*')
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–", "-"))


class Line(NamedTuple):
    """The numbers on one line, which is counted from 1."""

    number: int
    values: list[float]


def file_text(file: Any, encoding: str | None) -> str:
    """The text of a path or an open file."""
    if not hasattr(file, "read"):
        return read_text(file, encoding)
    content = file.getvalue() if hasattr(file, "getvalue") else file.read()
    return (
        decode(content.encode(), "`file`")
        if isinstance(content, str)
        else decode(content, "`file`", encoding)
    )


def read_lines(
    file: Any, skip: int, sep: str | None, dec: str | None, na_strings: Any, encoding: str | None
) -> list[Line]:
    """The lines that hold anything."""
    skipped, text = integer("skip", skip, 0), file_text(file, encoding).translate(_MINUS_SIGNS)
    lines = [_COMMENT.sub("", line) for line in text.split("\n")[skipped:]]
    if lines and (hint := _SEPARATOR_HINT.fullmatch(lines[0])):
        sep, lines[0] = hint[1] if sep is None else sep, ""
    separator, mark = _notation("\n".join(lines), sep, dec)
    cells = {number: _cells(line, separator) for number, line in enumerate(lines, start=skipped + 1)}
    filled = {number: row for number, row in cells.items() if row}
    if not filled:
        raise InputError("`file` holds no numbers. Check the file, and `skip`.")
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in filled.values())
    missing = _MISSING | {str(text).lower() for text in np.atleast_1d(na_strings)}
    return [
        Line(number, [_value(cell, mark, missing, number) for cell in row[margin:]])
        for number, row in filled.items()
    ]


def _notation(text: str, sep: str | None, dec: str | None) -> tuple[str, str]:
    """The separator (empty for blanks) and the decimal mark."""
    if sep is not None and (not isinstance(sep, str) or len(sep) > 1):
        raise InputError(f'`sep` must be one character, or "" for blanks, not {sep!r}.')
    if dec is None:
        has_others = sep != "," and re.search(r'[;|]|[0-9][ \t]+[-+0-9N]|"[-+]?[0-9]*,[0-9]+"', text)
        dec = "," if has_others and "," in text and not re.search(r"\.[0-9]", text) else "."
    mark = choice("dec", dec, (".", ","))
    if sep is None:
        unquoted = re.sub(r'"[^"\n]*"', "", text)
        candidates = ";|\t" if mark == "," and '"' not in text else ";|,\t"
        sep = next((candidate for candidate in candidates if candidate in unquoted), "")
        # Tabs line up columns as often as they mark empty cells.
        sep = "" if sep == "\t" else sep
    return sep.strip(" "), mark


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, less the empty ones at its end."""
    if separator:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split()
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _value(cell: str, mark: str, missing: frozenset[str], line: int) -> float:
    if cell.lower() in missing:
        return np.nan
    if not cell:
        raise InputError(f"Line {line} of `file` has an empty cell. Write NA for what is missing.")
    if not _NUMBER.fullmatch(text := cell.replace(mark, ".")) or np.isinf(float(text)):
        raise InputError(
            f"Line {line} of `file` has {cell[:40]!r}, which is not a number. Pass over titles with `skip`, "
            "name a mark for missing cells in `na_strings`, or set `sep` and `dec`. read_matrices() reads "
            "labelled files."
        )
    return float(text)
