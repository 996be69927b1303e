"""The functions of base R that scripts use around a meta-analysis, written with NumPy and pandas."""

from pymasem.migrate._base import (
    factors,
    frames,
    lists,
    matrices,
    numbers,
    openmx,
    sequences,
    session,
    text,
    vectors,
)
from pymasem.migrate._base.table import translate

# Each module enters its functions in the table when it is imported.
__all__ = [
    "factors",
    "frames",
    "lists",
    "matrices",
    "numbers",
    "openmx",
    "sequences",
    "session",
    "text",
    "translate",
    "vectors",
]
