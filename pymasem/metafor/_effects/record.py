"""What a table of effect sizes knows beyond its columns, and how it finds its rows again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.metafor._options import DIGITS, Digits
from pymasem.numerics.arrays import Floats, Ints

_NOT_FOUND = -1


class StudyInfo(NamedTuple):
    """R's attributes of a column of effect sizes; `slab` and `ni` have one element a row."""

    measure: str = "GEN"
    slab: np.ndarray[Any, Any] | None = None
    ni: Floats | None = None

    def take(self, rows: Ints) -> "StudyInfo":
        """The given rows. A row that was not found has no size, and leaves the table without labels."""
        found = rows != _NOT_FOUND
        slab = self.slab[rows] if self.slab is not None and found.all() else None
        ni = None if self.ni is None else np.append(self.ni, np.nan)[rows]
        return StudyInfo(self.measure, slab, ni)


@dataclass(frozen=True, eq=False)
class Record:
    """The table as it was made, with the roles of its columns and the attributes of its rows.

    Attributes
    ----------
    roles
        The columns of each kind ("yi", "vi", "sei", "zi", "pval", "ci.lb", "ci.ub"), newest first.
    studies
        The attributes of each column of effect sizes, in the order of `origin`.
    """

    origin: pd.DataFrame = field(default_factory=pd.DataFrame)
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    studies: Mapping[str, StudyInfo] = field(default_factory=dict)
    digits: Digits = DIGITS

    def rows_of(self, table: pd.DataFrame) -> Ints:
        """Where each row of a filtered, sorted or edited table was in the original.

        pandas renumbers rows freely, so the index alone proves nothing: rows are known by their
        contents, from the fullest key to the weakest that still singles out one original row.
        """
        rows = np.full(len(table), _NOT_FOUND)
        if self._is_unmoved(table):
            return np.arange(len(table))
        for columns, with_index in self._keys(table):
            matched = _match(
                _fingerprints(table, columns, with_index), _fingerprints(self.origin, columns, with_index)
            )
            rows = np.where(rows == _NOT_FOUND, matched, rows)
            if (rows != _NOT_FOUND).all():
                break
        return rows

    def _is_unmoved(self, table: pd.DataFrame) -> bool:
        """The usual case, told cheaply: distinct effect sizes still in their places."""
        name = next(iter(self.studies), None)
        if len(table) != len(self.origin) or name not in table.columns or name not in self.origin.columns:
            return False
        now, then = table[name].to_numpy(), self.origin[name].to_numpy()
        same = now.dtype == then.dtype == float and np.array_equal(now, then, equal_nan=True)
        return bool(same and np.unique(then).size == then.size) or bool(self.origin.equals(table))

    def _keys(self, table: pd.DataFrame) -> Iterator[tuple[list[Any], bool]]:
        single = [set(frame.columns.drop_duplicates(keep=False)) for frame in (table, self.origin)]
        shared = [name for name in self.origin.columns if name in single[0] & single[1]]
        computed = [name for name in shared if any(name in names for names in self.roles.values())]
        others = [name for name in shared if name not in computed]
        keys = [(shared, True), (shared, False), (computed, False), (others, False)]
        keys += [([name], True) for name in computed]
        return ((columns, with_index) for columns, with_index in keys if columns)


def _fingerprints(frame: pd.DataFrame, columns: list[Any], with_index: bool) -> Any:
    comparable = pd.DataFrame({at: _comparable(frame[name]) for at, name in enumerate(columns)})
    comparable.index = frame.index
    return pd.util.hash_pandas_object(comparable, index=with_index).to_numpy()


def _comparable(column: pd.Series) -> Any:
    """Values that stay the same when pandas changes a column's type."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isnan(values), np.nan, values + 0.0)
    return column.astype(object).map(str).to_numpy(object)


def _match(wanted: Any, known: Any) -> Ints:
    """The position of each wanted key among the known ones, if it occurs there just once."""
    once = np.flatnonzero(~pd.Index(known).duplicated(keep=False))
    return np.append(once, _NOT_FOUND)[pd.Index(known[once]).get_indexer(wanted)]  # type: ignore[no-any-return]
