"""R's functions that code a predictor: factors, intervals, polynomials and standard scores.

Most learn something from the data, such as the levels or the centre. They return a coder, which
is applied to those data and later to new ones.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.rlang.factors import as_factor, relabelled
from pymasem.rlang.functions import values as v
from pymasem.rlang.functions.operators import first_matches
from pymasem.rlang.functions.values import Value
from pymasem.rlang.names import suggest

MAX_DEGREE = 94
_MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class _Levels:
    """Codes by known levels; a value outside them is NA only where the user listed the levels."""

    levels: Value
    labels: tuple[str, ...]
    ordered: bool
    listed: bool = False

    def __call__(self, x: Value) -> Value:
        found = v.as_texts(x)
        codes = first_matches(found, self.levels)
        if not self.listed and (new := (codes < 0) & ~pd.isna(found)).any():
            raise InputError(f"The level {found[new][0]!r} is new. {suggest(found[new][0], self.levels)}")
        return relabelled(codes, self.labels, self.ordered)


def levels_of(factor: pd.Categorical) -> _Levels:
    """The coder that gives other values the levels of this factor."""
    return _Levels(v.texts(factor.categories), tuple(factor.categories), bool(factor.ordered))


def _factor(x: Value, levels: Value = None, labels: Value = None, *, ordered: Value = None) -> _Levels:
    found = as_factor(v.flat(x)).remove_unused_categories()
    known = v.texts(found.categories) if levels is None else v.as_texts(levels)
    known = known[~pd.isna(known)]
    if len(set(known)) < len(known):
        raise InputError("`levels` names a level twice.")
    names = known if labels is None else v.as_texts(labels)
    if len(names) == 1 != len(known):
        names = v.texts(f"{names[0]}{at + 1}" for at in range(len(known)))
    if len(names) != len(known):
        raise InputError(f"There are {len(names)} labels for {len(known)} levels. Give one label for each.")
    is_ordered = bool(found.ordered) if ordered is None else v.truth("ordered", ordered)
    return _Levels(known, tuple(names), is_ordered, listed=levels is not None)


def _relevel(x: Value, ref: Value) -> _Levels:
    if not v.is_categories(x) or (factor := as_factor(x)).ordered:
        raise InputError("relevel() needs a factor without an order. Write relevel(factor(x), ...).")
    levels, first = list(factor.categories), v.one("ref", ref)
    if not isinstance(first, str) and 1 <= first <= len(levels):
        first = levels[int(first) - 1]
    if first not in levels:
        raise InputError(f"`ref` is {first!r}, which is not a level. {suggest(str(first), levels)}")
    return levels_of(factor.reorder_categories([first, *(level for level in levels if level != first)]))


def _interaction(*factors: Value, drop: Value = False, sep: Value = ".") -> Value:
    parts = [as_factor(factor) for factor in reversed(v.recycled(*factors))]
    shape = [len(part.categories) for part in parts]
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise InputError(f"The factors have over {_MOST_CELLS:,} combinations. Use paste() instead.")
    cells = itertools.product(*(part.categories for part in parts))
    labels = [str(v.one("sep", sep)).join(reversed(cell)) for cell in cells]
    codes = np.array([part.codes for part in parts], dtype=np.intp)
    crossed = relabelled(
        np.where((codes < 0).any(axis=0), -1, np.ravel_multi_index(codes, shape, "clip")), labels
    )
    return crossed.remove_unused_categories() if v.truth("drop", drop) else crossed


@dataclass(frozen=True)
class _Intervals:
    breaks: Floats
    labels: tuple[str, ...] | None
    right: bool
    include_lowest: bool
    ordered: bool

    def __call__(self, x: Value) -> Value:
        numbers, count = v.as_numbers(x), len(self.breaks) - 1
        codes = np.searchsorted(self.breaks, numbers, side="left" if self.right else "right") - 1
        if self.include_lowest:
            codes[numbers == self.breaks[0 if self.right else -1]] = 0 if self.right else count - 1
        codes[codes >= count] = -1
        if self.labels is None:
            return v.take(np.arange(1, count + 1), codes)
        return relabelled(codes, self.labels, self.ordered)


def _cut(
    x: Value,
    breaks: Value,
    labels: Value = None,
    include_lowest: Value = False,
    right: Value = True,
    dig_lab: Value = 3,
    ordered_result: Value = False,
) -> _Intervals:
    limits = _break_points(v.as_numbers(x), v.as_numbers(breaks))
    right, include_lowest = v.truth("right", right), v.truth("include.lowest", include_lowest)
    names: tuple[str, ...] | None = None
    if labels is None:
        names = _interval_labels(limits, min(int(v.one("dig.lab", dig_lab)), 50), right, include_lowest)
    elif not isinstance(labels, v.Logicals) or v.truth("labels", labels):
        names = tuple(v.as_texts(labels))
    if names is not None and len(names) != len(limits) - 1:
        raise InputError(f"There are {len(names)} labels for {len(limits) - 1} intervals. Give one for each.")
    return _Intervals(limits, names, right, include_lowest, v.truth("ordered_result", ordered_result))


def _break_points(x: Floats, breaks: Floats) -> Floats:
    if len(breaks) > 1:
        if len(np.unique(breaks)) < len(breaks) or np.isnan(breaks).any():
            raise InputError("`breaks` must all differ, and none may be missing.")
        return np.sort(breaks)
    if not 2 <= v.one("breaks", breaks) <= len(x) + 1000:
        raise InputError("`breaks` must be the limits of the intervals, or their number: at least 2.")
    low, high = np.min(x[~np.isnan(x)]), np.max(x[~np.isnan(x)])
    margin = (high - low or abs(low) or 1) / 1000
    if low == high:
        return np.linspace(low - margin, high + margin, int(breaks[0]) + 1)
    return np.concatenate([[low - margin], np.linspace(low, high, int(breaks[0]) + 1)[1:-1], [high + margin]])


def _interval_labels(limits: Floats, fewest: int, right: bool, include_lowest: bool) -> tuple[str, ...]:
    for digits in range(fewest, max(12, fewest) + 1):
        shown = [f"{limit + 0.0:.{digits}g}".replace("inf", "Inf") for limit in limits]
        if len(set(shown)) == len(shown):
            break
    else:
        return tuple(f"Range_{at}" for at in range(1, len(limits)))
    shown = [" Inf" if text == "Inf" else text for text in shown]
    labels = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in itertools.pairwise(shown)]
    if include_lowest:
        at = 0 if right else -1
        labels[at] = f"[{labels[at][1:-1]}]"
    return tuple(labels)


@dataclass(frozen=True)
class Polynomials:
    """Orthonormal polynomials by their three-term recurrence, or plain powers if that is empty."""

    degree: int
    centres: tuple[float, ...] = ()
    norms: tuple[float, ...] = ()

    def __call__(self, x: Value) -> Value:
        numbers = v.as_numbers(x)
        columns = [np.zeros_like(numbers), np.ones_like(numbers)]
        for at in range(self.degree):
            if self.centres:
                raised = (numbers - self.centres[at]) * columns[-1] - self.norms[at] * columns[-2]
                columns.append(raised / self.norms[at + 1])
            else:
                columns.append(numbers ** (at + 1))
        matrix = np.column_stack(columns[2:]) / (self.norms[0] if self.centres else 1)
        return pd.DataFrame(matrix, columns=[str(at + 1) for at in range(self.degree)])


def orthogonal_polynomials(x: Floats, degree: int) -> Polynomials:
    """The polynomials that are orthonormal over the points `x`."""
    centres, norms = [], [float(np.sqrt(len(x)))]
    before, current = np.zeros_like(x), np.ones_like(x) / norms[0]
    for _ in range(degree):
        centres.append(float(x @ current**2))
        raised = (x - centres[-1]) * current - norms[-1] * before
        norms.append(float(np.linalg.norm(raised)))
        before, current = current, raised / norms[-1]
    return Polynomials(degree, tuple(centres), tuple(norms))


def _poly(x: Value, *more: Value, degree: Value = 1, raw: Value = False) -> Polynomials:
    if len(more) > 1 or (more and len(v.flat(more[0])) != 1):
        raise InputError("poly() takes one variable here. Write poly(x, 2) * poly(z, 2), and name `raw`.")
    numbers, highest = v.as_numbers(x), v.one("degree", more[0] if more else degree)
    if not 1 <= highest <= MAX_DEGREE:
        raise InputError(f"`degree` must be from 1 to {MAX_DEGREE}.")
    v.checked_length(len(numbers) * highest / 10)
    if v.truth("raw", raw):
        return Polynomials(int(highest))
    if not np.isfinite(numbers).all():
        raise InputError("poly() met missing values. Drop those studies first, or add `raw = TRUE`.")
    if highest >= len(np.unique(numbers)):
        raise InputError("`degree` must be less than the number of distinct values.")
    return orthogonal_polynomials(numbers, int(highest))


@dataclass(frozen=True)
class _Scaling:
    centre: Any
    spread: Any

    def __call__(self, x: Value) -> Value:
        return (_as_matrix(x) - self.centre) / self.spread


def _as_matrix(x: Value) -> pd.DataFrame:
    return x if isinstance(x, pd.DataFrame) else pd.DataFrame({"": v.as_numbers(x)})


def _scale(x: Value, center: Value = True, scale: Value = True) -> _Scaling:
    def chosen(name: str, option: Value, computed: Any, neutral: float) -> Any:
        if isinstance(option, bool | v.Logicals):
            return computed.to_numpy() if v.truth(name, option) else neutral
        return v.as_numbers(option)

    matrix = _as_matrix(x)
    centre = chosen("center", center, matrix.mean(), 0.0)
    spread = np.sqrt(((matrix - centre) ** 2).sum() / np.maximum(matrix.count() - 1, 1))
    return _Scaling(centre, chosen("scale", scale, spread, 1.0))


CODERS: dict[str, Callable[..., Callable[[Value], Value]]] = {
    "factor": _factor,
    "ordered": lambda x, levels=None, labels=None: _factor(x, levels, labels, ordered=True),
    "as.factor": lambda x: levels_of(as_factor(v.flat(x))),
    "droplevels": lambda x: _factor(x),
    "relevel": _relevel,
    "cut": _cut,
    "poly": _poly,
    "scale": _scale,
}
FUNCTIONS: dict[str, Callable[..., Value]] = {"interaction": _interaction}
