"""The table of effect sizes: a DataFrame that remembers its measure, labels and sample sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.call import snapshot
from pymasem.core.printing import MOST_PRINTED, format_column, layout
from pymasem.core.result import Table
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.aggregate import AggregateMethod
from pymasem.metafor._escalc.record import Record, StudyInfo, study_info
from pymasem.metafor._escalc.summary import SummaryMethod
from pymasem.metafor._model.layout import format_p
from pymasem.metafor._model.options import Digits
from pymasem.numerics.arrays import Floats
from pymasem.rlang.number_text import fixed

_KIND_OF_ROLE = {
    "yi": "est",
    "vi": "var",
    "sei": "se",
    "zi": "test",
    "pval": "pval",
    "ci.lb": "ci",
    "ci.ub": "ci",
}


class EffectTable(SummaryMethod, AggregateMethod):
    """What R calls an `escalc` object. Filter, sort, copy or pickle it as any DataFrame.

    It prints as in R, with rows numbered from 1, and models fitted to it know each row's label and
    sample size.
    """

    def __finalize__(self, other: Any, method: str | None = None, **kwargs: Any) -> Any:
        finalized = super().__finalize__(other, method, **kwargs)
        if method in ("concat", "merge"):
            parts = _operands(other)
            is_stacked = method == "concat" and sum(map(len, parts)) == len(self)
            first = next((part._record for part in parts if isinstance(part, EffectTable)), Record())
            object.__setattr__(finalized, "_record", _stacked(self, parts, first) if is_stacked else first)
        return finalized

    def __str__(self) -> str:
        if not self._roles() or self.empty or self.columns.nlevels > 1:
            return str(pd.DataFrame(self))
        return _format_table(self, self._roles(), self._record.digits)

    def __repr__(self) -> str:
        is_long = len(self) > (pd.get_option("display.max_rows") or len(self))
        return repr(pd.DataFrame(self)) if is_long else str(self)


def effect_table(
    frame: pd.DataFrame,
    roles: Mapping[str, str],
    studies: Mapping[str, StudyInfo],
    *,
    source: Any = None,
    digits: Any = None,
) -> EffectTable:
    """Make the table, adding to what `source`, a table of the same rows, knew of its columns."""
    return EffectTable._made(frame, roles, studies, source, digits)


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


def row_labels(table: pd.DataFrame) -> list[str]:
    """The row names. Row numbers count from 1; an index with a name holds data, and stays as it is."""
    are_numbers = table.index.dtype.kind in "iu" and table.index.name is None
    return [str(label) for label in (table.index + 1 if are_numbers else table.index)]


def _format_table(table: pd.DataFrame, roles: Mapping[str, tuple[str, ...]], digits: Digits) -> str:
    """The table with its computed columns rounded."""
    shown = table.iloc[: MOST_PRINTED // table.shape[1]]
    kinds = {name: _KIND_OF_ROLE[role] for role, names in roles.items() for name in names}
    cells = [(str(name), _cells(column, kinds.get(str(name)), digits)) for name, column in shown.items()]
    omitted = f"\n [ {len(table) - len(shown)} more rows ]" if len(shown) < len(table) else ""
    return f"\n{layout(cells, row_labels(shown))}{omitted}\n"


def _cells(column: pd.Series, kind: str | None, digits: Digits) -> list[str]:
    if kind is None or not pd.api.types.is_float_dtype(column):
        return format_column(column)
    formatted = format_p if kind == "pval" else fixed
    return [formatted(value, getattr(digits, kind)) for value in column.to_numpy(float, na_value=np.nan)]
