"""Arguments that name things: samples, constructs, measures and kinds of reliability."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import resolve
from pymasem.errors import InputError
from pymasem.numerics.arrays import Ints
from pymasem.psychmeta._ma.studies import Texts
from pymasem.rlang.factors import as_string, collation_key


def as_column(values: Any) -> Any:
    """Labels in any container, or a single one, as a vector that pandas can factorize."""
    return values if isinstance(values, pd.Series | pd.Categorical) else np.array(values, object).reshape(-1)


def as_texts(values: Any) -> Texts:
    """The values as R's strings, with None for a missing one."""
    codes, distinct = pd.factorize(as_column(values))
    texts: Texts = np.array([*map(as_string, distinct.tolist()), None], dtype=object)[codes]
    return texts


def text_order(names: Iterable[str]) -> list[str]:
    """The distinct names as R sorts them."""
    return sorted(set(names), key=collation_key)


def is_code(text: str, data: pd.DataFrame | None) -> bool:
    """Whether a string is a column, or a function of columns, and not a label for every row."""
    if data is None:
        return False
    function, bracket, rest = text.partition("(")
    is_call = bool(bracket) and function.isidentifier() and any(str(name) in rest for name in data.columns)
    return text in data.columns or is_call


def read_labels(argument: str, value: Any, data: pd.DataFrame | None) -> Texts:
    """A column, values, or one label for every row."""
    if not isinstance(value, str):
        return as_texts(value)
    if is_code(value, data):
        return as_texts(resolve(argument, value, data))
    # A misspelt column would otherwise become a label, and silently pool everything.
    near = get_close_matches(value, [] if data is None else map(str, data.columns), 1, 0.8)
    if near and len(value) > 2:
        raise InputError(
            f"`{argument}`: `data` has no column {value!r}. Did you mean {near[0]!r}? "
            f"To give every row this label, pass [{value!r}]."
        )
    return as_texts(value)


def ranks_in(texts: Iterable[Any], order: list[str], absent: int = -1) -> Ints:
    """The position of each text in `order`."""
    position = {name: at for at, name in enumerate(order)}
    return np.array([position.get(text, absent) for text in texts], dtype=np.intp)
