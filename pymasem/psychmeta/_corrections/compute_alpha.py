"""Coefficient alpha."""

from __future__ import annotations

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, flag
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.numerics.artifacts.reliability import coefficient_alpha
from pymasem.numerics.correlations import standardised
from pymasem.psychmeta._corrections import matrices
from pymasem.psychmeta._corrections.matrices import read_matrix, sum_variance

Missing = Literal["everything", "complete.obs", "pairwise.complete.obs"]


@mirrors("psychmeta", "compute_alpha")
def compute_alpha(
    sigma: Any = None, data: Any = None, standardized: bool = False, *, use: Missing = "everything"
) -> float:
    """Coefficient alpha.

    Parameters
    ----------
    sigma
        The items' covariance or correlation matrix.
    data
        Instead of `sigma`, the item scores, one row a person.
    standardized
        Whether to give the items equal variances first.
    use : {"everything", "complete.obs", "pairwise.complete.obs"}
        What to do with missing scores: refuse them, drop those persons, or use each pair's complete cases.

    References
    ----------
    Cronbach, L. J. (1951). Coefficient alpha and the internal structure of tests. Psychometrika, 16(3),
    297-334.

    Examples
    --------
    >>> round(compute_alpha([[1, 0.4, 0.4], [0.4, 1, 0.4], [0.4, 0.4, 1]]), 4)
    0.6667
    """
    if (sigma is None) == (data is None):
        raise InputError("compute_alpha() needs either `sigma` or `data`. Pass one of them.")
    argument = "sigma" if data is None else "data"
    given = (
        sigma if data is None else _item_covariance(data, choice("use", use, get_args(Missing), partial=True))
    )
    covariance = read_matrix(argument, given, smallest=2).values
    if flag("standardized", standardized):
        covariance = standardised(covariance)
    sum_variance(argument, covariance, np.ones(len(covariance)))
    return float(coefficient_alpha(covariance))


def _item_covariance(data: Any, use: str) -> Any:
    remedy = 'Pass use="complete.obs" or use="pairwise.complete.obs".'
    scores = pd.DataFrame(matrices.read_scores("data", data, remedy if use == "everything" else None))
    return (scores.dropna() if use == "complete.obs" else scores).cov()
