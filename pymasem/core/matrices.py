"""One square matrix in any of the forms in which studies print them."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats


class Square(NamedTuple):
    """A square array of floats, with its variables' names if it has any."""

    values: Floats
    names: tuple[str, ...] | None


def read_square(item: Any, where: Callable[[], str]) -> Square:
    """Read a DataFrame, an array or the rows of a triangle; `where` names it in messages."""
    if isinstance(item, pd.DataFrame):
        square = _from_frame(item, where)
    else:
        square = Square(_numbers(_padded(item), where), None)
    shape = square.values.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(
            f"The matrix in {where()} must be square, but has shape {shape}. "
            "Give it one row and one column for each variable, with nan for what is missing."
        )
    return square._replace(values=_without_zero_padding(square.values))


def _from_frame(frame: pd.DataFrame, where: Callable[[], str]) -> Square:
    values = _numbers(frame.to_numpy(), where)
    rows, columns = _names(frame.index, where), _names(frame.columns, where)
    if rows is None or columns is None or rows == columns:
        return Square(values, columns or rows)
    # A triangle without its diagonal lacks one variable among its rows, and another among its columns.
    names = tuple(dict.fromkeys(columns + rows))
    is_triangle = rows[:-1] == columns[1:] and np.isnan(values[np.triu_indices_from(values, 1)]).all()
    if set(rows) != set(columns) and not is_triangle:
        odd = [name for name in names if name not in rows or name not in columns]
        raise InputError(
            f"The rows and columns in {where()} name different variables: {', '.join(odd)}. "
            "Label both with the same names."
        )
    whole = np.full((len(names), len(names)), np.nan)
    whole[np.ix_([names.index(name) for name in rows], range(len(columns)))] = values
    return Square(whole, names)


def _names(index: pd.Index, where: Callable[[], str]) -> tuple[str, ...] | None:
    if index.dtype.kind in "iu":
        return None
    names = tuple(map(str, index.tolist()))
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The variable {repeated!r} appears twice in {where()}. Rename one of the two.")
    return names


def _padded(item: Any) -> Any:
    """Complete rows of lengths 1, 2, 3, ... to a lower triangle."""
    if not isinstance(item, list | tuple) or not all(isinstance(row, list | tuple) for row in item):
        return item
    if [len(row) for row in item] != list(range(1, len(item) + 1)):
        return item
    rows = [list(row) for row in item]
    if len(rows) > 1 and all(isinstance(row[-1], float) and abs(row[-1]) < 1 for row in rows):
        # These could be small variances, or correlations below a diagonal that was left out.
        return item
    return [row + [np.nan] * (len(rows) - len(row)) for row in rows]


def _numbers(item: Any, where: Callable[[], str]) -> Floats:
    if isinstance(item, np.ma.MaskedArray):
        item = np.ma.filled(item.astype(float), np.nan)
    try:
        array = np.asarray(item)
    except ValueError:
        raise InputError(
            f"The rows in {where()} have unequal lengths. Give a whole matrix with nan in the gaps, "
            "or the rows of a lower triangle that end in the diagonal's 1."
        ) from None
    if array.dtype.kind in "fiu":
        return array.astype(float)
    cells = np.asarray(item, dtype=object)
    missing = np.asarray(pd.isna(cells))
    for place, cell in np.ndenumerate(cells):
        if not missing[place] and not isinstance(cell, Real):
            raise InputError(
                f"The cell {[at + 1 for at in place]} in {where()} must be a number, but is {cell!r}. "
                "Convert it or make it missing (nan); the variables' names belong in the index."
            )
    return np.where(missing, np.nan, cells).astype(float)


def _without_zero_padding(values: Floats) -> Floats:
    """Read zeros that fill one whole triangle, as `np.tril` leaves them, as not given."""
    if len(values) < 3 or (values[0, -1] != 0 and values[-1, 0] != 0):
        return values
    above = ~np.tri(len(values), dtype=bool)
    for blank in (above, above.T):
        # One cell opposite a triangle of zeros is more likely a slip than a triangle.
        if (values[blank] == 0).all() and np.count_nonzero(values[blank.T]) > 1:
            return np.where(blank, np.nan, values)
    return values
