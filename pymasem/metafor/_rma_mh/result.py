"""The result of `rma_mh` and `rma_peto`."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._choices import Extent
from pymasem.metafor._model import layout
from pymasem.metafor._model.intervals import Intervals, coefficient_intervals, intervals
from pymasem.metafor._model.options import DigitsArgument, Transformation, significance
from pymasem.metafor._rma_mh.diagnostics import DiagnosticMethods
from pymasem.metafor._rma_mh.fields import RATIO_SCALES
from pymasem.rlang.number_text import fixed


class CountsFit(DiagnosticMethods):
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

    @mirrors("stats", "weights")
    def weights(self, type: Extent = "diagonal") -> pd.Series | pd.DataFrame:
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

    def update(self, formula: str | None = None, /, **changes: Any) -> Self:
        """Fit again with some arguments changed."""
        if formula is not None:
            raise InputError(
                "This model takes no formula. Name the arguments to change, on the model itself."
            )
        return super().update(**changes)

    def __str__(self) -> str:
        shares = {
            "I^2 (total heterogeneity / total variability): ": fixed(self.I2, 2) + "%",
            "H^2 (total variability / sampling variability):": fixed(self.H2, 2),
        }
        compared = int(self.k_pos) if self.measure == "PETO" else self._pooled.compared
        test = layout.heterogeneity_block(self.QE, max(compared - 1, 0), self.QEp, False, self.digits)
        heading = [f"Equal-Effects Model (k = {self.k})", self._fit_block()]
        heading += [
            layout.aligned({label: text for label, text in shares.items() if "NA" not in text}),
            test,
        ]
        return layout.page(*heading, *self._result_blocks(), self._test_block())

    def _result_blocks(self) -> list[str]:
        table = self.to_frame()
        results = layout.coefficient_block(table, self.digits, labelled=False, starred=False)
        if self.measure not in RATIO_SCALES:
            return ["Model Results:", results]
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "ci.lb", "ci.ub"]])
        raw = layout.coefficient_block(ratios, self.digits, labelled=False, starred=False)
        return [
            "Model Results (log scale):",
            results,
            f"Model Results ({RATIO_SCALES[self.measure]} scale):",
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
