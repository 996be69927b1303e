"""The result of `rma_mh` and `rma_peto`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model import layout
from pymasem.metafor._model.fit_statistics import fit_table
from pymasem.metafor._model.intervals import Intervals, coefficient_intervals, intervals
from pymasem.metafor._model.options import DigitsArgument, Transformation, significance
from pymasem.metafor._model.result import FittedModel, derived
from pymasem.metafor._rma_mh import diagnostics
from pymasem.metafor._rma_mh.pooling import Counts, Pooled
from pymasem.numerics.arrays import Floats
from pymasem.rlang.number_text import fixed

_RATIO_SCALES = {"OR": "OR", "PETO": "OR", "RR": "RR", "IRR": "IRR"}


class CountsFit(FittedModel):
    """An equal-effects model fitted to counts by the Mantel-Haenszel or the Peto method.

    Attributes
    ----------
    beta, se, zval, pval, ci_lb, ci_ub : ndarray
        The pooled effect, with ratios on the log scale.
    QE, QEp, I2, H2 : float
        The test and the size of heterogeneity.
    MH, MHp, CO, COp : float
        The tests of no effect by Mantel and Haenszel (odds and rate ratios) and by Cochran (odds ratios).
    BD, BDp, TA, TAp : float
        The tests of equal odds ratios by Breslow and Day and by Tarone.
    k, k_yi, k_pos : int
        The studies used, those with an effect size of their own, and the tables without an empty margin.
    yi, vi, ni : ndarray
        Those `k_yi` effect sizes, their variances and their sample sizes.
    """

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

    residuals = diagnostics.residuals
    rstandard = diagnostics.rstandard
    rstudent = diagnostics.rstudent
    leave1out = diagnostics.leave1out
    cumul = diagnostics.cumul

    @derived
    def fit_stats(self) -> pd.DataFrame:
        k = self.k_yi
        if not k:
            return fit_table(math.nan, math.nan, math.nan, 1, 1, 1)
        with np.errstate(all="ignore"):
            squares = ((self.yi - self.beta) ** 2 / self.vi).sum() if self.measure == "PETO" else self.QE
            ml = -(np.log(2 * np.pi * self.vi).sum() + squares) / 2
            return fit_table(ml, squares, ml + np.log(2 * np.pi * k / (1 / self.vi).sum()) / 2, 1, k, 1)

    @mirrors("stats", "weights")
    def weights(self, type: str = "diagonal") -> Any:
        """The studies' weights in percent, or with `type="matrix"` the matrix of their raw weights."""
        raw = self._counts.weights()
        if choice("type", type, ("diagonal", "matrix"), partial=True) == "matrix":
            return self._study_matrix(lambda: np.diag(raw))
        return self._by_study(100 * raw / (raw.sum() or math.nan))

    @mirrors("stats", "confint")
    def confint(
        self,
        *,
        level: float | None = None,
        digits: DigitsArgument = None,
        transf: Transformation | bool | None = None,
        targs: Any = None,
    ) -> Intervals:
        """The confidence interval of the pooled effect; `transf=True` gives a ratio in place of its log."""
        table = coefficient_intervals(
            self._coefficients, significance(level, self.level), self._back(transf), targs
        )
        return intervals(self.digits.updated(digits), fixed=table.set_axis([""]))

    def update(self, formula: str | None = None, /, **changes: Any) -> Any:
        """Fit again with some arguments changed."""
        if formula is not None or self.call is None:
            raise InputError(
                "This model takes no formula. Name the arguments to change, on the model itself."
            )
        if self._summarised:
            return self.call.arguments["self"].update(**changes)
        return self.call.function(**{**self.call.arguments, **changes})

    def _back(self, transf: Any) -> Any:
        if isinstance(transf, bool):
            return np.exp if transf and self.measure in _RATIO_SCALES else None
        return transf

    def __str__(self) -> str:
        shares = {
            "I^2 (total heterogeneity / total variability): ": fixed(self.I2, 2) + "%",
            "H^2 (total variability / sampling variability):": fixed(self.H2, 2),
        }
        test = layout.heterogeneity_block(
            self.QE, max(self._pooled.compared - 1, 0), self.QEp, False, self.digits
        )
        heading = [f"Equal-Effects Model (k = {self.k})", self._fit_block()]
        heading += [
            layout.aligned({label: text for label, text in shares.items() if "NA" not in text}),
            test,
        ]
        return layout.page(*heading, *self._result_blocks(), self._test_block())

    def _result_blocks(self) -> list[str]:
        table = self.to_frame()
        results = layout.coefficient_block(table, self.digits, labelled=False, starred=False)
        if self.measure not in _RATIO_SCALES:
            return ["Model Results:", results]
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "ci.lb", "ci.ub"]])
        raw = layout.coefficient_block(ratios, self.digits, labelled=False, starred=False)
        return [
            "Model Results (log scale):",
            results,
            f"Model Results ({_RATIO_SCALES[self.measure]} scale):",
            raw,
        ]

    def _test_block(self) -> str:
        digits = self.digits
        if self.measure == "IRR":
            p = layout.p_clause(self.MHp, digits.pval)
            return f"Mantel-Haenszel Test: MH = {fixed(self.MH, digits.test)}, df = 1, p-val {p}"
        if self.measure != "OR":
            return ""
        values = layout.cells([self.MH, self.TA], digits.test)
        mh, tarone = (value.rjust(max(map(len, values))) for value in values)
        mh_p, tarone_p = (
            layout.p_clause(p, digits.pval).replace("< .", "< 0.") for p in (self.MHp, self.TAp)
        )
        return (
            f"Cochran-Mantel-Haenszel Test:    CMH = {mh}, df = 1, p-val {mh_p}\n"
            f"Tarone's Test for Heterogeneity: X^2 = {tarone}, df = {self.k_pos - 1}, p-val {tarone_p}"
        )
