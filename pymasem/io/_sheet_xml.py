"""What the workbook reader does not tell: a sheet's true extent, its failed formulas and ods's merges."""

import posixpath
import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from pymasem.errors import InputError

_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")
_CELLS = ("table-cell", "covered-table-cell")


@dataclass
class Survey:
    """One sheet. Rows and columns count from 1; a merge has its top row, bottom row and column."""

    rows: int = 0
    columns: int = 0
    errors: list[str] = field(default_factory=list)
    uncomputed: list[str] = field(default_factory=list)
    zeros: list[str] = field(default_factory=list)
    computed: int = 0
    merges: list[tuple[int, int, int]] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)


def survey_sheets(archive: ZipFile, source: str) -> dict[str, Survey]:
    """Each sheet of an xlsx or ods file, by name."""
    if "content.xml" in archive.namelist():
        return _OpenDocument().read(archive.read("content.xml"))
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    if "xl/workbook.xml" not in parts:
        raise InputError(f"{source} cannot be opened as a workbook. Save it as xlsx or CSV.")
    book, links = (
        ElementTree.fromstring(archive.read(parts[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    # A program that cannot compute formulas asks Excel to do so, and stores zeros until then.
    is_stale = any(part.get("fullCalcOnLoad") in ("1", "true") for part in book)
    surveys = {}
    for sheet in (_local(element.attrib) for element in book.iterfind("{*}sheets/{*}sheet")):
        part = posixpath.normpath(targets[sheet["id"]]).lower().replace("/xl/xl/", "/xl/")[1:]
        surveys[sheet["name"]] = _Worksheet(is_stale).read(archive.read(parts[part]))
    return surveys


def _local(attributes: dict[str, str]) -> dict[str, str]:
    return {re.split("[:}]", name)[-1]: value for name, value in attributes.items()}


def _parse(xml: bytes, **handlers: Any) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    for name, handler in handlers.items():
        setattr(parser, name, handler)
    parser.Parse(xml, True)


class _Worksheet:
    """A cell of xlsx stands where it says, or else after the one before it; the stated range may be wrong."""

    def __init__(self, is_stale: bool) -> None:
        self._survey, self._is_stale = Survey(), is_stale
        self._row = self._column = self._own_row = 0
        self._type, self._open, self._parts = "", "", dict[str, str]()

    def read(self, xml: bytes) -> Survey:
        _parse(
            xml, StartElementHandler=self._start, EndElementHandler=self._end, CharacterDataHandler=self._text
        )
        return self._survey

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open = tag.rpartition(":")[2]
        if self._open == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif self._open == "c":
            self._type, self._parts = attributes.get("t", ""), {}
            place = _REFERENCE.fullmatch(attributes.get("r", ""))
            self._own_row = int(place[2]) if place else self._row
            self._column = _column_number(place[1]) if place else self._column + 1
        else:
            self._parts[self._open] = ""

    def _text(self, text: str) -> None:
        if self._open == "v":
            self._parts["v"] += text

    def _end(self, tag: str) -> None:
        self._open = ""
        if not self._parts or tag.rpartition(":")[2] != "c":
            return
        self._survey.reach(self._own_row, self._column)
        if self._type == "e":
            self._survey.errors.append(_cell_name(self._own_row, self._column))
        elif "f" in self._parts:
            self._note_formula(self._parts.get("v", "").strip(), _cell_name(self._own_row, self._column))

    def _note_formula(self, value: str, cell: str) -> None:
        if not value and self._type not in ("str", "inlineStr"):
            self._survey.uncomputed.append(cell)
        elif self._is_stale and value in ("0", "0.0"):
            self._survey.zeros.append(cell)
        else:
            self._survey.computed += 1


class _OpenDocument:
    """In ods, a cell's place follows from the counts of those before it."""

    def __init__(self) -> None:
        self._surveys, self._survey = dict[str, Survey](), Survey()
        self._top = self._bottom = self._column = 0
        self._formula: str | None = None

    def read(self, xml: bytes) -> dict[str, Survey]:
        _parse(xml, StartElementHandler=self._start, EndElementHandler=self._end)
        return self._surveys

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._formula = None  # A cell that shows anything, even empty text, was computed.
        if tag == "table:table":
            self._survey, self._bottom = self._surveys.setdefault(attributes["table:name"], Survey()), 0
        elif tag == "table:table-row":
            self._top, self._column = self._bottom + 1, 0
            self._bottom += int(attributes.get("table:number-rows-repeated", 1))
        elif tag.removeprefix("table:") in _CELLS:
            self._take_cell(attributes)

    def _take_cell(self, attributes: dict[str, str]) -> None:
        cell, left = _cell_name(self._top, self._column + 1), self._column + 1
        self._column += int(attributes.get("table:number-columns-repeated", 1))
        if any(name.startswith("office:") or name == "table:formula" for name in attributes):
            self._survey.reach(self._bottom, self._column)
        if attributes.get("calcext:value-type") == "error":
            self._survey.errors.append(cell)
        elif "table:formula" in attributes and not any(name.endswith("value") for name in attributes):
            self._formula = cell
        height = int(attributes.get("table:number-rows-spanned", 1))
        if height > 1 and int(attributes.get("table:number-columns-spanned", 1)) <= 1:
            self._survey.merges.append((self._top, self._top + height - 1, left))

    def _end(self, tag: str) -> None:
        if self._formula:
            self._survey.uncomputed.append(self._formula)
        self._formula = None


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
