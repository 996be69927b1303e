"""`is_pd`: whether matrices are positive definite."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymasem.core.arguments import flag, number
from pymasem.core.call import mirrors
from pymasem.core.departures import either
from pymasem.core.matrices import read_square
from pymasem.core.studies import Matrices, is_one_matrix
from pymasem.numerics.arrays import Floats


def read_squares(x: Any) -> list[Floats]:
    """One matrix or several, each with a missing cell filled from its mirror image."""
    items = [x] if is_one_matrix(x) or not isinstance(x, Iterable) else x
    items = list(x.values()) if isinstance(x, Mapping) else items
    squares = [
        read_square(item, partial("element {} of `x`".format, at + 1)).values for at, item in enumerate(items)
    ]
    return [np.where(np.isnan(square), square.T, square) for square in squares]


@mirrors("metaSEM", "is.pd")
def is_pd(
    x: ArrayLike | Matrices, check_aCov: bool = False, cor_analysis: bool = True, tol: float = 1e-6
) -> bool | float | NDArray[Any] | pd.Series:
    """Whether a matrix is symmetric and, within `tol`, positive definite.

    Parameters
    ----------
    x
        A matrix, or a list or dict of them. Variables with nan on the diagonal are left out.
    check_aCov, cor_analysis
        With the first, missing cells count as 0 instead, and missing variances as 1 or, without the
        second, as the mean variance.
    tol
        How far below zero an eigenvalue may lie, as a share of the largest; so a singular matrix passes.

    Returns
    -------
    bool, or an array of them (a Series for a dict)
        nan where other cells are missing.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> is_pd([[[1, 0.5], [0.5, 1]], [[1, 2], [2, 1]]])
    array([ True, False])
    """
    squares, tolerance = read_squares(x), number("tol", tol)
    if flag("check_aCov", check_aCov):
        squares = [_zero_filled(square, flag("cor_analysis", cor_analysis)) for square in squares]
    verdicts = [_chosen_verdict(square, tolerance) for square in squares]
    if is_one_matrix(x):
        return verdicts[0]
    values = np.array(verdicts, dtype=object if np.isnan(verdicts).any() else bool)
    return pd.Series(values, index=list(x)) if isinstance(x, Mapping) else values


def _chosen_verdict(square: Floats, tolerance: float) -> bool | float:
    found = verdict(square, tolerance)
    if found is not False or not np.isfinite(square).all():
        return found
    values = np.sort(np.linalg.eigvals(square).real)
    return either("is-pd-asymmetric", found, bool(values[0] >= -tolerance * abs(values[-1])))


def _zero_filled(square: Floats, correlations: bool) -> Floats:
    variances = np.diag(square)
    usual = 1.0 if correlations or np.isnan(variances).all() else np.nanmean(variances)
    return np.where(np.isnan(square), usual * np.eye(len(square)), square)


def verdict(square: Floats, tolerance: float = 1e-6) -> bool | float:
    """Whether the variables that are present have a proper matrix; nan if that cannot be told."""
    present = ~np.isnan(np.diag(square))
    matrix = square[present][:, present]
    if not present.any() or not np.isfinite(matrix).all():
        return np.nan
    values = np.linalg.eigvalsh(matrix)
    is_symmetric = np.abs(matrix - matrix.T).max() <= 1e-8 * np.abs(matrix).max()
    return bool(is_symmetric and values[0] >= -tolerance * abs(values[-1]))
