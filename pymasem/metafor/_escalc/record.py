"""What a table of effect sizes knows beyond its columns, and how it finds its rows again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pymasem.core.call import snapshot
from pymasem.core.result import Table
from pymasem.metafor._escalc import columns
from pymasem.metafor._model.options import DIGITS, Digits
from pymasem.numerics.arrays import Floats, Ints
from pymasem.rlang.columns import find_column

_NOT_FOUND = -1
_ENOUGH = 0.5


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

        pandas renumbers rows freely, so the index alone proves nothing: rows are known by their contents.
        """
        by_index = self._by_index(table)
        if self._has_effects_at(by_index, table):
            return by_index
        single = set(table.columns.drop_duplicates(keep=False)) & set(
            self.origin.columns.drop_duplicates(keep=False)
        )
        shared = [name for name in self.origin.columns if name in single]
        if not shared or not len(self.origin):
            return np.full(len(table), _NOT_FOUND)
        now, then = _fingerprints(table, shared), _fingerprints(self.origin, shared)
        return np.asarray(_likeliest(now, then, by_index))

    def _by_index(self, table: pd.DataFrame) -> Ints:
        index = self.origin.index
        if index.equals(table.index):
            return np.arange(len(table))
        if not index.is_unique or index.nlevels != table.index.nlevels:
            return np.full(len(table), _NOT_FOUND)
        return np.asarray(index.get_indexer(table.index))

    def _has_effects_at(self, rows: Ints, table: pd.DataFrame) -> bool:
        """The usual case, told cheaply: distinct effect sizes that are where the index says."""
        name = next(iter(self.studies), None)
        if (rows == _NOT_FOUND).any() or name not in table.columns or name not in self.origin.columns:
            return False
        now, then = table[name].to_numpy(), self.origin[name].to_numpy()
        same = now.dtype == then.dtype == float and np.array_equal(now, then[rows], equal_nan=True)
        return bool(same and np.unique(then).size == then.size) or bool(self.origin.equals(table))


def _fingerprints(frame: pd.DataFrame, columns: list[Any]) -> Any:
    """A number for each cell, one row a column, that stays the same when pandas changes a column's type."""

    def comparable(column: pd.Series) -> Any:
        if not pd.api.types.is_numeric_dtype(column):
            return np.array([str(value) for value in column.to_numpy(object, na_value="None")], dtype=object)
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isnan(values), np.nan, values + 0.0)

    return np.array([pd.util.hash_array(comparable(frame[name])) for name in columns])


def _match(now: Any, then: Any) -> Any:
    """The position of each key among the original ones, if it occurs there just once."""
    once = np.flatnonzero(~pd.Index(then).duplicated(keep=False))
    return np.append(once, _NOT_FOUND)[pd.Index(then[once]).get_indexer(now)]


def _likeliest(now: Any, then: Any, by_index: Ints) -> Any:
    """For each row, the one original row that agrees with it in the most columns, and in half at least."""

    def agreement(rows: Ints) -> Any:
        return np.where(rows == _NOT_FOUND, 0, (now == then[:, rows]).mean(axis=0))

    odd = 2 * np.arange(len(now), dtype=np.uint64) + np.uint64(1)
    whole = _match(odd @ now, odd @ then)
    if (whole != _NOT_FOUND).all():
        return whole
    candidates = np.array([whole, *map(_match, now, then)])
    scores = np.array([agreement(rows) for rows in candidates])
    best = np.take_along_axis(candidates, scores.argmax(axis=0)[None], axis=0)[0]
    is_tied = ((scores == scores.max(axis=0)) & (candidates != best)).any(axis=0)
    found = (scores.max(axis=0) >= _ENOUGH) & ~is_tied
    # The index settles the rest only where the rows that were found show that it was not renumbered.
    is_trusted = np.array_equal(now, then) or (found.any() and (by_index == best)[found].all())
    return np.where(
        found, best, np.where(is_trusted & (agreement(by_index) >= _ENOUGH), by_index, _NOT_FOUND)
    )


class RecordedTable(Table):
    """A table with its `Record`; `EffectTable` adds the methods."""

    _metadata = ["_call", "_record"]  # noqa: RUF012

    _record = Record()

    def _effect_columns(self, var_names: Any) -> Sequence[str]:
        names = effect_columns(self) if var_names is None else columns.column_names("var_names", var_names, 2)
        return [find_column(name, self) or name for name in names]

    def _derived(
        self, frame: pd.DataFrame, roles: Mapping[str, str], studies: Mapping[str, StudyInfo], digits: Any
    ) -> Self:
        """A table made from this one, with other attributes for the columns named in `studies`."""
        return self._made(frame, roles, studies, self, digits)

    def _roles(self) -> dict[str, tuple[str, ...]]:
        """The columns of each kind that the table still has."""
        roles = self._record.roles.items()
        present = {role: tuple(name for name in names if name in self.columns) for role, names in roles}
        return {role: names for role, names in present.items() if names}

    @classmethod
    def _made(
        cls,
        frame: pd.DataFrame,
        roles: Mapping[str, str],
        studies: Mapping[str, StudyInfo],
        source: Any,
        digits: Any,
    ) -> Self:
        earlier = source._record if isinstance(source, RecordedTable) else Record()
        all_roles = dict(earlier.roles)
        for role, name in roles.items():
            all_roles[role] = tuple(dict.fromkeys([name, *all_roles.get(role, ())]))
        kept = {name: study_info(source, name) for name in earlier.studies if name not in studies}
        digits = earlier.digits.updated(digits)
        table = cls(frame)
        table.attrs = dict(frame.attrs)
        record = Record(snapshot(frame), all_roles, {**studies, **kept}, digits)
        object.__setattr__(table, "_record", record)
        return table


def study_info(data: Any, column: Any = "yi") -> StudyInfo:
    """The measure, labels and sample sizes of a column of `data`, in its present order of rows."""
    record = data._record if isinstance(data, RecordedTable) else Record()
    if not isinstance(column, str) or column not in record.studies:
        return StudyInfo()
    info = record.studies[column]
    return info if info.slab is None and info.ni is None else info.take(record.rows_of(data))


def effect_columns(data: Any) -> tuple[str, str]:
    """The names of the newest columns of effect sizes and of variances; "yi" and "vi" unless known."""
    roles = data._roles() if isinstance(data, RecordedTable) else {}
    return roles.get("yi", ("yi",))[0], roles.get("vi", ("vi",))[0]
