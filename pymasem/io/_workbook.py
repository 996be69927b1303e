"""The sheets of xlsx, xls and ods files."""

import re
import zipfile
from io import BytesIO
from typing import Any

from pymasem.core.files import MAX_FILE_BYTES, refuse_large
from pymasem.errors import InputError
from pymasem.io._grid import Grid, refuse_many_cells, tidy_rows
from pymasem.rlang.conditions import warn

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_OPEN_TAG = re.compile(rb"<table:(?:covered-)?table-(row|cell)(?: [^>]*)?/?>")
_REPEATS = re.compile(rb'-repeated="(\d{1,18})"')


def is_workbook(content: bytes) -> bool:
    """Tell by content, since programs also export text under the name .xls."""
    return content.startswith((_ZIP, _OLE))


def read_sheets(content: bytes, source: str) -> list[Grid]:
    """Every sheet, in order."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        for xml in _sheets_as_xml(content, source):
            _refuse_huge(xml, source)
            _warn_of_error_cells(xml, source)
            _refuse_uncomputed(xml, source)
            _examine_open_document(xml, source)
        book = CalamineWorkbook.from_filelike(BytesIO(content))
        return [_grid(book.get_sheet_by_name(name), source) for name in book.sheet_names]
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it as xlsx or CSV, with no password."
        ) from None


def _sheets_as_xml(content: bytes, source: str) -> list[bytes]:
    if not content.startswith(_ZIP):
        return []
    with zipfile.ZipFile(BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        refuse_large(source, unpacked, 4 * MAX_FILE_BYTES, " when unpacked")
        return [
            archive.read(name)
            for name in archive.namelist()
            if "worksheets/" in name or name == "content.xml"
        ]


def _refuse_huge(xml: bytes, source: str) -> None:
    """The reader lays a sheet out densely, so one stray cell far away could exhaust the memory."""
    if cells := _FILLED_CELL.findall(xml):
        columns = max(map(_column_number, {letters for letters, _ in cells}))
        refuse_many_cells(source, columns * max(int(row) for _, row in cells))


def _warn_of_error_cells(xml: bytes, source: str) -> None:
    """The reader gives a formula's error as an empty cell."""
    if b't="e"' in xml:
        failed = [(cell[1] + cell[2]).decode() for cell in _FILLED_CELL.finditer(xml) if b't="e"' in cell[0]]
        warn(
            f"In {source}, a formula's error, such as #DIV/0!, was read as missing: {', '.join(failed[:10])}."
        )


def _refuse_uncomputed(xml: bytes, source: str) -> None:
    """A program that writes formulas may leave out their values, and the reader gives those as empty."""
    if b"<f" in xml and (cell := _UNCOMPUTED.search(xml)):
        raise InputError(
            f"In {source}, the formula in cell {cell[1].decode()} has no stored value. "
            "Open the file in a spreadsheet program and save it."
        )


def _examine_open_document(xml: bytes, source: str) -> None:
    """The same checks for ods, where a cell's place follows from the counts of those before it."""
    for sheet in xml.split(b"<table:table ")[1:]:
        row = column = rows = columns = 0
        for tag in _OPEN_TAG.finditer(sheet):
            repeats = int(found[1]) if (found := _REPEATS.search(tag[0])) else 1
            row, column = (row + repeats, 0) if tag[1] == b"row" else (row, column + repeats)
            if b"office:value-type" in tag[0]:
                rows, columns = row, max(columns, column)
            if b'value-type="error"' in tag[0]:
                warn(f"In {source}, a formula's error was read as missing: row {row}, column {column}.")
        refuse_many_cells(source, rows * columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _grid(sheet: Any, source: str) -> Grid:
    cells = sheet.to_python(skip_empty_area=False)
    # A cell merged down over several rows, such as a study's name, holds for each of them.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right and top < len(cells) and left < len(cells[top]):
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
    return Grid(source, tidy_rows(enumerate(cells, start=1)), sheet=sheet.name)
