"""Diagonal and block-diagonal matrices of numbers, or of text such as "0.1*label"."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymasem.core.arguments import integer
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metasem._model.arguments import MOST_ROWS
from pymasem.metasem._ram.notation import Cells, as_cells
from pymasem.metasem._studies.vec2symMat import numbers_or_text, vec2symMat


@mirrors("metaSEM", "bdiagMat")
def bdiagMat(x: Iterable[Cells]) -> NDArray[Any]:
    """Put matrices along the diagonal of one matrix, with zeros elsewhere.

    Parameters
    ----------
    x
        The blocks, of any shapes; a vector is one column. If one holds text, the whole result is text.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> bdiagMat([[["0.5*e"]], [[1, "0.3*r"], ["0.3*r", 1]]]).tolist()
    [['0.5*e', '0', '0'], ['0', '1', '0.3*r'], ['0', '0.3*r', '1']]
    """
    if isinstance(x, str | pd.DataFrame) or not isinstance(x, Iterable):
        raise InputError("`x` must be a list of matrices. For a single one, write `[x]`.")
    blocks = [as_cells(block) for block in (x.values() if isinstance(x, Mapping) else x)]
    if not blocks:
        raise InputError("`x` is empty. Give at least one matrix.")
    corners = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0)
    integer("the result's size", corners.max(), 0, MOST_ROWS)
    matrix = np.zeros(corners[-1], dtype=object)
    for block, (top, left), (bottom, right) in zip(blocks, corners, corners[1:], strict=False):
        matrix[top:bottom, left:right] = block
    return numbers_or_text(matrix)


@mirrors("metaSEM", "bdiagRep")
def bdiagRep(x: Cells, times: int) -> NDArray[Any]:
    """Repeat the matrix `x` so many `times` along a diagonal, as `bdiagMat` does.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> bdiagRep([[1, 2]], 2).tolist()
    [[1.0, 2.0, 0.0, 0.0], [0.0, 0.0, 1.0, 2.0]]
    """
    return bdiagMat([x] * integer("times", times, 1, MOST_ROWS))


@mirrors("metaSEM", "matrix2bdiag")
def matrix2bdiag(x: Cells, diag: bool = True, byrow: bool = False) -> NDArray[Any]:
    """Make each row of a table a symmetric block on the diagonal of one matrix.

    This turns the `v` of `meta` into the `V` of `rma_mv`.

    Parameters
    ----------
    x
        One lower triangle in each row.
    diag, byrow
        As in `vec2symMat`.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> matrix2bdiag([[1, 2, 3], [4, 5, 6]])[2:].tolist()
    [[0.0, 0.0, 4.0, 5.0], [0.0, 0.0, 5.0, 6.0]]
    """
    return bdiagMat([vec2symMat(row, diag, byrow) for row in as_cells(x)])


@mirrors("metaSEM", "Diag")
def Diag(x: Cells, nrow: int | None = None, ncol: int | None = None) -> NDArray[Any]:
    """Make a diagonal matrix of numbers or text, or take the diagonal of a matrix.

    Parameters
    ----------
    x
        A vector, for the diagonal; or a matrix, whose diagonal is wanted. As in R, one number without
        `nrow` is the order of an identity matrix.
    nrow, ncol
        The shape of the result. A single value of `x` fills its whole diagonal.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> Diag(["0.2*e1", "0.2*e2"]).tolist()
    [['0.2*e1', '0'], ['0', '0.2*e2']]
    """
    cells, is_shaped = numbers_or_text(as_cells(x)), nrow is not None or ncol is not None
    if np.ndim(np.asarray(x, dtype=object)) == 2:
        if is_shaped:
            raise InputError("`x` is a matrix, whose diagonal has no `nrow` or `ncol`. Leave them out.")
        return np.diag(cells).copy()
    if cells.size == 1 and cells.dtype != object and not is_shaped:
        return np.eye(integer("x", cells.item(), 0, MOST_ROWS))
    rows = integer("nrow", cells.size if nrow is None else nrow, 1, MOST_ROWS)
    matrix = np.zeros((rows, rows if ncol is None else integer("ncol", ncol, 1, MOST_ROWS)), dtype=object)
    if cells.size not in (1, min(matrix.shape)):
        raise InputError(f"`x` has {cells.size} values. Give 1, or {min(matrix.shape)} to fill the diagonal.")
    np.fill_diagonal(matrix, cells)
    return numbers_or_text(matrix)
