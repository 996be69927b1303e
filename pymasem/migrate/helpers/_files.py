"""Text files and labelled data, read and written as the R call in the script does it."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.files import read_bytes, read_text
from pymasem.errors import InputError
from pymasem.io._writing import write_whole
from pymasem.migrate.helpers import _type_guessing as types
from pymasem.migrate.helpers._factors import labelled_factor
from pymasem.migrate.helpers._frames import as_frame, as_tibble
from pymasem.migrate.helpers._indexing import row_labels
from pymasem.migrate.helpers._text import valid_names
from pymasem.migrate.helpers._untranslated import usable
from pymasem.migrate.helpers._vector import Vector, as_r, members, names_of, plain, single, texts_of
from pymasem.rlang.conditions import warn
from pymasem.rlang.factors import as_factor
from pymasem.rlang.functions import values as v

Row = list[str | None]
_ENCODINGS = {"utf-8-bom": "utf-8", "unknown": None, "": None, "macroman": "mac-roman"}
_COLUMN_TYPES = {
    **dict.fromkeys(["character", "text", "c"], types.texts),
    **dict.fromkeys(["numeric", "double", "integer", "d", "i"], types.numbers),
    **dict.fromkeys(["logical", "l"], types.logicals),
    **dict.fromkeys(["Date", "date", "D"], types.dates),
    "n": lambda cells: types.numbers(cells, grouped=True),
    "factor": lambda cells: pd.Series(as_factor(cells)),
    "f": lambda cells: pd.Series(pd.Categorical(cells, pd.Series(cells).dropna().unique())),
}


def _text(file: Any, encoding: str | None = None) -> str:
    name = single(file)
    if re.match(r"(https?|ftp)://", name):
        raise InputError(f"{name} is an address. Download the file, and pass its name.")
    return name if "\n" in name else read_text(name, _ENCODINGS.get((encoding or "").lower(), encoding))


def _records(text: str, sep: str, quote: str, comment: str, strip: bool) -> Iterator[Row]:
    """R opens a quotation anywhere in a separated field, and only at the start of one between spaces."""
    escape = "{0}{0}" if sep else r"\\{0}"
    quoted = (
        "|".join(f"{mark}(?:{escape.format(mark)}|[^{mark}])*+(?:{mark}|\\Z)" for mark in quote) or "(?!)"
    )
    ends = re.escape(comment) + (f"{re.escape(sep)}\\n" if sep else r"\s")
    cell = f"(?:{quoted}|[^{ends}])*" if sep else f"{quoted}|[^{ends}]*"
    blank, gap = ("", re.escape(sep)) if sep else (r"[ \t]*", r"(?=[ \t]*[^\s])")
    remark = f"(?:{re.escape(comment)}[^\\n]*)?" if comment else ""
    row: Row = []
    for found in re.finditer(f"{blank}({cell}){blank}(?:{remark}(\\n|\\Z)|{gap})", text):
        raw = found[1].strip(" \t") if strip else found[1]
        is_quoted = sep or raw[:1] in quote
        row.append(
            re.sub(quoted, lambda m: m[0][1:-1].replace((m[0][0] if sep else "\\") + m[0][0], m[0][0]), raw)
            if is_quoted
            else raw
        )
        if found[2] is not None:
            yield from [row] if len(row) > 1 or found[1] else []
            row = []


def _columns(rows: list[Row], width: int, missing: Any) -> list[Row]:
    marks = set(texts_of(missing))
    padded = [[*row, *[""] * (width - len(row))][:width] for row in rows]
    return [[None if row[at] in marks else row[at] for row in padded] for at in range(width)]


def declared_types(declared: Any, names: list[str]) -> list[Any]:
    """The type that the call gives each column, or None."""
    if declared is None:
        return [None] * len(names)
    if names_of(as_r(declared)):
        known = dict(members(declared))
        return [known.get(name, known.get(".default")) for name in names]
    kinds = texts_of(declared)
    return [kinds[at % len(kinds)] for at in range(len(names))]


def typed_table(names: list[str], columns: list[Row], declared: Any, guess: Any) -> pd.DataFrame:
    kinds = declared_types(declared, names)
    kept = [at for at, kind in enumerate(kinds) if kind not in ("NULL", "skip", "_", "-")]
    table = pd.DataFrame({at: _COLUMN_TYPES.get(kinds[at], guess)(columns[at]) for at in kept})
    return table.set_axis([names[at] for at in kept], axis=1)


def read_delimited(
    file: Any = None, header: bool | None = None, sep: str = "", quote: str = "\"'", dec: str = ".", *,
    row_names: Any = None, col_names: Any = None, as_is: Any = None, na_strings: Any = "NA",
    colClasses: Any = None, nrows: int = -1, skip: int = 0, check_names: bool = True, fill: bool = False,
    strip_white: bool = False, comment_char: str = "#", stringsAsFactors: bool = False,
    fileEncoding: str = "", encoding: str = "", text: Any = None,
) -> pd.DataFrame:  # fmt: skip
    """R's `read.table`. Unlike `pymasem.read_table`, it trims nothing, and only "NA" is missing."""
    content = _text(file, fileEncoding or encoding) if text is None else "\n".join(texts_of(text))
    rows = list(_records(content.split("\n", int(skip))[-1], sep, quote, comment_char, strip_white))
    if not rows:
        raise InputError(f"{file} has no lines to read.")
    width = max(map(len, rows[:5]))
    has_labels = len(rows[0]) == width - 1 and header is not False
    names = (
        [str(name).strip() for name in rows.pop(0)]
        if header or has_labels
        else [f"V{n + 1}" for n in range(width)]
    )
    names = ["row.names"] * has_labels + (names if col_names is None else texts_of(col_names))
    rows = _even(rows if nrows < 0 else rows[: int(nrows)], width, fill, file)
    names = valid_names(names) if check_names else names
    table = typed_table(
        names, _columns(rows, width, na_strings), colClasses, lambda cells: types.converted(cells, dec)
    )
    types.warn_of_typos(table, file or "The text")
    if stringsAsFactors or as_is is False:
        table = table.apply(lambda cells: pd.Series(as_factor(cells)) if v.is_text(plain(cells)) else cells)
    return _with_row_names(table, 1 if has_labels and row_names is None else row_names)


