"""`pattern_na` and `pattern_n`: how much the studies report of each cell."""

from __future__ import annotations

from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymasem.core.arguments import choice, flag
from pymasem.core.call import mirrors
from pymasem.core.studies import Matrices, MatrixStudies, align_studies
from pymasem.metasem._studies.asyCov import Sizes
from pymasem.metasem._studies.Cor2DataFrame import CorrelationTable, as_correlation_table
from pymasem.numerics.arrays import Floats, Ints


@mirrors("metaSEM", "pattern.na")
def pattern_na(
    x: Matrices | CorrelationTable, show_na: bool = True, type: Literal["tssem", "osmasem"] = "tssem"
) -> pd.DataFrame | Ints:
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
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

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
    studies = align_studies(cast(Matrices, x), "x")
    return _labelled(studies, (np.isnan(studies.reported) == lacking).sum(axis=0))


@mirrors("metaSEM", "pattern.n")
def pattern_n(x: Matrices, n: Sizes) -> pd.DataFrame | Floats:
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
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> pattern_n([[[1, 0.3], [0.3, 1]], [[1, None], [None, None]]], [100, 50])
    array([[150., 100.],
           [100., 100.]])
    """
    studies = align_studies(x, "x")
    return _labelled(studies, np.tensordot(studies.sample_sizes(n), ~np.isnan(studies.reported), 1))


def _labelled(studies: MatrixStudies, matrix: NDArray[Any]) -> pd.DataFrame | NDArray[Any]:
    return studies.as_frame(matrix) if studies.labelled else matrix
