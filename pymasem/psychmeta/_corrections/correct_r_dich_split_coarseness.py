"""Correlations corrected for dichotomized, unevenly split or coarse scales."""

from __future__ import annotations

from functools import cache
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.artifacts import coarseness, selection, variances
from pymasem.psychmeta._corrections.rows import Names, Numbers, Rows
from pymasem.psychmeta._corrections.rules import CASES, FINITE, Omissible, OneOf, Range, Reader
from pymasem.rlang.conditions import refuse

_SIZES = {"n": Omissible(CASES)}
_DISTRIBUTIONS = tuple(coarseness.DENSITIES)
_POINTS = Range(
    "must be a whole number from 2 to 1000", lambda k: (k >= 2) & (k <= 1000) & (k == np.round(k))
)
_BOUND = Omissible(Range("must be from -1000 to 1000", lambda x: np.abs(x) <= 1000))
_WIDTH = Range("must be above 0 and at most 1000", lambda x: (x > 0) & (x <= 1000))
_SCALE_READERS: dict[str, Reader] = {
    **dict.fromkeys(("kx", "ky"), Omissible(_POINTS)),
    **dict.fromkeys(("dist_x", "dist_y"), OneOf(_DISTRIBUTIONS)),
    **dict.fromkeys(("width_x", "width_y"), _WIDTH),
    **dict.fromkeys(("lbound_x", "ubound_x", "lbound_y", "ubound_y"), _BOUND),
}


def _disattenuated(rows: Rows, attenuation: Any, with_n: bool) -> Numbers | Table:
    corrected = rows.r / attenuation
    rows.warn_beyond_one(corrected)
    if not with_n:
        return rows.answer(corrected)
    variance = variances.r_variance(rows.r, rows.n) / np.square(attenuation)
    size = variances.effective_n_r(corrected, variance)
    rows.warn(variance == 0, "`n_adj` is nan in {}: a perfect correlation has no sampling variance.")
    return Table(
        {"r_corrected": corrected, "var_e_corrected": variance, "n_adj": np.where(variance > 0, size, np.nan)}
    )


@overload
def correct_r_dich(
    r: ArrayLike, px: ArrayLike | None = None, py: ArrayLike | None = None, n: None = None
) -> Numbers: ...
@overload
def correct_r_dich(
    r: ArrayLike, px: ArrayLike | None = None, py: ArrayLike | None = None, n: ArrayLike = ...
) -> Table: ...
@mirrors("psychmeta", "correct_r_dich")
def correct_r_dich(
    r: ArrayLike, px: ArrayLike | None = None, py: ArrayLike | None = None, n: ArrayLike | None = None
) -> Numbers | Table:
    """Correct correlations for the artificial dichotomization of normal variables.

    Parameters
    ----------
    r
        The observed correlations.
    px, py
        The proportion on one side of the cut; missing where the variable was left continuous. With both,
        the correction is only an approximation to the tetrachoric correlation.
    n
        The sample sizes.

    Returns
    -------
    The corrected correlations or, with `n`, a table of `r_corrected`, `var_e_corrected` and `n_adj`.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed., pp. 43-44). Sage.

    Examples
    --------
    >>> round(correct_r_dich(0.32, px=0.5), 4)
    0.4011
    """
    rows = Rows(_SIZES, r=r, px=px, py=py, n=n)
    attenuation = coarseness.dichotomy_attenuation(rows.px) * coarseness.dichotomy_attenuation(rows.py)
    return _disattenuated(rows, attenuation, n is not None)


@overload
def correct_r_split(r: ArrayLike, pi: ArrayLike, pa: ArrayLike = 0.5, n: None = None) -> Numbers: ...
@overload
def correct_r_split(r: ArrayLike, pi: ArrayLike, pa: ArrayLike = 0.5, n: ArrayLike = ...) -> Table: ...
@mirrors("psychmeta", "correct_r_split")
def correct_r_split(
    r: ArrayLike, pi: ArrayLike, pa: ArrayLike = 0.5, n: ArrayLike | None = None
) -> Numbers | Table:
    """Correct point-biserial correlations from the sample's split `pi` to the population's `pa`.

    Returns
    -------
    The corrected correlations or, with `n`, a table of `r_corrected`, `var_e_corrected` and `n_adj`.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed., pp. 287-288). Sage.

    Examples
    --------
    >>> round(correct_r_split(0.3, pi=0.9), 4)
    0.4642
    """
    rows = Rows(_SIZES, r=r, pi=pi, pa=pa, n=n)
    u = selection.split_u(rows.pi, rows.pa)
    return _disattenuated(rows, u * np.sqrt(selection.variance_gain(rows.r, u)), n is not None)


