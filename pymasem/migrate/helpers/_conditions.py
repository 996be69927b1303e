"""R's and dplyr's tests of values, and choices by them."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.migrate.helpers._indexing import key_of
from pymasem.migrate.helpers._untranslated import usable
from pymasem.migrate.helpers._values import each, length
from pymasem.migrate.helpers._vector import (
    Matrix,
    as_r,
    is_dates,
    is_frame,
    is_list,
    is_scalar,
    joined,
    like,
    names_of,
    new_vector,
    plain,
    vector,
)
from pymasem.rlang.functions import FUNCTIONS
from pymasem.rlang.functions import values as v
from pymasem.rlang.functions.operators import BINARY


def is_true(x: Any) -> bool:
    """R's `isTRUE`."""
    cells = None if is_list(as_r(x)) else plain(x)
    return isinstance(cells, v.Logicals) and len(cells) == 1 and bool(cells.fillna(False)[0])


def is_na(x: Any) -> Any:
    """R's `is.na`."""
    if is_list(x := as_r(x)):
        gaps = [is_scalar(item) and bool(pd.isna(item)) for item in each(x)]
        return new_vector(v.logicals(gaps), names_of(x))
    return Matrix(usable(x).isna()) if is_frame(x) else like(FUNCTIONS["is.na"](plain(x)), x)


def is_in(x: Any, table: Any) -> Any:
    """R's `%in%`, which compares text with numbers as text."""
    return like(BINARY["%in%"](plain(x), plain(table)), x if np.ndim(as_r(x)) == 1 else None)


def is_type(x: Any, name: str) -> bool:
    """R's `is.numeric`, `is.factor` and their kin."""
    x = as_r(x)
    if name in ("data.frame", "matrix", "list", "function") or is_list(x) or is_frame(x) or x is None:
        found = {"data.frame": is_frame(x), "matrix": isinstance(x, Matrix), "function": callable(x)}
        return found.get(name, name == "list" and (is_list(x) or is_frame(x)))
    if is_dates(x):
        return False
    cells = plain(x)
    own = "factor" if isinstance(cells, pd.Categorical) else "character" if v.is_text(cells) else "numeric"
    return name == ("logical" if isinstance(cells, v.Logicals) else own)


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    """R's `ifelse`: a missing condition gives a missing value, and a factor gives its codes."""
    return like(FUNCTIONS["ifelse"](plain(test), plain(yes), plain(no)), test)


def case_when(*cases: tuple[Any, Any], default: Any = np.nan) -> Any:
    """The value of the first condition that holds, as in dplyr; each case is `(condition, value)`."""
    parts = v.recycled(*(plain(part) for case in cases for part in case), plain(default))
    size, chosen = len(parts[0]), len(cases)
    holds = [v.as_logicals(condition).to_numpy(bool, na_value=False) for condition in parts[:-1:2]]
    picks = np.select(holds, list(range(chosen)), chosen) * size + np.arange(size)
    return like(v.take(joined([*parts[1::2], parts[-1]]), picks), *(part for case in cases for part in case))


def if_else(condition: Any, true: Any, false: Any, missing: Any = np.nan) -> Any:
    """The `if_else` of dplyr, which keeps a factor."""
    return case_when((condition, true), (~vector(condition), false), default=missing)


def coalesce(*values: Any) -> Any:
    """The first value that is not missing, element by element."""
    return case_when(*((~vector(is_na(value)), value) for value in values))


def identical(x: Any, y: Any) -> bool:
    """R's `identical`, except that whole numbers equal their doubles."""
    x, y = as_r(x), as_r(y)
    if x is None or y is None or names_of(x) != names_of(y) or length(x) != length(y):
        return x is y
    if is_list(x) or is_frame(x):
        return all(map(identical, each(x), each(y)))
    first, second = plain(x), plain(y)
    same_type = type(first) is type(second) and v.is_text(first) == v.is_text(second)
    return same_type and list(v.as_texts(first)) == list(v.as_texts(second))


def case_name(key: Any, *names: str) -> Any:
    """The case that R's `switch` takes: a number picks one by its position, whatever its name."""
    if key is np.nan or isinstance(key := key_of(key), str):
        return key
    return names[key - 1] if 0 < key <= len(names) else None
