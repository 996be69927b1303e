"""The result of `trimfill`."""

from typing import Any

from pymasem.metafor._model import layout
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.options import Options
from pymasem.metafor._rma.result import UnivariateFit, fit_fields, shared_fields
from pymasem.numerics.arrays import Bools
from pymasem.rlang.number_text import fixed


class FilledFit(UnivariateFit):
    """A model of the observed and the imputed studies.

    Attributes
    ----------
    k0, se_k0, p_k0
        The number of missing studies, its standard error, and for "R0" the p-value of there being none.
    side, k0_est
        Where they are missing, and the estimator.
    fill
        For each entry of `yi`, whether it was imputed.
    """

    k0: int
    se_k0: float
    p_k0: float
    side: str
    k0_est: str
    fill: Bools

    def _heading(self) -> list[str]:
        count = f"{self.k0} (SE = {fixed(self.se_k0, self.digits.se)})"
        lines = {f"Estimated number of missing studies on the {self.side} side:": count}
        if self.k0_est == "R0":
            p = layout.p_clause(self.p_k0, self.digits.pval)
            lines[f"Test of H0: no missing studies on the {self.side} side:"] = f"p-val {p}"
        return [layout.aligned(lines), *super()._heading()]


def fit_filled(studies: UsedStudies, options: Options, measure: str, **filling: Any) -> FilledFit:
    return FilledFit(**shared_fields(studies, options, measure), **fit_fields(studies, options), **filling)
