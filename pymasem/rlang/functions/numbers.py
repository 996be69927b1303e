"""R's functions of numbers: element by element, and summaries."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.rlang.functions import values as v
from pymasem.rlang.functions.operators import arithmetic
from pymasem.rlang.functions.values import Value
from pymasem.rlang.functions.vectors import combine

_OF_ONE_NUMBER: dict[str, Callable[..., Floats]] = {
    "abs": np.abs, "sign": np.sign, "sqrt": np.sqrt, "exp": np.exp, "expm1": np.expm1, "log2": np.log2,
    "log10": np.log10, "log1p": np.log1p, "floor": np.floor, "ceiling": np.ceil, "trunc": np.trunc,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "asinh": np.arcsinh, "acosh": np.arccosh,
    "atanh": np.arctanh, "gamma": special.gamma, "lgamma": special.gammaln,
    "plogis": special.expit, "qlogis": special.logit,
}  # fmt: skip


def rounded(number: float, digits: int) -> float:
    """R's `round`: the nearer in double precision of the two candidates, and the even one on a tie."""
    if not np.isfinite(number) or number == 0 or digits > 15 - np.log10(abs(number)):
        return number
    unit = Fraction(10) ** -max(digits, -307)
    steps = Fraction(abs(number)) // unit
    low, high = (float(min(step * unit, Fraction(np.finfo(float).max))) for step in (steps, steps + 1))
    below, above = abs(number) - low, high - abs(number)
    return float(np.copysign(low if below < above or (below == above and steps % 2 == 0) else high, number))


def _round(x: Value, digits: Value = 0) -> Value:
    places = int(v.one("digits", digits))
    return arithmetic(np.vectorize(lambda n: rounded(n, places), otypes=[float]) if places else np.rint, x)


def _elementwise(function: Callable[..., Floats]) -> Callable[[Value], Value]:
    return lambda x: arithmetic(function, x)


def _log(x: Value, base: Value = None) -> Value:
    if base is None:
        return arithmetic(np.log, x)
    exact = {2: np.log2, 10: np.log10}.get(v.one("base", base))
    return arithmetic(exact, x) if exact else arithmetic(lambda x, base: np.log(x) / np.log(base), x, base)


def _tail(lower_tail: Value) -> int:
    return 1 if v.truth("lower.tail", lower_tail) else -1


def _pnorm(q: Value, *, lower_tail: Value = True) -> Value:
    return arithmetic(lambda q: special.ndtr(_tail(lower_tail) * q), q)


def _qnorm(p: Value, *, lower_tail: Value = True) -> Value:
    return arithmetic(lambda p: np.asarray(_tail(lower_tail) * special.ndtri(p)), p)


def _pt(q: Value, df: Value, *, lower_tail: Value = True) -> Value:
    return arithmetic(lambda q, df: special.stdtr(df, _tail(lower_tail) * q), q, df)


def _qt(p: Value, df: Value, *, lower_tail: Value = True) -> Value:
    def quantile(p: Floats, df: Floats) -> Floats:
        return np.where(p == 0, -np.inf, special.stdtrit(df, p)) * _tail(lower_tail)

    return arithmetic(quantile, p, df)


def _parallel(strict: np.ufunc, lenient: np.ufunc, /, *values: Value, na_rm: Value = False) -> Value:
    extreme = lenient if v.truth("na.rm", na_rm) else strict
    return arithmetic(lambda *vectors: reduce(extreme, vectors), *values)


def _summarise(statistic: Callable[[Floats], Any], fewest: int, x: Value, na_rm: Value) -> Value:
    numbers = v.as_numbers(x)
    if v.truth("na.rm", na_rm):
        numbers = numbers[~np.isnan(numbers)]
    return np.array([statistic(numbers) if len(numbers) >= fewest else np.nan], dtype=float)


def _of_all(statistic: Callable[[Floats], Any]) -> Callable[..., Value]:
    return lambda *values, na_rm=False: _summarise(statistic, 0, combine(*values), na_rm)


def _of_one(statistic: Callable[[Floats], Any], fewest: int) -> Callable[..., Value]:
    return lambda x, *, na_rm=False: _summarise(statistic, fewest, x, na_rm)


def _mean(numbers: Floats) -> float:
    # As in R, a second pass in extended precision makes the mean of equal numbers that number.
    wide = numbers.astype(np.longdouble)
    first = wide.mean()
    return float(first + (wide - first).mean() if np.isfinite(first) else first)


def _weighted_mean(x: Value, w: Value, *, na_rm: Value = False) -> Value:
    numbers, weights = v.as_numbers(x), v.as_numbers(w)
    if len(numbers) != len(weights):
        raise InputError("`x` and `w` must have the same length.")
    used = (weights != 0) & ~(np.isnan(numbers) & v.truth("na.rm", na_rm))
    return np.array([(numbers * weights)[used].sum() / weights[used].sum()])


def _quantile(x: Value, probs: Value = None, na_rm: Value = False) -> Value:
    numbers = v.as_numbers(x)
    if np.isnan(numbers).any() and not v.truth("na.rm", na_rm):
        raise InputError("quantile() met missing values. Add `na.rm = TRUE`.")
    return np.quantile(
        numbers[~np.isnan(numbers)], np.arange(5) / 4 if probs is None else v.as_numbers(probs)
    )


def _any_or_all(method: str, /, *values: Value, na_rm: Value = False) -> Value:
    verdict = getattr(v.as_logicals(combine(*values)), method)(skipna=v.truth("na.rm", na_rm))
    return pd.array([verdict], dtype="boolean")


def _by_row(method: str, x: Value, na_rm: Value = False) -> Value:
    if not isinstance(x, pd.DataFrame):
        raise InputError("A matrix is needed here, such as cbind(a, b).")
    return getattr(x, method)(axis=1, skipna=v.truth("na.rm", na_rm)).to_numpy()


ELEMENTWISE: dict[str, Callable[..., Value]] = {
    **{name: _elementwise(function) for name, function in _OF_ONE_NUMBER.items()},
    "log": _log,
    "round": _round,
    "pnorm": _pnorm,
    "qnorm": _qnorm,
    "pt": _pt,
    "qt": _qt,
    "pmin": partial(_parallel, np.minimum, np.fmin),
    "pmax": partial(_parallel, np.maximum, np.fmax),
    "cumsum": lambda x: np.cumsum(v.as_numbers(x)),
    "rowSums": partial(_by_row, "sum"),
    "rowMeans": partial(_by_row, "mean"),
}
SUMMARIES: dict[str, Callable[..., Value]] = {
    "sum": _of_all(lambda x: x.sum(dtype=np.longdouble)),
    "prod": _of_all(np.prod),
    "min": _of_all(partial(np.min, initial=np.inf)),
    "max": _of_all(partial(np.max, initial=-np.inf)),
    "mean": _of_one(_mean, 1),
    "median": _of_one(np.median, 1),
    "var": _of_one(partial(np.var, ddof=1), 2),
    "sd": _of_one(partial(np.std, ddof=1), 2),
    "weighted.mean": _weighted_mean,
    "quantile": _quantile,
    "any": partial(_any_or_all, "any"),
    "all": partial(_any_or_all, "all"),
}
