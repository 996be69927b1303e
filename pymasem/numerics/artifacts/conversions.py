"""Between the standardized mean difference and the point-biserial correlation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts.elementwise import Values, quietly


@quietly
def d_to_r(d: Values, p: Values = 0.5) -> Values:
    """The point-biserial correlation when a proportion `p` is in one group."""
    return d / np.sqrt(np.divide(1, p * (1 - p)) + np.square(d))


@quietly
def r_to_d(r: Values, p: Values = 0.5) -> Values:
    """The inverse of `d_to_r`: infinite at 1, and nan beyond."""
    return r / np.sqrt(p * (1 - p) * (1 - np.square(r)))


@quietly
def smaller_proportion(variance: Values) -> Values:
    """The smaller proportion of a dichotomy with this variance, which cannot exceed a quarter."""
    return (1 - np.sqrt(1 - 4 * np.minimum(variance, 0.25))) / 2


@dataclass(frozen=True)
class TwoGroups:
    """What is known of each study's two groups; the methods give r and d from a statistic."""

    n: Floats
    p: Floats
    tails: Floats
    df: Floats
    sd_ratio: Floats

    @property
    def auc_scale(self) -> Any:
        """The standard deviation of a difference between two persons, in pooled standard deviations."""
        return np.sqrt((np.square(self.sd_ratio) + 1) / (self.p * np.square(self.sd_ratio) + 1 - self.p))

    def from_r(self, r: Any) -> tuple[Any, Any]:
        return r, r_to_d(r, self.p)

    def from_d(self, d: Any) -> tuple[Any, Any]:
        return d_to_r(d, self.p), d

    def from_t(self, t: Any) -> tuple[Any, Any]:
        return t / np.sqrt(np.square(t) + self.df), t / np.sqrt(self.p * (1 - self.p) * (self.df + 2))

    def from_log_odds(self, log_odds: Any) -> tuple[Any, Any]:
        return self.from_d(log_odds * np.sqrt(3) / np.pi)

    def from_z(self, z: Any) -> tuple[Any, Any]:
        """From the root of a chi-square; phi cannot exceed 1."""
        return self.from_r(np.where(np.square(z) <= self.n, z / np.sqrt(self.n), np.nan))
