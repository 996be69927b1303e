"""A stored call spelled as a self-contained R script."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import as_frame
from pymasem.core.call import Call, call_of, mirror_of
from pymasem.core.checks import load_in_r, r_value
from pymasem.core.code import Apply, Code, Matrix, UserCode
from pymasem.errors import InputError
from pymasem.rlang import literals
from pymasem.rlang.names import r_name, same_but_for_case

RESULT = "x"
_IN_BASE_R = ("base", "stats")
# psychmeta is never attached, because attaching it starts an online version check.
_ATTACHED = ("metafor", "metaSEM")
_FUNCTIONS = {
    "exp": "exp",
    "log": "log",
    "sqrt": "sqrt",
    "tanh": "tanh",
    "arctanh": "atanh",
    "atanh": "atanh",
}
_FUNCTIONS |= {"expit": "plogis", "logit": "qlogis", "ndtr": "pnorm", "ndtri": "qnorm", "expm1": "expm1"}
_INLINE_WIDTH = 60


class Script:
    """The R statements that repeat a call, with the calls and data that it rests on."""

    def __init__(self, call: Call) -> None:
        self.packages: set[str] = set()
        self._statements: list[str] = []
        self._taken = {RESULT} | _column_names(call)
        self._fits: dict[int, str] = {}
        self._data: dict[str, str] = {}
        self._columns: list[str] = []
        self._statements.append(f"{RESULT} <- {self._call(call)}")

    def __str__(self) -> str:
        libraries = [f"library({package})" for package in _ATTACHED if package in self.packages]
        return "\n\n".join(filter(None, ["\n".join(libraries), *self._statements])) + "\n"

    def _call(self, call: Call) -> str:
        mirror = call.mirror
        given = {name: value for name, value in call.arguments.items() if name not in mirror.omit}
        given = {name: value for name, value in given.items() if not _is_default_none(call, name, value)}
        if isinstance(given.get("data"), Mapping) or hasattr(given.get("data"), "get_columns"):
            given["data"] = as_frame(given["data"])
        outer, self._columns = (
            self._columns,
            [str(name) for name in getattr(given.get("data"), "columns", [])],
        )
        adapted = mirror.adapt(given) if mirror.adapt else given
        text = self._apply(adapted if isinstance(adapted, Apply) else _application(call, adapted), hoist=True)
        self._columns = outer
        return text

    def _apply(self, call: Apply, hoist: bool = False) -> str:
        if call.function == "{":
            statements = "\n".join(map(self._value, call.positional)).replace("\n", "\n  ")
            return f"{{\n  {statements}\n}}"
        package, _, name = call.function.rpartition("::")
        if package and package not in _IN_BASE_R:
            self.packages.add(package)
        spell = self._argument if hoist else lambda _, value: self._value(value)
        parts = [spell("values", value) for value in call.positional]
        parts += [f"{literals.argument_name(key)} = {spell(key, value)}" for key, value in call.named.items()]
        prefix = "" if package in ("", *_IN_BASE_R, *_ATTACHED) else f"{package}::"
        return literals.call_text(prefix + literals.symbol(name), parts)

    def _argument(self, name: str, value: Any) -> str:
        """Long data get a statement of their own, so that the call stays readable."""
        text = self._value(value)
        if len(text) <= _INLINE_WIDTH or _mentions_columns(value):
            return text
        if text not in self._data:
            self._data[text] = self._assign("dat" if name == "data" else f"{name}.values", text)
        return self._data[text]

    def _assign(self, stem: str, text: str) -> str:
        """Store under a name that no column of the data would mask."""
        name, count = stem, 1
        while name in self._taken:
            count += 1
            name = f"{stem}{count}"
        self._taken.add(name)
        self._statements.append(f"{literals.symbol(name)} <- {text}")
        return literals.symbol(name)

    def _value(self, value: Any) -> str:
        load_in_r(type(value))
        value = r_value(value)
        match value:
            case Code(text):
                return text
            case UserCode(text):
                return self._user_code(text)
            case Apply():
                return self._apply(value)
            case Matrix(values):
                return literals.matrix_literal(values)
            case pd.DataFrame():
                return literals.frame_literal(value)
        if hasattr(type(value), "_call"):
            return self._fit(value)
        return self._function(value) if callable(value) else self._plain(value)

    def _plain(self, value: Any) -> str:
        if value is None:
            return "NULL"
        if isinstance(value, Mapping):
            return self._apply(Apply("list", **{str(key): item for key, item in value.items()}))
        if hasattr(value, "tocoo"):
            cells = value.tocoo()
            parts = {"i": cells.row + 1, "j": cells.col + 1, "x": cells.data, "dims": cells.shape}
            return self._apply(Apply("Matrix::sparseMatrix", **parts))
        if isinstance(value, list | tuple) and not (_all_scalars(value) or _are_rows(value)):
            return self._apply(Apply("list", *value))
        return self._array(value)

    def _array(self, value: Any) -> str:
        dimensions = np.ndim(value)
        if dimensions == 0:
            if not (pd.api.types.is_scalar(value) or isinstance(value, np.ndarray)):
                raise InputError(f"{value!r} cannot be written in R. Pass numbers, text or tables.")
            return literals.scalar_literal(np.asarray(value, dtype=object).item())
        if dimensions > 2:
            return self._apply(Apply("list", *value))
        return literals.vector_literal(value) if dimensions == 1 else literals.matrix_literal(value)

    def _user_code(self, text: str) -> str:
        if column := text if text in self._columns else same_but_for_case(text, self._columns):
            return literals.symbol(column)
        from pymasem.rlang.deparse import safe_code

        return safe_code(text, self._columns)

    def _fit(self, result: Any) -> str:
        if id(result) not in self._fits:
            self._fits[id(result)] = self._assign("fit", self._call(required_call(result)))
        return self._fits[id(result)]

    def _function(self, function: Any) -> str:
        if (mirror := mirror_of(function)) and mirror.package:
            self.packages.add(mirror.package)
            return f"{mirror.package}::{mirror.name}"
        name = getattr(function, "__name__", repr(function))
        if name in _FUNCTIONS and (isinstance(function, np.ufunc) or inspect.isbuiltin(function)):
            return _FUNCTIONS[name]
        raise InputError(
            f"The Python function {name} cannot be written in R. Use np.exp, np.tanh or a transf_* function."
        )


def required_call(result: object) -> Call:
    """The call that made a result, or an error that says why there is none."""
    if (call := call_of(result)) is None:
        raise InputError(
            f"This {type(result).__name__} does not come straight from a pymasem function, so there is "
            "no call to repeat in R. Pass the unchanged result, or for a plain value a function: "
            "`verify(lambda: var_error_r(0.3, 100))`."
        )
    return call


def _application(call: Call, arguments: dict[str, Any]) -> Apply:
    mirror = call.mirror
    if mirror.package is None:
        raise InputError(f"{mirror.name}() has no counterpart in R.")
    named = {k: UserCode(v) if k in mirror.code and isinstance(v, str) else v for k, v in arguments.items()}
    rest = named.pop("*", ())
    # R's generics and their methods name the model argument in many ways.
    first = next(iter(inspect.signature(call.function).parameters), "")
    by_position = first in named and (rest or mirror.package in _IN_BASE_R or _is_result(named[first]))
    leading = [named.pop(first)] if by_position else []
    dots = mirror.package != "psychmeta"
    renamed = {r_name(name, dots): value for name, value in named.items()}
    return Apply(f"{mirror.package}::{mirror.name}", *leading, *rest, **renamed)


def _is_result(value: Any) -> bool:
    return hasattr(type(value), "_call")


def _is_default_none(call: Call, name: str, value: Any) -> bool:
    """None stands for an argument left out, which R tells from NULL."""
    parameter = inspect.signature(call.function).parameters.get(name)
    return value is None and (parameter is None or parameter.default is None)


def _column_names(call: Call) -> set[str]:
    data = call.arguments.get("data")
    names = {str(name) for name in (data if isinstance(data, Mapping) else getattr(data, "columns", []))}
    earlier = filter(None, map(call_of, [*call.arguments.values(), *call.arguments.get("*", ())]))
    return names.union(*map(_column_names, earlier))


def _mentions_columns(value: Any) -> bool:
    if isinstance(value, Code | UserCode):
        return True
    if isinstance(value, Apply):
        return _mentions_columns([*value.positional, *value.named.values()])
    if isinstance(value, Mapping):
        return _mentions_columns(list(value.values()))
    return type(value) in (list, tuple) and any(map(_mentions_columns, value))


def _all_scalars(values: Any) -> bool:
    return all(item is None or pd.api.types.is_scalar(item) for item in values)


def _are_rows(values: Any) -> bool:
    is_row = all(type(row) in (list, tuple) and _all_scalars(row) for row in values)
    return is_row and len({len(row) for row in values}) == 1
