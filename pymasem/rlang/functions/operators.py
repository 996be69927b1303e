"""R's operators, with its recycling and its rules for NA."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats, Ints
from pymasem.rlang.dates import dates_from_text
from pymasem.rlang.factors import collation_key
from pymasem.rlang.functions import values as v
from pymasem.rlang.functions.values import Value


def arithmetic(function: Callable[..., Floats], /, *operands: Value) -> Value:
    """Apply a function of numbers element by element."""
    return v.shaped_like(function(*v.recycled(*map(v.as_numbers, operands))), *operands)


def _compare(relation: Callable[[Any, Any], Any], left: Value, right: Value) -> Value:
    if v.is_dates(left) or v.is_dates(right):
        left, right = (as_date(side) if v.is_categories(side) else side for side in (left, right))
    if v.is_categories(left) or v.is_categories(right):
        left, right = _ranks(left, right, by_order=relation not in (operator.eq, operator.ne))
    first, second = v.recycled(v.as_numbers(left), v.as_numbers(right))
    return v.logicals(relation(first, second), np.isnan(first) | np.isnan(second))


def as_date(x: Value) -> Value:
    """R's `as.Date` of text, or of dates with their times of day."""
    if v.is_dates(x):
        return x.astype("datetime64[D]").astype(x.dtype)
    return dates_from_text(v.as_texts(x))


def _ranks(left: Value, right: Value, by_order: bool) -> list[Floats]:
    """Numbers that compare as the text or the factors do."""
    sides = [v.as_texts(left), v.as_texts(right)]
    factors = [side for side in (left, right) if isinstance(side, pd.Categorical)]
    levels = list(pd.Series(np.concatenate(sides)).dropna().unique())
    if by_order and factors:
        if not all(factor.ordered and factor.dtype == factors[0].dtype for factor in factors):
            raise InputError("A factor's levels have no order to compare by. Use == or %in%, or ordered().")
        levels = list(factors[0].categories)
    elif by_order:
        levels.sort(key=collation_key)
    found = [pd.Index(levels, dtype=object).get_indexer(side) for side in sides]
    return [np.where(at < 0, np.nan, at) for at in found]


def _connect(connective: Callable[[Any, Any], Any], left: Value, right: Value) -> Value:
    return connective(*v.recycled(v.as_logicals(left), v.as_logicals(right)))


def _connect_single(connective: Callable[[Any, Any], Any], left: Value, right: Value) -> Value:
    if len(v.flat(left)) != 1 or len(v.flat(right)) != 1:
        raise InputError("&& and || take single values. Use & and | for columns.")
    return _connect(connective, left, right)


def first_matches(x: Value, table: Value) -> Ints:
    """The zero-based position in `table` of each element, or -1; NA matches NA."""
    sides = [side if v.is_text(side) else v.as_numbers(side) for side in v.of_one_type(table, x)]
    codes = pd.factorize(np.concatenate(sides))[0]
    size = len(sides[0])
    present, first = np.unique(codes[:size], return_index=True)
    position = np.full(len(codes) + 1, -1, dtype=np.intp)
    position[present] = first
    return np.asarray(position[codes[size:]])


def _sequence(start: Value, stop: Value) -> Value:
    if v.is_categories(start) or v.is_categories(stop):
        raise InputError("Outside a formula, `:` takes two numbers. Cross factors with interaction().")
    first, last = float(v.one("from", start)), float(v.one("to", stop))
    steps = np.arange(v.checked_length(abs(last - first) + 1 + 1e-10)) * (1 if last >= first else -1)
    return steps + (int(first) if first.is_integer() and abs(first) < 2**31 else first)


def _quotient(x: Floats, y: Floats) -> Floats:
    return np.where(np.isfinite(x) & (y != 0), np.floor_divide(x, y), x / y)


def picked(index: Value, size: int) -> Ints:
    """The zero-based positions that an index picks, with -1 where R gives NA."""
    if isinstance(index := v.flat(index), v.Logicals):
        wanted = v.stretched(index, max(size, len(index)) if len(index) else 0)
        positions = np.flatnonzero(wanted.to_numpy(bool, na_value=True))
        return np.where(wanted.isna()[positions] | (positions >= size), -1, positions)
    numbers = np.trunc(v.as_numbers(index))
    if (numbers < 0).any():
        if not (numbers <= 0).all():
            raise InputError("An index cannot mix negative positions with others.")
        return np.flatnonzero(~np.isin(np.arange(1, size + 1), -numbers))
    numbers = numbers[numbers != 0]
    return np.where(numbers <= size, numbers - 1, -1).astype(np.intp)


def subscript(target: Value, *indices: Value) -> Value:
    """`target[i]` or `matrix[i, j]`; an index that is left out is `...`."""
    if len(indices) == 2 and isinstance(target, pd.DataFrame):
        return _submatrix(target, *indices)
    if len(indices) > 1:
        raise InputError("A column takes one index.")
    if not indices or indices[0] is ...:
        return target
    return v.take(vector := v.flat(target), picked(indices[0], len(vector)))


def _submatrix(matrix: pd.DataFrame, *indices: Value) -> Value:
    rows, columns = (
        np.arange(size) if index is ... else picked(index, size)
        for index, size in zip(indices, matrix.shape, strict=True)
    )
    if (rows < 0).any() or (columns < 0).any():
        raise InputError("An index lies outside the matrix.")
    part = matrix.iloc[rows, columns].reset_index(drop=True)
    return v.flat(part) if 1 in part.shape else part


UNARY: dict[str, Callable[[Value], Value]] = {
    "-": partial(arithmetic, np.negative),
    "+": partial(arithmetic, np.positive),
    "!": lambda x: ~v.as_logicals(x),
}
BINARY: dict[str, Callable[[Value, Value], Value]] = {
    "+": partial(arithmetic, np.add),
    "-": partial(arithmetic, np.subtract),
    "*": partial(arithmetic, np.multiply),
    "/": partial(arithmetic, np.divide),
    "^": partial(arithmetic, np.power),
    "%%": partial(arithmetic, np.mod),
    "%/%": partial(arithmetic, _quotient),
    "==": partial(_compare, operator.eq),
    "!=": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "<=": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    ">=": partial(_compare, operator.ge),
    "&": partial(_connect, operator.and_),
    "|": partial(_connect, operator.or_),
    "&&": partial(_connect_single, operator.and_),
    "||": partial(_connect_single, operator.or_),
    "%in%": lambda x, table: v.logicals(first_matches(x, table) >= 0),
    ":": _sequence,
}
