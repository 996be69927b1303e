"""Confidence and credibility intervals."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.core.departures import either
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.numerics.artifacts import summaries
from pymasem.psychmeta._corrections.rows import (
    Reference,
    Rows,
    interval_columns,
    level_of,
    warn_of_tiny_samples,
)
from pymasem.psychmeta._corrections.rules import Omissible, at_least
from pymasem.rlang.conditions import warn


def _uses_t(argument: str, method: str, counted: str, known: bool) -> bool:
    wanted = choice(argument, method, ("t", "norm"), partial=True) == "t"
    if wanted and not known:
        warn(
            f'Without `{counted}`, the interval uses the normal distribution. Pass it, or {argument}="norm".'
        )
    return wanted and known


@mirrors("psychmeta", "confidence")
def confidence(
    mean: ArrayLike,
    se: ArrayLike | None = None,
    df: ArrayLike | None = None,
    conf_level: float = 0.95,
    conf_method: Reference = "t",
    *,
    sd: ArrayLike | None = None,
    k: ArrayLike | None = None,
) -> Table:
    """A symmetric confidence interval, in the columns `CI_LL_95` and `CI_UL_95`.

    Parameters
    ----------
    mean, se, df
        The estimates, their standard errors and their degrees of freedom.
    conf_level
        The level, as a proportion.
    conf_method : {"t", "norm"}
        The reference distribution. Without degrees of freedom it is the normal, with a warning.
    sd, k
        Stand in for `se` as `sd / sqrt(k)`, and for `df` as `k - 1`.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed.). Sage.

    Examples
    --------
    >>> confidence(0.3, se=0.15, df=100).round(3)
       CI_LL_95  CI_UL_95
    0     0.002     0.598
    """
    if se is None and (sd is None or k is None):
        raise InputError("confidence() needs `se`, or both `sd` and `k`.")
    given = {name: x for name, x in {"se": se, "df": df, "sd": sd, "k": k}.items() if x is not None}
    rows = Rows({"df": at_least(0), "k": at_least(1)}, mean=mean, **given)
    level = level_of("conf_level", conf_level)
    degrees = None
    if _uses_t("conf_method", conf_method, "df", "df" in given or "k" in given):
        degrees = rows.df if "df" in given else rows.k - 1
        rows.warn(
            degrees == 0, "The interval uses the normal distribution in {}, for want of degrees of freedom."
        )
        degrees = np.where(degrees == 0, np.inf, degrees)
    spread = rows.se if "se" in given else rows.sd / np.sqrt(rows.k)
    return Table(
        interval_columns("CI", level, summaries.symmetric_interval(rows.mean, spread, level, degrees))
    )


@mirrors("psychmeta", "confidence_r")
def confidence_r(r: ArrayLike, n: ArrayLike, conf_level: float = 0.95) -> Table:
    """The confidence interval of correlations `r` in samples of `n`, through Fisher's z.

    References
    ----------
    Fisher, R. A. (1921). On the "probable error" of a coefficient of correlation deduced from a small
    sample. Metron, 1, 3-32.

    Examples
    --------
    >>> confidence_r(0.3, 200).round(3)
       CI_LL_95  CI_UL_95
    0     0.168     0.421
    """
    rows, level = Rows(r=r, n=n), level_of("conf_level", conf_level)
    warn_of_tiny_samples(rows, rows.n)
    return Table(interval_columns("CI", level, summaries.r_interval(rows.r, rows.n, level)))


@mirrors("psychmeta", "credibility")
def credibility(
    mean: ArrayLike,
    sd: ArrayLike,
    k: ArrayLike | None = None,
    cred_level: float = 0.8,
    cred_method: Reference = "t",
) -> Table:
    """The interval that holds a share of the true effects, in the columns `CR_LL_80` and `CR_UL_80`.

    Parameters
    ----------
    mean, sd, k
        The mean and the standard deviation of the true effects, and the number of studies.
    cred_level
        The share.
    cred_method : {"t", "norm"}
        The reference distribution; t has `k - 1` degrees of freedom.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed.). Sage.

    Examples
    --------
    >>> credibility(0.3, 0.15, k=10).round(3)
       CR_LL_80  CR_UL_80
    0     0.093     0.507
    """
    rows = Rows({"k": Omissible(at_least(1))}, mean=mean, sd=sd, k=k)
    level = level_of("cred_level", cred_level)
    degrees = None
    if _uses_t("cred_method", cred_method, "k", k is not None):
        rows.warn(rows.k == 1, "The interval is nan in {}: the t distribution needs two studies or more.")
        degrees = np.where(rows.k > 1, rows.k - 1, np.nan)
    spread = either("credibility-missing-sd", rows.sd, np.nan_to_num(rows.sd))
    return Table(
        interval_columns("CR", level, summaries.symmetric_interval(rows.mean, spread, level, degrees))
    )
