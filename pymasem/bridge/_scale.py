"""The size below which a difference counts absolutely, which follows the unit of the data."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.call import Call
from pymasem.core.chain import calls_up_to
from pymasem.core.checks import FLOOR, Check, sampling_variances

# The labels of probabilities, test statistics, likelihoods and shares, which the unit does not affect.
_WITHOUT_UNIT = re.compile(
    r"(^|[ _.])(p|[pzt]val|[pzt] value|Pr\(.*\)|(Q[EMS]?|CO|MH|BD|TA|F)p?|[HIR]\^?2|zi|"
    r"ll|LRT|diffLL|fit[_.]stats|Chi(-square)?|[AB]IC|RMSEA(CI|Close)?|SRMR|[CT][FL]I|minFit)($|[ _.])"
)


def scaled(checks: list[Check], value: Any, call: Call) -> list[Check]:
    """The checks with their floors: the smallest sampling variance, if the data have any."""
    sources = [value, *(item for each in calls_up_to(call) for item in each.arguments.values())]
    found = (_smallest(sampling_variances(source)) for source in sources)
    floor = next(filter(None, found), None) or _smallest(call.arguments.get("vi"))
    return [
        replace(each, floor=FLOOR if _WITHOUT_UNIT.search(each.label) else each.floor or floor)
        for each in checks
    ]


def _smallest(variances: Any) -> float | None:
    numbers = np.asarray(pd.to_numeric(np.ravel(variances), errors="coerce"), dtype=float)
    return float(numbers[numbers > 0].min(initial=FLOOR)) if (numbers > 0).any() else None
