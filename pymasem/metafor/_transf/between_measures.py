"""Transformations from one kind of effect size to another."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._transf.elementwise import Transformed, elementwise, read_targs, same_shape
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects.means import biserial_factor
from pymasem.numerics.effects.shared import LOGISTIC_SCALE, NORMAL_LOGIT_SCALE


def _split(n1: Floats | None, n2: Floats | None) -> tuple[Any, Any]:
    """The first group's share, and the square of the d at which half of the variance is explained."""
    if n1 is None and n2 is None:
        return 0.5, 4.0
    if n1 is None or n2 is None:
        raise InputError("Pass both `n1i` and `n2i`, or neither for large groups of equal size.")
    return n1 / (n1 + n2), (n1 + n2 - 2) * (1 / n1 + 1 / n2)


def _point_biserial(d: Floats, n1: Floats | None = None, n2: Floats | None = None) -> Any:
    return d / np.sqrt(d**2 + _split(n1, n2)[1])


def _biserial(d: Floats, n1: Floats | None, n2: Floats | None) -> Any:
    return _point_biserial(d, n1, n2) * biserial_factor(_split(n1, n2)[0])


def _d_of_point_biserial(r: Floats, n1: Floats | None, n2: Floats | None) -> Any:
    return r * np.sqrt(_split(n1, n2)[1] / (1 - r**2))


def _d_of_biserial(r: Floats, n1: Floats | None, n2: Floats | None) -> Any:
    return _d_of_point_biserial(r / biserial_factor(_split(n1, n2)[0]), n1, n2)


@same_shape
@mirrors("metafor", "transf.dtomd")
def transf_dtomd(xi: ArrayLike, targs: Any) -> Transformed:
    """The mean difference of d, at the standard deviation `targs["sd"]`.

    >>> transf_dtomd(0.5, targs=15)
    7.5
    """
    return elementwise(np.multiply, xi, sd=read_targs(targs, "sd")["sd"])


@same_shape
@mirrors("metafor", "transf.dtou1")
def transf_dtou1(xi: ArrayLike) -> Transformed:
    """Cohen's (1988) U1 of d: the share of two normal distributions that does not overlap.

    >>> round(transf_dtou1(0.5), 4)
    0.3297
    """
    return elementwise(lambda x: 2 - 1 / special.ndtr(np.abs(x) / 2), xi)


@same_shape
@mirrors("metafor", "transf.dtou2")
def transf_dtou2(xi: ArrayLike) -> Transformed:
    """Cohen's (1988) U2 of d: the share of one group that exceeds the same share of the other.

    >>> round(transf_dtou2(0.5), 4)
    0.5987
    """
    return elementwise(lambda x: special.ndtr(x / 2), xi)


@same_shape
@mirrors("metafor", "transf.dtou3")
def transf_dtou3(xi: ArrayLike) -> Transformed:
    """Cohen's (1988) U3 of d: the share of the first group above the second one's mean.

    >>> round(transf_dtou3(0.5), 4)
    0.6915
    """
    return elementwise(special.ndtr, xi)


@same_shape
@mirrors("metafor", "transf.dtoovl")
def transf_dtoovl(xi: ArrayLike) -> Transformed:
    """The overlapping coefficient of d (Inman and Bradley, 1989).

    >>> round(transf_dtoovl(0.5), 4)
    0.8026
    """
    return elementwise(lambda x: 2 * special.ndtr(-np.abs(x) / 2), xi)


@same_shape
@mirrors("metafor", "transf.dtocles")
def transf_dtocles(xi: ArrayLike) -> Transformed:
    """The common language effect size of d (McGraw and Wong, 1992).

    >>> round(transf_dtocles(0.5), 4)
    0.6382
    """
    return elementwise(lambda x: special.ndtr(x / np.sqrt(2)), xi)


@same_shape
@mirrors("metafor", "transf.clestod")
def transf_clestod(xi: ArrayLike) -> Transformed:
    """The d of a common language effect size (McGraw and Wong, 1992).

    >>> round(transf_clestod(0.7), 4)
    0.7416
    """
    return elementwise(lambda x: np.sqrt(2) * special.ndtri(x), xi)


@same_shape
@mirrors("metafor", "transf.dtocliffd")
def transf_dtocliffd(xi: ArrayLike) -> Transformed:
    """Cliff's delta of d, for normal distributions.

    >>> round(transf_dtocliffd(0.5), 4)
    0.2763
    """
    return elementwise(lambda x: special.erf(x / 2), xi)


@same_shape
@mirrors("metafor", "transf.dtobesd")
def transf_dtobesd(xi: ArrayLike) -> Transformed:
    """The first group's share in the binomial effect size display of d (Rosenthal and Rubin, 1982).

    >>> round(transf_dtobesd(0.5), 4)
    0.6213
    """
    return elementwise(lambda x: 0.5 + _point_biserial(x) / 2, xi)


@same_shape
@mirrors("metafor", "transf.dtorpb")
def transf_dtorpb(xi: ArrayLike, n1i: ArrayLike | None = None, n2i: ArrayLike | None = None) -> Transformed:
    """The point-biserial correlation of d; large equal groups unless sizes are given.

    >>> round(transf_dtorpb(0.5, 20, 30), 4)
    0.2425
    """
    return elementwise(_point_biserial, xi, n1i=n1i, n2i=n2i)


