"""From the arguments of `rma_mh` and `rma_peto` to their result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem.core.arguments import as_frame
from pymasem.core.call import snapshot
from pymasem.core.departures import announce
from pymasem.errors import InputError
from pymasem.metafor._escalc.inputs import ZeroRule, read_inputs
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.moderators import read_moderators
from pymasem.metafor._model.options import DIGITS, significance
from pymasem.metafor._model.rows import Rows, read_rows
from pymasem.metafor._rma_mh.pooling import Counts
from pymasem.metafor._rma_mh.result import CountsFit
from pymasem.numerics.counts.mantel_haenszel import Pooled, further_tests
from pymasem.rlang.conditions import warn


def zero_rules(add: Any, to: Any, drop00: Any) -> list[ZeroRule]:
    """The rule for the studies' own effect sizes, and that for the pooling."""
    both = []
    for argument, value, for_pooling in (("add", add, 0), ("to", to, "none"), ("drop00", drop00, False)):
        values = np.asarray(value, dtype=object).reshape(-1).tolist()
        if len(values) not in (1, 2):
            raise InputError(
                f"`{argument}` must be one value, or two: for the effect sizes and for the pooling."
            )
        both.append([*values, for_pooling][:2])
    return [ZeroRule.checked(*rule) for rule in zip(*both, strict=True)]


def read_counts(
    measure: str, vectors: Mapping[str, Any], data: Any, slab: Any, subset: Any, rules: list[ZeroRule]
) -> tuple[Counts, Rows]:
    frame = as_frame(data)
    given = read_inputs(f"The measure {measure!r}", vectors, frame, subset)
    labels = read_rows(given.size, frame, slab if given.size else None).slab
    counts = Counts(measure, replace(given, labels=labels), *rules)
    usable = counts.usable()
    if not usable.any():
        raise InputError("No studies are left to analyse (k = 0). Check `subset` and the missing values.")
    if omitted := int((~usable).sum()):
        named = counts.given.name_rows(~usable)
        studies = "study" if omitted == 1 else "studies"
        warn(f"{omitted} {studies} with NAs or no data omitted from model fitting: {named}.")
        if measure in ("OR", "RR", "RD") and (empty := np.sum(counts.sample()[:4], axis=0) == 0).any():
            announce("mh-empty-table", counts.given.name_rows(empty))
    return counts.take(usable), Rows(given.size, labels, given.rows, usable)


def _warn_of_gaps(counts: Counts, pooled: Pooled, observed: Any) -> None:
    if not observed.all():
        warn(f"Some yi/vi values are NA: {counts.given.name_rows(~observed)}. The counts are still pooled.")
    if np.isnan(pooled.estimate):
        warn("The pooled ratio is zero, infinite or undefined, and is left missing. Consider a difference.")


def fit_counts(counts: Counts, rows: Rows, data: Any, correct: bool, level: Any, digits: Any) -> CountsFit:
    pooled, (yi, vi, _), sample = counts.pooled(), counts.effects(), counts.sample()
    observed = ~np.isnan(yi + vi)
    _warn_of_gaps(counts, pooled, observed)
    if counts.measure == "OR" and (one_arm := (sample.a + sample.b) * (sample.c + sample.d) == 0).any():
        announce("mh-empty-arm", counts.given.name_rows(one_arm))
    with np.errstate(all="ignore"):
        tests = further_tests(counts.measure, sample, pooled.estimate, correct)
    estimate, variance = np.array([pooled.estimate]), np.array([[pooled.variance]])
    return CountsFit(
        yi=yi[observed],
        vi=vi[observed],
        ni=sample.n[observed],
        method="FE",
        test="z",
        measure=counts.measure,
        digits=DIGITS.updated(digits),
        _coefficients=Coefficients(("intrcpt",), estimate, variance, None, significance(level), np.arange(1)),
        _moderators=read_moderators(None, None, yi.size),
        _rows=rows,
        _counts=counts,
        _pooled=pooled,
        _data=snapshot(as_frame(data)),
        **tests,
    )
