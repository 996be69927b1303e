"""Factors as R makes them: the levels are R's strings, in the order of a desktop R."""

import math
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pymasem.rlang.number_text import format_number

# The Unicode collation order of ASCII's signs, all of which precede digits and letters.
_SIGNS = "\t\n\v\f\r _-–—,;:!?.'‘’\"“”()[]{}@*/\\&#%`^+<=>|~$"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304\u0335"
# Letters that sort as accented ones, though Unicode does not decompose them.
_VARIANTS = str.maketrans(
    {
        "ø": "o\u0338",
        "ł": "l\u0335",
        "đ": "d\u0335",
        "ð": "d\u036f",
        "æ": "a\u036fe",
        "œ": "o\u036fe",
        "ß": "s\u036fs",
    }
)


def as_factor(values: Any) -> pd.Categorical:
    """R's `as.factor`: a categorical keeps its levels, numbers sort by value and text alphabetically."""
    if hasattr(values, "to_list") and not isinstance(values, pd.Series | pd.Index | pd.Categorical):
        # A Polars column, whose Enum has levels of its own.
        is_enum = type(values.dtype).__name__ == "Enum"
        values = (
            pd.Categorical(values.to_list(), values.dtype.categories.to_list())
            if is_enum
            else values.to_list()
        )
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        given = pd.Categorical(values)
        return relabelled(given.codes, [as_string(level) for level in given.categories], bool(given.ordered))
    if not hasattr(values, "dtype"):
        values = np.array(values, dtype=object, ndmin=1)
    if values.dtype.kind == "M":
        values = pd.DatetimeIndex(values)
    codes, distinct = pd.factorize(values.reshape(-1) if isinstance(values, np.ndarray) else values)
    found = distinct.tolist()
    labels = [as_string(value) for value in found]
    is_text = distinct.dtype.kind not in "fiubM" and not all(isinstance(v, Real | np.bool_) for v in found)
    keys = [collation_key(label) for label in labels] if is_text else found
    order = sorted(range(len(found)), key=keys.__getitem__)
    ranks = np.append(np.argsort(order), -1).astype(np.intp)
    return relabelled(ranks[codes], [labels[at] for at in order])


def relabelled(codes: Any, labels: Iterable[str], ordered: bool = False) -> pd.Categorical:
    """A factor from zero-based codes, with -1 for missing; levels with the same label become one."""
    merged, levels = pd.factorize(np.array(list(labels), dtype=object))
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(levels, dtype=object), ordered)


def as_string(value: Any) -> str:
    """R's `as.character` of one value that is not missing."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)
    number = float(value)
    if math.isfinite(number) and number.is_integer() and abs(number) < 1e5:
        return str(int(number))
    return format_number(number, 15)


def collation_key(text: str) -> tuple[Any, ...]:
    """Sorts as R does in English locales: by letter, then by accent, then lower case first."""
    letters, accents, cases = list[int](), list[int](), list[bool]()
    for character in unicodedata.normalize("NFKD", text):
        for part in character.lower().translate(_VARIANTS):
            if unicodedata.combining(part) and accents:
                accents[-1] = _ACCENTS.find(part) + 1 or ord(part)
            else:
                letters.append(_rank(part))
                accents.append(0)
                cases.append(character.isupper())
    return letters, accents, cases


def _rank(character: str) -> int:
    if character.isalnum():
        return 0x200000 + ord(character)
    return _SIGNS.find(character) + 1 or len(_SIGNS) + ord(character)
