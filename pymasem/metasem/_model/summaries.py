"""MetaSEM's summaries: their tables of coefficients and of fit, and their printed form."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.coefficient_tables import format_coefficients, format_statistics
from pymasem.core.printing import format_frame, format_named
from pymasem.core.result import Result, Table
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import chi2_p, critical_value, two_sided_p
from pymasem.numerics.sem.indices import noncentrality_interval
from pymasem.rlang.number_text import format_numbers

_RMSEA_NOTE = "The RMSEA bounds are metaSEM's, which leave 5% in each tail: a 90% interval."
_SATURATED = "With no degrees of freedom the model cannot be tested: its p value and TLI mean nothing."
_COLUMNS = pd.Index(["Estimate", "Std.Error", "lbound", "ubound", "z value", "Pr(>|z|)"])
# A standard error this small, relative to its estimate, is the rounding error of a constrained value.
_FIXED = 1e-12
# metaSEM labels the interval 95%, but leaves this much in each tail.
_TAIL = 0.05
_HEADINGS = {"z": "z statistic approximation", "LB": "Likelihood-based statistic"}


def heading(result: Result, name: str) -> str:
    """The call that made a fit, or for one cluster of several the model's name."""
    call = result.call
    return (
        name
        if call is None or not call.function.__module__.startswith("pymasem.metasem")
        else f"Call:\n{call!r}"
    )


class FitSummary(Result):
    """Coefficients and fit indices.

    Attributes
    ----------
    coefficients : DataFrame
        The estimates with their standard errors and z tests.
    stat : DataFrame
        The chi-square test and the fit indices, in the column "Value". The RMSEA's bounds have
        metaSEM's values and its labels, but they are those of a 90% interval.
    Mx_status1 : int
        0 if the optimiser converged.
    """

    coefficients: Table
    stat: Table
    Mx_status1: int
    _title: str

    def to_frame(self) -> pd.DataFrame:
        """The table of coefficients."""
        return pd.DataFrame(self.coefficients)

    def _estimates_text(self) -> str:
        return f"Coefficients:\n{format_coefficients(self.coefficients)}"

    def __str__(self) -> str:
        fit = f"Goodness-of-fit indices:\n{format_statistics(self.stat)}"
        note = _SATURATED if self.stat.loc["DF of target model", "Value"] == 0 else _RMSEA_NOTE
        ending = f"{note}\n{status_line(self.Mx_status1 == 0)}"
        return f"\n{self._title}\n\n{self._estimates_text()}\n\n{fit}\n{ending}\n"


class _ByName:
    """`loc`, in which "indirect" finds the row "indirect[1,1]", as R's partial matching does."""

    def __init__(self, table: pd.DataFrame, loc: Any) -> None:
        self._rows, self._loc = {str(row).removesuffix("[1,1]"): row for row in table.index}, loc

    def _whole(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return self._whole(key[0]), *key[1:]
        if isinstance(key, list):
            return [self._whole(row) for row in key]
        return self._rows.get(key, key) if isinstance(key, str) else key

    def __getitem__(self, key: Any) -> Any:
        return self._loc[self._whole(key)]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._loc[self._whole(key)] = value

    def __call__(self, axis: Any = None) -> Any:
        return self._loc(axis)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loc, name)


class AlgebraTable(Table):
    """Likelihood intervals under metaSEM's row labels; `loc` takes the algebras' own names too."""

    @property
    def loc(self) -> Any:
        return _ByName(self, super().loc)


