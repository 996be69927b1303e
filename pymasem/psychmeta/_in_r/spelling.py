"""Arguments as psychmeta must receive them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pymasem.core.call import Arguments
from pymasem.core.code import Apply, Code
from pymasem.psychmeta._ma.labels import is_code
from pymasem.rlang.literals import string_literal


def named_vector(value: Any) -> Any:
    """A dict or a Series as R's named vector; anything else as it is."""
    if not isinstance(value, Mapping | pd.Series):
        return value
    return Apply("setNames", [item for _, item in value.items()], [str(name) for name, _ in value.items()])


def with_plain_labels(given: Arguments, labels: str) -> Arguments:
    """Keep a string in one of the arguments `labels` as text, unless it reads the data."""
    texts = {name: given[name] for name in labels.split() if isinstance(given.get(name), str)}
    plain = {name: text for name, text in texts.items() if not is_code(text, given.get("data"))}
    return given | {name: Code(string_literal(text)) for name, text in plain.items()}
