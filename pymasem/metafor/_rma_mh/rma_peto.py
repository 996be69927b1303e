"""`rma_peto`: Peto's equal-effects model for 2x2 tables."""

from __future__ import annotations

from collections.abc import Sequence

from pymasem.core.arguments import Column, Data
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._choices import ZeroTarget
from pymasem.metafor._model.options import DigitsArgument
from pymasem.metafor._rma_mh.fitting import fit_counts, read_counts, zero_rules
from pymasem.metafor._rma_mh.result import CountsFit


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
    to: ZeroTarget | Sequence[ZeroTarget] = "only0",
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
    >>> import numpy as np
    >>> from pymasem.datasets import dat_bcg
    >>> np.exp(rma_peto("tpos", "tneg", "cpos", "cneg", data=dat_bcg).beta).round(4)
    array([0.6222])
    """
    vectors = {"ai": ai, "bi": bi, "ci": ci, "di": di, "n1i": n1i, "n2i": n2i}
    counts, rows = read_counts("PETO", vectors, data, slab, subset, zero_rules(add, to, drop00))
    if not counts.weights().any():
        raise InputError("No table has both outcomes and both groups, so Peto's method has nothing to pool.")
    return fit_counts(counts, rows, data, False, level, digits)
