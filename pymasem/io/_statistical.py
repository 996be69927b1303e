"""The files of R, SPSS and Stata, through the readers of the extra `files`."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Set
from importlib import import_module
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice
from pymasem.core.files import MAX_FILE_BYTES, FilePath, read_bytes, refuse_large
from pymasem.core.result import NamedList
from pymasem.errors import InputError
from pymasem.io._grid import refuse_many_cells

_R_FILES = (".rds", ".rda", ".rdata")
_LABELLED_FILES = {".sav": "read_sav", ".zsav": "read_sav", ".por": "read_por", ".dta": "read_dta"}
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def is_statistical(path: FilePath) -> bool:
    """Whether the name is that of an R, SPSS or Stata file."""
    return Path(path).suffix.lower() in (*_R_FILES, *_LABELLED_FILES)


def read_statistical(path: FilePath, name: Any, missing: Set[str | float]) -> Any:
    """The table, or the R object, that a file holds; in a table, the `missing` codes become gaps."""
    found = _read(path, name)
    if missing and not isinstance(found, pd.DataFrame):
        raise InputError(f"`na_strings` applies to a table, and {path} holds none. Leave it out.")
    return found.apply(_without_codes, missing=missing) if missing else found


def _without_codes(column: pd.Series, missing: Set[str | float]) -> pd.Series:
    is_code = [(cell.strip().lower() if isinstance(cell, str) else cell) in missing for cell in column]
    column = column.mask(np.array(is_code, dtype=bool) & (not pd.api.types.is_bool_dtype(column)))
    return column.cat.remove_unused_categories() if column.dtype == "category" else column


def _read(path: FilePath, name: Any) -> Any:
    content, suffix = read_bytes(path), Path(path).suffix.lower()
    if name is not None and suffix not in _R_FILES[1:]:
        raise InputError(f"`sheet` is {name!r}, but {path} holds a single object. Leave it out.")
    reader = _reader("rdata" if suffix in _R_FILES else "pyreadstat", path)
    try:
        if suffix in _R_FILES:
            return _read_r(reader, _unpacked(content, path), suffix == ".rds", path, name)
        return _read_labelled(getattr(reader, _LABELLED_FILES[suffix]), path)
    except InputError:
        raise
    except Exception as error:  # The readers raise many kinds for a damaged file.
        raise InputError(f"{path} cannot be read as a {suffix} file ({error}). Save it again.") from error


def _reader(module: str, path: FilePath) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"Reading {path} needs {module}. Run `pip install {module}`.") from None


def _read_labelled(read: Any, path: FilePath) -> pd.DataFrame:
    """A column whose every value has a label is a factor; others keep their numbers."""
    name = str(Path(path).expanduser())
    _, outline = read(name, metadataonly=True)
    refuse_many_cells(str(path), (outline.number_rows or 0) * outline.number_columns)
    frame, details = read(name)
    for column, labels in details.variable_value_labels.items():
        present = sorted(frame[column].dropna().unique())
        levels = [labels.get(code) for code in present]
        if levels and None not in levels and len(set(levels)) == len(levels):
            frame[column] = pd.Categorical(frame[column].map(labels), categories=levels)
    return frame


def _unpacked(content: bytes, path: FilePath) -> bytes:
    for magic, unpack in _UNPACKERS.items():
        if content.startswith(magic):
            content = unpack(BytesIO(content)).read(4 * MAX_FILE_BYTES + 1)
            refuse_large(path, len(content), 4 * MAX_FILE_BYTES, " when unpacked")
    return content


def _read_r(rdata: Any, content: bytes, single: bool, path: FilePath, name: Any) -> Any:
    with warnings.catch_warnings():
        # It warns of each class that it does not know, such as a tibble, and then reads the plain object.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(content, extension=".rds" if single else ".rda")
        _make_names_unique(parsed.object)
        found = rdata.conversion.convert(parsed)
    if single:
        return _from_r(found)
    if name is None and set(found) >= {"data", "n"}:
        return _from_r(found)
    if name is None and len(found) != 1:
        raise InputError(f"{path} holds the objects {', '.join(found)}. Choose one with `sheet`.")
    return _from_r(found[next(iter(found)) if name is None else choice("sheet", name, list(found))])


def _make_names_unique(root: Any) -> None:
    """The reader makes a dict of a named list, and would keep only the last of two equal names."""
    pending = [root]
    while pending:
        node = pending.pop()
        parts = node.value if isinstance(node.value, list | tuple) else ()
        pending += [part for part in parts if hasattr(part, "info")]
        names = _names_of(node) if node.info.type.name == "VEC" else []
        taken, seen = {name.value for name in names}, set()
        for name in names:
            if name.value in seen:
                numbered = (b"%b.%d" % (name.value or b"", number) for number in count(1))
                name.value = next(other for other in numbered if other not in taken)
                taken.add(name.value)
            seen.add(name.value)


def _names_of(node: Any) -> list[Any]:
    attribute = node.attributes
    while attribute is not None and attribute.info.type.name == "LIST":
        symbol = attribute.tag.referenced_object or attribute.tag
        value, attribute = attribute.value
        if symbol.value.value == b"names" and value.info.type.name == "STR":
            return list(value.value)
    return []


def _from_r(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain_frame(value)
    if isinstance(value, dict):
        items = {str(key): _from_r(item) for key, item in value.items()}
        are_matrices = all(getattr(item, "ndim", 0) == 2 for item in items.values())
        return items if are_matrices else NamedList(items)
    if isinstance(value, list):
        return [_from_r(item) for item in value]
    if getattr(value, "ndim", 0) == 3:
        return _slices(value)
    if hasattr(value, "to_pandas") and value.ndim <= 2:
        return value.copy(data=_from_r(value.data)).to_pandas().rename_axis(None).pipe(_unnamed_columns)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    return _quiet(value) if isinstance(value, np.ndarray) and value.dtype.kind == "f" else value


def _slices(array: Any) -> list[Any]:
    """R stacks matrices along the last axis."""
    return [_from_r(array[:, :, at]) for at in range(array.shape[2])]


def _quiet(numbers: Any) -> Any:
    """R's NA is a signalling NaN, which would make NumPy warn at every use."""
    return np.where(np.isnan(numbers), np.nan, numbers)


def _unnamed_columns(values: Any) -> Any:
    return values.rename_axis(columns=None).rename(index=str, columns=str) if values.ndim == 2 else values


def _plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """With NumPy's types in place of the nullable ones, and rows counted from 0 as in other tables."""
    columns = {str(name): _plain_column(column) for name, column in frame.items()}
    plain = pd.DataFrame(columns)
    return plain.reset_index(drop=True) if pd.api.types.is_integer_dtype(plain.index) else plain


def _plain_column(column: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(column):
        return column if column.hasnans else column.astype(bool)
    if pd.api.types.is_integer_dtype(column):
        return column.astype(float if column.hasnans else np.int64)
    if pd.api.types.is_float_dtype(column):
        return pd.Series(_quiet(column.to_numpy(float, na_value=np.nan)), index=column.index)
    if isinstance(column.dtype, pd.StringDtype):
        return pd.Series([None if pd.isna(cell) else str(cell) for cell in column], index=column.index)
    return column
