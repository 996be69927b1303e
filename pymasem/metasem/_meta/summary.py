"""The summary of a `meta`, `meta3L` or random-effects `tssem1` model."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.core.checks import Check, Tolerance, field_checks, table_checks
from pymasem.core.coefficient_tables import format_coefficients, format_statistics
from pymasem.core.result import Result, Table
from pymasem.metasem._meta.components import NEGLIGIBLE
from pymasem.metasem._meta.estimates import Estimates
from pymasem.metasem._meta.fitting import Analysis
from pymasem.metasem._meta.homoStat import Homogeneity, homogeneity
from pymasem.metasem._model import layout
from pymasem.numerics.arrays import Floats
from pymasem.rlang.factors import collation_key
from pymasem.rlang.number_text import format_number

if TYPE_CHECKING:
    from pymasem.metasem._meta.result import Meta

NOT_CONVERGED = 6

_R2_ROWS = ["Tau2 (no predictor)", "Tau2 (with predictors)", "R2"]
_COUNTS = {
    "no_studies": "Number of studies (or clusters)",
    "obsStat": "Number of observed statistics",
    "estPara": "Number of estimated parameters",
    "df": "Degrees of freedom",
}
_HOMOGENEITY = {
    "Q": "Q statistic on the homogeneity of effect sizes",
    "Q.df": "Degrees of freedom of the Q statistic",
    "pval": "P value of the Q statistic",
}


class MetaSummary(Result):
    """The estimates, tests and heterogeneity of a model, under metaSEM's names.

    Attributes
    ----------
    coefficients
        Estimates with standard errors and 95% intervals.
    Q_stat
        The test of homogeneity: `Q`, `Q_df` and `pval`.
    I2_values, R2_values
        The first for a model without moderators and the second for one with them; otherwise nan.
    Mx_status1
        0 if the optimiser converged, and 6 if not.
    boundary
        The variance components on the boundary of their range, whose z tests do not hold.
    """

    Q_stat: Homogeneity
    intervals_type: str
    I2: tuple[str, ...]
    I2_values: Table | float
    R2: bool
    R2_values: Table | float
    no_studies: int
    obsStat: int
    estPara: int
    df: int
    Minus2LL: float
    coefficients: Table
    Mx_status1: int
    robust: bool
    boundary: tuple[str, ...]
    _model: "Meta"

    def to_frame(self) -> pd.DataFrame:
        """The table of coefficients."""
        return self.coefficients

    def __str__(self) -> str:
        robust = f" (robust={str(self.robust).upper()})" if self.intervals_type == "z" else ""
        parts = [
            f"\nCall:\n{self._model.call}" if self._model.call else "",
            f"{layout.format_intervals_heading(self.intervals_type)}{robust}\nCoefficients:\n"
            + format_coefficients(self.coefficients),
            "\n".join(f"{title}: {format_number(self.Q_stat[name])}" for name, title in _HOMOGENEITY.items()),
            self._heterogeneity(),
            "".join(f"{title}: {self[name]}\n" for name, title in _COUNTS.items())
            + f"-2 log likelihood: {format_number(self.Minus2LL)}\n"
            + status_lines(self._model._analysis.estimates, self.boundary),
        ]
        return "\n\n".join(filter(None, parts))

    def _heterogeneity(self) -> str:
        if isinstance(self.R2_values, Table):
            return f"Explained variances (R2):\n{format_statistics(self.R2_values)}"
        if not isinstance(self.I2_values, Table):
            return ""
        if self.intervals_type == "LB":
            heading = "Heterogeneity indices (I2) and their 95% likelihood-based CIs:"
            return f"{heading}\n{format_statistics(self.I2_values)}"
        heading = "Heterogeneity indices (based on the estimated Tau2):"
        return f"{heading}\n{format_statistics(self.I2_values[['Estimate']])}"

    def _checks(self, r: str = "x") -> list[Check]:
        checks = table_checks("", self.coefficients, f"{r}$coefficients", Tolerance.OPTIMISER, row_names=True)
        for name in ("I2", "R2"):
            if isinstance(table := self[f"{name}_values"], Table):
                checks += table_checks(name, table, f"{r}${name}.values", Tolerance.OPTIMISER, row_names=True)
        return [
            *checks,
            *field_checks(self.Q_stat, "Q Q_df pval", Tolerance.ROOT_FINDING, within=f"{r}$Q.stat"),
            *field_checks(self, _COUNTS, Tolerance.CLOSED_FORM, within=r),
            *field_checks(self, "Minus2LL", Tolerance.ROOT_FINDING, within=r),
            Check("converged", self.Mx_status1 == 0, f"{r}$Mx.status1 %in% 0:1"),
        ]

    def _differences(self) -> list[str]:
        return self._model._differences()


def status_lines(estimates: Estimates, boundary: tuple[str, ...]) -> str:
    """What the optimiser did, and which components it left on the boundary."""
    lines = [layout.status_line(estimates.converged)]
    if boundary:
        lines.append(f"On the boundary: {', '.join(boundary)}")
    if estimates.rank_deficiency:
        order = int(estimates.problem.components.varying.sum())
        lines.append(f"The between-study matrix has rank {order - estimates.rank_deficiency} of {order}.")
    return "\n".join(lines)


@mirrors("base", "summary")
def summary(self: "Meta", homoStat: bool = True, robust: bool = False) -> MetaSummary:
    """The table of estimates, the test of homogeneity, and I2 or R2.

    Parameters
    ----------
    homoStat
        Whether to test homogeneity.
    robust
        Whether the standard errors are those of the sandwich estimator.
    """
    analysis, estimates = self._analysis, self._analysis.estimates
    return MetaSummary(
        Q_stat=homogeneity(analysis.effects if flag("homoStat", homoStat) else None),
        intervals_type=self.intervals_type,
        I2=self.I2,
        I2_values=_shares(analysis) if analysis.shares else np.nan,
        R2=self.R2,
        R2_values=_explained(analysis),
        no_studies=analysis.units,
        obsStat=len(estimates.problem.y),
        estPara=len(estimates.labels),
        df=estimates.df,
        Minus2LL=estimates.minus2ll,
        coefficients=coefficient_table(analysis, flag("robust", robust)),
        Mx_status1=self.Mx_status1,
        robust=flag("robust", robust),
        boundary=self.boundary,
        _model=self,
    )


def coefficient_table(analysis: Analysis, robust: bool = False) -> Table:
    estimates = analysis.estimates
    if analysis.bounds is None:
        covariance = (
            estimates.sandwich(estimates.covariance, analysis.units) if robust else estimates.covariance
        )
        return layout.wald_table(estimates.values, np.sqrt(np.diag(covariance)), estimates.labels)
    lower, upper = analysis.bounds[: len(estimates.labels)].T
    # metaSEM sorts this table alone by label.
    table = layout.likelihood_table(estimates.values, lower, upper, estimates.labels)
    return Table(table.loc[sorted(estimates.labels, key=collation_key)])


def _shares(analysis: Analysis) -> Table:
    matrix, count = analysis.estimates.matrix, len(analysis.shares)
    values = np.clip([share.of(matrix) for share in analysis.shares.values()], 0, 1)
    lower, upper = np.full((2, count), np.nan) if analysis.bounds is None else analysis.bounds[-count:].T
    return Table({"lbound": lower, "Estimate": values, "ubound": upper}, index=list(analysis.shares))


def _explained(analysis: Analysis) -> Table | float:
    if analysis.unexplained is None:
        return np.nan
    estimated = np.diag(analysis.estimates.problem.components.structure.pattern) >= 0
    before = np.array(list(analysis.unexplained.values()))
    after = np.where(estimated, np.diag(analysis.estimates.matrix), np.nan)
    rows = [before, after, explained_share(before, after, analysis.estimates.problem.typical).clip(0, 1)]
    return Table(rows, index=_R2_ROWS, columns=list(analysis.unexplained))


def explained_share(before: Floats, after: Floats, typical: Floats) -> Floats:
    """The fall in each variance; where there was none to explain, that is 0 and not rounding error."""
    nothing = before <= NEGLIGIBLE * typical
    return np.where(nothing, 0 * after, 1 - after / np.where(nothing, 1.0, before))
