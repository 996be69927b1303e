"""Transformations to the scales on which effect sizes are pooled, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymasem.core.call import mirrors
from pymasem.metafor._transf.elementwise import Transformed, elementwise, read_targs, same_shape
from pymasem.numerics.arrays import Floats


def _double_arcsine(p: Any, n: Floats) -> Any:
    return (np.arcsin(np.sqrt(p * n / (n + 1))) + np.arcsin(np.sqrt((p * n + 1) / (n + 1)))) / 2


def _from_double_arcsine(angle: Floats, n: Floats) -> Any:
    sine = np.sin(2 * angle)
    spread = np.sqrt(np.maximum(1 - (sine + (sine - 1 / sine) / n) ** 2, 0))
    p = (1 - np.sign(np.cos(2 * angle)) * spread) / 2
    return np.where(angle <= _double_arcsine(0, n), 0.0, np.where(angle >= _double_arcsine(1, n), 1.0, p))


@same_shape
@mirrors("metafor", "transf.rtoz")
def transf_rtoz(xi: ArrayLike) -> Transformed:
    """Fisher's (1921) z of a correlation.

    >>> round(transf_rtoz(0.5), 4)
    0.5493
    """
    return elementwise(lambda x: np.arctanh(np.clip(x, -1, 1)), xi)


@same_shape
@mirrors("metafor", "transf.ztor")
def transf_ztor(xi: ArrayLike) -> Transformed:
    """The correlation of Fisher's (1921) z.

    >>> round(transf_ztor(0.5), 4)
    0.4621
    """
    return elementwise(np.tanh, xi)


@same_shape
@mirrors("metafor", "transf.logit")
def transf_logit(xi: ArrayLike) -> Transformed:
    """The log odds of a proportion.

    >>> round(transf_logit(0.2), 4)
    -1.3863
    """
    return elementwise(special.logit, xi)


@same_shape
@mirrors("metafor", "transf.ilogit")
def transf_ilogit(xi: ArrayLike) -> Transformed:
    """The proportion of log odds.

    >>> round(transf_ilogit(-1), 4)
    0.2689
    """
    return elementwise(special.expit, xi)


@same_shape
@mirrors("metafor", "transf.probit")
def transf_probit(xi: ArrayLike) -> Transformed:
    """The normal quantile of a proportion.

    >>> round(transf_probit(0.2), 4)
    -0.8416
    """
    return elementwise(special.ndtri, xi)


@same_shape
@mirrors("metafor", "transf.iprobit")
def transf_iprobit(xi: ArrayLike) -> Transformed:
    """The proportion of a normal quantile.

    >>> round(transf_iprobit(-1), 4)
    0.1587
    """
    return elementwise(special.ndtr, xi)


@same_shape
@mirrors("metafor", "transf.arcsin")
def transf_arcsin(xi: ArrayLike) -> Transformed:
    """The arcsine of a proportion's square root.

    >>> round(transf_arcsin(0.2), 4)
    0.4636
    """
    return elementwise(lambda x: np.arcsin(np.sqrt(x)), xi)


@same_shape
@mirrors("metafor", "transf.iarcsin")
def transf_iarcsin(xi: ArrayLike) -> Transformed:
    """The proportion of an arcsine square root, held from 0 to 1.

    >>> round(transf_iarcsin(0.5), 4)
    0.2298
    """
    return elementwise(lambda x: np.sin(np.clip(x, 0, np.pi / 2)) ** 2, xi)


@same_shape
@mirrors("metafor", "transf.pft")
def transf_pft(xi: ArrayLike, ni: ArrayLike) -> Transformed:
    """Freeman and Tukey's (1950) double arcsine of a proportion among `ni` cases.

    >>> round(transf_pft(0.2, 10), 4)
    0.495
    """
    return elementwise(_double_arcsine, xi, ni=ni)


@same_shape
@mirrors("metafor", "transf.ipft")
def transf_ipft(xi: ArrayLike, ni: ArrayLike) -> Transformed:
    """The proportion of a double arcsine among `ni` cases (Miller, 1978).

    >>> round(transf_ipft(0.5, 10), 4)
    0.2046
    """
    return elementwise(_from_double_arcsine, xi, ni=ni)


@same_shape
@mirrors("metafor", "transf.ipft.hm")
def transf_ipft_hm(xi: ArrayLike, targs: Any) -> Transformed:
    """The proportion of a double arcsine, at the harmonic mean of the sizes `targs["ni"]` (Miller, 1978).

    >>> round(transf_ipft_hm(0.5, {"ni": [10, 30]}), 4)
    0.2126
    """
    sizes = read_targs(targs, "ni")["ni"]
    return elementwise(_from_double_arcsine, xi, ni=1 / np.nanmean(1 / sizes))


@same_shape
@mirrors("metafor", "transf.isqrt")
def transf_isqrt(xi: ArrayLike) -> Transformed:
    """The square of a root, or 0 for a negative one.

    >>> round(transf_isqrt(0.5), 4)
    0.25
    """
    return elementwise(lambda x: np.maximum(x, 0) ** 2, xi)


@same_shape
@mirrors("metafor", "transf.irft")
def transf_irft(xi: ArrayLike, ti: ArrayLike) -> Transformed:
    """Freeman and Tukey's (1950) root of an incidence rate over the time `ti`.

    >>> round(transf_irft(0.2, 10), 4)
    0.4975
    """
    return elementwise(lambda x, t: (np.sqrt(x) + np.sqrt(x + 1 / t)) / 2, xi, ti=ti)


@same_shape
@mirrors("metafor", "transf.iirft")
def transf_iirft(xi: ArrayLike, ti: ArrayLike) -> Transformed:
    """The incidence rate of Freeman and Tukey's (1950) root over the time `ti`.

    >>> round(transf_iirft(0.5, 10), 4)
    0.2025
    """
    return elementwise(
        lambda x, t: np.where(x < 0.5 / np.sqrt(t), 0.0, (x - 1 / (4 * t * x)) ** 2), xi, ti=ti
    )


@same_shape
@mirrors("metafor", "transf.ahw")
def transf_ahw(xi: ArrayLike) -> Transformed:
    """Hakstian and Whalen's (1976) transformation of alpha, as `1 - (1 - alpha)^(1/3)`.

    >>> round(transf_ahw(0.8), 4)
    0.4152
    """
    return elementwise(lambda x: 1 - (1 - x) ** (1 / 3), xi)


@same_shape
@mirrors("metafor", "transf.iahw")
def transf_iahw(xi: ArrayLike) -> Transformed:
    """The alpha of Hakstian and Whalen's (1976) transformation, held from 0 to 1.

    >>> round(transf_iahw(0.4), 4)
    0.784
    """
    return elementwise(lambda x: 1 - (1 - np.clip(x, 0, 1)) ** 3, xi)


@same_shape
@mirrors("metafor", "transf.abt")
def transf_abt(xi: ArrayLike) -> Transformed:
    """Bonett's (2002) transformation of alpha, as `-log(1 - alpha)`.

    >>> round(transf_abt(0.8), 4)
    1.6094
    """
    return elementwise(lambda x: -np.log1p(-x), xi)


@same_shape
@mirrors("metafor", "transf.iabt")
def transf_iabt(xi: ArrayLike) -> Transformed:
    """The alpha of Bonett's (2002) transformation, held from 0 to 1.

    >>> round(transf_iabt(1.5), 4)
    0.7769
    """
    return elementwise(lambda x: -np.expm1(-np.maximum(x, 0)), xi)


@same_shape
@mirrors("metafor", "transf.r2toz")
def transf_r2toz(xi: ArrayLike) -> Transformed:
    """Fisher's z of the root of R-squared (Olkin and Finn, 1995).

    >>> round(transf_r2toz(0.25), 4)
    0.5493
    """
    return elementwise(lambda x: np.arctanh(np.sqrt(np.clip(x, 0, 1))), xi)


@same_shape
@mirrors("metafor", "transf.ztor2")
def transf_ztor2(xi: ArrayLike) -> Transformed:
    """The R-squared of Fisher's z (Olkin and Finn, 1995).

    >>> round(transf_ztor2(0.5), 4)
    0.2136
    """
    return elementwise(lambda x: np.tanh(x) ** 2, xi)
