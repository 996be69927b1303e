"""R's functions that build, test, convert and rearrange vectors."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.rlang.conditions import name_rows, warn
from pymasem.rlang.factors import as_factor
from pymasem.rlang.functions import values as v
from pymasem.rlang.functions.operators import BINARY, as_date, first_matches
from pymasem.rlang.functions.values import Value

_NUMBER = re.compile(
    r"\s*[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)\s*", re.IGNORECASE
)
_TRUTHS = dict.fromkeys(["T", "TRUE", "true", "True"], True) | dict.fromkeys(
    ["F", "FALSE", "false", "False"], False
)


def combine(*values: Value) -> Value:
    """R's `c`."""
    if not (present := [value for value in values if value is not None]):
        return None
    if all(isinstance(value, pd.Categorical) for value in present):
        return pd.api.types.union_categoricals(present, ignore_order=len(present) > 1)
    vectors = v.of_one_type(*map(_codes_of_factor, present))
    if isinstance(vectors[0], v.Logicals):
        return v.as_logicals(np.concatenate([v.as_numbers(vector) for vector in vectors]))
    return np.concatenate(vectors)


def _codes_of_factor(value: Value) -> Value:
    return (
        np.where(value.codes < 0, np.nan, value.codes + 1.0) if isinstance(value, pd.Categorical) else value
    )


def cbind(*columns: tuple[str, Value]) -> Value:
    """R's `cbind`, of values with their labels."""
    labelled = [
        pair
        for label, value in columns
        for pair in (value.items() if isinstance(value, pd.DataFrame) else [(label, value)])
        if pair[1] is not None
    ]
    vectors = [v.as_numbers(_codes_of_factor(value)) for _, value in labelled]
    v.checked_length(max(map(len, vectors)) * len(vectors) / 10)
    return pd.DataFrame(np.column_stack(v.recycled(*vectors)), columns=[label for label, _ in labelled])


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    condition = v.as_logicals(test)
    size, truth = len(condition), condition.to_numpy(bool, na_value=False)
    # A branch that is never taken has no say in the type.
    taken = [truth.any(), (~truth & ~condition.isna()).any()]
    branches = [
        v.stretched(_codes_of_factor(v.flat(branch)) if used else v.logicals([]), size)
        for branch, used in zip((yes, no), taken, strict=True)
    ]
    return v.take(combine(*branches), np.where(condition.isna(), -1, np.arange(size) + size * ~truth))


def _as_numeric(x: Value) -> Value:
    if not v.is_text(x):
        return v.as_numbers(_codes_of_factor(x))
    numbers = np.array([float(text) if _NUMBER.fullmatch(text or "") else np.nan for text in x])
    lost = np.isnan(numbers) & np.array(
        [(text or "").strip() not in ("", "NA", "NaN") for text in x], dtype=bool
    )
    if lost.any():
        warn(f"as.numeric() made text such as {x[lost][0]!r} missing, in {name_rows(lost)}.")
    return numbers


def _as_integer(x: Value) -> Value:
    numbers = np.trunc(_as_numeric(x))
    fits = np.abs(numbers) < 2**31
    return numbers.astype(np.int64) if fits.all() else np.where(fits, numbers, np.nan)


def _as_logical(x: Value) -> Value:
    if v.is_categories(x):
        return pd.array([_TRUTHS.get(text) for text in v.as_texts(x)], dtype="boolean")
    return v.as_logicals(x)


def _rep(x: Value, times: Value = None, *, each: Value = 1, length_out: Value = None) -> Value:
    vector, each = v.flat(x), v.checked_length(v.one("each", each))
    v.checked_length(len(vector) * each)
    positions = np.repeat(np.arange(len(vector)), each)
    if length_out is not None:
        return v.stretched(v.take(vector, positions), v.checked_length(v.one("length.out", length_out)))
    counts = np.ones(1) if times is None else np.trunc(v.as_numbers(times))
    if len(counts) not in (1, len(positions)) or (counts < 0).any():
        raise InputError("`times` must be one count, or one for each element.")
    size = v.checked_length(counts[0] * len(positions) if len(counts) == 1 else counts.sum())
    return v.take(
        vector, np.resize(positions, size) if len(counts) == 1 else positions.repeat(counts.astype(int))
    )


