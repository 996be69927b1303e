"""Splitting delimited text into cells."""

import csv
import re
from collections.abc import Iterator
from io import StringIO

from pymasem.errors import InputError
from pymasem.io._grid import Grid, refuse_many_cells, tidy_rows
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
    if separator is None:
        separator = _detect(text)
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"`sep` must be one character, such as ',' or ';', not {separator!r}.")
    refuse_many_cells(source, text.count("\n") + (0 if separator == _SPACES else text.count(separator)))
    return Grid(source, tidy_rows(_records(text, separator, source)), separator)


def _detect(text: str) -> str:
    """The separator that sets the most numbers free, among those that most lines hold."""
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    sample = re.sub(r'"[^"]*"', lambda quoted: "0" if looks_numeric(quoted[0][1:-1]) else "_", sample)
    lines = [line.strip(" ") for line in sample.split("\n") if line.strip()]
    counts = {separator: sum(separator in line for line in lines) for separator in _SEPARATORS}
    common = [separator for separator, count in counts.items() if count > max(counts.values()) / 2]
    best = max(common, key=lambda mark: _free_numbers(lines, mark), default=",")
    is_rare = counts[best] <= len(lines) / 2
    return _SPACES if is_rare and _free_numbers(lines, _SPACES) > _free_numbers(lines, best) else best


def _free_numbers(lines: list[str], separator: str) -> int:
    return sum(looks_numeric(cell.strip()) for line in lines for cell in line.split(separator))


def _records(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator == _SPACES:
        text = re.sub(r"(?m) $", "", re.sub(r"[ \t\xa0]+", " ", text))
    else:
        # Spaces after a closing quote are harmless, but the strict reader would refuse them.
        text = re.sub(rf'(?<=[^"{re.escape(separator)}\n])" +(?=[{re.escape(separator)}\n])', '"', text)
    reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, [unguarded(cell) for cell in cells]
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {start}: a quotation mark is not closed, or text follows the closing one. "
            'Put the whole cell in quotation marks, and double those inside it ("").'
        ) from None