@same_shape
@mirrors("metafor", "transf.dtorbis")
def transf_dtorbis(xi: ArrayLike, n1i: ArrayLike | None = None, n2i: ArrayLike | None = None) -> Transformed:
    """The biserial correlation of d (Jacobs and Viechtbauer, 2017); equal groups unless sizes are given.

    >>> round(transf_dtorbis(0.5, 20, 30), 4)
    0.3075
    """
    return elementwise(_biserial, xi, n1i=n1i, n2i=n2i)


@same_shape
@mirrors("metafor", "transf.rpbtod")
def transf_rpbtod(xi: ArrayLike, n1i: ArrayLike | None = None, n2i: ArrayLike | None = None) -> Transformed:
    """The d of a point-biserial correlation; large equal groups unless sizes are given.

    >>> round(transf_rpbtod(0.3), 4)
    0.629
    """
    return elementwise(_d_of_point_biserial, xi, n1i=n1i, n2i=n2i)


@same_shape
@mirrors("metafor", "transf.rtod")
def transf_rtod(xi: ArrayLike, n1i: ArrayLike | None = None, n2i: ArrayLike | None = None) -> Transformed:
    """The d of a correlation when one variable is split in two (Jacobs and Viechtbauer, 2017).

    >>> round(transf_rtod(0.3), 4)
    0.4931
    """
    return elementwise(_d_of_biserial, xi, n1i=n1i, n2i=n2i)


@same_shape
@mirrors("metafor", "transf.rpbtorbis")
def transf_rpbtorbis(xi: ArrayLike, pi: ArrayLike = 0.5) -> Transformed:
    """The biserial correlation of a point-biserial one, with a share `pi` in the first group.

    >>> round(transf_rpbtorbis(0.3), 4)
    0.376
    """
    return elementwise(lambda x, p: x * biserial_factor(p), xi, pi=pi)


@same_shape
@mirrors("metafor", "transf.rtorpb")
def transf_rtorpb(xi: ArrayLike, pi: ArrayLike = 0.5) -> Transformed:
    """The point-biserial correlation when one variable is split with a share `pi` in the first group.

    >>> round(transf_rtorpb(0.3), 4)
    0.2394
    """
    return elementwise(lambda x, p: x / biserial_factor(p), xi, pi=pi)


@same_shape
@mirrors("metafor", "transf.lnortord")
def transf_lnortord(xi: ArrayLike, pc: ArrayLike) -> Transformed:
    """The risk difference of a log odds ratio, at the control risk `pc`.

    >>> round(transf_lnortord(-1, 0.2), 4)
    -0.1158
    """
    return elementwise(lambda x, p: special.expit(x + special.logit(p)) - p, xi, pc=pc)


@same_shape
@mirrors("metafor", "transf.lnortorr")
def transf_lnortorr(xi: ArrayLike, pc: ArrayLike) -> Transformed:
    """The risk ratio (not its log) of a log odds ratio, at the control risk `pc`.

    >>> round(transf_lnortorr(-1, 0.2), 4)
    0.4211
    """
    return elementwise(lambda x, p: 1 / (p + (1 - p) * np.exp(-x)), xi, pc=pc)


@same_shape
@mirrors("metafor", "transf.lnortod.norm")
def transf_lnortod_norm(xi: ArrayLike) -> Transformed:
    """The d of a log odds ratio, for normal distributions (Cox and Snell, 1989).

    >>> round(transf_lnortod_norm(1), 4)
    0.6061
    """
    return elementwise(lambda x: x / NORMAL_LOGIT_SCALE, xi)


@same_shape
@mirrors("metafor", "transf.lnortod.logis")
def transf_lnortod_logis(xi: ArrayLike) -> Transformed:
    """The d of a log odds ratio, for logistic distributions (Chinn, 2000).

    >>> round(transf_lnortod_logis(1), 4)
    0.5513
    """
    return elementwise(lambda x: x / LOGISTIC_SCALE, xi)


@same_shape
@mirrors("metafor", "transf.dtolnor.norm")
def transf_dtolnor_norm(xi: ArrayLike) -> Transformed:
    """The log odds ratio of d, for normal distributions (Cox and Snell, 1989).

    >>> round(transf_dtolnor_norm(0.5), 4)
    0.825
    """
    return elementwise(lambda x: x * NORMAL_LOGIT_SCALE, xi)


@same_shape
@mirrors("metafor", "transf.dtolnor.logis")
def transf_dtolnor_logis(xi: ArrayLike) -> Transformed:
    """The log odds ratio of d, for logistic distributions (Chinn, 2000).

    >>> round(transf_dtolnor_logis(0.5), 4)
    0.9069
    """
    return elementwise(lambda x: x * LOGISTIC_SCALE, xi)


@same_shape
@mirrors("metafor", "transf.lnortortet.pearson")
def transf_lnortortet_pearson(xi: ArrayLike) -> Transformed:
    """Pearson's (1900) approximate tetrachoric correlation of a log odds ratio.

    >>> round(transf_lnortortet_pearson(1), 4)
    0.3753
    """
    return elementwise(lambda x: np.cos(np.pi * special.expit(-x / 2)), xi)


@same_shape
@mirrors("metafor", "transf.lnortortet.digby")
def transf_lnortortet_digby(xi: ArrayLike) -> Transformed:
    """Digby's (1983) approximate tetrachoric correlation of a log odds ratio.

    >>> round(transf_lnortortet_digby(1), 4)
    0.3584
    """
    return elementwise(lambda x: np.tanh(3 * x / 8), xi)
