"""Corrected r and d whose variances allow for where the reliability came from."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import Column, Data, as_frame, choice
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.extensions._reliability.study_table import read_columns, with_effects
from pymasem.metafor._escalc.table import EffectTable
from pymasem.numerics.artifacts import variances
from pymasem.numerics.artifacts.disattenuation import disattenuated_d, disattenuated_r
from pymasem.numerics.artifacts.selection import Estimate
from pymasem.psychmeta._corrections.rows import Numbers, Rows
from pymasem.psychmeta._corrections.rules import CASES, CORRELATION, RELIABILITY, Omissible, Reader

_READERS: dict[str, Reader] = {"n_rxx": Omissible(CASES), "n_ryy": Omissible(CASES), "r_errors": CORRELATION}


@mirrors(None, "disattenuate_r")
def disattenuate_r(
    r: Column,
    n: Column,
    rxx: Column = 1,
    ryy: Column = 1,
    *,
    n_rxx: Column | None = None,
    n_ryy: Column | None = None,
    r_errors: Column = 0,
    data: Data | None = None,
) -> EffectTable:
    """Correct correlations for measurement error, with a variance that counts the reliabilities' own error.

    The estimate is `(r - r_errors sqrt((1 - rxx) (1 - ryy))) / sqrt(rxx ryy)`, and its variance comes from
    the delta method.

    Parameters
    ----------
    r, n
        The observed correlations and their sample sizes.
    rxx, ryy
        The reliabilities.
    n_rxx, n_ryy
        The size of the separate sample behind each reliability, such as that of a test manual; without
        one the reliability is taken as known. It is given the variance of a retest or parallel-forms
        correlation.
    r_errors
        The correlation between the errors of X and Y, taken as known.
    data
        The table in which strings are read as columns or R expressions.

    Returns
    -------
    EffectTable
        `data` with `yi` and `vi`, ready for `rma` or `summary`.

    See Also
    --------
    correct_r : Also for range restriction, with the reliabilities taken as known.

    References
    ----------
    Bobko, P., & Rieck, A. (1980). Large sample estimators for standard errors of functions of correlation
    coefficients. Applied Psychological Measurement, 4(3), 385-398.

    Zimmerman, D. W., & Williams, R. H. (1977). The theory of test validity and correlated errors of
    measurement. Journal of Mathematical Psychology, 16(2), 135-152.

    Examples
    --------
    >>> disattenuate_r(0.4, 100, rxx=0.8, ryy=0.7, n_rxx=60, n_ryy=60)
          yi     vi
    1 0.5345 0.0136
    """
    frame = as_frame(data)
    rows = read_columns(
        _READERS, frame, r=r, n=n, rxx=rxx, ryy=ryy, n_rxx=n_rxx, n_ryy=n_ryy, r_errors=r_errors
    )
    observed = Estimate(rows.r, variances.r_variance(rows.r, rows.n))
    corrected, variance = disattenuated_r(observed, rows.rxx, rows.ryy, rows.n_rxx, rows.n_ryy, rows.r_errors)
    rows.warn_beyond_one(corrected)
    return with_effects(frame, "COR", rows.n, yi=corrected, vi=variance)


@mirrors(None, "disattenuate_d")
def disattenuate_d(
    d: Column,
    n1: Column,
    n2: Column,
    ryy: Column,
    *,
    reliability: Literal["within", "total"] | None = None,
    n_ryy: Column | None = None,
    data: Data | None = None,
) -> EffectTable:
    """Correct standardized mean differences for measurement error, with their delta-method variances.

    Parameters
    ----------
    d, n1, n2
        The observed Cohen's d values and the group sizes.
    ryy
        The reliabilities of the outcome.
    reliability : {"within", "total"}
        Whether `ryy` holds within the groups, which gives `d / sqrt(ryy)`, or in both together, which
        corrects the point-biserial correlation as `correct_d` does. There is no default, because the two
        differ more as `d` grows.
    n_ryy
        The size of the separate sample behind the reliability, as in `disattenuate_r`.
    data
        The table in which strings are read as columns or R expressions.

    Returns
    -------
    EffectTable
        `data` with `yi` and `vi`, ready for `rma` or `summary`.

    References
    ----------
    Wiernik, B. M., & Dahlke, J. A. (2020). Obtaining unbiased results in meta-analysis: The importance of
    correcting for statistical artifacts. Advances in Methods and Practices in Psychological Science, 3(1),
    94-123.

    Examples
    --------
    >>> disattenuate_d(0.4, 75, 75, ryy=0.8, reliability="total")
          yi     vi
    1 0.4495 0.0355
    """
    if reliability is None:
        raise InputError('Say where `ryy` holds: reliability="within" the groups, or in the "total" sample.')
    within, frame = choice("reliability", reliability, ("within", "total")) == "within", as_frame(data)
    rows = read_columns(_READERS | {"n1": CASES, "n2": CASES}, frame, d=d, n1=n1, n2=n2, ryy=ryy, n_ryy=n_ryy)
    corrected, variance = disattenuated_d(rows.d, rows.n1, rows.n2, rows.ryy, rows.n_ryy, within)
    corrected = rows.defined(corrected, "a total-sample reliability cannot be this low when d is this large")
    variance = np.where(np.isnan(corrected), np.nan, variance)
    return with_effects(frame, "SMD", rows.n1 + rows.n2, yi=corrected, vi=variance)


@mirrors(None, "pooled_reliability")
def pooled_reliability(rel1: ArrayLike, rel2: ArrayLike, n1: ArrayLike, n2: ArrayLike) -> Numbers:
    """The within-group reliability: two groups' reliabilities, each weighted by its `n - 1`.

    References
    ----------
    Wiernik, B. M., & Dahlke, J. A. (2020). Advances in Methods and Practices in Psychological Science,
    3(1), 94-123.

    Examples
    --------
    >>> round(pooled_reliability(0.7, 0.9, 31, 11), 3)
    0.75
    """
    readers = {"rel1": RELIABILITY, "rel2": RELIABILITY, "n1": CASES, "n2": CASES}
    rows = Rows(readers, "study", rel1=rel1, rel2=rel2, n1=n1, n2=n2)
    return rows.answer(((rows.n1 - 1) * rows.rel1 + (rows.n2 - 1) * rows.rel2) / (rows.n1 + rows.n2 - 2))
