"""Dates and times, which count as days since 1970 wherever a number is needed, as R's dates do."""

import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats

Dates: TypeAlias = np.ndarray[Any, np.dtype[np.datetime64]]

ISO_DATE = re.compile(r"\d{4}([-/])\d\d?\1\d\d?(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_DAY = np.timedelta64(1, "D")


def as_dates(values: Any) -> Dates | None:
    """Dates of any of pandas' and Python's kinds, by the local clock; None for other values."""
    if getattr(getattr(values, "dtype", None), "kind", "O") not in "MO" or np.ndim(values) != 1:
        return None
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind not in ("datetime64", "datetime", "date", "period"):
        return None
    index = pd.PeriodIndex(values).to_timestamp() if kind == "period" else pd.DatetimeIndex(values)
    return index.tz_localize(None).to_numpy("datetime64[us]")


def in_days(values: Any) -> Floats | None:
    """Dates as days since 1970, and durations as days; None for other values."""
    if getattr(getattr(values, "dtype", None), "kind", None) == "m":
        return np.asarray(np.asarray(values) / _DAY)
    dates = as_dates(values)
    return None if dates is None else np.asarray((dates - np.datetime64(0, "D")) / _DAY)


def dates_from_text(texts: Any) -> Dates:
    """Only with the year first is the order of day and month beyond doubt."""
    for text in texts:
        if text is not None and not ISO_DATE.fullmatch(text):
            raise InputError(f"{text!r} is not a date. Write the year first: '2005-12-31'.")
    return pd.to_datetime(list(texts), format="mixed", yearfirst=True).to_numpy("datetime64[us]")
