"""The table of translated functions."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from pymasem.migrate._context import Arguments, Context
from pymasem.migrate._python import Expr
from pymasem.rlang import syntax

# A handler that returns None leaves the call to pymasem's function of the same name.
Handler = Callable[[Arguments], Expr | None]
H = TypeVar("H", bound=Handler)

_BASE_PACKAGES = ("base", "stats", "utils")


class _Entry(NamedTuple):
    parameters: list[str]
    handler: Handler
    packages: tuple[str, ...]


_TABLE: dict[str, _Entry] = {}


def translates(names: str, parameters: str, packages: tuple[str, ...] = _BASE_PACKAGES) -> Callable[[H], H]:
    """Enter a handler for R functions that have these parameters, in R's order; both lists are spaced."""

    def enter(handler: H) -> H:
        _TABLE.update(dict.fromkeys(names.split(), _Entry(parameters.split(), handler, packages)))
        return handler

    return enter


def translate(context: Context, function: syntax.Name, call: syntax.Call) -> Expr | None:
    """The translation of a call, or None if the table does not have the function."""
    entry = _TABLE.get(function.name)
    if entry is None or function.package not in (None, *entry.packages):
        return None
    arguments = Arguments(context, function.name, entry.parameters, call)
    if (value := entry.handler(arguments)) is not None:
        arguments.refuse_unread()
    return value
