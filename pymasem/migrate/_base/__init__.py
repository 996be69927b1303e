"""The functions of base R that scripts use around a meta-analysis, written with NumPy and pandas."""

# Each module enters its functions in the table when it is imported.
from pymasem.migrate._base import (  # noqa: F401
    binding,
    factors,
    frames,
    labels,
    lists,
    matrices,
    numbers,
    openmx,
    ordering,
    sequences,
    session,
    text,
    vectors,
    verbs,
)
from pymasem.migrate._base.table import translate

__all__ = ["translate"]
