"""`homoStat`: the test that all studies share their true effects."""

from __future__ import annotations

import numpy as np

from pymasem.core.call import mirrors
from pymasem.core.result import NamedList
from pymasem.metasem._meta.inputs import Columns, checked_effects, read_effects
from pymasem.numerics.random_effects.problem import Effects


class Homogeneity(NamedList):
    """The statistic `Q`, its degrees of freedom `Q_df`, and `pval`."""

    Q: float
    Q_df: float
    pval: float


def homogeneity(effects: Effects | None) -> Homogeneity:
    """The test, or nan if there is nothing to test."""
    test = effects.common_effect() if effects else None
    values = (test.Q, test.df, test.pval) if test else (np.nan,) * 3
    return Homogeneity(dict(zip(("Q", "Q.df", "pval"), values, strict=True)))


@mirrors("metaSEM", "homoStat")
def homoStat(y: Columns, v: Columns) -> Homogeneity:
    """Test whether the studies share one true effect, or one vector of them.

    Parameters
    ----------
    y, v
        The effect sizes and their sampling (co)variances, as values in the form that `meta` takes.

    Returns
    -------
    Homogeneity
        `Q` is the weighted sum of squares around the generalised least-squares means. It is chi-square
        on `Q_df`, the number of effects less the number of outcomes; `pval` is its upper tail.

    References
    ----------
    Becker, B. J. (1992). Using results from replicated studies to estimate linear models. Journal of
    Educational Statistics, 17, 341-362.

    Examples
    --------
    >>> test = homoStat([0.1, 0.2, 0.5], [0.1, 0.1, 0.2])
    >>> round(test.Q, 2), test.Q_df
    (0.54, 2)
    """
    given = read_effects(y, v, None)
    return homogeneity(checked_effects(given, np.zeros(len(given.y), dtype=bool)))
