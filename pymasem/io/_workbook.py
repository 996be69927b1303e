"""The sheets of xlsx, xls and ods files."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from typing import Any

from pymasem.core.files import MAX_FILE_BYTES, refuse_large
from pymasem.errors import InputError
from pymasem.io._grid import Grid, refuse_many_cells, tidy_rows
from pymasem.io._sheet_xml import Survey, survey_sheets
from pymasem.rlang.conditions import listed

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE = "Open the file in a spreadsheet program, let it compute, and save it."


def is_workbook(content: bytes) -> bool:
    """Tell by content, since programs also export text under the name .xls."""
    return content.startswith((_ZIP, _OLE))


def read_sheets(content: bytes, source: str) -> list[Grid]:
    """Every sheet, in order."""
    with _opened(content, source) as (book, surveys):
        grids, cells = [], 0
        for name in book.sheet_names:
            sheet, survey = book.get_sheet_by_name(name), surveys.get(name, Survey())
            cells += (sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0
            refuse_many_cells(source, cells)
            grids.append(_with_faults(_grid(sheet, survey, source), survey))
        return grids


def sheet_names(content: bytes, source: str) -> list[str]:
    """The names alone."""
    with _opened(content, source) as (book, _):
        return list(book.sheet_names)


@contextmanager
def _opened(content: bytes, source: str) -> Iterator[tuple[Any, dict[str, Survey]]]:
    from python_calamine import CalamineWorkbook

    try:
        surveys = _surveys(content, source) if content.startswith(_ZIP) else {}
        yield CalamineWorkbook.from_filelike(BytesIO(content)), surveys
    except InputError:
        raise
    except Exception as error:  # The readers raise many kinds for a damaged file.
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it as xlsx or CSV, with no password."
        ) from None


def _surveys(content: bytes, source: str) -> dict[str, Survey]:
    """The reader lays a sheet out densely, so one stray cell far away could exhaust the memory."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        refuse_large(source, unpacked, 4 * MAX_FILE_BYTES, " when unpacked")
        surveys = survey_sheets(archive, source)
    refuse_many_cells(source, sum(survey.rows * survey.columns for survey in surveys.values()))
    return surveys


def _grid(sheet: Any, survey: Survey, source: str) -> Grid:
    cells = sheet.to_python(skip_empty_area=False)
    ranges = sheet.merged_cell_ranges or []
    merges = [(top + 1, bottom + 1, left + 1) for (top, left), (bottom, right) in ranges if left == right]
    # A cell merged down over several rows, such as a study's name, holds for each of them.
    for top, bottom, column in merges + survey.merges:
        if top <= len(cells) and column <= len(cells[top - 1]):
            for row in cells[top:bottom]:
                if survey.merges and row[column - 1] != "":
                    break  # pandas overstates a merge in ods.
                row[column - 1] = cells[top - 1][column - 1]
    return Grid(source, tidy_rows(enumerate(cells, start=1)), sheet=sheet.name)


def _with_faults(grid: Grid, survey: Survey) -> Grid:
    """The reader gives a formula's error, and a formula without a value, as an empty cell."""
    warnings = []
    if survey.errors:
        warnings.append(f"a formula's error, such as #DIV/0!, was read as missing: {listed(survey.errors)}.")
    if survey.zeros and survey.computed:
        warnings.append(f"formulas that give 0 may never have been computed: {listed(survey.zeros)}. {_SAVE}")
    uncomputed = survey.uncomputed + ([] if survey.computed else survey.zeros)
    fault = f"the formula in cell {listed(uncomputed)} has no stored value. {_SAVE}" if uncomputed else None
    return replace(grid, warnings=tuple(warnings), fault=fault)
