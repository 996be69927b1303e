"""Whether a value that Python made is the one that R made."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import PymasemError
from pymasem.migrate.helpers._untranslated import SpoiledCell
from pymasem.migrate.helpers._vector import (
    Matrix,
    as_r,
    dimnames_of,
    is_frame,
    is_list,
    members,
    names_of,
    plain,
)
from pymasem.rlang.functions import values as v


def difference(ours: Any, theirs: Any) -> str | None:
    """The first way in which two values differ, apart from results and what R could not save."""
    if isinstance(theirs, SpoiledCell):
        return None
    try:
        return _difference(as_r(ours), as_r(theirs))
    except (NotImplementedError, PymasemError) as error:
        return str(error)


def _difference(ours: Any, theirs: Any) -> str | None:
    if callable(ours) or (is_list(ours) and hasattr(type(ours), "_call")):
        return None
    if (mine := _outline(ours)) != (other := _outline(theirs)):
        return f"{mine}, and in R {other}"
    if is_frame(theirs) or is_list(theirs):
        for at, ((name, first), (_, second)) in enumerate(zip(_parts(ours), _parts(theirs), strict=True)):
            if found := difference(first, second):
                return f"{name or at + 1}: {found}"
        return None
    first, second = v.flat(plain(ours)), v.flat(plain(theirs))
    return None if _are_equal(first, second) else f"{first!r}, and in R {second!r}"


def _parts(value: Any) -> list[tuple[Any, Any]]:
    return members(value.reset_index(drop=True) if is_frame(value) else value)


def _outline(value: Any) -> tuple[Any, ...]:
    if is_frame(value) or is_list(value):
        return "table" if is_frame(value) else "list", len(members(value)), names_of(value)
    if isinstance(value, Matrix):
        return "matrix", value.shape, dimnames_of(value)
    return "vector", len(v.flat(plain(value))), names_of(value)


def _are_equal(first: v.Value, second: v.Value) -> bool:
    if pd.isna(first).all() and pd.isna(second).all():
        return True
    if not (v.is_categories(first) or v.is_categories(second)):
        return bool(
            np.allclose(v.as_numbers(first), v.as_numbers(second), rtol=1e-7, atol=1e-12, equal_nan=True)
        )
    levels = [
        list(each.categories) if isinstance(each, pd.Categorical) else v.is_text(each)
        for each in (first, second)
    ]
    return levels[0] == levels[1] and list(v.as_texts(first)) == list(v.as_texts(second))
