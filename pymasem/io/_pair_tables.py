"""Correlations in a long table, in a wide one, or in matrices beside a column of studies."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.io._columns import number_column, text_column
from pymasem.io._header import Layout
from pymasem.io._numbers import Notation
from pymasem.io._pair_names import mentions, pair_columns
from pymasem.io._study_columns import is_long, labels_in, row_studies, sample_names
from pymasem.rlang.conditions import warn

_FRACTION = re.compile(r"(?<![1-9])[.,]\d")
# Stands in until the sizes that the user passed replace it.
_ANY_SIZE = 2.0


class Correlations(NamedTuple):
    """A table's correlations, one in each row, or None; the study of each of its rows; the columns used."""

    pairs: pd.DataFrame | None
    studies: list[str]
    used: list[str]


@dataclass(frozen=True)
class PairTable:
    """A table, with the columns that have a known role in `keys`."""

    layout: Layout
    keys: Mapping[str, str]
    notation: Notation

    def read(self, variables: Sequence[str] | None, sizes_given: bool) -> Correlations:
        shared = [self.keys[role] for role in ("study", "n") if role in self.keys]
        found = self._long() or self._stacked(shared) or self._wide(shared, variables)
        if found is None:
            return Correlations(None, sample_names(self.layout, self.keys), shared)
        parts, used = found
        studies, reported = parts[0]["study"], ~np.isnan([part["r"] for part in parts]).all(axis=0)
        sizes = _ANY_SIZE if sizes_given else self._sizes(studies, reported)
        pairs = pd.concat([pd.DataFrame(part).assign(n=sizes) for part in parts]).sort_index(kind="stable")
        self._refuse_conflicts(pairs)
        return Correlations(pairs, studies, shared + used)

    def _fault(self, at: Any, name: str | None, problem: str) -> InputError:
        return InputError(f"{self.layout.grid.place(self.layout.rows[int(at)].number, name)}{problem}.")

    def _key(self, role: str) -> str:
        if role not in self.keys:
            raise InputError(
                f"{self.layout.grid.source} has no column named {role!r}. Name the right one with `{role}`; "
                f"the columns are: {', '.join(self.layout.columns)}."
            )
        return self.keys[role]

    def _long(self) -> tuple[list[dict[str, Any]], list[str]] | None:
        if not is_long(self.keys):
            return None
        labels = {role: labels_in(self.layout, self._key(role)) for role in ("study", "var1", "var2")}
        return [labels | {"r": self._correlations(self.keys["r"])}], list(self.keys.values())

    def _stacked(self, shared: list[str]) -> tuple[list[dict[str, Any]], list[str]] | None:
        others = [name for name in self.layout.columns if name not in shared]
        if (found := self._named_rows(others) or self._rows_by_diagonal(others)) is None:
            return None
        rows, columns, used = found
        studies = labels_in(self.layout, self._key("study"), fill_down=True)
        parts = [
            {"study": studies, "var1": name, "var2": rows, "r": self._correlations(name)} for name in columns
        ]
        return parts, used

    def _named_rows(self, others: list[str]) -> tuple[list[str], list[str], list[str]] | None:
        """Each row's variable, from a column that holds the other columns' names."""
        for name in others:
            named = {str(label).casefold() for label in text_column(self.layout, name)}
            columns = {
                other.casefold(): other for other in others if other != name and other.casefold() in named
            }
            if len(columns) >= max(len(named) - 1, 2):
                rows = [columns.get(label.casefold(), label) for label in labels_in(self.layout, name)]
                return rows, list(columns.values()), [name, *columns.values()]
        return None

    def _rows_by_diagonal(self, others: list[str]) -> tuple[list[str], list[str], list[str]] | None:
        """Each row's variable, where every study has a row for each column and the first has its ones."""
        if "study" in self.keys and text_column(self.layout, self.keys["study"])[:1] == [None]:
            return None
        counts = set(Counter(row_studies(self.layout, self.keys, fill_down=True)).values())
        if len(counts) != 1 or (size := counts.pop()) < 2:
            return None
        for columns in (others[at : at + size] for at in range(len(others) - size + 1)):
            cells = (
                row.at(self.layout.columns[name])
                for row, name in zip(self.layout.rows, columns, strict=False)
            )
            if all(self.notation.read(cell) == 1 for cell in cells):
                return columns * (len(self.layout.rows) // size), columns, columns
        return None

    def _wide(
        self, shared: list[str], variables: Sequence[str] | None
    ) -> tuple[list[dict[str, Any]], list[str]] | None:
        others = [name for name in self.layout.columns if name not in shared]
        pairs = pair_columns([name for name in others if not self._holds_counts(name)], variables)
        if not pairs:
            return None
        if variables is None and (doubtful := [n for n in others if n not in pairs and mentions(n, pairs)]):
            warn(
                f"In {self.layout.grid.source}, these columns were not read as correlations: "
                f"{', '.join(doubtful)}. Name the `variables` to settle which are."
            )
        studies = sample_names(self.layout, self.keys)
        parts = [
            {"study": studies, "var1": first, "var2": second, "r": self._correlations(name)}
            for name, (first, second) in pairs.items()
        ]
        return parts, list(pairs)

    def _holds_counts(self, name: str) -> bool:
        """Whether a column, such as `pub_year` or `n_x_y`, has values and none could be a correlation."""
        cells = [cell for cell in self.layout.cells(name) if not self.notation.is_missing(cell)]
        possible = (
            abs(value) <= 1 if isinstance(value, float) else _FRACTION.search(str(cell))
            for cell, value in zip(cells, map(self.notation.read, cells), strict=True)
        )
        return bool(cells) and not any(possible)

    def _correlations(self, name: str) -> Any:
        values = number_column(self.layout, name, self.notation)
        if (beyond := np.abs(values) > 1).any():
            raise self._fault(
                beyond.argmax(),
                name,
                f": {values[beyond][0]:g} is not a correlation, which lies from -1 to 1. Correct it, "
                "list it in `na_strings`, or name the `variables` if this is no pair",
            )
        return values

    def _sizes(self, studies: list[str], reported: Any) -> Any:
        name = self._key("n")
        sizes = number_column(self.layout, name, self.notation, counts=True)
        lacking = pd.Series(sizes).groupby(studies).transform("count").to_numpy() == 0
        if (bad := lacking | (reported & (sizes <= 1))).any():
            raise self._fault(bad.argmax(), name, " must hold the sample size, a number above 1. Fill it in")
        return sizes

    def _refuse_conflicts(self, pairs: pd.DataFrame) -> None:
        known = pairs.dropna(subset="r")
        if (bad := (known["var1"] == known["var2"]) & (known["r"] != 1)).any():
            at, first = next(known[bad].iterrows())
            raise self._fault(at, None, f" has {first['r']:g} for {first['var1']} with itself. Put 1 there")
        low, high = np.sort(known[["var1", "var2"]].to_numpy(str), axis=1).T
        earlier = known.groupby([known["study"].to_numpy(), low, high])["r"].transform("first")
        if (bad := earlier.to_numpy() != known["r"].to_numpy()).any():
            at, first = next(known[bad].iterrows())
            raise self._fault(
                at,
                None,
                f" gives study {first['study']!r} a second, different correlation of {first['var1']} and "
                f"{first['var2']}. Keep one, average them, or give independent samples their own names",
            )
