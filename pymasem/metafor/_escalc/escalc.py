"""`escalc`: effect sizes and their sampling variances."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import Column, Data, as_frame, flag, numeric, resolve
from pymasem.core.call import mirrors
from pymasem.metafor._choices import MeasureName, VarianceType, ZeroTarget
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.effects import Effects, effects_of, given_effects, known_measure
from pymasem.metafor._escalc.inputs import Inputs, chosen_rows, per_study, read_inputs
from pymasem.metafor._escalc.record import StudyInfo, study_info
from pymasem.metafor._escalc.table import EffectTable, effect_table
from pymasem.metafor._model.rows import Rows, read_rows
from pymasem.numerics.arrays import Bools, Floats


@mirrors("metafor", "escalc")
def escalc(
    measure: MeasureName = "GEN",
    ai: Column | None = None,
    bi: Column | None = None,
    ci: Column | None = None,
    di: Column | None = None,
    *,
    n1i: Column | None = None,
    n2i: Column | None = None,
    x1i: Column | None = None,
    x2i: Column | None = None,
    t1i: Column | None = None,
    t2i: Column | None = None,
    m1i: Column | None = None,
    m2i: Column | None = None,
    sd1i: Column | None = None,
    sd2i: Column | None = None,
    xi: Column | None = None,
    mi: Column | None = None,
    ri: Column | None = None,
    ti: Column | None = None,
    fi: Column | None = None,
    pi: Column | None = None,
    sdi: Column | None = None,
    r2i: Column | None = None,
    ni: Column | None = None,
    yi: Column | None = None,
    vi: Column | None = None,
    sei: Column | None = None,
    data: Data | None = None,
    slab: Column | None = None,
    flip: Column | None = None,
    subset: Column | None = None,
    include: Column | None = None,
    add: float | None = None,
    to: ZeroTarget = "only0",
    drop00: bool = False,
    vtype: VarianceType | Sequence[VarianceType] = "LS",
    correct: bool = True,
    var_names: Sequence[str] = ("yi", "vi"),
    add_measure: bool = False,
    append: bool = True,
    replace: bool = True,
    digits: int | Mapping[str, int] | None = None,
    addyi: bool = True,
    addvi: bool = True,
) -> EffectTable:
    """Compute effect sizes and their sampling variances.

    Parameters
    ----------
    measure
        The measure, by metafor's name. Notes explains the common ones, and the guide to effect sizes lists
        all.
    ai, bi, ci, di, n1i, n2i
        The cells of 2x2 tables, and the group sizes. `ai` is also an alpha or an area under the
        curve, and `di` Cohen's d.
    x1i, x2i, t1i, t2i
        The events and person-times of two groups.
    m1i, m2i, sd1i, sd2i
        The means and standard deviations of two groups or occasions.
    xi, mi, sdi, ni
        The events, standard deviation and size of one group. `mi` is its non-events, its mean, or
        the number of items or predictors.
    ri, r2i, ti, fi, pi
        Correlations, R-squared, t statistics (or person-times), F statistics and signed p-values.
        Row by row, a reported `di` comes before `ti`, `pi`, `ri` and then the means.
    yi, vi, sei
        Effect sizes computed elsewhere, with their variances or standard errors.
    data
        The table in which strings are read as columns or R expressions.
    slab
        The studies' labels.
    flip
        Where to change the sign, or a multiplier.
    subset, include
        The rows to keep, and the rows to compute: a condition, or positions that count from 1.
    add, to, drop00
        The continuity correction: 1/2, or 0 for the measures that need none. It goes to the studies with a
        zero count ("only0"), to "all", to all if any has a zero ("if0all"), or to "none". `drop00` leaves
        out the studies with no events, or only events, in both groups.
    vtype
        The formula for the variance, for all studies or for each: "LS", the large-sample one; "UB", an
        unbiased one; "AV", at the studies' average effect; "HO", for equal spreads; and others. An error
        lists those of the measure.
    correct
        Whether to remove small-sample bias.
    var_names, add_measure
        The names of the new columns, and whether a further one names the measure.
    append, replace
        Whether to return the columns of `data` too, and whether to overwrite values that are there.
    digits
        The decimals to print.
    addyi, addvi
        Whether the continuity correction enters the effect sizes, and their variances.

    Returns
    -------
    EffectTable
        A DataFrame with the columns `yi` and `vi`. Undefined values are missing, with a warning.

    See Also
    --------
    conv_wald, conv_fivenum, conv_2x2 : Recover the inputs from intervals, quantiles or margins.
    rma : Pool the effect sizes.

    Notes
    -----
    Ratios, correlations and proportions are pooled on a scale on which they are nearer to normal. Turn the
    results back with `predict(fit, transf=...)`.

    From a 2x2 table, with the risks `p1 = ai / n1i` and `p2 = ci / n2i` (Fleiss and Berlin, 2009):

    - "RR": the log risk ratio, `log(p1 / p2)`. Back: `np.exp`.
    - "OR": the log odds ratio, with the variance `1/ai + 1/bi + 1/ci + 1/di`. Back: `np.exp`.
    - "RD": the risk difference, `p1 - p2`.

    From two groups' means, standard deviations and sizes:

    - "MD": the difference of the means, for studies that share a unit.
    - "SMD": that difference in pooled standard deviations, less its small-sample bias: Hedges' (1981) g.
    - "ROM": the log ratio of the means (Hedges, Gurevitch and Curtis, 1999). Back: `np.exp`.

    From one group:

    - "COR": the correlation `ri` itself.
    - "ZCOR": Fisher's z, `arctanh(ri)`, whose variance `1 / (ni - 3)` does not depend on `ri`. Back:
      `transf_ztor`.
    - "PLO": the log odds of the proportion `xi / ni`. Back: `transf_ilogit`.

    References
    ----------
    Fleiss, J. L., & Berlin, J. (2009). Effect sizes for dichotomous data. In The handbook of research
    synthesis and meta-analysis (2nd ed., pp. 237-253). Russell Sage Foundation.

    Hedges, L. V. (1981). Distribution theory for Glass's estimator of effect size and related estimators.
    Journal of Educational Statistics, 6(2), 107-128.

    Hedges, L. V., Gurevitch, J., & Curtis, P. S. (1999). The meta-analysis of response ratios in
    experimental ecology. Ecology, 80(4), 1150-1156.

    Examples
    --------
    >>> from pymasem.datasets import dat_bcg
    >>> escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=dat_bcg, subset=[1, 2], append=False)
           yi     vi
    1 -0.8893 0.3256
    2 -1.5854 0.1946
    """
    vectors = {
        "ai": ai, "bi": bi, "ci": ci, "di": di, "n1i": n1i, "n2i": n2i, "x1i": x1i, "x2i": x2i, "t1i": t1i,
        "t2i": t2i, "m1i": m1i, "m2i": m2i, "sd1i": sd1i, "sd2i": sd2i, "xi": xi, "mi": mi, "ri": ri,
        "ti": ti, "fi": fi, "pi": pi, "sdi": sdi, "r2i": r2i, "ni": ni, "yi": yi, "vi": vi, "sei": sei,
    }  # fmt: skip
    frame = as_frame(data)
    names = columns.column_names(
        "var_names", var_names, *((2, 3) if flag("add_measure", add_measure) else (2,))
    )
    given = read_inputs(f"The measure {known_measure(measure)!r}", vectors, frame, subset)
    given = dataclasses.replace(given, labels=read_rows(given.size, frame, slab if given.size else None).slab)
    if yi is None:
        options = {"add": add, "to": to, "drop00": drop00, "addyi": addyi, "addvi": addvi}
        effects = effects_of(measure, given, vtype=vtype, correct=correct, **options)  # type: ignore[arg-type]
    else:
        effects = given_effects(given)
    source = _chosen_data(frame, given) if flag("append", append) else None
    table = columns.base_frame(source, given.rows.size)
    wanted = chosen_rows("include", include, frame, given.size)[given.rows]
    written = _write(table, _flipped(effects, flip, frame, given), names, wanted, flag("replace", replace))
    if add_measure:
        _name_measure(table, [*names, "measure"][2], measure, wanted & ~np.isnan(effects.yi), replace)
    info = _merged_info(measure, effects.ni, given, written, study_info(source, names[0]))
    roles = {"yi": names[0], "vi": names[1]}
    return effect_table(table, roles, {names[0]: info}, source=source, digits=digits)


def _chosen_data(data: pd.DataFrame | None, given: Inputs) -> pd.DataFrame | None:
    if data is None or given.rows.size == given.size:
        return data
    columns.base_frame(data, given.size)
    return data.iloc[given.rows]


def _flipped(effects: Effects, flip: Any, data: pd.DataFrame | None, given: Inputs) -> Effects:
    if flip is None:
        return effects
    values = np.asarray(resolve("flip", flip, data))
    factor = numeric("flip", values)
    if pd.api.types.infer_dtype(values.reshape(-1)) == "boolean":
        factor = 1 - 2 * factor
    factor = per_study("flip", factor, given.size)[given.rows]
    return Effects(effects.yi * factor, effects.vi * factor**2, effects.ni)


def _write(table: pd.DataFrame, effects: Effects, names: list[str], wanted: Bools, replace: bool) -> Bools:
    written = columns.fill(table, names[0], effects.yi, wanted, replace)
    columns.fill(table, names[1], effects.vi, wanted, replace)
    return written


def _name_measure(table: pd.DataFrame, name: str, measure: str, wanted: Bools, replace: bool) -> None:
    old = table[name].to_numpy(object, na_value="") if name in table.columns else np.full(len(table), "")
    table[name] = np.where(wanted & (replace | (old == "")), measure, old)


def _merged_info(measure: str, ni: Floats | None, given: Inputs, written: Bools, old: StudyInfo) -> StudyInfo:
    labels = Rows(given.size, given.labels, given.rows)
    slab = old.slab if given.labels is None else labels.labels().to_numpy(object)
    sizes = old.ni if ni is None else np.where(written, ni, np.nan if old.ni is None else old.ni)
    return StudyInfo(measure, slab, sizes)
