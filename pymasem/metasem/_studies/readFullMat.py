"""Text files that hold one matrix after another."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import integer
from pymasem.core.call import mirrors
from pymasem.core.studies import align_studies, default_names
from pymasem.errors import InputError
from pymasem.io._number_lines import Line, read_lines
from pymasem.numerics.arrays import Floats
from pymasem.numerics.triangles import order_of, to_matrices


@mirrors("metaSEM", "readFullMat")
def readFullMat(
    file: Any,
    *,
    skip: int = 0,
    sep: str | None = None,
    dec: str | None = None,
    na_strings: Any = "NA",
    encoding: str | None = None,
) -> list[pd.DataFrame]:
    r"""Read whole matrices, one below the other.

    Parameters
    ----------
    file
        A path, or an open text file such as `io.StringIO(text)`. Blank lines, and what follows a `#`, are
        left out.
    skip
        The number of lines to pass over at the top.
    sep, dec
        The separator and the decimal mark. By default they are recognised: spaces, tabs, commas or
        semicolons, and a point or a comma.
    na_strings
        What marks a missing cell, besides NA, NaN, N/A and a lone point.
    encoding
        For a file that is neither UTF-8 nor marked.

    Returns
    -------
    list of DataFrame
        With the variables x1, x2, ...

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> from io import StringIO
    >>> readFullMat(StringIO("1 .3\n.3 1\n1 .5\n.5 1"))[1]
         x1   x2
    x1  1.0  0.5
    x2  0.5  1.0
    """
    rows = _equal_rows(read_lines(file, skip, sep, dec, na_strings, encoding))
    count, order = rows.shape
    if count % order:
        raise InputError(
            f"`file` has {count} lines of {order} numbers, which is no whole number of {order} by {order} "
            "matrices. Give each matrix all its rows, with NA for a missing variable."
        )
    # A lost column or line would give other matrices, which this refuses as not symmetric.
    align_studies(matrices := rows.reshape(-1, order, order), "file")
    return _frames(matrices)


@mirrors("metaSEM", "readLowTriMat")
def readLowTriMat(
    file: Any,
    no_var: int,
    *,
    skip: int = 0,
    sep: str | None = None,
    dec: str | None = None,
    na_strings: Any = "NA",
    encoding: str | None = None,
) -> list[pd.DataFrame]:
    r"""Read lower triangles with their diagonals, row by row, one after the other.

    Parameters
    ----------
    file, skip, sep, dec, na_strings, encoding
        As in `readFullMat`.
    no_var
        The number of variables.

    Returns
    -------
    list of DataFrame

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> from io import StringIO
    >>> readLowTriMat(StringIO("1\n.3 1\n1\nNA NA"), no_var=2)[1]
         x1  x2
    x1  1.0 NaN
    x2  NaN NaN
    """
    order, lines = integer("no_var", no_var, 1), read_lines(file, skip, sep, dec, na_strings, encoding)
    _refuse_other_triangles(lines, order)
    values, size = np.concatenate([line.values for line in lines]), order * (order + 1) // 2
    if len(values) % size:
        raise InputError(
            f"`file` has {len(values)} numbers, which is no whole number of triangles of {size} for "
            f"`no_var={order}`. Check `no_var`, include the diagonals, and write NA for what is missing."
        )
    matrices, (rows, columns) = np.empty((len(values) // size, order, order)), np.tril_indices(order)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values.reshape(-1, size)
    return _frames(matrices)


@mirrors("metaSEM", "readStackVec")
def readStackVec(
    file: Any,
    *,
    skip: int = 0,
    sep: str | None = None,
    dec: str | None = None,
    na_strings: Any = "NA",
    encoding: str | None = None,
) -> list[pd.DataFrame]:
    r"""Read one matrix from each line: its lower triangle with the diagonal, column by column.

    Parameters
    ----------
    file, skip, sep, dec, na_strings, encoding
        As in `readFullMat`.

    Returns
    -------
    list of DataFrame

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> from io import StringIO
    >>> readStackVec(StringIO("1 .3 1\n1 .5 1"))[0]
         x1   x2
    x1  1.0  0.3
    x2  0.3  1.0
    """
    rows = _equal_rows(read_lines(file, skip, sep, dec, na_strings, encoding))
    if (order := order_of(rows.shape[1], diagonal=True)) is None:
        raise InputError(
            f"The lines of `file` have {rows.shape[1]} numbers, which fill no triangle. Give 3, 6, 10, 15, "
            "... numbers on each, the diagonal included."
        )
    return _frames(to_matrices(rows, order, diagonal=True))


def _equal_rows(lines: list[Line]) -> Floats:
    first = lines[0]
    for line in lines:
        if len(line.values) != len(first.values):
            raise InputError(
                f"Line {line.number} of `file` has {len(line.values)} numbers, but line {first.number} has "
                f"{len(first.values)}. Write NA for what is missing; for triangles, use readLowTriMat()."
            )
    return np.array([line.values for line in lines])


def _refuse_other_triangles(lines: list[Line], order: int) -> None:
    """Lines may break anywhere; but if they begin as a triangle does and do not wrap, they must go on so."""
    lengths = np.array([len(line.values) for line in lines])
    longest = lengths.max()
    wraps = longest < order and lengths[longest : longest + 1].tolist() == [longest]
    if lengths[:2].tolist() != [1, 2] or wraps:
        return
    if (wrong := np.flatnonzero(lengths != np.arange(len(lines)) % order + 1)).size:
        at = wrong[0]
        raise InputError(
            f"Line {lines[at].number} of `file` has {lengths[at]} numbers, but with `no_var={order}` it is "
            f"row {at % order + 1} of a triangle. Check `no_var`, and write NA for what is missing."
        )


def _frames(matrices: Floats) -> list[pd.DataFrame]:
    names = list(default_names(matrices.shape[1]))
    return [pd.DataFrame(matrix, index=names, columns=names) for matrix in matrices]