class Stage2Summary(FitSummary):
    """The coefficients, functions of them, and fit indices of a structural model.

    Attributes
    ----------
    coefficients : DataFrame
        The estimates with 95% intervals. With likelihood intervals, the Wald columns are nan.
    mx_algebras : Series, DataFrame or None
        The functions of parameters as metaSEM gives them: the estimates alone, or with likelihood
        intervals the columns "lbound", "Estimate" and "ubound" and rows such as "indirect[1,1]",
        which `.loc["indirect"]` finds too.
    algebras : DataFrame or None
        The same functions under their own names, with the columns of `coefficients`. Their z intervals
        are by the delta method.
    intervals_type : {"z", "LB"}
    """

    intervals_type: str
    mx_algebras: pd.Series | Table | None
    algebras: Table | None

    def _estimates_text(self) -> str:
        text = f"{format_intervals_heading(self.intervals_type)}\n{super()._estimates_text()}"
        if (brief := self.mx_algebras) is None or self.algebras is None:
            return text
        if isinstance(brief, pd.DataFrame):
            return (
                f"{text}\n\nmxAlgebras objects (and their 95% likelihood-based CIs):\n{format_frame(brief)}"
            )
        return (
            f"{text}\n\nmxAlgebras objects:\n{format_named(brief.index, format_numbers(brief))}\n\n"
            f"The same, with 95% intervals by the delta method:\n{format_coefficients(self.algebras)}"
        )


def wald_table(estimates: Floats, errors: Floats, names: Iterable[str]) -> Table:
    """Estimates with standard errors, 95% intervals and z tests."""
    z = estimates / np.where(errors > _FIXED * np.abs(estimates), errors, np.nan)
    margin = critical_value(0.05) * errors
    return _table([estimates, errors, estimates - margin, estimates + margin, z, two_sided_p(z)], names)


def likelihood_table(estimates: Floats, lower: Floats, upper: Floats, names: Iterable[str]) -> Table:
    """Estimates with likelihood intervals; as in metaSEM, the Wald columns are then empty."""
    empty = np.full(len(estimates), np.nan)
    return _table([estimates, empty, lower, upper, empty, empty], names)


def _table(columns: list[Floats], names: Iterable[str]) -> Table:
    return Table(np.column_stack(columns), index=list(names), columns=_COLUMNS)


def format_intervals_heading(intervals_type: str) -> str:
    """The line that says how the intervals were made."""
    return f"95% confidence intervals: {_HEADINGS[intervals_type]}"


def status_line(converged: bool) -> str:
    """What stands in the place of OpenMx's status."""
    if converged:
        return "Optimiser status: 0 (Newton's method converged.)"
    return "Optimiser status: 6 (Newton's method did NOT converge; do not use these estimates.)"


def rmsea_interval(chi2: float, df: float, n: float, groups: int = 1) -> Floats:
    """The bounds of the RMSEA, as metaSEM scales them."""
    if df <= 0 or n <= groups:
        return np.zeros(2)
    return np.sqrt(noncentrality_interval(chi2, df, _TAIL) * groups / (n - groups) / df)


def fit_indices(
    target: tuple[float, float],
    independence: tuple[float, float],
    n: float,
    srmr: float,
    groups: int = 1,
    extra: dict[str, float] | None = None,
) -> Table:
    """The table of a summary, from the chi-square and the degrees of freedom of two models.

    With no degrees of freedom the test and TLI mean nothing, and have the values that R gives them.
    """
    (chi2, df), (base, base_df) = np.array([target, independence], dtype=float)
    lower, upper = rmsea_interval(chi2, df, n, groups)
    misfit = max(chi2 - df, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = chi2 / df if df else np.copysign(np.inf, chi2)
        rows = {
            "Sample size": n,
            "Chi-square of target model": chi2,
            "DF of target model": df,
            "p value of target model": chi2_p(max(chi2, 0.0), df) if df else float(chi2 < 0),
            **(extra or {}),
            "Chi-square of independence model": base,
            "DF of independence model": base_df,
            "RMSEA": np.sqrt(groups * misfit / (n - 1) / df) if df or chi2 < 0 else 0.0,
            "RMSEA lower 95% CI": lower,
            "RMSEA upper 95% CI": upper,
            "SRMR": srmr,
            "TLI": (base / base_df - ratio) / (base / base_df - 1),
            "CFI": 1 - np.divide(misfit, max(misfit, base - base_df)),
            "AIC": chi2 - 2 * df,
            "BIC": chi2 - np.log(n) * df,
        }
    return Table(np.array(list(rows.values()), dtype=float)[:, None], index=list(rows), columns=["Value"])


def status_code(converged: bool) -> int:
    """OpenMx's code for a fit that did or did not converge."""
    return 0 if converged else 6
