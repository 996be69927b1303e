"""Estimates with their covariance, and the Wald tests and intervals that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymasem.core.result import Table
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.univariate.wald import wald_statistic


class JointTest(NamedTuple):
    """A chi-square test, or an F test if `df2` is a number."""

    statistic: float
    df1: float
    df2: float
    p: float


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A model's coefficients. A subclass may replace `contrast_df` and `joint_test`.

    Attributes
    ----------
    df
        None for z tests; for t tests one number, or one per coefficient.
    alpha
        The two tails' area outside the confidence intervals.
    tested
        The zero-based coefficients of the omnibus test.
    """

    names: tuple[str, ...]
    estimates: Floats
    covariance: Floats
    df: Any
    alpha: float
    tested: Ints

    @cached_property
    def errors(self) -> Floats:
        return standard_errors(self.covariance.diagonal())

    @cached_property
    def statistics(self) -> Floats:
        return ratios(self.estimates, self.errors)

    @cached_property
    def p_values(self) -> Floats:
        return np.asarray(distributions.two_sided_p(self.statistics, self.df))

    def interval(self, alpha: float | None = None) -> tuple[Floats, Floats]:
        return wald_interval(self.estimates, self.errors, self.alpha if alpha is None else alpha, self.df)

    @cached_property
    def omnibus(self) -> JointTest:
        return self.joint_test(np.eye(len(self.names))[self.tested])

    def combine(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """The estimate and variance of the linear combination in each row."""
        return contrasts @ self.estimates, np.vecdot(contrasts @ self.covariance, contrasts)

    def contrast_df(self, contrasts: Floats) -> Floats | None:
        """For each row, the fewest degrees of freedom among the coefficients that it involves."""
        if self.df is None:
            return None
        return np.asarray(np.where(contrasts != 0, self.df, np.max(self.df)).min(1), dtype=float)

    def joint_test(self, contrasts: Floats, rhs: Floats | float = 0.0) -> JointTest:
        """The Wald test of `contrasts @ coefficients = rhs`; nan if their covariance is singular."""
        count, df = len(contrasts), self.contrast_df(contrasts)
        involved = np.flatnonzero(contrasts.any(0))
        rows, covariance = contrasts[:, involved], self.covariance[np.ix_(involved, involved)]
        statistic = float(wald_statistic(rows @ self.estimates[involved] - rhs, rows @ covariance @ rows.T))
        if df is None:
            return JointTest(statistic, count, np.nan, float(distributions.chi2_p(statistic, count)))
        least = float(df.min())
        return JointTest(
            statistic / count, count, least, float(distributions.f_p(statistic / count, count, least))
        )

    def table(self) -> Table:
        """The table of R's `coef(summary(x))`."""
        tests = {"zval": self.statistics} if self.df is None else {"tval": self.statistics, "df": self.df}
        lower, upper = self.interval()
        columns = {"estimate": self.estimates, "se": self.errors, **tests, "pval": self.p_values}
        return Table({**columns, "ci.lb": lower, "ci.ub": upper}, index=list(self.names), copy=True)


def standard_errors(variances: Floats) -> Floats:
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


def ratios(estimates: Any, errors: Any) -> Floats:
    """Test statistics, which are infinite where a standard error is zero."""
    with np.errstate(all="ignore"):
        return np.asarray(estimates / errors)


def wald_interval(estimates: Any, errors: Any, alpha: float, df: Any = None) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore"):
        margin = distributions.critical_value(alpha, df) * errors
    return estimates - margin, estimates + margin
