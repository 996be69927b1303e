"""The mean and the mode of back-transformed true effects that are normal on the model's scale."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymasem.core.call import mirrors
from pymasem.core.departures import announce, either
from pymasem.metafor._transf.elementwise import Transformed, elementwise, read_targs, same_shape
from pymasem.metafor._transf.scales import transf_iabt, transf_iahw, transf_iarcsin
from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects.back_transformed import (
    arcsine_mode,
    cube_root_mode,
    logit_mode,
    tanh_mode,
    transformed_mean,
)

_ZERO = np.finfo(float).eps
_NARROW = 1e-4


def _closed_form(formula: Callable[[Floats, Floats], Any], xi: ArrayLike, targs: Any) -> Transformed:
    return elementwise(formula, xi, tau2=read_targs(targs, "tau2", "lower", "upper")["tau2"])


def _unless_certain(average: Callable[..., Any], in_r: Callable[[Floats], Any]) -> Callable[..., Any]:
    """Without heterogeneity, metafor takes `in_r` for the back-transformation."""

    def chosen(mu: Floats, tau2: Floats, *limits: Floats) -> Any:
        published = average(mu, tau2, *limits)
        return either("transf-no-heterogeneity", published, np.where(tau2 < _ZERO, in_r(mu), published))

    return chosen


def _logit_mode(mu: Floats, tau2: Floats) -> Any:
    mode = logit_mode(mu, tau2)
    if ((tau2 > 2) & ~np.isnan(mode)).any():
        announce("transf-logit-mode")
    return mode


def _mean(
    back: Callable[[Any], Any],
    xi: ArrayLike,
    targs: Any,
    domain: tuple[float, float] = (-np.inf, np.inf),
    in_r: Callable[[Floats], Any] | None = None,
) -> Transformed:
    """The integral between `targs`' limits; on a bounded `domain` the normal distribution is truncated."""
    given = {"lower": domain[0], "upper": domain[1], **read_targs(targs, "tau2", "lower", "upper")}
    tau2 = np.asarray(given["tau2"])
    if np.isfinite(domain).all() and ((tau2 >= _ZERO) & (tau2 < _NARROW)).any():
        announce("transf-narrow-peak")
    integral: Callable[..., Any] = partial(transformed_mean, back, domain)
    integral = _unless_certain(integral, in_r) if in_r else integral
    return elementwise(integral, xi, tau2=given["tau2"], lower=given["lower"], upper=given["upper"])


@same_shape
@mirrors("metafor", "transf.ztor.int")
def transf_ztor_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean correlation, where Fisher's z has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_ztor_int(0.5, {"tau2": 0.02}), 4)
    0.455
    """
    return _mean(np.tanh, xi, targs)


@same_shape
@mirrors("metafor", "transf.exp.int")
def transf_exp_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean ratio, where its log has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_exp_int(0.5, {"tau2": 0.02}), 4)
    1.6653
    """
    return _closed_form(lambda mu, tau2: np.exp(mu + tau2 / 2), xi, targs)


@same_shape
@mirrors("metafor", "transf.ilogit.int")
def transf_ilogit_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean proportion, where its logit has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_ilogit_int(-1, {"tau2": 0.02}), 4)
    0.2698
    """
    return _mean(special.expit, xi, targs)


@same_shape
@mirrors("metafor", "transf.iprobit.int")
def transf_iprobit_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean proportion, where its probit has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iprobit_int(-1, {"tau2": 0.02}), 4)
    0.1611
    """
    return _mean(special.ndtr, xi, targs)


@same_shape
@mirrors("metafor", "transf.iarcsin.int")
def transf_iarcsin_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean proportion, where its arcsine root has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iarcsin_int(0.5, {"tau2": 0.02}), 4)
    0.2405
    """
    return _mean(transf_iarcsin, xi, targs, (0, np.pi / 2))


@same_shape
@mirrors("metafor", "transf.iahw.int")
def transf_iahw_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean alpha, where Hakstian and Whalen's transformation has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iahw_int(0.4, {"tau2": 0.02}), 4)
    0.7501
    """
    return _mean(transf_iahw, xi, targs, (0, 1), np.tanh)


@same_shape
@mirrors("metafor", "transf.iabt.int")
def transf_iabt_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean alpha, where Bonett's transformation has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iabt_int(1.5, {"tau2": 0.02}), 4)
    0.7746
    """
    return _mean(transf_iabt, xi, targs, (0, np.inf), np.tanh)


@same_shape
@mirrors("metafor", "transf.dtocles.int")
def transf_dtocles_int(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The mean common language effect size, where d has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_dtocles_int(0.5, {"tau2": 0.02}), 4)
    0.6375
    """
    return _mean(lambda d: special.ndtr(d / np.sqrt(2)), xi, targs)


@same_shape
@mirrors("metafor", "transf.ztor.mode")
def transf_ztor_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal correlation, where Fisher's z has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_ztor_mode(0.5, {"tau2": 0.02}), 4)
    0.477
    """
    return _closed_form(tanh_mode, xi, targs)


@same_shape
@mirrors("metafor", "transf.exp.mode")
def transf_exp_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal ratio, where its log has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_exp_mode(0.5, {"tau2": 0.02}), 4)
    1.6161
    """
    return _closed_form(lambda mu, tau2: np.exp(mu - tau2), xi, targs)


@same_shape
@mirrors("metafor", "transf.ilogit.mode")
def transf_ilogit_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal proportion, where its logit has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_ilogit_mode(-1, {"tau2": 0.02}), 4)
    0.2671
    """
    return _closed_form(_logit_mode, xi, targs)


@same_shape
@mirrors("metafor", "transf.iprobit.mode")
def transf_iprobit_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal proportion, where its probit has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iprobit_mode(-1, {"tau2": 0.02}), 4)
    0.1538
    """
    return _closed_form(lambda mu, tau2: special.ndtr(mu / np.maximum(1 - tau2, 0)), xi, targs)


@same_shape
@mirrors("metafor", "transf.iarcsin.mode")
def transf_iarcsin_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal proportion, where its arcsine root has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iarcsin_mode(0.5, {"tau2": 0.02}), 4)
    0.2058
    """
    return _closed_form(arcsine_mode, xi, targs)


@same_shape
@mirrors("metafor", "transf.iahw.mode")
def transf_iahw_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal alpha, where Hakstian and Whalen's transformation has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iahw_mode(0.4, {"tau2": 0.02}), 4)
    0.8564
    """
    return _closed_form(_unless_certain(cube_root_mode, transf_iarcsin), xi, targs)


@same_shape
@mirrors("metafor", "transf.iabt.mode")
def transf_iabt_mode(xi: ArrayLike, targs: Any = None) -> Transformed:
    """The modal alpha, where Bonett's transformation has mean `xi` and variance `targs["tau2"]`.

    >>> round(transf_iabt_mode(1.5, {"tau2": 0.02}), 4)
    0.7813
    """
    return _closed_form(_unless_certain(lambda mu, tau2: transf_iabt(mu + tau2), transf_iarcsin), xi, targs)
