"""`checkRAM`: common slips in matrices that were written by hand."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metasem._ram.notation import Cells, Spec, read_matrix
from pymasem.rlang.conditions import name_rows, warn


@mirrors("metaSEM", "checkRAM")
def checkRAM(Amatrix: Cells | None = None, Smatrix: Cells | None = None, cor_analysis: bool = True) -> None:
    """Warn of what looks wrong in a model's matrices, and say nothing otherwise.

    It looks for a variable that causes itself, two that cause each other, and an `Smatrix` that is not
    symmetric. `tssem2` checks its model by itself, and can fit two variables that cause each other.

    Parameters
    ----------
    Amatrix, Smatrix
        The paths and the covariances, as in `tssem2`. One of the two is enough.
    cor_analysis
        Check also that each variance is fixed at 1 if no free path leads to its variable, and else free.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> checkRAM([[0, 0], ["0.2*b", 0]], [[1, 0], [0, "0.5*e"]])
    """
    A = None if Amatrix is None else read_matrix(Amatrix, "Amatrix")
    S = None if Smatrix is None else read_matrix(Smatrix, "Smatrix")
    given = [spec for spec in (A, S) if spec]
    if len({size for spec in given for size in spec.values.shape}) != 1:
        raise InputError("Give `Amatrix`, `Smatrix` or both, each with a row and a column for each variable.")
    for rows, rule in _slips(A, S, flag("cor_analysis", cor_analysis)):
        if rows.any():
            warn(f"{rule} Check {name_rows(rows, given[0].row_names, 'row')}.")


def _slips(
    A: Spec | None, S: Spec | None, correlations: bool
) -> Iterator[tuple[NDArray[Any] | np.bool_, str]]:
    if A:
        yield np.diag(A.free | (A.values != 0)), "No variable causes itself: `Amatrix` needs a zero diagonal."
        yield np.tril(A.free & A.free.T, -1).any(axis=1), "`Amatrix` has variables that cause each other."
    if S:
        starts_differ = ~np.isclose(S.values, S.values.T, equal_nan=True)
        yield (S.asymmetric() | starts_differ).any(axis=1), "`Smatrix` is not symmetric."
    if A and S and correlations:
        dependent, is_free = A.free.any(axis=1), np.diag(S.free)
        is_unit = ~is_free & (np.diag(S.values) == 1)
        yield ~dependent & ~is_unit, "An independent variable needs a fixed variance of 1 in `Smatrix`."
        yield dependent & ~is_free, "A dependent variable needs a free residual variance in `Smatrix`."
