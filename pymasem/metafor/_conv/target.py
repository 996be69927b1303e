"""The table of effect sizes that `conv_wald` and `conv_delta` fill in."""

from typing import Any

import numpy as np

from pymasem.core.arguments import flag
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.inputs import Inputs, first_known
from pymasem.metafor._escalc.record import effect_columns, study_info
from pymasem.metafor._escalc.table import EffectTable, effect_table
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import warn


class Target:
    """The table that a conversion fills in."""

    def __init__(self, given: Inputs, data: Any, var_names: Any, append: bool, replace: Any) -> None:
        self._given, self._replace = given, columns.replaces_all(replace)
        self._source = data if flag("append", append) else None
        self._frame = columns.base_frame(self._source, given.size)
        names = effect_columns(data) if var_names is None else columns.column_names("var_names", var_names, 2)
        self._names = dict(zip(("yi", "vi"), names, strict=True))

    def existing(self, role: str) -> Floats:
        return columns.existing(self._frame, self._names[role])[self._given.rows]

    def write(self, role: str, values: Floats) -> None:
        infinite = np.isinf(values) & (self._replace | np.isnan(self.existing(role)))
        if infinite.any():
            warn(f"`{role}` is infinite in {self._given.name_rows(infinite)}, and is left missing.")
        known = self._given.spread(np.isfinite(values))
        columns.fill(self._frame, self._names[role], self._given.spread(values), known, self._replace)

    def table(self, sizes: str, is_new_measure: bool) -> EffectTable:
        info = study_info(self._source, self._names["yi"])
        info = info._replace(measure="GEN") if is_new_measure else info
        if self._given.has(sizes):
            ni = np.full(self._given.size, np.nan) if info.ni is None else info.ni.copy()
            old, new = ni[self._given.rows], self._given.at_least(sizes)
            ni[self._given.rows] = (
                first_known(new, old) if self._replace and is_new_measure else first_known(old, new)
            )
            info = info._replace(ni=ni)
        return effect_table(self._frame, self._names, {self._names["yi"]: info}, source=self._source)
