"""The arguments that metafor's functions share: `level`, `digits`, `btt`, `control` and `transf`."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats, Ints
from pymasem.rlang.names import python_name, suggest

DigitsArgument: TypeAlias = int | Mapping[str, int] | None
Transformation: TypeAlias = Callable[..., Any]

EQUAL_EFFECTS = ("EE", "FE", "CE")
_MOST_DIGITS = 50


def significance(level: Any, default: float = 0.05) -> float:
    """The two tails' area for a confidence level written as 95, 0.95 or 0.05."""
    if level is None:
        return default
    value = arguments.number("level", level, 0, 100)
    if value >= 1 or value == 0:
        return (100 - value) / 100
    return 1 - value if value > 0.5 else value


class Digits(NamedTuple):
    """The decimals printed for each kind of number."""

    est: int = 4
    se: int = 4
    test: int = 4
    pval: int = 4
    ci: int = 4
    var: int = 4
    sevar: int = 4
    fit: int = 4
    het: int = 4

    def updated(self, digits: "DigitsArgument | Digits") -> "Digits":
        """These digits, overridden by one number for all kinds or a dict for some."""
        if digits is None or isinstance(digits, Digits):
            return digits or self
        named = (
            dict(digits) if isinstance(digits, Mapping | pd.Series) else dict.fromkeys(self._fields, digits)
        )
        changes = {
            arguments.choice("digits", kind, self._fields, partial=True): arguments.integer(
                "digits", count, 0, _MOST_DIGITS
            )
            for kind, count in named.items()
        }
        changed = self._replace(**changes)
        return changed._replace(pval=max(changed.pval, 2))


DIGITS = Digits()


def tested_positions(value: Any, names: Sequence[str], intercept: bool, argument: str = "btt") -> Ints:  # noqa: PT028
    """The zero-based coefficients that `btt` picks: by position, name or pattern; by default the slopes."""
    if value is None:
        return np.arange(int(intercept and len(names) > 1), len(names))
    chosen = _matching(value, names, argument) if isinstance(value, str) else None
    picked = np.unique(arguments.positions(argument, value, names) if chosen is None else chosen)
    if not picked.size:
        raise InputError(f"`{argument}` selects no coefficient. {suggest(str(value), names)}")
    return picked


def _matching(pattern: str, names: Sequence[str], argument: str) -> Ints:
    """A pattern as in R's `grep`; text that matches nothing, such as 'factor(a)', is taken literally."""
    try:
        hits = [at for at, name in enumerate(names) if "[:" not in pattern and re.search(pattern, name)]
    except re.error:
        hits = []
    return np.array(hits or [at for at, name in enumerate(names) if pattern in name], dtype=np.intp)


def format_positions(tested: Ints) -> str:
    """Zero-based positions as R writes them: '2:4,6'."""
    runs = [
        [at + 1 for _, at in run] for _, run in groupby(enumerate(tested), lambda pair: pair[1] - pair[0])
    ]
    return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def one_or_each(argument: str, values: Any, count: int, unit: str) -> Any:
    """`count` values, where a single one stands for all."""
    if len(values) not in (1, count):
        raise InputError(f"`{argument}` has {len(values)} values. Give one, or one per {unit} ({count}).")
    return np.resize(values, count)


def two_limits(argument: str, value: Any) -> Floats:
    """A lower and an upper limit, given in either order; None sets none."""
    limits = np.array([-np.inf, np.inf]) if value is None else np.sort(arguments.numeric(argument, value))
    if len(limits) != 2 or np.isnan(limits).any():
        raise InputError(f"`{argument}` must be two numbers, not {value!r}.")
    return limits


def read_control(control: Any, known: Sequence[str]) -> dict[str, Any]:
    """A `control` dict under Python's spelling of its names; an unknown name is refused."""
    if control is None:
        return {}
    if not isinstance(control, Mapping):
        raise InputError(f"`control` must be a dict, not {type(control).__name__}.")
    return {arguments.choice("control", python_name(str(key)), known): item for key, item in control.items()}


def averages_over_heterogeneity(transf: Transformation | None) -> bool:
    """Whether this is one of the `transf_*_int` and `transf_*_mode` functions, which need tau^2."""
    return hasattr(transf, "__mirror__") and getattr(transf, "__name__", "").endswith(("_int", "_mode"))


def transformed(values: Floats, transf: Transformation, targs: Any = None) -> Floats:
    """Apply `transf`; a user's function gets one number at a time, as in R."""
    if not callable(transf):
        raise InputError(f"`transf` must be a function such as np.exp or transf_ztor, not {transf!r}.")
    extra = () if targs is None else (targs,)
    with np.errstate(all="ignore"):
        if isinstance(transf, np.ufunc):
            return np.asarray(transf(values, *extra[: transf.nin - 1]), dtype=float)
        if hasattr(transf, "__mirror__"):
            return np.asarray(transf(values, *extra), dtype=float).reshape(values.shape)
        results = arguments.floats("transf", [transf(value, *extra) for value in values], "row")
    if results.size != values.size:
        raise InputError("`transf` must return one number for each number that it is given.")
    return results.reshape(values.shape)


def transformed_interval(
    lower: Floats, upper: Floats, transf: Transformation, targs: Any = None
) -> tuple[Floats, Floats]:
    """Both bounds transformed, and put back in order if the function is decreasing."""
    low, high = transformed(lower, transf, targs), transformed(upper, transf, targs)
    return np.where(low > high, high, low), np.where(low > high, low, high)
