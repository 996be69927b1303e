"""The weighted mean of one long data set, summed a block at a time.

Temporaries of the data's own length would leave the cache, and be fetched from the system each time.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.regression import WeightedMean

BLOCK = 2**14


class LongMean(WeightedMean):
    """The mean with weights `1 / (v + tau2)`, which are stored, like the residuals, only if asked for."""

    def __init__(self, y: Floats, v: Floats, tau2: Any) -> None:
        self._y, self._v, self._tau2 = y, v, tau2
        blocks = np.array([self._sums(slice(start, start + BLOCK)) for start in range(0, len(y), BLOCK)])
        means, w, w2, w3, w_r2, w2_r, w2_r2, w3_r, w3_r2 = blocks.T
        self._total, self._w2, self._w3 = w.sum(), w2.sum(), w3.sum()
        self._mean = w @ means / self._total
        shifts = means - self._mean
        self._w_r2 = w_r2.sum() + w @ shifts**2
        self._w2_r = w2_r.sum() + w2 @ shifts
        self._w2_r2 = w2_r2.sum() + (2 * w2_r + w2 * shifts) @ shifts
        self._w3_r2 = w3_r2.sum() + (2 * w3_r + w3 * shifts) @ shifts

    def _weights_of(self, block: slice) -> Floats:
        total: Floats = self._v[block] + self._tau2
        return np.reciprocal(total, out=total)

    def _sums(self, block: slice) -> tuple[Any, ...]:
        """A block's own mean, and sums of powers of its weights `w` and its residuals `r`."""
        w, y = self._weights_of(block), self._y[block]
        total = w.sum()
        mean = w @ y / total
        r = y - mean
        w2, wr = w * w, w * r
        sums = mean, total, w @ w, w2 @ w, wr @ r, w2 @ r, wr @ wr, w2 @ wr
        return *sums, np.square(wr, out=wr) @ w

    @cached_property
    def weights(self) -> Floats:  # type: ignore[override]
        return self._weights_of(slice(None))

    @cached_property
    def residuals(self) -> Floats:  # type: ignore[override]
        return np.asarray(self._y - self._mean)

    def sum_of_squares(self) -> Any:
        return self._w_r2

    def falling_squares(self) -> tuple[Any, Any]:
        return self._w_r2, self._w2_r2

    def score_forms(self) -> tuple[Any, Any]:
        return self._w2_r2, self._w3_r2 - self._w2_r * (self._w2_r / self._total)

    def weight_sums(self) -> tuple[Any, Any]:
        return self._total, self._w2

    def precision_traces(self) -> tuple[Any, Any]:
        explained = self._w2 / self._total
        return self._total - explained, self._w2 - 2 * self._w3 / self._total + explained * explained