@mirrors("psychmeta", "correct_r_coarseness")
def correct_r_coarseness(
    r: ArrayLike,
    kx: ArrayLike | None = None,
    ky: ArrayLike | None = None,
    n: ArrayLike | None = None,
    *,
    dist_x: Names = "norm",
    dist_y: Names = "norm",
    bin_value_x: Literal["median", "mean", "index"] = "median",
    bin_value_y: Literal["median", "mean", "index"] = "median",
    width_x: ArrayLike = 3,
    width_y: ArrayLike = 3,
    lbound_x: ArrayLike | None = None,
    ubound_x: ArrayLike | None = None,
    lbound_y: ArrayLike | None = None,
    ubound_y: ArrayLike | None = None,
    index_values_x: ArrayLike | None = None,
    index_values_y: ArrayLike | None = None,
) -> Numbers | Table:
    """Correct correlations for scales that cut a continuous variable into a few equally wide bins.

    Parameters
    ----------
    r, n
        The observed correlations and their sample sizes.
    kx, ky
        The number of scale points; missing where the variable is continuous.
    dist_x, dist_y : {"norm", "unif", "logis", "cauchy", "exp", "lnorm"}
        The latent distribution, in its standard form.
    bin_value_x, bin_value_y : {"median", "mean", "index"}
        What a scale point scores: the middle of its bin, its mean (for "norm"), or an index value.
    width_x, width_y
        The bins span the latent values from `-width` to `width`.
    lbound_x, ubound_x, lbound_y, ubound_y
        The span instead of that, as a pair.
    index_values_x, index_values_y
        The scores of the points for "index"; 1 to k by default.

    Returns
    -------
    The corrected correlations or, with `n`, a table of `r_corrected`, `var_e_corrected` and `n_adj`.

    References
    ----------
    Aguinis, H., Pierce, C. A., & Culpepper, S. A. (2009). Scale coarseness as a methodological artifact.
    Organizational Research Methods, 12(4), 623-652.

    Examples
    --------
    >>> round(correct_r_coarseness(0.35, kx=5, ky=4), 3)
    0.405
    """
    rows = Rows(
        _SIZES | _SCALE_READERS,
        r=r, n=n,
        kx=kx, dist_x=dist_x, width_x=width_x, lbound_x=lbound_x, ubound_x=ubound_x,
        ky=ky, dist_y=dist_y, width_y=width_y, lbound_y=lbound_y, ubound_y=ubound_y,
    )  # fmt: skip
    span_x = _span("x", rows.lbound_x, rows.ubound_x, rows.width_x)
    span_y = _span("y", rows.lbound_y, rows.ubound_y, rows.width_y)
    of_x = _scale_attenuation("x", rows.complete, rows.kx, rows.dist_x, span_x, bin_value_x, index_values_x)
    of_y = _scale_attenuation("y", rows.complete, rows.ky, rows.dist_y, span_y, bin_value_y, index_values_y)
    attenuation = rows.defined(of_x * of_y, "the latent distribution has its weight in a single bin")
    return _disattenuated(rows, attenuation, n is not None)


def _scale_attenuation(
    letter: str,
    complete: Bools,
    points: Floats,
    distribution: Ints,
    span: Any,
    bin_value: str,
    index_values: Any,
) -> Floats:
    """The attenuation in each row, worked out once for each distinct scale."""
    scoring = choice(f"bin_value_{letter}", bin_value, ("median", "mean", "index"), partial=True)
    if scoring == "mean" and (distribution > _DISTRIBUTIONS.index("norm")).any():
        raise InputError(f'`bin_value_{letter}="mean"` needs `dist_{letter}="norm"`. Use "median" otherwise.')
    scores = _index_values(f"index_values_{letter}", index_values, scoring, points)

    @cache
    def attenuation(k: float, at: int, lower: float, upper: float) -> float:
        if _DISTRIBUTIONS[at] == "unif" and scores is None:
            return float(np.sqrt(1 - 1 / k**2))
        cuts = np.linspace(lower, upper, int(k) + 1)
        scored = coarseness.normal_bin_means(cuts) if scoring == "mean" else np.arange(k)
        return coarseness.binning_attenuation(cuts, scored if scores is None else scores, _DISTRIBUTIONS[at])

    coarse = ~np.isnan(points) & complete
    scales = zip(*(column[coarse].tolist() for column in (points, distribution, *span)), strict=True)
    found = np.ones(points.size)
    found[coarse] = [attenuation(*scale) for scale in scales]
    return found


def _span(letter: str, lower: Floats, upper: Floats, width: Floats) -> tuple[Floats, Floats]:
    unusable = (np.isnan(lower) != np.isnan(upper)) | (upper <= lower)
    rule = f"must come with `lbound_{letter}` and exceed it"
    refuse(f"ubound_{letter}", upper, unusable, rule, "Pass both bounds, or neither.", unit="row")
    return np.where(np.isnan(lower), -width, lower), np.where(np.isnan(upper), width, upper)


def _index_values(argument: str, value: Any, scoring: str, points: Floats) -> Floats | None:
    if value is None:
        return None
    scores = FINITE(argument, value, "point")
    if scoring != "index" or np.isnan(scores).any() or (points[~np.isnan(points)] != scores.size).any():
        raise InputError(f'`{argument}` needs the bin value "index", and one score for each scale point.')
    return scores
