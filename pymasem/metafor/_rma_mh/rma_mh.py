"""`rma_mh` and `rma_peto`: equal-effects models fitted to the counts themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem.core.arguments import Column, Data, as_frame, choice, flag
from pymasem.core.call import mirrors, snapshot
from pymasem.errors import InputError
from pymasem.metafor._escalc.inputs import ZeroRule, read_inputs
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.moderators import read_moderators
from pymasem.metafor._model.options import DIGITS, DigitsArgument, significance
from pymasem.metafor._model.rows import Rows, read_rows
from pymasem.metafor._rma_mh.estimators import further_tests
from pymasem.metafor._rma_mh.pooling import Counts, Pooled
from pymasem.metafor._rma_mh.result import CountsFit
from pymasem.rlang.conditions import warn

_VECTORS = ("ai", "bi", "ci", "di", "n1i", "n2i", "x1i", "x2i", "t1i", "t2i")


@mirrors("metafor", "rma.mh")
def rma_mh(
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
    measure: str = "OR",
    data: Data | None = None,
    slab: Column | None = None,
    subset: Column | None = None,
    add: float | Sequence[float] = 0.5,
    to: str | Sequence[str] = "only0",
    drop00: bool | Sequence[bool] = True,
    correct: bool = True,
    level: float = 95,
    verbose: bool = False,
    digits: DigitsArgument = None,
) -> CountsFit:
    """Pool 2x2 tables or event rates by the Mantel-Haenszel method.

    Parameters
    ----------
    ai, bi, ci, di, n1i, n2i
        The cells of the tables, or the first column and the group sizes.
    x1i, x2i, t1i, t2i
        The events and person-times, for "IRR" and "IRD".
    measure : {"OR", "RR", "RD", "IRR", "IRD"}
    data
        The table in which strings are read as columns or R expressions.
    slab, subset
        The studies' labels, and the studies to use.
    add, to, drop00
        The treatment of zeros, as in `escalc`. One value applies only to the studies' own effect sizes,
        which enter the Q test; a second one applies to the pooling, which needs no correction.
    correct
        Whether the test of no effect has a continuity correction.
    level, digits
        The confidence level, and the decimals to print.
    verbose
        Has no effect.

    Returns
    -------
    CountsFit

    References
    ----------
    Mantel, N., and Haenszel, W. (1959). Statistical aspects of the analysis of data from retrospective
    studies of disease. Journal of the National Cancer Institute, 22(4), 719-748.

    Examples
    --------
    >>> from pymasem.datasets import dat_bcg
    >>> fit = rma_mh("tpos", "tneg", "cpos", "cneg", measure="RR", data=dat_bcg)
    >>> np.exp(fit.beta).round(4), round(fit.QE, 2)
    (array([0.6353]), 152.57)
    """
    vectors = dict(zip(_VECTORS, (ai, bi, ci, di, n1i, n2i, x1i, x2i, t1i, t2i), strict=True))
    choice("measure", measure, ("OR", "RR", "RD", "IRR", "IRD"))
    counts, rows = _read(measure, vectors, data, slab, subset, _zero_rules(add, to, drop00))
    return _fitted(counts, rows, data, flag("correct", correct), level, digits)


@mirrors("metafor", "rma.peto")
def rma_peto(
    ai: Column | None = None,
    bi: Column | None = None,
    ci: Column | None = None,
    di: Column | None = None,
    *,
    n1i: Column | None = None,
    n2i: Column | None = None,
    data: Data | None = None,
    slab: Column | None = None,
    subset: Column | None = None,
    add: float | Sequence[float] = 0.5,
    to: str | Sequence[str] = "only0",
    drop00: bool | Sequence[bool] = True,
    level: float = 95,
    verbose: bool = False,
    digits: DigitsArgument = None,
) -> CountsFit:
    """Pool 2x2 tables by Peto's one-step odds ratio, which suits rare events in groups of like size.

    The arguments are those of `rma_mh`.

    Returns
    -------
    CountsFit

    References
    ----------
    Yusuf, S., Peto, R., Lewis, J., Collins, R., and Sleight, P. (1985). Beta blockade during and after
    myocardial infarction. Progress in Cardiovascular Diseases, 27(5), 335-371.

    Examples
    --------
    >>> from pymasem.datasets import dat_bcg
    >>> np.exp(rma_peto("tpos", "tneg", "cpos", "cneg", data=dat_bcg).beta).round(4)
    array([0.6222])
    """
    vectors = dict(zip(_VECTORS, (ai, bi, ci, di, n1i, n2i), strict=False))
    counts, rows = _read("PETO", vectors, data, slab, subset, _zero_rules(add, to, drop00))
    if not counts.weights().any():
        raise InputError("No table has both outcomes and both groups, so Peto's method has nothing to pool.")
    return _fitted(counts, rows, data, False, level, digits)


def _zero_rules(add: Any, to: Any, drop00: Any) -> list[ZeroRule]:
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


def _read(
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
    return counts.take(usable), Rows(given.size, labels, given.rows, usable)


def _warn_of_gaps(counts: Counts, pooled: Pooled, observed: Any) -> None:
    if not observed.all():
        warn(f"Some yi/vi values are NA: {counts.given.name_rows(~observed)}. The counts are still pooled.")
    if np.isnan(pooled.estimate):
        warn("The pooled ratio is zero, infinite or undefined, and is left missing. Consider a difference.")


def _fitted(counts: Counts, rows: Rows, data: Any, correct: bool, level: Any, digits: Any) -> CountsFit:
    pooled, (yi, vi, _), sample = counts.pooled(), counts.effects(), counts.sample()
    observed = ~np.isnan(yi + vi)
    _warn_of_gaps(counts, pooled, observed)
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
