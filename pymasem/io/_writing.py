"""Writing files whole or not at all, with text that stays text in a spreadsheet."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from secrets import token_hex
from typing import Any

import pandas as pd

from pymasem.core.call import mirrors
from pymasem.core.files import FilePath, read_bytes
from pymasem.errors import InputError
from pymasem.io._workbook import is_workbook, sheet_names
from pymasem.rlang.conditions import listed

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_OWN_SHEET = "data"
# What a spreadsheet would run as a formula, and the same behind apostrophes that were already there.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def write_whole(path: FilePath, content: bytes) -> Path:
    """Write beside the target and then rename, so that a failure leaves the old file as it was."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.parent / f".{token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check the name and the folder.") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
    return target


def ending(path: FilePath, allowed: Sequence[str]) -> str:
    """The ending that chooses a file's format."""
    if (suffix := Path(path).suffix.lower()) not in allowed:
        raise InputError(f"Cannot tell the format of {path}. End its name with {', '.join(allowed)}.")
    return suffix


def refuse_lost_sheets(path: FilePath) -> None:
    """Raise if a table written to `path` would replace a workbook with other sheets than ours."""
    if not Path(path).expanduser().is_file():
        return
    with suppress(OSError), Path(path).expanduser().open("rb") as file:
        sheets = sheet_names(read_bytes(path), str(path)) if is_workbook(file.read(4)) else []
        if others := [repr(name) for name in sheets if name != _OWN_SHEET]:
            raise InputError(
                f"Writing {path} would replace the whole workbook, and lose its sheets {listed(others)}. "
                "Choose another name, or delete the file first."
            )


@mirrors(None, "write_table")
def write_table(table: Any, path: FilePath) -> Path:
    """Write a table or a result as CSV, TSV or xlsx, so that no label can run as a formula.

    Parameters
    ----------
    table : DataFrame, or a result with `to_frame`
        Row labels other than the row numbers become the first column.
    path : str or path
        Its ending chooses the format.

    Returns
    -------
    Path

    See Also
    --------
    read_table : The way back.
    reporter : A whole analysis as a page.

    Notes
    -----
    In xlsx every text is a text cell. In CSV and TSV a text that begins with =, +, - or @ gains a
    leading apostrophe, which `read_table` takes off again.

    The file is written whole or not at all, and replaces one of the same name. The table becomes the
    sheet 'data'; a workbook that has any other sheet is refused, since that would be lost.

    References
    ----------
    Shafranovich, Y. (2005). Common format and MIME type for comma-separated values files. RFC 4180.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write_table(pd.DataFrame({"study": ["=1+1"], "yi": [-0.5]}), pathlib.Path(folder, "a.csv"))
    ...     print(path.read_text("utf-8-sig"))
    study,yi
    '=1+1,-0.5
    """
    suffix = ending(path, TABLE_SUFFIXES)
    refuse_lost_sheets(path)
    if not isinstance(table, pd.DataFrame) and not hasattr(table, "to_frame"):
        raise InputError(f"`table` must be a DataFrame or a tabular result, not a {type(table).__name__}.")
    frame = pd.DataFrame(table if isinstance(table, pd.DataFrame) else table.to_frame())
    if not pd.api.types.is_integer_dtype(frame.index):
        names = [name or "label" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    return write_whole(path, _as_xlsx(frame) if suffix == ".xlsx" else _as_text(frame, suffix))


def _as_text(frame: pd.DataFrame, suffix: str) -> bytes:
    guarded = frame.astype(object).map(_guarded).rename(columns=_guarded)
    # The byte-order mark makes Excel read the file as UTF-8.
    return str(guarded.to_csv(sep="\t" if suffix == ".tsv" else ",", index=False)).encode("utf-8-sig")


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(text: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running a text."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _as_xlsx(frame: pd.DataFrame) -> bytes:
    content = BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        sheet = book.book.add_worksheet(_OWN_SHEET)
        # The library's own way would make formulas of '=...' and '{=...}', and links of addresses.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell) if cell[2] else None)
        frame.to_excel(book, sheet_name=_OWN_SHEET, index=False)
    return content.getvalue()
