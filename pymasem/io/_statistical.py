"""The files of R, SPSS and Stata, through the readers of the extra `files`."""

from collections.abc import Set
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice
from pymasem.core.files import FilePath, read_bytes
from pymasem.core.result import NamedList
from pymasem.errors import InputError
from pymasem.io._grid import refuse_many_cells
from pymasem.io._r_files import Unreadable, read_r_objects

_R_FILES = (".rds", ".rda", ".rdata")
_LABELLED_FILES = {".sav": "read_sav", ".zsav": "read_sav", ".por": "read_por", ".dta": "read_dta"}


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
    suffix = Path(path).suffix.lower()
    if suffix in _R_FILES:
        return _for_analysis(_chosen_object(read_r_objects(path), name, path))
    _refuse_choice(name, path)
    read_bytes(path)  # Refuses a file that is missing or too large.
    reader = _reader("pyreadstat", path)
    try:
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


def _refuse_choice(name: Any, path: FilePath) -> None:
    if name is not None:
        raise InputError(f"`sheet` is {name!r}, but {path} holds a single object. Leave it out.")


def _chosen_object(objects: dict[str | None, Any], name: Any, path: FilePath) -> Any:
    """The object asked for; or the workspace's only data, or only table, or its `data` and `n`."""
    if None in objects:
        _refuse_choice(name, path)
        found = objects[None]
    elif name is not None:
        found = objects[choice("sheet", name, [str(key) for key in objects])]
    else:
        data = {str(key): value for key, value in objects.items() if not isinstance(value, Unreadable)}
        if set(data) >= {"data", "n"}:
            return data
        if len(data) != 1:
            held = f"the objects {', '.join(data)}. Choose one with `sheet`" if data else "no data"
            raise InputError(f"{path} holds {held}.")
        (found,) = data.values()
    if isinstance(found, Unreadable):
        raise InputError(f"{path}: the object is of class {found.r_class}, not data. Save its data from R.")
    return found


def _for_analysis(value: Any) -> Any:
    """A named list that is not all matrices gets its elements as fields; an array becomes its matrices."""
    if isinstance(value, dict):
        items = {key: _for_analysis(item) for key, item in value.items()}
        return items if all(getattr(item, "ndim", 0) == 2 for item in items.values()) else NamedList(items)
    if isinstance(value, list):
        return [_for_analysis(item) for item in value]
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return list(np.moveaxis(value, 2, 0))
    is_bare = isinstance(value, pd.Series) and isinstance(value.index, pd.RangeIndex)
    return value.to_numpy() if is_bare and value.dtype != "category" else value
