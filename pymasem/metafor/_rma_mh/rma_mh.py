"""`rma_mh`: the Mantel-Haenszel equal-effects model for counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from pymasem.core.arguments import Column, Data, choice, flag
from pymasem.core.call import mirrors
from pymasem.metafor._choices import ZeroTarget
from pymasem.metafor._model.options import DigitsArgument
from pymasem.metafor._rma_mh.fitting import fit_counts, read_counts, zero_rules
from pymasem.metafor._rma_mh.result import CountsFit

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
    measure: Literal["OR", "RR", "RD", "IRR", "IRD"] = "OR",
    data: Data | None = None,
    slab: Column | None = None,
    subset: Column | None = None,
    add: float | Sequence[float] = 0.5,
    to: ZeroTarget | Sequence[ZeroTarget] = "only0",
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
        The odds ratio, risk ratio or risk difference of 2x2 tables, or the ratio or difference of event
        rates.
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

    See Also
    --------
    rma_peto : Another pooled odds ratio for rare events.
    rma : Models with heterogeneity or moderators.

    Notes
    -----
    The counts are summed over the studies before a ratio is taken, so zero cells need no correction and the
    estimate stays sound with small studies and rare events. The model has no heterogeneity. Ratios are
    reported as logarithms in `beta`.

    References
    ----------
    Mantel, N., and Haenszel, W. (1959). Statistical aspects of the analysis of data from retrospective
    studies of disease. Journal of the National Cancer Institute, 22(4), 719-748.

    Examples
    --------
    >>> import numpy as np
    >>> from pymasem.datasets import dat_bcg
    >>> fit = rma_mh("tpos", "tneg", "cpos", "cneg", measure="RR", data=dat_bcg)
    >>> np.exp(fit.beta).round(4), round(fit.QE, 2)
    (array([0.6353]), 152.57)
    """
    vectors = dict(zip(_VECTORS, (ai, bi, ci, di, n1i, n2i, x1i, x2i, t1i, t2i), strict=True))
    choice("measure", measure, ("OR", "RR", "RD", "IRR", "IRD"))
    counts, rows = read_counts(measure, vectors, data, slab, subset, zero_rules(add, to, drop00))
    return fit_counts(counts, rows, data, flag("correct", correct), level, digits)
