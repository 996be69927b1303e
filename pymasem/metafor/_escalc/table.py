"""The table of effect sizes: a DataFrame that remembers its measure, labels and sample sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.call import snapshot
from pymasem.core.result import Table
from pymasem.metafor._escalc import aggregate as aggregation
from pymasem.metafor._escalc import columns, display
from pymasem.metafor._escalc import summary as inference
from pymasem.metafor._escalc.record import Record, StudyInfo
from pymasem.numerics.arrays import Floats
from pymasem.rlang.columns import find_column


class EffectTable(Table):
    """What R calls an `escalc` object. Filter, sort, copy or pickle it as any DataFrame.

    It prints as in R, with rows numbered from 1, and models fitted to it know each row's label and
    sample size.
    """

    _metadata = ["_call", "_record"]  # noqa: RUF012
    _record = Record()

    def __finalize__(self, other: Any, method: str | None = None, **kwargs: Any) -> Any:
        finalized = super().__finalize__(other, method, **kwargs)
        if method in ("concat", "merge"):
            parts = _operands(other)
            is_stacked = method == "concat" and sum(map(len, parts)) == len(self)
            first = next((part._record for part in parts if isinstance(part, EffectTable)), Record())
            object.__setattr__(finalized, "_record", _stacked(self, parts, first) if is_stacked else first)
        return finalized

    summary = inference.summary
    _generic_aggregate = aggregation.aggregate

    def aggregate(self, *args: Any, **kwargs: Any) -> Any:
        """With `cluster=`, one effect size per cluster, as from `aggregate`; otherwise pandas' method."""
        method = self._generic_aggregate if "cluster" in kwargs else super().aggregate
        return method(*args, **kwargs)

    def _effect_columns(self, var_names: Any) -> Sequence[str]:
        names = effect_columns(self) if var_names is None else columns.column_names("var_names", var_names, 2)
        return [find_column(name, self) or name for name in names]

    def _derived(
        self, frame: pd.DataFrame, roles: Mapping[str, str], studies: Mapping[str, StudyInfo], digits: Any
    ) -> "EffectTable":
        """A table made from this one, with other attributes for the columns named in `studies`."""
        return effect_table(frame, roles, studies, source=self, digits=digits)

    def _roles(self) -> dict[str, tuple[str, ...]]:
        """The columns of each kind that the table still has."""
        roles = self._record.roles.items()
        present = {role: tuple(name for name in names if name in self.columns) for role, names in roles}
        return {role: names for role, names in present.items() if names}

    def __str__(self) -> str:
        if not self._roles() or self.empty or self.columns.nlevels > 1:
            return str(pd.DataFrame(self))
        return display.format_table(self, self._roles(), self._record.digits)

    def __repr__(self) -> str:
        is_long = len(self) > (pd.get_option("display.max_rows") or len(self))
        return repr(pd.DataFrame(self)) if is_long else str(self)


def study_info(data: Any, column: Any = "yi") -> StudyInfo:
    """The measure, labels and sample sizes of a column of `data`, in its present order of rows."""
    record = data._record if isinstance(data, EffectTable) else Record()
    if not isinstance(column, str) or column not in record.studies:
        return StudyInfo()
    info = record.studies[column]
    return info if info.slab is None and info.ni is None else info.take(record.rows_of(data))


def effect_columns(data: Any) -> tuple[str, str]:
    """The names of the newest columns of effect sizes and of variances; "yi" and "vi" unless known."""
    roles = data._roles() if isinstance(data, EffectTable) else {}
    return roles.get("yi", ("yi",))[0], roles.get("vi", ("vi",))[0]


def effect_table(
    frame: pd.DataFrame,
    roles: Mapping[str, str],
    studies: Mapping[str, StudyInfo],
    *,
    source: Any = None,
    digits: Any = None,
) -> EffectTable:
    """Make the table, adding to what `source`, a table of the same rows, knew of its columns."""
    earlier = source._record if isinstance(source, EffectTable) else Record()
    all_roles = dict(earlier.roles)
    for role, name in roles.items():
        all_roles[role] = tuple(dict.fromkeys([name, *all_roles.get(role, ())]))
    kept = {name: study_info(source, name) for name in earlier.studies if name not in studies}
    digits = earlier.digits.updated(digits)
    table = EffectTable(frame)
    table.attrs = dict(frame.attrs)
    record = Record(snapshot(frame), all_roles, {**studies, **kept}, digits)
    object.__setattr__(table, "_record", record)
    return table


def with_estimates(data: pd.DataFrame | None, estimates: Mapping[str, Floats], replace: Any) -> Table:
    """The user's table with estimated columns filled in; a table of effect sizes stays one."""
    frame = columns.base_frame(data, len(next(iter(estimates.values()))))
    for name, values in estimates.items():
        columns.fill(frame, name, values, ~np.isnan(values), columns.replaces_all(replace))
    table = effect_table(frame, {}, {}, source=data) if isinstance(data, EffectTable) else Table(frame)
    table.attrs = dict(frame.attrs)
    return table


def _operands(operation: Any) -> Sequence[Any]:
    """The frames that pandas joined; its versions name them differently."""
    listed = getattr(operation, "input_objs", None) or getattr(operation, "objs", None)
    return list(listed or (operation.left, operation.right))


def _stacked(table: pd.DataFrame, parts: Sequence[Any], first: Record) -> Record:
    studies = {}
    for name in first.studies:
        infos = [study_info(part, name) for part in parts]
        measures = {info.measure for info in infos} - {"GEN"}
        labels = [info.slab for info in infos if info.slab is not None]
        sizes = [
            np.full(len(part), np.nan) if info.ni is None else info.ni
            for part, info in zip(parts, infos, strict=True)
        ]
        studies[name] = StudyInfo(
            measures.pop() if len(measures) == 1 else "GEN",
            np.concatenate(labels) if len(labels) == len(parts) else None,
            np.concatenate(sizes) if any(info.ni is not None for info in infos) else None,
        )
    return replace(first, origin=snapshot(pd.DataFrame(table)), studies=studies)
