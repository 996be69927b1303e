"""The summaries of a fixed-effects stage 1 and of a stage 2."""

from typing import Any

import pandas as pd

from pymasem.core.coefficient_tables import format_coefficients, format_statistics
from pymasem.core.printing import format_frame, format_named
from pymasem.core.result import Result, Table
from pymasem.metasem._model.tables import format_intervals_heading, status_line
from pymasem.rlang.number_text import format_numbers

_RMSEA_NOTE = "The RMSEA bounds are metaSEM's, which leave 5% in each tail: a 90% interval."
_SATURATED = "With no degrees of freedom the model cannot be tested: its p value and TLI mean nothing."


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
