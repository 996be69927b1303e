"""Arguments as psychmeta must receive them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pymasem.psychmeta._ma.labels import is_code
from pymasem.rlang.call import Arguments
from pymasem.rlang.code import Apply, UserCode


def named_vector(value: Any) -> Any:
    """A dict or a Series as R's named vector; anything else as it is."""
    if not isinstance(value, Mapping | pd.Series):
        return value
    return Apply("setNames", [item for _, item in value.items()], [str(name) for name, _ in value.items()])


def for_psychmeta(given: Arguments, columns: str, labels: str) -> Arguments:
    """Mark as code the strings in `columns`, and those in `labels` that read the data."""
    always, maybe, data = columns.split(), labels.split(), given.get("data")

    def reads_data(name: str, text: str) -> bool:
        return name in always or (name in maybe and is_code(text, data))

    return {
        name: UserCode(value) if isinstance(value, str) and reads_data(name, value) else value
        for name, value in given.items()
    }
