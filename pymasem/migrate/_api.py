"""pymasem's own functions and data sets, found by their R names."""

import inspect
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any

import pandas as pd

from pymasem import datasets
from pymasem.core.arguments import Column
from pymasem.core.call import mirror_of
from pymasem.core.result import NamedList, Table
from pymasem.migrate import _kinds as k
from pymasem.migrate._annotations import DTYPES, PACKAGES, hints, result_classes, with_subclasses
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import NUMERAL
from pymasem.rlang.names import python_name

# Where R reads `c(a, b)` as several columns, not as one long vector.
COLUMN_LISTS = frozenset({"moderators", "rvars"})
_HOMES_OF_GENERICS = ("base", "stats", "graphics")
_PLOTS = "pymasem.plots"
_METHODS = {"as_data_frame": "to_frame"}


@dataclass(frozen=True)
class Counterpart:
    """The pymasem function that stands for one of R's."""

    module: str
    name: str
    function: Callable[..., Any]

    @property
    def is_generic(self) -> bool:
        return self.function.__module__ == "pymasem.core.generics"

    @property
    def draws(self) -> bool:
        return self.function.__module__.startswith(_PLOTS)

    def declared_by(self, first: Kind) -> list[Callable[..., Any]]:
        """The methods of the first argument's own classes, without those of their subclasses."""
        methods = (_method(owner, _METHODS.get(self.name, self.name)) for owner in first.classes)
        return [method for method in methods if method is not None] if self.is_generic else []

    def implementations(self, first: Kind) -> list[Callable[..., Any]]:
        """The functions that may run when the first argument is of this kind."""
        if not self.is_generic:
            return [self.function]
        candidates = with_subclasses(first.classes) or result_classes()
        methods = (_method(owner, _METHODS.get(self.name, self.name)) for owner in candidates)
        return list(dict.fromkeys(method for method in methods if method is not None))


def counterpart(name: str, package: str | None, attached: Sequence[str]) -> Counterpart | None:
    """The function for `package::name`; without a package, the one attached last wins, as in R."""
    order = [package] if package in PACKAGES else [*reversed(attached), *PACKAGES]
    modules = [PACKAGES[each] for each in order if each in PACKAGES]
    for module in [*modules, _PLOTS, "pymasem.report"]:
        if python_name(name) not in import_module(module).__all__:
            continue
        function = getattr(import_module(module), python_name(name))
        found = Counterpart("pymasem", python_name(name), function)
        if inspect.isfunction(function) and package in (None, *PACKAGES, *_HOMES_OF_GENERICS):
            is_default = getattr(import_module("pymasem"), found.name, None) is function
            return found if is_default else replace(found, module=module)
    return None


def read_in_data(function: Callable[..., Any]) -> set[str]:
    """The parameters in which a bare name may be a column, by the function's record or annotations."""
    mirror = mirror_of(function)
    declared, column = hints(function), set(typing.get_args(Column))
    annotated = {name for name, hint in declared.items() if column <= set(typing.get_args(hint))}
    return set(mirror.code if mirror else ()) | annotated | (COLUMN_LISTS & declared.keys())


def _method(owner: type, name: str) -> Callable[..., Any] | None:
    for candidate in (f"_generic_{name}", name):
        method = inspect.getattr_static(owner, candidate, None)
        if inspect.isfunction(method) and method.__module__.startswith("pymasem"):
            return method
    return None


def is_plain_table(kind: Kind) -> bool:
    """Whether R's counterpart of a table from pymasem could be a matrix as well as a data frame."""
    return bool(kind.classes & {Table, pd.DataFrame})


def can_be_changed(kind: Kind) -> bool:
    return kind.shape is Shape.RESULT and any(hasattr(owner, "__setitem__") for owner in kind.classes)


def is_named_list(kind: Kind) -> bool:
    return (
        kind.shape is Shape.RESULT
        and bool(kind.classes)
        and all(issubclass(owner, NamedList) for owner in kind.classes)
    )


def dataset(name: str) -> Kind | None:
    """The kind of a bundled data set, if there is one of this name."""
    return (
        _dataset(python_name(name))
        if python_name(name) in set(datasets.__all__) - {"load", "source"}
        else None
    )


@cache
def _dataset(name: str) -> Kind:
    table = getattr(datasets, name)
    if not isinstance(table, pd.DataFrame):
        return k.FREE
    members = {
        label: Kind(
            Shape.SERIES,
            DTYPES.get(column.dtype.kind, Element.TEXT),
            bool(column.notna().all()),
            is_words=not column.astype(str).str.fullmatch(NUMERAL).any(),
        )
        for label, column in table.items()
    }
    return Kind(Shape.FRAME, members=members, closed=True)
