"""Splitting delimited text into cells."""

import csv
import re
from collections.abc import Iterator
from io import StringIO

from pymasem.errors import InputError
from pymasem.io._grid import Grid, Row, refuse_many_cells, tidy_rows
from pymasem.io._numbers import looks_numeric
from pymasem.io._writing import unguarded

# In the order that settles a tie: commas also turn up in numbers and in text.
_SEPARATORS = ("\t", ";", "|", ",")
_SPACES = " "
_DECLARED = re.compile(r'"?sep=(.)"?[ \t]*\n')
_SAMPLE_LINES = 200


def split_text(text: str, source: str, separator: str | None) -> Grid:
    """Split by `separator`, by the one that the file declares, or by the one that fits its lines."""
    if declared := _DECLARED.match(text):
        text, separator = "\n" + text[declared.end() :], separator or declared[1]
    if separator == "\\t":
        separator = "\t"
    elif separator is None:
        separator = _detect(text)
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"`sep` must be one character, such as ',' or ';', not {separator!r}.")
    refuse_many_cells(source, text.count("\n") + (0 if separator == _SPACES else text.count(separator)))
    rows = tidy_rows(_records(text, separator, source))
    if _has_r_row_names(text, rows, separator):
        rows[0] = Row(rows[0].number, [None, *rows[0].cells], rows[0].width + 1)
    return Grid(source, rows, separator)


def _has_r_row_names(text: str, rows: list[Row], separator: str) -> bool:
    """R's write.table quotes the names of columns and rows, and gives the latter no header."""
    quoted = rf'"[^"\n]+"(?:{re.escape(separator)}"[^"\n]+")*\n"'
    is_quoted = bool(re.match(quoted, text)) and text.count('\n"') == len(rows) - 1
    return is_quoted and all(row.width == rows[0].width + 1 for row in rows[1:])


def _detect(text: str) -> str:
    """The separator that sets the most numbers free, among those that most lines hold."""
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    sample = re.sub(r'"[^"]*"', lambda quoted: "0" if looks_numeric(quoted[0][1:-1]) else "_", sample)
    lines = [line.strip(" ") for line in sample.split("\n") if line.strip()]
    if any(" " in line for line in lines) and all(map(_is_bare_value, " ".join(lines).split(" "))):
        return _SPACES  # Any commas are decimal marks.
    counts = {separator: sum(separator in line for line in lines) for separator in _SEPARATORS}
    common = [separator for separator, count in counts.items() if count > max(counts.values()) / 2]
    best = max(common, key=lambda mark: _free_numbers(lines, mark), default=",")
    is_rare = counts[best] <= len(lines) / 2
    spaces, other = ((_free_fractions(lines, mark), _free_numbers(lines, mark)) for mark in (_SPACES, best))
    return _SPACES if is_rare and spaces > other else best


def _is_bare_value(cell: str) -> bool:
    return looks_numeric(cell) or cell in ("", ".", "NA")


def _free_fractions(lines: list[str], separator: str) -> int:
    """Spaces also set free the years and counts in titles, so numbers with decimals weigh more."""
    cells = (cell.strip() for line in lines for cell in line.split(separator))
    return sum(bool(re.search(r"[.,]\d", cell)) and looks_numeric(cell) for cell in cells)


def _free_numbers(lines: list[str], separator: str) -> int:
    return sum(looks_numeric(cell.strip()) for line in lines for cell in line.split(separator))


def _records(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator == _SPACES:
        text = re.sub(r"(?m) $", "", re.sub(r"[ \t\xa0]+", " ", text))
    else:
        # Spaces after a closing quote are harmless, but the strict reader would refuse them.
        text = re.sub(rf'(?<=[^"{re.escape(separator)}\n])" +(?=[{re.escape(separator)}\n])', '"', text)
    reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    start, has_guards = 1, "'" in text
    try:
        for cells in reader:
            yield start, [unguarded(cell) for cell in cells] if has_guards else cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {start}: a quotation mark is not closed, or text follows the closing one. "
            'Put the whole cell in quotation marks, and double those inside it ("").'
        ) from None
