"""The standard error of coefficient alpha."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.numerics.artifacts.variances import alpha_variance, alpha_variance_from_items
from pymasem.psychmeta._corrections.matrices import read_matrix, sum_variance
from pymasem.psychmeta._corrections.rows import Numbers, Rows
from pymasem.psychmeta._corrections.rules import CASES


@mirrors(None, "alpha_se")
def alpha_se(
    alpha: ArrayLike | None = None,
    n: ArrayLike | None = None,
    items: ArrayLike | None = None,
    *,
    sigma: Any = None,
) -> Numbers:
    """The standard error of coefficient alpha, for normally distributed items.

    Parameters
    ----------
    alpha, n, items
        Alpha, the sample size and the number of items, which are then taken to be parallel.
    sigma
        The items' covariance matrix, in place of `alpha` and `items`; it needs no such assumption.

    References
    ----------
    van Zyl, J. M., Neudecker, H., & Nel, D. G. (2000). On the distribution of the maximum likelihood
    estimator of Cronbach's alpha. Psychometrika, 65(3), 271-280.

    Examples
    --------
    >>> round(alpha_se(0.8, 100, 5), 4)
    0.0316
    """
    if sigma is None:
        rows = Rows({"items": CASES}, "study", alpha=alpha, n=n, items=items)
        return rows.answer(np.sqrt(alpha_variance(rows.alpha, rows.n, rows.items)))
    if alpha is not None or items is not None:
        raise InputError("`sigma` determines `alpha` and `items`. Pass either it or them.")
    covariance, rows = read_matrix("sigma", sigma, smallest=2).values, Rows(n=n)
    sum_variance("sigma", covariance, np.ones(len(covariance)))
    return rows.answer(np.sqrt(np.maximum(alpha_variance_from_items(covariance, rows.n), 0)))
