"""The generic function that needs a table of effect sizes."""

from typing import Any

from pymasem.metafor._effects.record import StudyInfo
from pymasem.metafor._effects.table import EffectTable, effect_table
from pymasem.rlang.arguments import as_frame
from pymasem.rlang.generics import generic


def _as_effect_table(x: Any) -> Any:
    if isinstance(x, EffectTable) or (frame := as_frame(x, "x")) is None:
        return x
    return effect_table(frame, {"yi": "yi", "vi": "vi"}, {"yi": StudyInfo()})


aggregate = generic(
    "aggregate", "One effect size per cluster, from any table with `yi` and `vi`.", prepare=_as_effect_table
)
