"""The formulas of the measures for the mean, spread and reliability of one group."""

from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats


class Group(NamedTuple):
    """The mean, standard deviation and size of a group."""

    mean: Any
    sd: Floats
    n: Floats
    correct: bool

    @property
    def log_mean_variance(self) -> Any:
        return (self.sd / self.mean) ** 2 / self.n

    @property
    def log_sd_variance(self) -> Floats:
        """The variance of the log standard deviation, and also the size of its bias."""
        return 1 / (2 * (self.n - 1))


class Alphas(NamedTuple):
    """Cronbach's alphas of instruments with so many items."""

    alpha: Floats
    items: Floats
    n: Floats


def log_variation(s: Group) -> Any:
    """The log coefficient of variation."""
    return np.log(s.sd / s.mean) + (s.log_sd_variance if s.correct else 0)


def bonett_variance(s: Alphas, _: Floats) -> Any:
    """The variance of -log(1 - alpha)."""
    return 2 * s.items / ((s.items - 1) * (s.n - 2))


def hakstian_whalen_variance(s: Alphas, y: Floats) -> Any:
    """The variance of 1 - (1 - alpha)^(1/3)."""
    return 18 * s.items * (s.n - 1) * (1 - y) ** 2 / ((s.items - 1) * (9 * s.n - 11) ** 2)
