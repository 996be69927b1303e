"""Writing computed columns into the user's table."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, flag, numeric, positions, resolve
from pymasem.core.call import snapshot
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats, Ints


def column_names(argument: str, names: Any, *counts: int) -> list[str]:
    """So many different names."""
    listed = [] if isinstance(names, str) or np.ndim(names) != 1 else list(names)
    is_text = all(isinstance(name, str) and name for name in listed)
    if not is_text or len(listed) not in counts or len(set(listed)) < len(listed):
        wanted = " or ".join(map(str, counts))
        raise InputError(f"`{argument}` must be a list of {wanted} different column names, not {names!r}.")
    return listed


def base_frame(data: pd.DataFrame | None, size: int) -> pd.DataFrame:
    """A plain copy of `data` to add columns to, or a frame without columns."""
    if data is None:
        return pd.DataFrame(index=pd.RangeIndex(size))
    if len(data) != size:
        raise InputError(
            f"`data` has {len(data)} rows for {size} studies. Match them, or pass `append=False`."
        )
    frame: pd.DataFrame = snapshot(pd.DataFrame(data))
    frame.attrs = dict(data.attrs)
    return frame


def existing(frame: pd.DataFrame, name: str) -> Floats:
    """A numeric column, or missing values if the frame has none of that name."""
    return numeric(name, frame[name]) if name in frame.columns else np.full(len(frame), np.nan)


def fill(frame: pd.DataFrame, name: str, values: Floats, wanted: Bools, replace: bool) -> Bools:
    """Write the `wanted` rows, only where they are missing unless `replace`; give the rows written."""
    if replace and wanted.all():
        frame[name] = values
        return wanted
    old = existing(frame, name)
    written = wanted & (replace | np.isnan(old))
    frame[name] = np.where(written, values, old)
    return written


def replaces_all(replace: Any) -> bool:
    """Read `replace` where R takes "ifna" or "all" as well as a logical."""
    if isinstance(replace, str):
        return choice("replace", replace, ("ifna", "all"), partial=True) == "all"
    return flag("replace", replace)


def selected_columns(argument: str, value: Any, data: pd.DataFrame) -> Ints:
    """Columns by name or position, or by R's code for them: "c(a, d:f)", "-c(a, b)"."""
    names = [str(name) for name in data.columns]
    if isinstance(value, str) and value not in names:
        value = resolve(argument, value, pd.DataFrame([range(1, len(names) + 1)], columns=names))
    return positions(argument, value, names)
