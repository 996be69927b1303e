"""The fields of a Mantel-Haenszel or Peto model."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.result import derived
from pymasem.metafor._model.fit_statistics import fit_table
from pymasem.metafor._model.result import FittedModel
from pymasem.metafor._rma_mh.pooling import Counts
from pymasem.numerics.arrays import Floats
from pymasem.numerics.counts.mantel_haenszel import Pooled

RATIO_SCALES = {"OR": "OR", "PETO": "OR", "RR": "RR", "IRR": "IRR"}


class CountsFields(FittedModel):
    """`CountsFit` without its methods."""

    ni: Floats
    tau2: float = 0.0
    CO: float = math.nan
    COp: float = math.nan
    MH: float = math.nan
    MHp: float = math.nan
    BD: float = math.nan
    BDp: float = math.nan
    TA: float = math.nan
    TAp: float = math.nan
    k_pos: float = math.nan
    _counts: Counts
    _pooled: Pooled
    _data: Any

    k = derived[int](lambda self: self._counts.given.rows.size)
    k_yi = derived[int](lambda self: self.yi.size)
    yi_f = derived[Floats](lambda self: self._rows.restored("yi", self._counts.effects().yi))
    vi_f = derived[Floats](lambda self: self._rows.restored("vi", self._counts.effects().vi))
    ni_f = derived[Floats | None](lambda self: self._rows.restored("ni", self._counts.sample().n))
    X_f = derived[Floats](lambda self: np.ones((self.k_f, 1)))
    QE = derived[float](lambda self: self._pooled.q)
    QEp = derived[float](lambda self: self._pooled.q_p)
    I2 = derived[float](lambda self: self._pooled.i2)
    H2 = derived[float](lambda self: self._pooled.h2)

    @derived
    def fit_stats(self) -> pd.DataFrame:
        k = self.k_yi
        if not k:
            return fit_table(math.nan, math.nan, math.nan, 1, 1, 1)
        with np.errstate(all="ignore"):
            squares = ((self.yi - self.beta) ** 2 / self.vi).sum() if self.measure == "PETO" else self.QE
            ml = -(np.log(2 * np.pi * self.vi).sum() + squares) / 2
            return fit_table(ml, squares, ml + np.log(2 * np.pi * k / (1 / self.vi).sum()) / 2, 1, k, 1)

    def _back(self, transf: Any) -> Any:
        if isinstance(transf, bool):
            return np.exp if transf and self.measure in RATIO_SCALES else None
        return transf
