"""Workbooks, read as the R call in the script reads them."""

import re
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.files import read_bytes
from pymasem.errors import InputError
from pymasem.migrate.helpers import _type_guessing as types
from pymasem.migrate.helpers._files import column_names, declared_types, typed_table
from pymasem.migrate.helpers._frames import as_frame, as_tibble
from pymasem.migrate.helpers._vector import Vector, single, texts_of
from pymasem.rlang.factors import as_string


def _workbook(path: Any) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(BytesIO(read_bytes(single(path))))
    except CalamineError as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it again.") from None


def excel_sheets(path: Any) -> Any:
    """The `excel_sheets` of readxl."""
    return Vector(_workbook(path).sheet_names, dtype=object)


def _cells(path: Any, sheet: Any, area: str | None, skip: int) -> list[list[Any]]:
    if area and "!" in area:
        sheet, area = area.rpartition("!")[0].strip("'"), area.rpartition("!")[2]
    book, sheet = _workbook(path), 1 if sheet is None else single(sheet)
    if sheet not in (*book.sheet_names, *range(1, len(book.sheet_names) + 1)):
        raise InputError(f"{path} has no sheet {sheet!r}. It has: {', '.join(book.sheet_names)}.")
    name = sheet if isinstance(sheet, str) else book.sheet_names[int(sheet) - 1]
    rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    if area:
        (left, top), (right, bottom) = map(_place, area.replace("$", "").split(":"))
        rows += [[]] * (bottom - len(rows))
        return [[*row, *[""] * right][left - 1 : right] for row in rows[top - 1 : bottom]]
    filled = np.argwhere(np.array([[cell != "" for cell in row] for row in rows[skip:]], dtype=bool, ndmin=2))
    if not len(filled):
        return []
    (top, left), (bottom, right) = filled.min(axis=0), filled.max(axis=0)
    return [row[left : right + 1] for row in rows[skip + top : skip + bottom + 1]]


def _place(cell: str) -> tuple[int, int]:
    letters = cell.rstrip("0123456789").upper()
    return sum((ord(each) - 64) * 26**at for at, each in enumerate(reversed(letters))), int(
        cell[len(letters) :]
    )


def _spelled(cell: Any) -> Any:
    """A cell as text; readxl gives a number all its digits."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return None if cell is None else as_string(cell)


def _sheet_column(cells: list[Any]) -> pd.Series:
    present = [cell for cell in cells if cell is not None]
    if any(isinstance(cell, str) for cell in present):
        return types.texts([_spelled(cell) for cell in cells])
    if present and all(isinstance(cell, bool) for cell in present):
        return types.logicals([_spelled(cell) for cell in cells])
    if all(isinstance(cell, int | float) for cell in present):
        return pd.Series(cells, dtype=float)
    dates = types.dates([cell if hasattr(cell, "year") else None for cell in cells])
    if not any(isinstance(cell, int | float) for cell in present):
        return dates
    numbers = pd.Series([cell if isinstance(cell, int | float) else None for cell in cells], dtype=float)
    return numbers.combine_first((dates - pd.Timestamp("1899-12-30")).dt.days.astype(float))


def read_excel(
    path: Any, sheet: Any = None, range: str | None = None, col_names: Any = True, col_types: Any = None,
    na: Any = "", trim_ws: bool = True, skip: int = 0, n_max: float = np.inf,
) -> pd.DataFrame:  # fmt: skip
    """The `read_excel` of readxl. A column with any text in it is text, and merged cells are not filled."""
    rows = [
        [cell.strip(" \t") if trim_ws and isinstance(cell, str) else cell for cell in row]
        for row in _cells(path, sheet, range, int(skip))
    ]
    rows[:1] = [[_spelled(cell) for cell in row] for row in rows[:1]] if col_names is True else rows[:1]
    names, marks = column_names(rows, col_names, "..."), {"", *texts_of(na)}
    kinds = declared_types(col_types, names)
    columns = [
        [
            None if (text := _spelled(row[at])) in marks else row[at] if kind in (None, "guess") else text
            for row in rows
        ]
        for at, kind in enumerate(kinds)
    ]
    table = typed_table(names, columns, col_types, _sheet_column).iloc[: int(min(n_max, len(rows)))]
    types.warn_of_typos(table, path)
    return as_tibble(table)


def read_xlsx(
    xlsxFile: Any, sheet: Any = 1, startRow: int = 1, colNames: bool = True, *, na_strings: Any = "NA"
) -> Any:
    """The `read.xlsx` of openxlsx, which passes over empty rows and puts dots for spaces in names."""
    table = read_excel(xlsxFile, sheet, col_names=colNames, na=na_strings, trim_ws=False, skip=startRow - 1)
    table = table.dropna(how="all").loc[:, lambda t: t.notna().any() | ~t.columns.str.startswith("...")]
    names = [re.sub(r"\s+", ".", re.sub(r"\.\.\.\d+$", "", name).strip()) for name in table.columns]
    return (
        as_frame(table)
        .reset_index(drop=True)
        .set_axis([n or f"X{at + 1}" for at, n in enumerate(names)], axis=1)
    )