def _seq(from_: Value = None, to: Value = None, by: Value = None, length_out: Value = None) -> Value:
    if to is None and by is None and length_out is None:
        return _seq_along(from_) if len(v.flat(from_)) != 1 else BINARY[":"](1, from_)
    first = 1.0 if from_ is None else float(v.one("from", from_))
    if length_out is not None:
        size = v.checked_length(np.ceil(v.one("length.out", length_out)))
        if to is None:
            return first + np.arange(size) * (1 if by is None else v.one("by", by))
        if by is not None or from_ is None:
            raise InputError("With `length.out`, give seq() `from` and either `to` or `by`.")
        return np.linspace(first, v.one("to", to), size)
    if by is None:
        return BINARY[":"](first, to)
    last, step = float(v.one("to", to)), float(v.one("by", by))
    if step * (last - first) < 0:
        raise InputError("`by` has the wrong sign.")
    numbers = first + np.arange(v.checked_length(np.divide(last - first, step) + 1 + 1e-10)) * step
    return np.minimum(numbers, last) if step > 0 else np.maximum(numbers, last)


def _seq_along(along_with: Value) -> Value:
    return np.arange(1, len(v.flat(along_with)) + 1)


def _duplicated(x: Value) -> Value:
    return v.logicals(first_matches(x, x) != np.arange(len(v.flat(x))))


def _sort_keys(x: Value) -> Any:
    return _codes_of_factor(as_factor(x)) if v.is_categories(x) else v.as_numbers(x)


def _order(*keys: Value, decreasing: Value = False) -> Value:
    sign = -1 if v.truth("decreasing", decreasing) else 1
    return np.lexsort([sign * _sort_keys(key) for key in reversed(keys)]) + 1


def _sort(x: Value, decreasing: Value = False) -> Value:
    ordered = v.take(v.flat(x), _order(x, decreasing=decreasing) - 1)
    return ordered[~pd.isna(ordered)]


def _rank(x: Value) -> Value:
    ranks = pd.Series(_sort_keys(x)).rank().to_numpy()
    missing = np.isnan(ranks)
    return np.where(missing, (~missing).sum() + np.cumsum(missing), ranks)


def _match(x: Value, table: Value) -> Value:
    return v.take(_seq_along(table), first_matches(x, table))


def _complete_cases(*columns: Value) -> Value:
    gaps = [np.asarray(pd.isna(column)).reshape(len(column), -1).any(axis=1) for column in columns]
    return v.logicals(~np.any(gaps, axis=0))


def _ave(x: Value, *groups: Value, FUN: Callable[..., Value] | None = None) -> Value:
    if FUN is not None and not callable(FUN):
        raise InputError("`FUN` must be the name of a function, such as mean.")
    result = v.as_numbers(x).copy()
    keys = {at: as_factor(v.recycled(x, group)[1]).codes for at, group in enumerate(groups or [np.zeros(1)])}
    for rows in pd.DataFrame(keys).groupby(list(keys)).indices.values():
        if all(codes[rows[0]] >= 0 for codes in keys.values()):
            result[rows] = result[rows].mean() if FUN is None else v.as_numbers(FUN(result[rows]))
    return result


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "I": lambda x: x,
    "c": combine,
    "cbind": cbind,
    "ifelse": _ifelse,
    "rep": _rep,
    "seq": _seq,
    "seq_along": _seq_along,
    "seq_len": lambda length_out: np.arange(1, v.checked_length(v.one("length.out", length_out)) + 1),
    "length": lambda x: np.array([len(v.flat(x))]),
    "rev": lambda x: v.flat(x)[::-1],
    "sort": _sort,
    "order": _order,
    "rank": _rank,
    "unique": lambda x: v.flat(x)[~_duplicated(x).to_numpy(bool)],
    "duplicated": _duplicated,
    "match": _match,
    "which": lambda x: np.flatnonzero(v.as_logicals(x).to_numpy(bool, na_value=False)) + 1,
    "ave": _ave,
    "xor": lambda x, y: BINARY["!="](v.as_logicals(x), v.as_logicals(y)),
    "is.element": lambda el, table: BINARY["%in%"](el, table),
    "is.na": lambda x: v.logicals(pd.isna(v.flat(x))),
    "is.finite": lambda x: v.logicals(np.isfinite(v.as_numbers(x))),
    "is.infinite": lambda x: v.logicals(np.isinf(v.as_numbers(x))),
    "complete.cases": _complete_cases,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": _as_integer,
    "as.Date": as_date,
    "as.logical": _as_logical,
    "as.character": lambda x: v.as_texts(x),
}
