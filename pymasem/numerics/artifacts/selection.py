"""Correlations corrected for selection (Schmidt & Hunter, 2015; Dahlke & Wiernik, 2020)."""

from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.artifacts.elementwise import Values, quietly


@quietly
def variance_gain(r: Values, u: Values) -> Values:
    """The unrestricted over the restricted variance of a variable that correlates `r` with the selector."""
    return 1 + np.square(r) * (1 / np.square(u) - 1)


@quietly
def correct_univariate(r: Values, u: Values) -> Values:
    """Thorndike's Case II. With `1 / u` it attenuates instead."""
    return r / (u * np.sqrt(variance_gain(r, u)))


@quietly
def univariate_refinement(r: Values, u: Values) -> Values:
    """The slope of Case II over its ratio, which scales a standard error (Bobko & Rieck, 1980)."""
    return 1 / variance_gain(r, u)


@quietly
def split_u(pi: Values, pa: Values) -> Values:
    """The u ratio of a dichotomy with proportion `pi` in the sample and `pa` in the population."""
    return np.sqrt(np.divide(pi * (1 - pi), pa * (1 - pa)))


@quietly
def correct_bivariate_direct(r: Values, ux: Values, uy: Values) -> Values:
    """Alexander et al. (1987), with the root rationalised so that it holds at and near zero."""
    spread = (1 - np.square(r)) * ux * uy
    return 2 * r / (spread + np.sqrt(np.square(spread) + 4 * np.square(r)))


@quietly
def attenuate_bivariate_direct(r: Values, ux: Values, uy: Values) -> Values:
    """The inverse of `correct_bivariate_direct`."""
    return correct_bivariate_direct(r, np.divide(1, ux), np.divide(1, uy))


@quietly
def indirect_weight(ux: Values, uy: Values, sign: Values = 1) -> Values:
    """Dahlke and Wiernik's lambda; `sign` is that of the product of the correlations with the selector."""
    side_x, side_y = np.sign(1 - ux), np.sign(1 - uy)
    size_x, size_y = np.minimum(ux, np.divide(1, ux)), np.minimum(uy, np.divide(1, uy))
    return np.sign(sign) * side_x * side_y * (side_x * size_x + side_y * size_y) / (size_x + size_y)


def _shared_by_selector(ux: Values, uy: Values, sign: Values) -> Values:
    # Written for a complex step, in which lambda is a constant, as in Dahlke and Wiernik's derivatives.
    product = (1 - np.square(ux)) * (1 - np.square(uy))
    return indirect_weight(np.real(ux), np.real(uy), sign) * np.sqrt(product * np.sign(np.real(product)))


@quietly
def correct_bivariate_indirect(r: Values, ux: Values, uy: Values, sign: Values = 1) -> Values:
    """Case V: selection on a third variable, known only through both u ratios."""
    return r * ux * uy + _shared_by_selector(ux, uy, sign)


@quietly
def attenuate_bivariate_indirect(r: Values, ux: Values, uy: Values, sign: Values = 1) -> Values:
    """The inverse of `correct_bivariate_indirect`."""
    return (r - _shared_by_selector(ux, uy, sign)) / (ux * uy)


class Estimate(NamedTuple):
    """A value with its sampling variance."""

    value: Values
    variance: Values


@quietly
def bivariate_indirect_variance(
    r: Estimate, ux: Estimate, uy: Estimate, qx: Estimate, qy: Estimate, sign: Values = 1
) -> Values:
    """The delta-method variance of Case V over `qx * qy`, the roots of the unrestricted reliabilities.

    As in Dahlke and Wiernik, lambda is held fixed; it varies only when the u ratios lie on both sides of 1.
    """
    shared = _shared_by_selector(ux.value, uy.value, sign)
    corrected = r.value * ux.value * uy.value + shared
    total = np.square(ux.value * uy.value) * r.variance
    for u, other in ((ux, uy), (uy, ux)):
        # The shared term has a cusp at u = 1, where lambda is zero.
        bend = np.where(u.value == 1, 0, shared * u.value / (1 - np.square(u.value)))
        total = total + np.square(r.value * other.value - bend) * u.variance
    for q in (qx, qy):
        total = total + np.square(corrected / q.value) * q.variance
    return total / np.square(qx.value * qy.value)


def correct_multivariate(sample: Floats, population: Floats, x: Ints) -> Floats:
    """Lawley's correction: selection on `x` changes neither the regression on `x` nor its residuals."""
    selected = sample[np.ix_(x, x)]
    slopes = np.linalg.solve(selected, sample[x])
    corrected: Floats = sample + slopes.T @ (population - selected) @ slopes
    return (corrected + corrected.T) / 2
