"""Small helpers for lists of correlation matrices."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, flag, floats, number
from pymasem.core.call import Arguments, mirrors
from pymasem.core.checks import Check
from pymasem.core.code import Matrix
from pymasem.core.matrices import read_square
from pymasem.errors import InputError
from pymasem.metasem._osmasem.Cor2DataFrame import as_correlation_table
from pymasem.metasem._studies.studies import (
    Matrices,
    MatrixStudies,
    align_studies,
    is_one_matrix,
    sizes_for_r,
    spell_studies,
)
from pymasem.numerics.arrays import Floats
from pymasem.numerics.triangles import order_of, pair_names, to_matrices, to_vectors
from pymasem.rlang.factors import as_string


def _for_r(given: Arguments) -> Arguments:
    if given.get("type", "tssem").startswith("o"):
        return given
    sizes = {"n": sizes_for_r(given["x"], given["n"])} if "n" in given else {}
    return given | {"x": spell_studies(align_studies(given["x"], "x"))} | sizes


def _labelled(studies: MatrixStudies, matrix: Any) -> Any:
    return studies.as_frame(matrix) if studies.labelled else matrix


@mirrors("metaSEM", "pattern.na", adapt=_for_r)
def pattern_na(x: Any, show_na: bool = True, type: str = "tssem") -> Any:
    """Count the studies that lack, or that report, each cell.

    Parameters
    ----------
    x
        The studies' matrices, or for "osmasem" a result of `Cor2DataFrame`.
    show_na
        Whether to count the studies that lack a cell, or all others.
    type
        "tssem" counts by correlation; "osmasem" counts the studies that lack both of two correlations.

    Returns
    -------
    DataFrame, or an array if the variables have no names

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> pattern_na([[[1, 0.3], [0.3, 1]], [[1, None], [None, None]]])
    array([[0, 1],
           [1, 1]])
    """
    lacking = flag("show_na", show_na)
    if choice("type", type, ("tssem", "osmasem"), partial=True) == "osmasem":
        table = as_correlation_table(x, "x")
        missing = table.data[list(table.ylabels)].isna().astype(int)
        return missing.T @ missing if lacking else len(missing) - missing.T @ missing
    studies = align_studies(x, "x")
    return _labelled(studies, (np.isnan(studies.reported) == lacking).sum(axis=0))


@mirrors("metaSEM", "pattern.n", adapt=_for_r)
def pattern_n(x: Matrices, n: Any) -> Any:
    """Sum the sample sizes of the studies that report each cell.

    Parameters
    ----------
    x, n
        The studies' matrices and sample sizes.

    Returns
    -------
    DataFrame, or an array if the variables have no names

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> pattern_n([[[1, 0.3], [0.3, 1]], [[1, None], [None, None]]], [100, 50])
    array([[150., 100.],
           [100., 100.]])
    """
    studies = align_studies(x, "x")
    return _labelled(studies, np.tensordot(studies.sample_sizes(n), ~np.isnan(studies.reported), 1))


def _checks_with_columns(table: pd.DataFrame) -> list[Check]:
    return [Check("value", table, "x"), Check("columns", list(table.columns), "colnames(x)")]


@mirrors("metaSEM", "list2matrix", adapt=_for_r, checks=_checks_with_columns)
def list2matrix(x: Matrices, diag: bool = False) -> pd.DataFrame:
    """Put each study's lower triangle, column by column, in one row of a table.

    Parameters
    ----------
    x
        The studies' matrices.
    diag
        Whether to keep the diagonal.

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> list2matrix({"Hart": [[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]]})
          x2_x1  x3_x1  x3_x2
    Hart    0.3    0.4    0.5
    """
    studies, diagonal = align_studies(x, "x"), flag("diag", diag)
    return pd.DataFrame(
        to_vectors(studies.reported, diagonal), studies.index, pair_names(studies.names, diagonal)
    )


@mirrors("metaSEM", "vec2symMat")
def vec2symMat(x: Any, diag: bool = True, byrow: bool = False) -> np.ndarray[Any, Any]:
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
    Henderson, H. V., and Searle, S. R. (1979). Vec and vech operators for matrices, with some uses in
    Jacobians and multivariate statistics. Canadian Journal of Statistics, 7(1), 65-81.

    Examples
    --------
    >>> vec2symMat([0.3, 0.4, 0.5], diag=False)
    array([[1. , 0.3, 0.4],
           [0.3, 1. , 0.5],
           [0.4, 0.5, 1. ]])
    """
    diagonal, cells = flag("diag", diag), np.asarray(x, dtype=object).ravel(order="F")
    if (order := order_of(len(cells), diagonal)) is None:
        raise InputError(
            f"`x` has {len(cells)} values, which fill no triangle. Give 1, 3, 6, 10, 15, ... values."
        )
    if flag("byrow", byrow):
        matrix = np.ones((order, order), dtype=object)
        rows, columns = np.tril_indices(order, 0 if diagonal else -1)
        matrix[rows, columns] = matrix[columns, rows] = cells
    else:
        matrix = to_matrices(cells, order, diagonal)
    return numbers_or_text(matrix)


def numbers_or_text(cells: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """As in R, one cell of text makes a whole matrix text."""
    if any(isinstance(cell, str) for cell in cells.flat):
        return np.asarray(np.vectorize(as_string, otypes=[object])(cells))
    return floats("x", cells)


def _is_pd_for_r(given: Arguments) -> Arguments:
    squares = [Matrix(square) for square in _squares(given["x"])]
    return given | {"x": squares[0] if is_one_matrix(given["x"]) else squares}


def _squares(x: Any) -> list[Floats]:
    items = (
        [x]
        if is_one_matrix(x) or not isinstance(x, Iterable)
        else x.values()
        if isinstance(x, Mapping)
        else x
    )
    squares = [
        read_square(item, partial("element {} of `x`".format, at + 1)).values for at, item in enumerate(items)
    ]
    return [np.where(np.isnan(square), square.T, square) for square in squares]


@mirrors("metaSEM", "is.pd", adapt=_is_pd_for_r)
def is_pd(x: Any, check_aCov: bool = False, cor_analysis: bool = True, tol: float = 1e-6) -> Any:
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
    Wothke, W. (1993). Nonpositive definite matrices in structural modeling. In K. A. Bollen and
    J. S. Long (Eds.), Testing structural equation models (pp. 256-293). Sage.

    Examples
    --------
    >>> is_pd([[[1, 0.5], [0.5, 1]], [[1, 2], [2, 1]]])
    array([ True, False])
    """
    squares, tolerance = _squares(x), number("tol", tol)
    if flag("check_aCov", check_aCov):
        squares = [_zero_filled(square, flag("cor_analysis", cor_analysis)) for square in squares]
    verdicts = [verdict(square, tolerance) for square in squares]
    if is_one_matrix(x):
        return verdicts[0]
    values = np.array(verdicts, dtype=object if np.isnan(verdicts).any() else bool)
    return pd.Series(values, index=list(x)) if isinstance(x, Mapping) else values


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
