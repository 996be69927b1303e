"""What the transformations share: checked arguments in, and values of the same shape out."""

from collections.abc import Callable, Mapping
from typing import Any, Concatenate, Protocol, TypeAlias, TypeVar, cast, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice, common_length, floats
from pymasem.core.call import P
from pymasem.errors import InputError
from pymasem.metafor._model.options import transformed
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import refuse

Transformed: TypeAlias = float | Floats | pd.Series | pd.DataFrame
Labelled = TypeVar("Labelled", pd.Series, pd.DataFrame)

_POSITIVE = (lambda values: values <= 0, "must be positive")
_SHARE = (lambda values: (values < 0) | (values > 1), "must be from 0 to 1")
_NOT_NEGATIVE = (lambda values: values < 0, "must not be negative")
_RULES: dict[str, tuple[Callable[[Floats], Any], str]] = {
    **dict.fromkeys(("ni", "n1i", "n2i", "ti"), _POSITIVE),
    **dict.fromkeys(("pi", "pc"), _SHARE),
    **dict.fromkeys(("tau2", "sd"), _NOT_NEGATIVE),
}


class SameShape(Protocol[P]):
    """A transformation, whose result has the form of its first argument."""

    @overload
    def __call__(self, xi: float, *args: P.args, **kwargs: P.kwargs) -> float: ...
    @overload
    def __call__(self, xi: Labelled, *args: P.args, **kwargs: P.kwargs) -> Labelled: ...
    @overload
    def __call__(self, xi: ArrayLike, *args: P.args, **kwargs: P.kwargs) -> Floats: ...


def same_shape(function: Callable[Concatenate[ArrayLike, P], Transformed]) -> SameShape[P]:
    """Give a transformation those overloads."""
    return cast(SameShape[P], function)


def elementwise(formula: Callable[..., Any], xi: Any, **others: Any) -> Transformed:
    """Apply a formula: a number gives a number, pandas keeps its labels, and the undefined is nan."""
    x = floats("xi", xi, "element")
    given = {name: _checked(name, value) for name, value in others.items() if value is not None}
    common_length({name: values.reshape(-1) for name, values in {"xi": x, **given}.items()})
    with np.errstate(all="ignore"):
        result = np.asarray(formula(x, *(given.get(name) for name in others)), dtype=float)
    if isinstance(xi, pd.Series) and result.shape == xi.shape:
        return pd.Series(result, index=xi.index, name=xi.name)
    if isinstance(xi, pd.DataFrame):
        return pd.DataFrame(result, index=xi.index, columns=xi.columns)
    return result if result.ndim else float(result)


def _checked(name: str, value: Any) -> Floats:
    values = floats(name, value, "element")
    if name in _RULES:
        is_bad, rule = _RULES[name]
        refuse(name, values, is_bad(values), rule, unit="element")
    return values


def read_targs(targs: Any, needed: str, *optional: str) -> dict[str, Floats]:
    """The further arguments of a transformation, as a dict or as the value of the needed one."""
    given = targs if isinstance(targs, Mapping) else {needed: targs}
    if given.get(needed) is None:
        raise InputError(f"This transformation needs `{needed}`. Pass `targs={{{needed!r}: ...}}`.")
    return {
        choice("targs", name, (needed, *optional)): _checked(name, value) for name, value in given.items()
    }


def row_by_row(transf: Any, values: Floats, arguments: Mapping[str, Any]) -> Floats:
    """Apply a function with further arguments, of which those as long as `values` belong to the rows."""
    if not arguments or not callable(transf):
        return transformed(values, transf)
    if hasattr(transf, "__mirror__"):
        return np.asarray(transf(values, **arguments))
    by_row = {name: list(value) for name, value in arguments.items() if np.shape(value) == values.shape}
    rows = (
        {**arguments, **{name: column[at] for name, column in by_row.items()}} for at in range(values.size)
    )
    with np.errstate(all="ignore"):
        return np.array([transf(value, **row) for value, row in zip(values, rows, strict=True)], dtype=float)
