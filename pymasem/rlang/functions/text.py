"""R's functions of text."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pymasem.errors import InputError
from pymasem.rlang.functions import values as v
from pymasem.rlang.functions.values import Value

# Repeated groups can take exponential time, and the rest means something else in Python than in R.
_UNSUPPORTED_PATTERN = re.compile(r"\)[*+{]|\[[:=.]|\[\[|\\[<>0-9]|\(\?|\[[^\]]*\\|--|&&|~~|\|\|")
_MOST_REPEATS = 4


def _paste(*values: Value, sep: Value = " ", collapse: Value = None) -> Value:
    columns = [v.as_texts(value) for value in values]
    size = max(map(len, columns), default=0)
    columns = [v.stretched(column if len(column) else v.texts([""]), size) for column in columns]
    separator, joint = str(v.one("sep", sep)), "" if collapse is None else str(v.one("collapse", collapse))
    letters = sum(len(text or "") for column in columns for text in column)
    v.checked_length((letters + size * (len(columns) * len(separator) + len(joint))) / 100)
    rows = [
        separator.join("NA" if text is None else text for text in row) for row in zip(*columns, strict=True)
    ]
    return v.texts(rows if collapse is None else [joint.join(rows)])


def _each(function: Callable[[str], Any], x: Value) -> list[Any]:
    return [None if text is None else function(text) for text in v.as_texts(x)]


def _substr(x: Value, start: Value, stop: Value) -> Value:
    first, last = int(v.one("start", start)), int(v.one("stop", stop))
    return v.texts(_each(lambda text: text[max(first - 1, 0) : max(last, 0)], x))


def _grepl(pattern: Value, x: Value, ignore_case: Value = False, *, fixed: Value = False) -> Value:
    wanted = str(v.one("pattern", pattern))
    if v.truth("fixed", fixed):
        return v.logicals(_each(lambda text: wanted in text, x))
    if _UNSUPPORTED_PATTERN.search(wanted) or sum(map(wanted.count, "*+?{")) > _MOST_REPEATS:
        raise InputError("grepl() takes only simple patterns here. Compute the condition with pandas.")
    try:
        compiled = re.compile(
            wanted, re.DOTALL | (re.IGNORECASE if v.truth("ignore.case", ignore_case) else 0)
        )
    except re.error as error:
        raise InputError(f"The pattern is not valid: {error}.") from None
    return v.logicals(_each(lambda text: compiled.search(text) is not None, x))


def _has_affix(test: Callable[[str, str], bool], x: Value, affix: Value) -> Value:
    wanted = str(v.one("the prefix or suffix", affix))
    return v.as_logicals(np.array(_each(lambda text: test(text, wanted), x), dtype=float))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "paste": _paste,
    "paste0": lambda *values, collapse=None: _paste(*values, sep="", collapse=collapse),
    "substr": _substr,
    "toupper": lambda x: v.texts(_each(str.upper, x)),
    "tolower": lambda x: v.texts(_each(str.lower, x)),
    "trimws": lambda x: v.texts(_each(lambda text: text.strip(" \t\r\n"), x)),
    "grepl": _grepl,
    "startsWith": lambda x, prefix: _has_affix(str.startswith, x, prefix),
    "endsWith": lambda x, suffix: _has_affix(str.endswith, x, suffix),
}
