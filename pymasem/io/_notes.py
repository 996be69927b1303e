"""What a reader leaves on its tables, so that it travels with them."""

import pandas as pd

from pymasem.rlang.conditions import heard

# The key in `attrs` under which a report finds the warnings about a file.
WARNINGS = "warnings"


def keep_warnings(reader: str, *tables: object) -> None:
    """Leave the warnings of the running call on each DataFrame or Series."""
    messages = tuple(f"{reader}(): {text}" for text in heard.get() or ())
    for table in tables:
        if messages and isinstance(table, pd.DataFrame | pd.Series):
            table.attrs[WARNINGS] = messages