def _even(rows: list[Row], width: int, fill: bool, file: Any) -> list[Row]:
    odd = [at + 1 for at, row in enumerate(rows) if len(row) > width or (len(row) < width and not fill)]
    if odd and not fill:
        raise InputError(f"Row {odd[0]} of {file} does not have {width} cells. Mend it, or pass `fill`.")
    if odd:
        warn(f"Row {odd[0]} of {file} has more cells than the first rows; as in R, they start a new row.")
    return [row[start : start + width] for row in rows for start in range(0, len(row), width)]


def _with_row_names(table: pd.DataFrame, source: Any) -> pd.DataFrame:
    if source is None:
        return table
    if len(labels := texts_of(source)) > 1:
        return table.set_axis(labels)
    name = source if isinstance(source, str) else table.columns[int(source) - 1]
    return table.drop(columns=name).set_axis(texts_of(table[name]))


def read_csv(file: Any = None, header: bool = True, sep: str = ",", **options: Any) -> pd.DataFrame:
    """R's `read.csv`, with the options of `read_delimited`."""
    defaults: dict[str, Any] = {"quote": '"', "fill": True, "comment_char": ""}
    return read_delimited(file, header, sep, **defaults | options)


def _repaired(header: Row) -> list[str]:
    names = [name or "" for name in header]
    return [
        name if name and names.count(name) == 1 else f"{name}...{at + 1}" for at, name in enumerate(names)
    ]


def read_tibble(
    file: Any, delim: str | None = ",", *, col_names: Any = True, col_types: Any = None, na: Any = ("", "NA"),
    quote: str = '"', comment: str = "", trim_ws: bool = True, skip: int = 0, n_max: float = np.inf,
    decimal_mark: str = ".", encoding: str = "",
) -> pd.DataFrame:  # fmt: skip
    """The `read_csv` and `read_delim` of readr, which trim cells and keep names as they are."""
    lines = _text(file, encoding).split("\n")[int(skip) :]
    lines = [line for line in lines if not (comment and line.startswith(comment))]
    separator = delim or max(",\t;|", key=lines[0].count)
    found = csv.reader(
        [f"{line}\n" for line in lines],
        delimiter=separator,
        quotechar=quote or None,
        skipinitialspace=trim_ws,
    )
    rows: list[Row] = [[cell.strip(" \t") if trim_ws else cell for cell in row] for row in found if row]
    names = column_names(rows, col_names, "X")
    declared = tuple(col_types) if isinstance(col_types, str) else col_types
    columns = _columns(rows[: int(min(n_max, len(rows)))], len(names), na)
    table = typed_table(
        names, columns, declared, lambda cells: types.converted(cells, decimal_mark, as_readr=True)
    )
    types.warn_of_typos(table, file)
    return as_tibble(table)


