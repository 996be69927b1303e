"""`ranktest`: the rank correlation test for funnel plot asymmetry."""

from __future__ import annotations

import numpy as np

from pymasem.core import arguments
from pymasem.core.arguments import Column, Data
from pymasem.core.call import mirrors
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.metafor._model import layout
from pymasem.metafor._model.listing import Record
from pymasem.metafor._model.options import DigitsArgument
from pymasem.metafor._model.result import FittedModel
from pymasem.metafor._rma.sources import fitted_source
from pymasem.numerics.univariate.ranks import kendall
from pymasem.rlang.conditions import warn
from pymasem.rlang.number_text import fixed


class RankTest(Record):
    """Kendall's `tau` and its `pval`."""

    tau: float
    pval: float

    def to_frame(self) -> Table:
        """The test as one row."""
        return Table([dict(self.items())])

    def __str__(self) -> str:
        tau, p = fixed(self["tau"], self._digits.est), layout.p_clause(self["pval"], self._digits.pval)
        return layout.page("Rank Correlation Test for Funnel Plot Asymmetry", f"Kendall's tau = {tau}, p {p}")


@mirrors("metafor", "ranktest")
def ranktest(
    x: FittedModel | Column,
    vi: Column | None = None,
    sei: Column | None = None,
    *,
    subset: Column | None = None,
    data: Data | None = None,
    digits: DigitsArgument = None,
    exact: bool = True,
) -> RankTest:
    """Test whether the standardised effect sizes and their variances are correlated in rank.

    Parameters
    ----------
    x
        A fitted model, or effect sizes.
    vi, sei, subset, data, digits
        As in `rma`, if `x` holds effect sizes.
    exact
        Use the exact distribution, if there are no ties and at most 170 studies.

    Returns
    -------
    RankTest

    References
    ----------
    Begg, C. B., & Mazumdar, M. (1994). Operating characteristics of a rank correlation test for
    publication bias. Biometrics, 50(4), 1088-1101.

    Examples
    --------
    >>> round(ranktest([0.1, 0.2, 0.5, 0.6, 0.9], sei=[0.1, 0.15, 0.2, 0.3, 0.4]).tau, 2)
    0.8
    """
    source = fitted_source("ranktest", x, vi, sei, subset, data, any_model=True)
    if not source.studies.moderators.intercept_only:
        raise InputError("ranktest() is only for models without moderators. Use regtest().")
    y, v = source.studies.y, source.studies.v
    source.studies.rows.refuse("vi", v, v == 0, "must be positive")
    if len(y) < 2:
        raise InputError("ranktest() needs at least two studies, and there is one.")
    total = (1 / v).sum()
    others = np.maximum(total - 1 / v, np.finfo(float).tiny)
    tau, p = kendall(
        (y - (y / v).sum() / total) / np.sqrt(v * others / total), v, arguments.flag("exact", exact)
    )
    if np.isnan(tau):
        warn("The variances or the effect sizes are all equal, so they have no rank correlation.")
    return RankTest({"tau": tau, "pval": p}, source.options.digits.updated(digits))
