"""R's types while an expression is evaluated, and the coercions between them.

Numbers are a NumPy vector, text a vector of objects with None for NA, logicals a pandas
BooleanArray, a factor a Categorical, dates datetime64, a matrix a DataFrame of numbers, and NULL is None.
"""

from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats
from pymasem.rlang.conditions import name_rows, refuse_size
from pymasem.rlang.dates import as_dates, in_days
from pymasem.rlang.factors import as_factor, as_string

Value: TypeAlias = Any
Logicals = pd.arrays.BooleanArray
Texts: TypeAlias = np.ndarray[Any, np.dtype[np.object_]]

MAX_VECTOR_LENGTH = 10_000_000


class NotNumbersError(InputError):
    """Text or a factor stands where numbers are needed."""


def from_column(column: Any) -> Value:
    """A column of the user's data as R would hold it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return as_factor(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return np.asarray(column)
    if column.dtype.kind == "m":
        return in_days(column)
    if (dates := as_dates(column)) is not None:
        return dates
    cells = np.asarray(column, dtype=object)
    missing = pd.isna(cells)
    kind = pd.api.types.infer_dtype(cells[~missing])
    if kind in ("boolean", "empty"):
        return logicals(np.where(missing, False, cells), missing)
    if kind != "string" and all(isinstance(cell, Real) for cell in cells[~missing]):
        return np.where(missing, np.nan, cells).astype(float)
    if kind in ("mixed", "mixed-integer"):
        _refuse_mixed(column.name, cells, missing)
    return texts(None if gap else as_string(cell) for cell, gap in zip(cells, missing, strict=True))


def _refuse_mixed(name: str, cells: Any, missing: Bools) -> None:
    """Numbers with a stray 'n/a' among them would otherwise pass for categories."""
    is_text = ~missing & np.array([not isinstance(cell, Real) for cell in cells])
    if (~missing & ~is_text).any():
        raise InputError(
            f"The column {name!r} mixes numbers with other values, such as {cells[is_text][0]!r} in "
            f"{name_rows(is_text)}. Make those missing (nan), or convert the whole column to text."
        )


def to_python(value: Value) -> Any:
    """Logicals leave as booleans, or as objects if some are missing; the other types as they are."""
    if not isinstance(value, Logicals):
        return value
    return value.to_numpy(object, na_value=np.nan) if value.isna().any() else value.to_numpy(bool)


def logicals(truth: Any, missing: Any = False) -> Value:
    """Logicals from their truth and from where they are NA."""
    truth = np.array(truth, dtype=bool).reshape(-1, order="F")
    return Logicals(truth, np.zeros_like(truth) | np.reshape(missing, -1, order="F"))


def texts(items: Any) -> Texts:
    """Text from strings and Nones."""
    return np.array(list(items), dtype=object)


def is_text(value: Value) -> bool:
    """Whether a value is a character vector."""
    return isinstance(value, np.ndarray) and value.dtype == object


def is_dates(value: Value) -> bool:
    """Whether a value holds dates or times."""
    return isinstance(value, np.ndarray) and value.dtype.kind == "M"


def is_categories(value: Value) -> bool:
    """Whether a value is text or a factor."""
    return is_text(value) or isinstance(value, pd.Categorical)


def flat(value: Value) -> Value:
    """A vector: NULL is empty, and a matrix is read down its columns."""
    if value is None:
        return logicals([])
    return value.to_numpy(float).ravel(order="F") if isinstance(value, pd.DataFrame) else value


def as_numbers(value: Value) -> Floats:
    """Numbers from numbers or logicals."""
    value = flat(value)
    if is_categories(value):
        raise NotNumbersError("Numbers are needed here, not text or a factor.")
    if is_dates(value):
        value = in_days(value)
    numbers: Floats = value.to_numpy(float, na_value=np.nan) if isinstance(value, Logicals) else value
    return np.asarray(numbers, dtype=float)


def as_logicals(value: Value) -> Value:
    """Logicals from numbers or logicals."""
    if isinstance(value, Logicals):
        return value
    if is_categories(value):
        raise InputError("A condition is needed here, not text or a factor. Compare it: `x == 'a'`.")
    numbers = as_numbers(value)
    return logicals(numbers != 0, np.isnan(numbers))


def as_texts(value: Value) -> Texts:
    """R's `as.character`."""
    if is_text(value := flat(value)):
        return np.asarray(value)
    factor = as_factor(value)
    return np.asarray(texts([*factor.categories, None])[factor.codes])


def of_one_type(*values: Value) -> list[Value]:
    """The values as logicals, numbers or text, whichever can hold them all; a factor counts as text."""
    vectors = [flat(value) for value in values]
    if any(map(is_categories, vectors)):
        return [as_texts(vector) for vector in vectors]
    if all(isinstance(vector, Logicals) for vector in vectors) or all(map(is_dates, vectors)):
        return vectors
    return [as_numbers(each) if isinstance(each, Logicals) or is_dates(each) else each for each in vectors]


def take(vector: Value, positions: Any) -> Value:
    """The elements at zero-based positions, with NA at the position -1."""
    positions = np.asarray(positions, dtype=np.intp)
    if not isinstance(vector, np.ndarray):
        return vector.take(positions, allow_fill=True)
    if (positions >= 0).all():
        return vector[positions]
    gap = np.array([None], dtype=vector.dtype if vector.dtype.kind in "OM" else float)
    return np.append(vector, gap)[positions]


def stretched(vector: Value, size: int) -> Value:
    """A vector recycled to a length."""
    if len(vector) == size:
        return vector
    return take(vector, np.arange(size) % len(vector) if len(vector) else np.full(size, -1))


def recycled(*values: Value) -> list[Value]:
    """Vectors recycled to the longest; where R warns that the lengths do not fit, this refuses."""
    vectors = [flat(value) for value in values]
    lengths = [len(vector) for vector in vectors]
    size = max(lengths) if all(lengths) else 0
    if size and any(size % length for length in lengths):
        raise InputError(
            f"The lengths {' and '.join(map(str, lengths))} do not fit together. "
            "To compare with several values, use %in%."
        )
    return [stretched(vector, size) for vector in vectors]


def shaped_like(numbers: Floats, *operands: Value) -> Value:
    """Numbers as a matrix, if one of the operands that they came from is one."""
    for matrix in operands:
        if isinstance(matrix, pd.DataFrame):
            return pd.DataFrame(numbers.reshape(matrix.shape, order="F"), columns=matrix.columns)
    return numbers


def one(name: str, value: Value) -> Any:
    """The Python value of an argument that must be a single number, logical or string."""
    if isinstance(value, bool | int | float | str):
        return value
    if len(vector := flat(value)) != 1 or pd.isna(vector[0]):
        raise InputError(f"`{name}` must be a single value.")
    return vector[0].item() if isinstance(vector[0], np.generic) else vector[0]


def truth(name: str, value: Value) -> bool:
    """An argument that must be TRUE or FALSE."""
    if isinstance(single := one(name, value), str):
        raise InputError(f"`{name}` must be TRUE or FALSE.")
    return bool(single)


def checked_length(size: float) -> int:
    """The length of a vector about to be made, if it is within the limit."""
    if not 0 <= size < np.inf:
        raise InputError("A length must be finite and not negative.")
    refuse_size(
        "The length of a vector", int(size), MAX_VECTOR_LENGTH, 8.0 * size, "Pass the values instead."
    )
    return int(size)
