"""Warnings left on plain tables, so that they travel with the data into a report."""

import pandas as pd

from pymasem.rlang.conditions import heard

# The key in `attrs` under which a report finds them.
WARNINGS = "warnings"


def keep_warnings(maker: str, *tables: object, source: pd.DataFrame | None = None) -> None:
    """Leave the warnings of the running call, after those of its `source`, on each DataFrame or Series."""
    earlier = () if source is None else source.attrs.get(WARNINGS, ())
    messages = (*earlier, *(f"{maker}(): {text}" for text in heard.get() or ()))
    for table in tables:
        if messages and isinstance(table, pd.DataFrame | pd.Series):
            table.attrs[WARNINGS] = messages
