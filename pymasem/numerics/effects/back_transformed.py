"""The mean and the mode of a normal variable after a transformation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats
from pymasem.numerics.effects.special import bisect

_REACH = 10


def transformed_mean(
    back: Callable[[Any], Any],
    domain: tuple[float, float],
    mu: Floats,
    tau2: Floats,
    lower: Floats,
    upper: Floats,
) -> Any:
    """The integral of `back` from `lower` to `upper`, under a normal distribution truncated to `domain`."""
    from scipy.integrate import quad_vec

    tau, centre = np.sqrt(tau2), np.clip(mu, lower, upper)
    low, high = np.maximum(lower, centre - _REACH * tau), np.minimum(upper, centre + _REACH * tau)
    log_mass = _log_normal_mass((domain[0] - mu) / tau, (domain[1] - mu) / tau)

    def weighted(share: float) -> Any:
        z = low + share * (high - low)
        density = np.exp(-((z - mu) ** 2) / (2 * tau2) - log_mass) / (np.sqrt(2 * np.pi) * tau)
        return np.nan_to_num(back(z) * density * (high - low))

    total = quad_vec(weighted, 0, 1, epsrel=1e-10, norm="max", points=[0.5], limit=200)[0]
    return np.where((tau2 > np.finfo(float).eps) & np.isfinite(mu), total, back(mu + 0 * tau2))


def _log_normal_mass(low: Any, high: Any) -> Any:
    """The log of the standard normal probability between two points, exact far out in either tail."""
    inner, outer = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    return inner + np.log1p(-np.exp(outer - inner))


def logit_mode(mu: Floats, tau2: Floats) -> Any:
    """The only mode, or as in R none if there are two."""
    turn = np.sqrt(1 - 2 / tau2)
    has_two = np.abs(mu) < tau2 * turn - 2 * np.arctanh(turn)
    return np.where(has_two, np.nan, (1 + tanh_mode(mu / 2, tau2 / 4)) / 2)


def tanh_mode(mu: Floats, tau2: Floats) -> Any:
    """The higher mode, which is on the side of the mean."""
    size = np.abs(mu)
    z = bisect(lambda z: size + 2 * tau2 * np.tanh(z) - z, size, size + 2 * tau2)
    return np.tanh(np.copysign(z, mu))


def arcsine_mode(mu: Floats, tau2: Floats) -> Any:
    """The peak between the poles at 0 and 1, or the nearer pole if there is none."""

    def slope(z: Floats) -> Any:
        return mu - z - 2 * tau2 / np.tan(2 * z)

    edge = np.arcsin(np.minimum(2 * np.sqrt(tau2), 1)) / 2
    peak = np.sin(bisect(slope, edge, np.pi / 2 - edge)) ** 2
    mode = np.where(slope(edge) <= 0, 0.0, np.where(slope(np.pi / 2 - edge) >= 0, 1.0, peak))
    return np.where((tau2 > 0) & ~np.isnan(mu), mode, np.sin(np.clip(mu + 0 * tau2, 0, np.pi / 2)) ** 2)


def cube_root_mode(mu: Floats, tau2: Floats) -> Any:
    """The peak below the pole at 1, or that pole if there is none."""
    discriminant = (1 - mu) ** 2 - 8 * tau2
    return np.where(discriminant < 0, 1.0, 1 - (1 - np.clip((1 + mu - np.sqrt(discriminant)) / 2, 0, 1)) ** 3)