def column_names(rows: list[Row], col_names: Any, stem: str) -> list[str]:
    if col_names is True:
        return _repaired(rows.pop(0)) if rows else []
    return [f"{stem}{at + 1}" for at in range(len(rows[0]))] if col_names is False else texts_of(col_names)


def read_lines(con: Any, *, warn: bool = True, encoding: str = "") -> Any:
    """R's `readLines`."""
    return Vector(_text(con, encoding).removesuffix("\n").split("\n"), dtype=object)


def type_convert(x: Any, na_strings: Any = "NA", as_is: bool = True) -> Any:
    """R's `type.convert`."""
    if isinstance(x, pd.DataFrame):
        return x.apply(lambda cells: pd.Series(type_convert(cells, na_strings, as_is).array, index=x.index))
    found = types.converted([None if cell in texts_of(na_strings) else cell for cell in texts_of(x)])
    return Vector(as_factor(found) if not as_is and v.is_text(plain(found)) else found)


def read_labelled(file: Any, *, as_factors: bool = False) -> pd.DataFrame:
    """The `read_sav` and `read_dta` of haven: codes, with their labels kept for `as_factor`.

    With `as_factors`, a column whose every code has a label is a factor, as `foreign::read.spss` has it.
    """
    try:
        import pyreadstat
    except ImportError:
        raise InputError(f"Reading {file} needs pyreadstat. Run `pip install pyreadstat`.") from None
    read_bytes(file)
    read = pyreadstat.read_dta if str(file).lower().endswith(".dta") else pyreadstat.read_sav
    cells, about = read(str(file))
    table = as_tibble(cells)
    table.attrs["value_labels"] = about.variable_value_labels
    for name, labels in about.variable_value_labels.items() if as_factors else ():
        if set(table[name].dropna()) <= labels.keys():
            table[name] = labelled_factor(table[name])
    return table


def fread(
    input: Any, *, na_strings: Any = "NA", stringsAsFactors: bool = False, **options: Any
) -> pd.DataFrame:
    """The `fread` of data.table, which finds the separator, trims cells and keeps names."""
    separator = options.pop("sep", None) or max(",\t;|", key=_text(input).partition("\n")[0].count)
    return read_csv(
        input, sep=separator, na_strings=na_strings, strip_white=True, check_names=False,
        stringsAsFactors=stringsAsFactors, **options,
    )  # fmt: skip


def write_delimited(
    x: Any, file: Any, *, sep: str = ",", dec: str = ".", na: str = "NA", quote: bool = True,
    row_names: bool = True, col_names: Any = True, append: bool = False,
) -> None:  # fmt: skip
    """R's `write.csv` and `write.table`; only a CSV file has a heading above its row names."""

    def cell(text: str | None, is_text: bool) -> str:
        if text is None or not is_text:
            return na if text is None else text.replace(".", dec)
        return (
            '"' + text.replace('"', '""') + '"'
            if quote or re.search(f'["\\n{re.escape(sep)}]', text)
            else text
        )

    table = usable(as_frame(x))
    columns = [
        [cell(text, v.is_categories(plain(cells))) for text in texts_of(cells)] for _, cells in table.items()
    ]
    columns[:0] = [[cell(label, True) for label in row_labels(table)]] if row_names else []
    header = [""] * (row_names and sep in ",;") + list(table.columns if col_names is True else [])
    rows = [[cell(str(name), True) for name in header]] * bool(col_names) + list(
        map(list, zip(*columns, strict=True))
    )
    before = Path(file).read_bytes() if append and Path(file).exists() else b""
    write_whole(file, before + "".join(sep.join(row) + "\n" for row in rows).encode())
