"""A result beside R's, and how that is shown."""

from collections.abc import Sequence
from itertools import zip_longest
from textwrap import fill
from typing import Any

import pandas as pd

from pymasem.bridge._compare import Comparison
from pymasem.core.printing import layout
from pymasem.core.result import Result

_VERDICTS = {
    "agree": "pymasem agrees with R",
    "differ": "pymasem DIFFERS from R",
    "R failed": "R gave no answer",
}
_CELL_WIDTH = 28
_WIDTH = 110


class Verification(Result):
    """A result beside that of the R original. It is true only if every field agrees.

    Attributes
    ----------
    verdict : {"agree", "differ", "R failed"}
    table : DataFrame
        One row a field: the pair of values that differ most, their relative difference, the tolerance, and
        whether they agree.
    max_difference : float
        The largest difference in any field.
    versions : dict
        The versions of R and of the packages that answered.
    notes : tuple of str
        Whatever R was given that you did not type, R's error and warnings, the reasons for a difference,
        and any version other than the reference.
    chain : tuple of str
        The functions that R ran, in order. The data passed to them are taken as given.
    as_typed : Verification or None
        If R was given more than you typed, the comparison with the call as you typed it, within 1e-3.
    script : str
        The R code that ran.
    """

    verdict: str
    table: pd.DataFrame
    max_difference: float
    versions: dict[str, str]
    notes: tuple[str, ...]
    script: str
    chain: tuple[str, ...] = ()
    as_typed: "Verification | None" = None
    _comparisons: tuple[Comparison, ...]

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    def to_frame(self) -> pd.DataFrame:
        """Every compared value on both sides, one row each."""
        rows = [
            (each.field, position, *triple)
            for each in self._comparisons
            for position, triple in enumerate(zip_longest(each.ours, each.theirs, each.differences), start=1)
        ]
        return pd.DataFrame(rows, columns=["field", "position", "pymasem", "R", "difference"])

    def to_r(self) -> str:
        """The R code that ran."""
        return self.script

    def __str__(self) -> str:
        table, typed = self.table, self.as_typed
        caveat = ", but NOT with the call as you typed it" if self and typed is not None and not typed else ""
        measured = f": the largest difference in {len(table)} fields is {self.max_difference:.1e}"
        lines = [_VERDICTS[self.verdict] + (caveat or (measured if len(table) else ""))]
        lines += [", ".join(f"{name} {version}" for name, version in self.versions.items())]
        lines += [f"R ran {', then '.join(self.chain)}. The check starts from the values passed in."]
        lines += ["", _laid_out(table)] if len(table) else []
        if self.verdict != "differ" and typed is not None and typed.verdict == "differ":
            differing = typed.table.loc[~typed.table["agrees"], ["pymasem", "R", "difference"]]
            lines += ["", _laid_out(differing.rename(columns={"R": "R as typed"}))]
        return "\n".join(lines + [f"\n{fill(note, _WIDTH, break_on_hyphens=False)}" for note in self.notes])


def summary_table(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    """One row a field."""
    rows = [(*each.worst_pair(), each.difference, each.tolerance.value, each.agrees) for each in comparisons]
    columns = ["pymasem", "R", "difference", "tolerance", "agrees"]
    return pd.DataFrame(rows, columns=columns, index=[each.field for each in comparisons])


def _laid_out(table: pd.DataFrame) -> str:
    columns = [(str(name), [_cell(name, value) for value in column]) for name, column in table.items()]
    return layout(columns, table.index, gap=2, width=200)


def _cell(column: object, value: Any) -> str:
    if column == "agrees":
        return "yes" if value else "NO"
    if column in ("difference", "tolerance"):
        return f"{value:.0e}" if value else "0"
    return f"{value:.10g}" if isinstance(value, float) else str(value)[:_CELL_WIDTH]
