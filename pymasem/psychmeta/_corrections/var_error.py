"""The sampling variances of effect sizes and artifacts."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice, flag
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.numerics.artifacts import variances
from pymasem.psychmeta._corrections.matrices import read_matrix, sum_variance
from pymasem.psychmeta._corrections.rows import Flags, Names, Numbers, Rows
from pymasem.psychmeta._corrections.rules import CASES, items_if_alpha
from pymasem.rlang.conditions import refuse

_TOO_FEW = "the formula needs more than 3 cases in all"


@mirrors("psychmeta", "var_error_r")
def var_error_r(r: ArrayLike, n: ArrayLike, correct_bias: bool = True) -> Numbers:
    """The sampling variance `(1 - r^2)^2 / (n - 1)`, after `correct_r_bias` if `correct_bias`.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed., p. 99). Sage.

    Examples
    --------
    >>> round(var_error_r(0.3, 30, correct_bias=False), 5)
    0.02856
    """
    rows = Rows(r=r, n=n)
    used = variances.unbias_r(rows.r, rows.n) if flag("correct_bias", correct_bias) else rows.r
    return rows.answer(variances.r_variance(used, rows.n))


@mirrors("psychmeta", "var_error_d")
def var_error_d(
    d: ArrayLike, n1: ArrayLike, n2: ArrayLike | None = None, correct_bias: bool = True
) -> Numbers:
    """The sampling variance of Cohen's d: `(n - 1) / (n - 3) (n / (n1 n2) + d^2 / 2n)`.

    Parameters
    ----------
    d
        The standardized mean differences.
    n1, n2
        The group sizes. Without `n2`, `n1` is the total of two equal groups.
    correct_bias
        Whether to apply `correct_d_bias` first.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed., pp. 292-295). Sage.

    Examples
    --------
    >>> round(var_error_d(1, 30, 30), 5)
    0.07742
    """
    rows = Rows(d=d, n1=n1, n2=n2)
    unbiased = flag("correct_bias", correct_bias)
    used = variances.unbias_d(rows.d, variances.total_n(rows.n1, rows.n2)) if unbiased else rows.d
    return rows.answer(variances.d_variance(used, rows.n1, rows.n2), _TOO_FEW)


@mirrors("psychmeta", "var_error_g")
def var_error_g(
    g: ArrayLike, n1: ArrayLike, n2: ArrayLike | None = None, a_method: Literal["gamma", "approx"] = "gamma"
) -> Numbers:
    """The sampling variance of Hedges's g: `J^2` times the large-sample variance of `g / J`.

    Parameters
    ----------
    g
        The bias-corrected standardized mean differences.
    n1, n2
        The group sizes. Without `n2`, `n1` is the total of two equal groups.
    a_method : {"gamma", "approx"}
        The exact J, or `1 - 3 / (4 df - 1)`.

    References
    ----------
    Hedges, L. V., & Olkin, I. (1985). Statistical methods for meta-analysis (p. 104). Academic Press.

    Examples
    --------
    >>> round(var_error_g(1, 30, 30), 5)
    0.07328
    """
    rows = Rows(g=g, n1=n1, n2=n2)
    exact = choice("a_method", a_method, ("gamma", "approx"), partial=True) == "gamma"
    return rows.answer(variances.g_variance(rows.g, rows.n1, rows.n2, exact), _TOO_FEW)


@mirrors("psychmeta", "var_error_u")
def var_error_u(
    u: ArrayLike, ni: ArrayLike, na: ArrayLike | None = None, dependent_sds: Flags = False
) -> Numbers:
    """The sampling variance of a u ratio: `u^2 / 2 (1 / (ni - 1) +- 1 / (na - 1))`.

    Parameters
    ----------
    u
        The restricted over the unrestricted standard deviation.
    ni, na
        The numbers of incumbents and applicants. Without `na`, the unrestricted value is taken as known.
    dependent_sds
        Whether the incumbents are among those applicants, which makes the sign a minus.

    References
    ----------
    Dahlke, J. A., & Wiernik, B. M. (2020). Not restricted to selection research. Organizational
    Research Methods, 23(4), 717-749.

    Examples
    --------
    >>> round(var_error_u(0.8, 100, 200), 5)
    0.00484
    """
    rows = Rows(u=u, ni=ni, na=na, dependent_sds=dependent_sds)
    too_few = rows.dependent_sds & (rows.na < rows.ni)
    remedy = "The incumbents are among the applicants, so correct `na` or `ni`."
    refuse("na", rows.na, too_few, "must be at least `ni` when `dependent_sds` is true", remedy, unit="row")
    return rows.answer(variances.u_variance(rows.u, rows.ni, rows.na, rows.dependent_sds))


@mirrors("psychmeta", "var_error_alpha")
def var_error_alpha(
    item_mat: Any = None,
    alpha: ArrayLike | None = None,
    k_items: ArrayLike | None = None,
    n_cases: ArrayLike | None = None,
) -> Numbers:
    """The sampling variance of coefficient alpha, for normally distributed items.

    Parameters
    ----------
    item_mat
        The items' covariance matrix.
    alpha, k_items
        Without `item_mat`: alpha and the number of items, which are then taken to be parallel.
    n_cases
        The sample sizes.

    References
    ----------
    Duhachek, A., & Iacobucci, D. (2004). Alpha's standard error (ASE). Journal of Applied Psychology,
    89(5), 792-808.

    Examples
    --------
    >>> round(var_error_alpha(alpha=0.8, k_items=5, n_cases=50), 5)
    0.002
    """
    if item_mat is not None:
        covariance, rows = read_matrix("item_mat", item_mat, smallest=2).values, Rows(n_cases=n_cases)
        sum_variance("item_mat", covariance, np.ones(len(covariance)))
        return rows.answer(variances.alpha_variance_from_items(covariance, rows.n_cases))
    if alpha is None or k_items is None:
        raise InputError("var_error_alpha() needs `item_mat`, or both `alpha` and `k_items`.")
    rows = Rows({"k_items": CASES}, alpha=alpha, k_items=k_items, n_cases=n_cases)
    return rows.answer(variances.alpha_variance(rows.alpha, rows.n_cases, rows.k_items))


@mirrors("psychmeta", "var_error_rel")
def var_error_rel(
    rel: ArrayLike, n: ArrayLike, rel_type: Names = "alpha", k_items: ArrayLike | None = None
) -> Numbers:
    """The sampling variance of a reliability: `4 rel (1 - rel)^2 / (n - 1)`.

    Where `rel_type` is "alpha" and `k_items` is known, it is `var_error_alpha` instead.

    References
    ----------
    Dahlke, J. A., & Wiernik, B. M. (2020). Not restricted to selection research. Organizational
    Research Methods, 23(4), 717-749.

    Examples
    --------
    >>> round(var_error_rel(0.8, 100), 5)
    0.00129
    """
    rows = Rows(rel=rel, n=n, rel_type=rel_type, k_items=k_items)
    items = items_if_alpha(rows.rel_type, rows.k_items)
    return rows.answer(variances.reliability_variance(rows.rel, rows.n, items))
