"""Per-study arguments read in `data`, and the table of effect sizes made from them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pymasem.core.arguments import resolve
from pymasem.errors import InputError
from pymasem.metafor._escalc.columns import base_frame
from pymasem.metafor._escalc.record import StudyInfo, study_info
from pymasem.metafor._escalc.table import EffectTable, effect_table
from pymasem.numerics.arrays import Floats
from pymasem.psychmeta._corrections.rows import Rows
from pymasem.psychmeta._corrections.rules import Reader


def read_columns(readers: Mapping[str, Reader], data: pd.DataFrame | None, **arguments: Any) -> Rows:
    """The arguments as checked rows, one for each row of `data` if there is any."""
    rows = Rows(readers, "study", **{name: resolve(name, value, data) for name, value in arguments.items()})
    if data is not None and len(data) != rows.size:
        raise InputError(
            f"`data` has {len(data)} rows for {rows.size} studies. Name its columns, or leave `data` out."
        )
    return rows


def with_effects(data: pd.DataFrame | None, measure: str, n: Floats, **columns: Any) -> EffectTable:
    """`data` with the new columns, `yi` and `vi` among them, as `escalc` would return it."""
    frame = pd.DataFrame(columns) if data is None else base_frame(data, len(n)).assign(**columns)
    info = StudyInfo(measure, study_info(data).slab, n.copy())
    return effect_table(frame, {"yi": "yi", "vi": "vi"}, {"yi": info}, source=data)
