"""Statistics of weighted composites, from the matrix of their parts."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.call import mirrors
from pymasem.core.departures import either
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts import conversions, selection
from pymasem.numerics.correlations import standardised
from pymasem.psychmeta._corrections.matrices import per_variable, read_matrix, sum_variance
from pymasem.psychmeta._corrections.rows import Numbers, Rows
from pymasem.rlang.conditions import warn


@mirrors("psychmeta", "composite_r_matrix")
def composite_r_matrix(
    r_mat: Any, x_col: Any, y_col: Any, wt_vec_x: ArrayLike | None = None, wt_vec_y: ArrayLike | None = None
) -> float:
    """The correlation of two weighted sums of the variables in `r_mat`.

    Parameters
    ----------
    r_mat
        A correlation matrix; covariances are standardized first.
    x_col, y_col
        The variables of each sum, by name or by position from 1.
    wt_vec_x, wt_vec_y
        Their weights; equal by default.

    References
    ----------
    Mulaik, S. A. (2010). Foundations of factor analysis (2nd ed., pp. 83-84). CRC Press.

    Examples
    --------
    >>> round(composite_r_matrix([[1, 0.3, 0.3], [0.3, 1, 0.4], [0.3, 0.4, 1]], [2, 3], 1), 4)
    0.3586
    """
    matrix = read_matrix("r_mat", r_mat)
    x, y = matrix.columns("x_col", x_col), matrix.columns("y_col", y_col)
    wx, wy = per_variable("wt_vec_x", wt_vec_x, x.size), per_variable("wt_vec_y", wt_vec_y, y.size)
    correlations = standardised(matrix.values)
    variance_x = sum_variance("r_mat", correlations[np.ix_(x, x)], wx)
    variance_y = sum_variance("r_mat", correlations[np.ix_(y, y)], wy)
    combined = float(wx @ correlations[np.ix_(x, y)] @ wy / np.sqrt(variance_x * variance_y))
    if abs(combined) > 1 + 1e-12:
        warn("The composite correlation is beyond 1, so `r_mat` is not positive definite. Check its entries.")
    return combined


@mirrors("psychmeta", "composite_d_matrix")
def composite_d_matrix(
    d_vec: ArrayLike, r_mat: Any, wt_vec: ArrayLike | None = None, p: float = 0.5
) -> Numbers:
    """The standardized mean difference on a weighted sum of variables.

    Parameters
    ----------
    d_vec, r_mat, wt_vec
        The variables' d values, their correlations in both groups together, and their weights.
    p
        The proportion in one group.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed.). Sage.

    Examples
    --------
    >>> round(composite_d_matrix([1, 1], [[1, 0.7], [0.7, 1]], [1, 1]), 4)
    1.1094
    """
    correlations, rows = read_matrix("r_mat", r_mat, correlations=True).values, Rows(p=p)
    d = per_variable("d_vec", d_vec, len(correlations))
    weights = per_variable("wt_vec", wt_vec, len(correlations))
    with_group = conversions.d_to_r(d, rows.p[:, None]) @ weights
    combined = conversions.r_to_d(with_group / np.sqrt(sum_variance("r_mat", correlations, weights)), rows.p)
    return rows.answer(combined, "variables with these d values must intercorrelate more than `r_mat` says")


@mirrors("psychmeta", "composite_rel_matrix")
def composite_rel_matrix(
    rel_vec: ArrayLike, r_mat: Any, sd_vec: ArrayLike, wt_vec: ArrayLike | None = None
) -> float:
    """Mosier's reliability of a weighted sum: one less the share of its variance that is the parts' error.

    Parameters
    ----------
    rel_vec, r_mat, sd_vec, wt_vec
        The variables' reliabilities, correlations, standard deviations and weights.

    References
    ----------
    Mosier, C. I. (1943). On the reliability of a weighted composite. Psychometrika, 8(3), 161-168.

    Examples
    --------
    >>> round(composite_rel_matrix([0.8, 0.8], [[1, 0.4], [0.4, 1]], [1, 1]), 4)
    0.8571
    """
    correlations = read_matrix("r_mat", r_mat, correlations=True).values
    size = len(correlations)
    weights = per_variable("wt_vec", wt_vec, size) * per_variable("sd_vec", sd_vec, size)
    error = np.square(weights) @ (1 - per_variable("rel_vec", rel_vec, size))
    return float(1 - error / sum_variance("r_mat", correlations, weights))


@mirrors("psychmeta", "composite_u_matrix")
def composite_u_matrix(
    ri_mat: Any = None,
    ra_mat: Any = None,
    u_vec: ArrayLike | None = None,
    wt_vec: ArrayLike | None = None,
    sign_r_vec: ArrayLike = 1,
) -> float:
    """The u ratio of a weighted sum of variables that are standardized in the unrestricted population.

    Parameters
    ----------
    ri_mat, ra_mat
        The restricted and the unrestricted correlations. One that is missing is estimated from the other,
        as for indirect selection on all the variables.
    u_vec, wt_vec
        The variables' u ratios and weights.
    sign_r_vec
        The sign of each variable's correlation with the selector.

    References
    ----------
    Dahlke, J. A., & Wiernik, B. M. (2020). Not restricted to selection research. Organizational
    Research Methods, 23(4), 717-749.

    Examples
    --------
    >>> round(composite_u_matrix(ri_mat=[[1, 0.3], [0.3, 1]], u_vec=[0.8, 0.8]), 4)
    0.7322
    """
    given = {"ri_mat": ri_mat, "ra_mat": ra_mat}
    known = {name: read_matrix(name, mat, True).values for name, mat in given.items() if mat is not None}
    if u_vec is None or len({len(matrix) for matrix in known.values()}) != 1:
        raise InputError("composite_u_matrix() needs `u_vec`, and `ri_mat`, `ra_mat` or both of one size.")
    given_matrix = next(iter(known.values()))
    u, weights = (
        per_variable("u_vec", u_vec, len(given_matrix)),
        per_variable("wt_vec", wt_vec, len(given_matrix)),
    )
    sign = per_variable("sign_r_vec", sign_r_vec, len(given_matrix))
    ri = known.get("ri_mat", _across(selection.attenuate_bivariate_indirect, given_matrix, u, sign))
    ra = known.get("ra_mat", _across(selection.correct_bivariate_indirect, given_matrix, u, sign))
    if ri_mat is None:
        ri = either("composite-u-matrix", ri, (ra + ri) * np.outer(u, u) - ra)
    return float(np.sqrt(sum_variance("ri_mat", ri, weights * u) / sum_variance("ra_mat", ra, weights)))


def _across(formula: Any, correlations: Floats, u: Floats, sign: Floats) -> Any:
    return formula(correlations, u[:, None], u, np.outer(sign, sign))
