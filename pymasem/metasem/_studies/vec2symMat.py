"""`vec2symMat`: a symmetric matrix from its lower triangle."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymasem.core.arguments import flag, floats
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.numerics.arrays import Ints
from pymasem.numerics.triangles import order_of, triangle
from pymasem.rlang.factors import as_string


@mirrors("metaSEM", "vec2symMat")
def vec2symMat(x: ArrayLike, diag: bool = True, byrow: bool = False) -> NDArray[Any]:
    """Make a symmetric matrix from its lower triangle.

    Parameters
    ----------
    x
        Numbers, or text such as "0.1*label".
    diag
        Whether `x` holds the diagonal; if not, that is 1.
    byrow
        Whether `x` runs row by row, or column by column.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> vec2symMat([0.3, 0.4, 0.5], diag=False)
    array([[1. , 0.3, 0.4],
           [0.3, 1. , 0.5],
           [0.4, 0.5, 1. ]])
    """
    cells = np.asarray(x, dtype=object).ravel(order="F")
    places = triangle_places(cells.size, flag("diag", diag), flag("byrow", byrow))
    return numbers_or_text(np.where(places < 0, 1, cells[places]))


def triangle_places(count: int, diagonal: bool, byrow: bool) -> Ints:
    """The element of a vector that each cell of a symmetric matrix takes, or -1."""
    if (order := order_of(count, diagonal)) is None:
        raise InputError(f"`x` has {count} values, which fill no triangle. Give 1, 3, 6, 10, 15, ... values.")
    rows, columns = np.tril_indices(order, diagonal - 1) if byrow else triangle(order, diagonal)
    places = np.full((order, order), -1)
    places[rows, columns] = places[columns, rows] = np.arange(count)
    return places


def has_text(cells: Any) -> bool:
    """As in R, one cell of text makes a whole matrix text."""
    return any(isinstance(cell, str) for cell in np.asarray(cells, dtype=object).flat)


def numbers_or_text(cells: NDArray[Any]) -> NDArray[Any]:
    """The cells as one type."""
    return np.vectorize(as_string, [object])(cells) if has_text(cells) else floats("x", cells)
