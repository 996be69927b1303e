"""Results as plain JSON values."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.result import NamedList, Result
from pymasem.rlang.names import python_name

# Matrices with a row and a column for every study, which are built only on request, and the input itself.
_LEFT_OUT = frozenset({"V", "M", "W", "data"})


def plain(value: Any) -> Any:
    """Fields keep their Python names, a table is its columns, and what is missing or infinite is null."""
    if isinstance(value, Result | NamedList):
        return {python_name(name): plain(value[name]) for name in value if name not in _LEFT_OUT}
    if isinstance(value, pd.DataFrame):
        labels = {} if pd.api.types.is_integer_dtype(value.index) else {"_rows": plain(list(value.index))}
        return labels | {str(name): plain(column.tolist()) for name, column in value.items()}
    if isinstance(value, pd.Series):
        return plain(value.tolist() if pd.api.types.is_integer_dtype(value.index) else value.to_dict())
    if hasattr(value, "_asdict") or dataclasses.is_dataclass(value):
        return plain(value._asdict() if hasattr(value, "_asdict") else vars(value))
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return [plain(item) for item in value] if isinstance(value, list | tuple) else _scalar(value)


def _scalar(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, bool | int) else str(value)
