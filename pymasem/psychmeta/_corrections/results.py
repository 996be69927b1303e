"""What `correct_r` and `correct_d` return."""

from typing import ClassVar

import pandas as pd

from pymasem.core.printing import MOST_PRINTED, format_frame
from pymasem.core.result import Result, Table
from pymasem.numerics.arrays import Floats
from pymasem.psychmeta._corrections.engine import Corrected
from pymasem.psychmeta._corrections.rows import interval_columns
from pymasem.psychmeta._listing import Listing
from pymasem.rlang.conditions import heard


def printed_table(title: str, rule: int, table: pd.DataFrame) -> str:
    """A title, a rule and a table to three digits, cut off where R would cut it."""
    shown = MOST_PRINTED // table.shape[1]
    omitted = f"\n [ omitted {len(table) - shown} rows ]" if len(table) > shown else ""
    return f"{title}\n{'-' * rule}\n{format_frame(table.head(shown), digits=3)}{omitted}"


def estimates_of(corrected: Corrected, n: Floats | None, level: float) -> Table | Listing[Table]:
    """One table of all columns or, with sample sizes, a table for each."""
    if n is None:
        return Table(corrected.values, copy=False)
    tables = {}
    for name, value in corrected.values.items():
        limits = interval_columns("CI", level, (corrected.lower[name], corrected.upper[name]))
        columns = {"value": value, **limits, "n": n, "n_effective": corrected.n_effective[name]}
        tables[name] = Table(columns, copy=False)
    return Listing(tables)


def messages_with(notes: list[str]) -> tuple[str, ...]:
    """The warnings of the running call, and then the notes."""
    return (*(heard.get() or ()), *notes)


class _Correction(Result):
    artifacts: Table
    messages: tuple[str, ...]
    _title: str
    _field: ClassVar[str]
    _subject: ClassVar[str]

    def to_frame(self) -> Table:
        """The printed table: every column or, with sample sizes, the fully corrected values."""
        estimates = self[self._field]
        table: Table = estimates if isinstance(estimates, Table) else estimates[estimates.keys()[-1]]
        return table

    def __str__(self) -> str:
        return printed_table(f"{self._subject} Corrected for {self._title}:", 87, self.to_frame())


class CorrectedR(_Correction):
    """Correlations corrected for artifacts.

    Attributes
    ----------
    correlations : DataFrame, or a named list of them
        `rxyi` is the observed correlation. `t` replaces `x` and `p` replaces `y` once that variable is
        corrected for measurement error, and `a` replaces `i` once selection is; "meas" has neither `i` nor
        `a`. With `n`, each is a table of `value`, confidence limits, `n` and `n_effective`.
    artifacts : DataFrame
        The artifacts used. As in psychmeta, `x` here is the variable that was selected on.
    messages : tuple of str
        The warnings, and the columns in which psychmeta's formula is not the published one.
    """

    correlations: Table | Listing[Table]
    _field: ClassVar[str] = "correlations"
    _subject: ClassVar[str] = "Correlations"


class CorrectedD(_Correction):
    """Standardized mean differences corrected for artifacts.

    Attributes
    ----------
    d_values : DataFrame, or a named list of them
        Named as in `CorrectedR`, with `g` for observed and `G` for true group membership.
    artifacts : DataFrame
    messages : tuple of str
    """

    d_values: Table | Listing[Table]
    _field: ClassVar[str] = "d_values"
    _subject: ClassVar[str] = "d Values"
