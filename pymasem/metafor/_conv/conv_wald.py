"""`conv_wald`: sampling variances from confidence intervals and tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import Column, Data, as_frame, flag, numeric
from pymasem.core.call import mirrors
from pymasem.metafor._conv.target import Target
from pymasem.metafor._escalc.inputs import Inputs, first_known, per_study, read_inputs
from pymasem.metafor._escalc.table import EffectTable
from pymasem.metafor._model.options import Transformation, significance, transformed, transformed_interval
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import critical_value
from pymasem.rlang.conditions import warn

_WALD_VECTORS = ("out", "ci_lb", "ci_ub", "zval", "pval", "n")
# How far from the middle of its interval, as a share of the width, an estimate may lie.
_OFF_CENTRE = 0.1


@mirrors("metafor", "conv.wald")
def conv_wald(
    out: Column | None = None,
    ci_lb: Column | None = None,
    ci_ub: Column | None = None,
    *,
    zval: Column | None = None,
    pval: Column | None = None,
    n: Column | None = None,
    data: Data | None = None,
    include: Column | None = None,
    level: Column = 95,
    transf: Transformation | None = None,
    check: bool = True,
    var_names: Sequence[str] | None = None,
    append: bool = True,
    replace: str | bool = "ifna",
) -> EffectTable:
    """Recover sampling variances from Wald confidence intervals, z statistics or p-values.

    Parameters
    ----------
    out, ci_lb, ci_ub
        The reported estimates and their intervals; the upper bound alone will do.
    zval, pval
        The test statistics and two-sided p-values, used in this order where there is no interval.
    n
        The total sample sizes, which the table keeps.
    data, include
        The table to fill in, and the rows to convert.
    level
        The confidence level, for all studies or for each.
    transf
        A function that takes estimates and bounds to the scale of the analysis, such as `np.log`.
    check
        Whether to warn of estimates that are not in the middle of their intervals.
    var_names, append
        The columns for the results, and whether to return the columns of `data` too.
    replace
        "ifna" fills only missing values; "all" overwrites.

    Returns
    -------
    EffectTable

    References
    ----------
    Altman, D. G., and Bland, J. M. (2011). How to obtain the confidence interval from a P value.
    British Medical Journal, 343, d2090.

    Examples
    --------
    >>> conv_wald(out=[1.37, 1.89], ci_lb=[1.03, 1.60], ci_ub=[1.82, 2.23], transf=np.log)
          yi     vi
    1 0.3148 0.0211
    2 0.6366 0.0072
    """
    frame = as_frame(data)
    vectors = dict(zip(_WALD_VECTORS, (out, ci_lb, ci_ub, zval, pval, n), strict=True))
    given = read_inputs("conv_wald()", vectors, frame, include)
    given.require(*_WALD_VECTORS[:-1])
    given.refuse_infinite()
    target = Target(given, frame, var_names, append, replace)
    estimates, lower, upper = _on_analysis_scale(given, transf)
    target.write("yi", estimates)
    yi, alpha = target.existing("yi"), _tail_areas(level, frame, given)
    with np.errstate(all="ignore"):
        off_centre = np.abs((lower + upper) / 2 - yi) > _OFF_CENTRE * (upper - lower)
        margin = first_known((upper - lower) / 2, upper - yi)
        z = first_known(given["zval"], critical_value(given.between("pval", 0, 1)))
        vi = first_known(margin / critical_value(alpha), yi / z) ** 2
    if flag("check", check) and (doubtful := off_centre & np.isnan(target.existing("vi"))).any():
        warn(
            f"The estimate is not halfway between its bounds in {given.name_rows(doubtful)}. Check `transf`."
        )
    target.write("vi", vi)
    return target.table("n", is_new_measure=False)


def _on_analysis_scale(given: Inputs, transf: Transformation | None) -> tuple[Floats, Floats, Floats]:
    given.refuse("ci_lb", given["ci_lb"] > given["ci_ub"], "must not exceed `ci_ub`")
    given.refuse(
        "pval", (given["pval"] == 0) & np.isnan(given["zval"]) & np.isnan(given["ci_ub"]), "must not be 0"
    )
    if transf is None:
        return given["out"], given["ci_lb"], given["ci_ub"]
    return transformed(given["out"], transf), *transformed_interval(given["ci_lb"], given["ci_ub"], transf)


def _tail_areas(level: Any, data: pd.DataFrame | None, given: Inputs) -> Floats:
    areas = [np.nan if np.isnan(each) else significance(each) for each in numeric("level", level, data)]
    return np.asarray(per_study("level", np.array(areas), given.size)[given.rows])
