"""`correct_variability`: lnVR and lnCVR of true scores."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from pymasem.core.arguments import Column, Data, as_frame, choice, number
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.extensions._reliability.study_table import read_columns, with_effects
from pymasem.extensions._variability.ratios import (
    READERS,
    Ratios,
    read_groups,
    reported_ratios,
    with_external,
    with_pooled,
)
from pymasem.metafor._escalc.effects import effects_of
from pymasem.metafor._escalc.inputs import read_inputs
from pymasem.metafor._escalc.table import EffectTable
from pymasem.numerics.arrays import Floats
from pymasem.psychmeta._corrections.rows import Rows
from pymasem.psychmeta._corrections.rules import CASES, CORRELATION, POSITIVE, Range, Reader
from pymasem.rlang.conditions import refuse

_MEAN = Range("must be positive", lambda m: m > 0, 'Coefficients of variation need a ratio scale; use "VR".')
_READERS: dict[str, Reader] = {
    **dict.fromkeys(("m1i", "m2i"), _MEAN),
    **dict.fromkeys(("sd1i", "sd2i"), POSITIVE),
    **dict.fromkeys(("n1i", "n2i"), CASES),
    "ri": CORRELATION,
    **READERS,
}


@mirrors(None, "correct_variability")
def correct_variability(
    measure: Literal["VR", "CVR"],
    *,
    m1i: Column | None = None,
    sd1i: Column | None = None,
    n1i: Column | None = None,
    m2i: Column | None = None,
    sd2i: Column | None = None,
    n2i: Column | None = None,
    rel1i: Column | None = None,
    rel2i: Column | None = None,
    se_rel1i: Column | None = None,
    se_rel2i: Column | None = None,
    ri: Column | None = None,
    data: Data | None = None,
    external: Any = None,
    impute: Literal["pooled"] | None = None,
    by: Column | None = None,
    min_n: float = 0,
) -> EffectTable:
    """Compare the variability of two groups' true scores, when the groups differ in reliability.

    The correction adds `ln sqrt(rel1 / rel2)` to the bias-corrected lnVR or lnCVR, and
    `(se_rel1 / rel1)^2 / 4 + (se_rel2 / rel2)^2 / 4` to its second-order variance. A study takes its own
    reliabilities if it has both, or else the `external` ones, or else the pooled ratio. Without any it is
    nan, with a warning.

    Parameters
    ----------
    measure : {"VR", "CVR"}
        The log ratio of the standard deviations, or of the coefficients of variation.
    m1i, sd1i, n1i, m2i, sd2i, n2i
        The groups' means (for "CVR"), standard deviations and sizes.
    rel1i, rel2i, se_rel1i, se_rel2i
        The groups' reliabilities and their standard errors. Without the errors, the variance is uncorrected.
    ri
        For dependent samples, the correlation of the two scores; `n2i` may then be left out. Give 0 to
        studies of independent groups. The two reliabilities' errors are taken as uncorrelated.
    data
        The table in which strings are read as columns or R expressions.
    external
        Reliabilities from elsewhere: a dict with `rel1i`, `rel2i` and perhaps their standard errors. With
        `by`, also a dict of such dicts, or a DataFrame, keyed by scale.
    impute : {None, "pooled"}
        "pooled" fills the remaining gaps with the mean reported log ratio, weighted by sample size.
    by
        Each study's scale, to impute within scales.
    min_n
        The smallest group whose own reliability is used; the paper's example has 100.

    Returns
    -------
    EffectTable
        `data` with `yi` and `vi`, the parts `yi_rel` and `vi_rel` that the correction added to them, and
        `rel_source`: "reported", "external" or "pooled".

    References
    ----------
    Jansen, K., & Nestler, S. Correcting for differences in measurement unreliability in meta-analysis of
    variances. Equations 3 to 17.

    Senior, A. M., Viechtbauer, W., & Nakagawa, S. (2020). Revisiting and expanding the meta-analysis of
    variation. Research Synthesis Methods, 11(4), 553-567.

    Examples
    --------
    >>> correct_variability("VR", sd1i=12, n1i=50, sd2i=10, n2i=50, rel1i=0.7, rel2i=0.9).yi.round(4).item()
    0.0567
    """
    frame, given = as_frame(data), {"sd1i": sd1i, "sd2i": sd2i, "n1i": n1i, "n2i": n2i}
    if choice("measure", measure, ("VR", "CVR")) == "CVR":
        given |= {"m1i": m1i, "m2i": m2i}
    if ri is not None:
        given |= {"ri": ri, "n2i": n1i if n2i is None else n2i}
    if (rel1i is None) != (rel2i is None) or (rel1i is None and external is None):
        raise InputError(
            "correct_variability() needs both `rel1i` and `rel2i`, or reliabilities in `external`."
        )
    rows = read_columns(
        _READERS, frame, **given, rel1i=rel1i, rel2i=rel2i, se_rel1i=se_rel1i, se_rel2i=se_rel2i
    )
    yi, vi, n = _uncorrected(measure, rows, ri is not None)
    groups = read_groups(by, frame, rows.size)
    ratios = reported_ratios(rows, ~(np.minimum(rows.n1i, rows.n2i) < number("min_n", min_n, 0)))
    if external is not None:
        ratios = with_external(ratios, external, groups)
    if impute is not None and choice("impute", impute, ("pooled",)):
        ratios = with_pooled(ratios, n, groups)
    added = _added_variance(rows, ratios)
    parts = {"yi_rel": ratios.value, "vi_rel": added, "rel_source": ratios.source}
    return with_effects(frame, measure, n, yi=yi + ratios.value, vi=vi + added, **parts)


def _uncorrected(measure: str, rows: Rows, paired: bool) -> tuple[Floats, Floats, Floats]:
    """Equations 3 to 6, or their forms for dependent samples, and the number of persons."""
    names = ("sd1i", "sd2i") if measure == "VR" else ("sd1i", "sd2i", "m1i", "m2i")
    shared = {name: getattr(rows, name) for name in names}
    independent = _second_order(measure, n1i=rows.n1i, n2i=rows.n2i, **shared)
    if not paired:
        return *independent, rows.n1i + rows.n2i
    dependent = rows.ri != 0
    rule, remedy = "must equal `n1i` in dependent samples", "Give `ri` as 0 if the groups are independent."
    refuse("n2i", rows.n2i, dependent & rows.complete & (rows.n1i != rows.n2i), rule, remedy)
    pairs = _second_order(f"{measure}C", ni=rows.n1i, ri=rows.ri, **shared)
    yi, vi = np.where(dependent, pairs, independent)
    return yi, vi, np.where(dependent, rows.n1i, rows.n1i + rows.n2i)


def _second_order(measure: str, **vectors: Floats) -> tuple[Floats, Floats]:
    effects = effects_of(measure, read_inputs(measure, vectors, None), vtype="LS2")
    return effects.yi, effects.vi


def _added_variance(rows: Rows, ratios: Ratios) -> Floats:
    unknown, without_error = np.isnan(ratios.value), np.isnan(ratios.variance)
    rows.warn(
        unknown,
        "The effect size is nan in {}, for want of both reliabilities. Pass `external` values, or "
        'impute="pooled" if another study of the same scale reports them.',
    )
    if (~without_error).any():
        rows.warn(without_error & ~unknown, "The variance is uncorrected in {}, for want of standard errors.")
    return np.where(unknown, np.nan, np.where(without_error, 0, ratios.variance))
