"""The columns of a table, found by name."""

import pandas as pd

from pymasem.errors import InputError
from pymasem.rlang.names import same_but_for_case

# The key in `DataFrame.attrs` with which `read_table` marks its tables.
ANY_CASE = "any_case"


def find_column(name: str, data: pd.DataFrame) -> str | None:
    """The column that `name` stands for; in a table read from a file, letter case does not matter."""
    if name in data.columns:
        return name
    return same_but_for_case(name, data.columns) if data.attrs.get(ANY_CASE) else None


def one_column(argument: str, name: str, data: pd.DataFrame) -> pd.Series:
    """The column of exactly this name, which no other may share."""
    column = data[name]
    if column.ndim > 1:
        raise InputError(f"`{argument}`: `data` has several columns named {name!r}. Rename all but one.")
    return column
