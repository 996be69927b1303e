"""The generic functions that metafor adds to R's."""

from typing import Any

from pymasem.core.arguments import as_frame
from pymasem.core.generics import generic
from pymasem.metafor._escalc.record import StudyInfo
from pymasem.metafor._escalc.table import EffectTable, effect_table

blup = generic("blup", "The best linear unbiased predictions of the studies' true effects.")
cumul = generic("cumul", "A cumulative meta-analysis: the model fitted again as each study is added.")
fitstats = generic("fitstats", "The log-likelihood, deviance and information criteria.")
leave1out = generic("leave1out", "The model fitted again without each study in turn.")
permutest = generic("permutest", "Permutation tests of the coefficients.")
ranef = generic("ranef", "The best linear unbiased predictions of the random effects.")
se = generic("se", "The standard errors of the coefficients.")
trimfill = generic("trimfill", "A trim-and-fill analysis.")
vif = generic("vif", "Variance inflation factors.")


def _as_effect_table(x: Any) -> Any:
    if isinstance(x, EffectTable) or (frame := as_frame(x, "x")) is None:
        return x
    return effect_table(frame, {"yi": "yi", "vi": "vi"}, {"yi": StudyInfo()})


aggregate = generic(
    "aggregate", "One effect size per cluster, from any table with `yi` and `vi`.", prepare=_as_effect_table
)
