"""Effect sizes and variances from what studies report in their place: `conv_wald` and `conv_delta`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import Column, Data, as_frame, flag, numeric, resolve
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.inputs import Inputs, first_known, per_study, read_inputs
from pymasem.metafor._escalc.table import EffectTable, effect_columns, effect_table, study_info
from pymasem.metafor._model.options import Transformation, significance, transformed, transformed_interval
from pymasem.metafor._transf.elementwise import row_by_row
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import critical_value
from pymasem.rlang.conditions import warn

_WALD_VECTORS = ("out", "ci_lb", "ci_ub", "zval", "pval", "n")
# How far from the middle of its interval, as a share of the width, an estimate may lie.
_OFF_CENTRE = 0.1
_RELATIVE_STEP = 1e-4


class _Target:
    """The table that a conversion fills in."""

    def __init__(self, given: Inputs, data: Any, var_names: Any, append: bool, replace: Any) -> None:
        self._given, self._replace = given, columns.replaces_all(replace)
        self._source = data if flag("append", append) else None
        self._frame = columns.base_frame(self._source, given.size)
        names = effect_columns(data) if var_names is None else columns.column_names("var_names", var_names, 2)
        self._names = dict(zip(("yi", "vi"), names, strict=True))

    def existing(self, role: str) -> Floats:
        return columns.existing(self._frame, self._names[role])[self._given.rows]

    def write(self, role: str, values: Floats) -> None:
        infinite = np.isinf(values) & (self._replace | np.isnan(self.existing(role)))
        if infinite.any():
            warn(f"`{role}` is infinite in {self._given.name_rows(infinite)}, and is left missing.")
        known = self._given.spread(np.isfinite(values))
        columns.fill(self._frame, self._names[role], self._given.spread(values), known, self._replace)

    def table(self, sizes: str, is_new_measure: bool) -> EffectTable:
        info = study_info(self._source, self._names["yi"])
        info = info._replace(measure="GEN") if is_new_measure else info
        if self._given.has(sizes):
            ni = np.full(self._given.size, np.nan) if info.ni is None else info.ni.copy()
            old, new = ni[self._given.rows], self._given.at_least(sizes)
            ni[self._given.rows] = (
                first_known(new, old) if self._replace and is_new_measure else first_known(old, new)
            )
            info = info._replace(ni=ni)
        return effect_table(self._frame, self._names, {self._names["yi"]: info}, source=self._source)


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
    target = _Target(given, frame, var_names, append, replace)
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


@mirrors("metafor", "conv.delta")
def conv_delta(
    yi: Column,
    vi: Column,
    *,
    ni: Column | None = None,
    data: Data | None = None,
    include: Column | None = None,
    transf: Transformation,
    var_names: Sequence[str] | None = None,
    append: bool = True,
    replace: str | bool = "ifna",
    **transf_arguments: Any,
) -> EffectTable:
    """Transform effect sizes, and their variances by the delta method.

    Parameters
    ----------
    yi, vi, ni
        The effect sizes, their variances, and the total sample sizes, which the table keeps.
    data, include
        The table to fill in, and the rows to convert.
    transf, **transf_arguments
        The function, which is differentiated numerically, and its further arguments or columns.
    var_names, append
        The columns for the results, and whether to return the columns of `data` too.
    replace
        "ifna" fills only missing values; "all" overwrites.

    Returns
    -------
    EffectTable

    References
    ----------
    van der Vaart, A. W. (1998). Asymptotic statistics, chapter 3. Cambridge University Press.

    Examples
    --------
    >>> conv_delta([2.0], [0.16], transf=np.log)
          yi     vi
    1 0.6931 0.0400
    """
    frame = as_frame(data)
    sizes = study_info(frame, yi).ni if ni is None else ni
    given = read_inputs("conv_delta()", {"yi": yi, "vi": vi, "ni": sizes}, frame, include)
    given.require("yi vi")
    further = {name: resolve(name, value, frame) for name, value in transf_arguments.items()}
    further |= {
        name: np.asarray(value)[given.rows]
        for name, value in further.items()
        if np.shape(value) == (given.size,)
    }
    slope = _derivative(lambda values: row_by_row(transf, values, further), given["yi"])
    target = _Target(given, frame, var_names, append, replace)
    target.write("yi", row_by_row(transf, given["yi"], further))
    target.write("vi", given.at_least("vi") * slope**2)
    return target.table("ni", is_new_measure=True)


def _derivative(function: Callable[[Floats], Floats], x: Floats) -> Any:
    """Central differences with one Richardson step."""
    step = _RELATIVE_STEP * np.where(np.abs(x) < _RELATIVE_STEP, 1, np.abs(x))
    with np.errstate(all="ignore"):
        wide, narrow = ((function(x + h) - function(x - h)) / (2 * h) for h in (step, step / 2))
        return (4 * narrow - wide) / 3


@mirrors("metafor", "replmiss")
def replmiss(x: Column, y: Column, data: Data | None = None) -> Any:
    """Fill the missing values of `x` from `y`.

    Parameters
    ----------
    x, y
        The values, and one replacement or one for each.
    data
        The table in which strings are read as columns or R expressions.

    Returns
    -------
    ndarray, or Series if `x` is one

    References
    ----------
    Viechtbauer, W. (2010). Conducting meta-analyses in R with the metafor package. Journal of
    Statistical Software, 36(3), 1-48.

    Examples
    --------
    >>> replmiss([4, np.nan, 7], 0)
    array([4., 0., 7.])
    """
    frame = as_frame(data)
    given = resolve("x", x, frame)
    values, others = (pd.Series(each).to_numpy() for each in (given, resolve("y", y, frame)))
    if others.size not in (1, values.size):
        raise InputError(
            f"`y` has {others.size} values and `x` has {values.size}. Give as many, or just one."
        )
    filled = pd.Series(np.where(pd.isna(values), others.astype(object), values)).infer_objects()
    return (
        filled.set_axis(given.index).rename(given.name) if isinstance(given, pd.Series) else filled.to_numpy()
    )
