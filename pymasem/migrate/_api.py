"""pymasem's own functions and results, read from their signatures and annotations."""

import inspect
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from pymasem import datasets
from pymasem.migrate import _kinds as k
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import NUMERAL
from pymasem.rlang.arguments import Column
from pymasem.rlang.call import Mirror
from pymasem.rlang.names import python_name
from pymasem.rlang.result import NamedList, Result, Table

PACKAGES = {"metafor": "pymasem.metafor", "metaSEM": "pymasem.metasem", "psychmeta": "pymasem.psychmeta"}
# Where R reads `c(a, b)` as several columns, not as one long vector.
COLUMN_LISTS = frozenset({"moderators", "rvars"})
_PLOTS = "pymasem.plots"
_METHODS = {"as_data_frame": "to_frame"}
_SCALARS = {bool: Element.LOGICAL, int: Element.INTEGER, float: Element.NUMBER, str: Element.TEXT}
_DTYPES = {"b": Element.LOGICAL, "i": Element.INTEGER, "f": Element.NUMBER, "U": Element.TEXT}
# An annotation does not give an array's rank. These, and the fields in capitals, may be matrices.
_MAY_BE_MATRICES = frozenset(
    {"vb", "va", "vvc", "vcov", "acov", "aCov", "hessian", "model_matrix", "weights"}
)
_GIVE_VECTORS = ("transf_", "coef", "fitted", "residuals", "hatvalues", "cooks_distance")
# Where an annotation is too wide, the usual kind. In the unusual case, the translation fails loudly.
_USUAL_VALUES = {
    "coef": Kind(Shape.SERIES, Element.NUMBER, named=True),
    "is_pd": Kind(Shape.VALUES, Element.LOGICAL),
    **dict.fromkeys(["vcov", "VarCorr"], Kind(Shape.LABELLED, Element.NUMBER)),
    **dict.fromkeys(["vcalc", "bldiag"], Kind(Shape.MATRIX, Element.NUMBER)),
    "vec2symMat": Kind(Shape.MATRIX),
}
_USUAL_FIELDS = {
    **dict.fromkeys(["tau2", "I2", "H2"], Kind(Shape.SCALAR, Element.NUMBER, complete=True)),
    **dict.fromkeys(["ddf", "dfs"], Kind(Shape.VALUES, Element.NUMBER)),
    "slab": Kind(Shape.VECTOR),
}


@dataclass(frozen=True)
class Counterpart:
    """The pymasem function that stands for one of R's."""

    module: str
    name: str
    function: Callable[..., Any]

    @property
    def is_generic(self) -> bool:
        return self.function.__module__ == "pymasem.rlang.generics"

    @property
    def draws(self) -> bool:
        return self.function.__module__.startswith(_PLOTS)

    def implementations(self, first: Kind) -> list[Callable[..., Any]]:
        """The functions that may run when the first argument is of this kind."""
        if not self.is_generic:
            return [self.function]
        candidates = _with_subclasses(first.classes) or _result_classes().values()
        methods = (_method(owner, _METHODS.get(self.name, self.name)) for owner in candidates)
        return list(dict.fromkeys(method for method in methods if method is not None))


def counterpart(name: str, package: str | None, attached: Sequence[str]) -> Counterpart | None:
    """The function for `package::name`; without a package, the one attached last wins, as in R."""
    order = [package] if package in PACKAGES else [*reversed(attached), *PACKAGES]
    modules = [PACKAGES[each] for each in order if each in PACKAGES]
    for module in [*modules, _PLOTS]:
        if python_name(name) not in import_module(module).__all__:
            continue
        function = getattr(import_module(module), python_name(name))
        found = Counterpart("pymasem", python_name(name), function)
        if inspect.isfunction(function) and package in (
            None,
            *PACKAGES,
            "base",
            "stats",
            "graphics",
            "OpenMx",
        ):
            is_default = getattr(import_module("pymasem"), found.name, None) is function
            return found if is_default else replace(found, module=module)
    return None


def read_in_data(function: Callable[..., Any]) -> set[str]:
    """The parameters in which a bare name may be a column, by the function's record or annotations."""
    mirror: Mirror | None = getattr(function, "__mirror__", None)
    hints, column = _hints(function), set(typing.get_args(Column))
    annotated = {name for name, hint in hints.items() if column <= set(typing.get_args(hint))}
    return set(mirror.code if mirror else ()) | annotated | (COLUMN_LISTS & hints.keys())


def _method(owner: type, name: str) -> Callable[..., Any] | None:
    for candidate in (f"_generic_{name}", name):
        method = inspect.getattr_static(owner, candidate, None)
        if inspect.isfunction(method) and method.__module__.startswith("pymasem"):
            return method
    return None


def _with_subclasses(classes: typing.Iterable[type]) -> list[type]:
    """A result may be of any subclass, but a plain table or list is just that."""
    found = sorted(classes, key=lambda owner: owner.__name__)
    for owner in found:
        found += [] if owner in (Table, NamedList, pd.DataFrame) else owner.__subclasses__()
    return found


@cache
def _result_classes() -> dict[str, type]:
    for module in map(import_module, PACKAGES.values()):
        for name in module.__all__:
            getattr(module, name)
    return {owner.__name__: owner for owner in _descendants(Result, NamedList, Table)}


def _descendants(*classes: type) -> Iterator[type]:
    for owner in classes:
        yield owner
        yield from _descendants(*owner.__subclasses__())


def _hints(annotated: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(annotated)
    except NameError:
        try:
            return typing.get_type_hints(annotated, localns=_result_classes())
        except NameError:
            return {}


def returned(function: Callable[..., Any], name: str) -> Kind:
    """The kind of a function's value."""
    hint = _hints(function).get("return", Any)
    is_vector = name.startswith(_GIVE_VECTORS) or float in typing.get_args(hint)
    kind = _kind(hint, Shape.VECTOR if is_vector else Shape.ARRAY)
    return _USUAL_VALUES.get(name, kind) if kind.shape in (Shape.OPAQUE, Shape.ARRAY) else kind


def field_kind(result: Kind, name: str) -> Kind | None:
    """The kind of a result's field, or None if it has no such field."""
    rank = Shape.ARRAY if name[:1].isupper() or name in _MAY_BE_MATRICES else Shape.VECTOR
    hints = [
        hint for owner in _with_subclasses(result.classes) if (hint := _field_hint(owner, name)) is not None
    ]
    kind = k.join_all(_kind(hint, rank) for hint in hints)
    return _USUAL_FIELDS.get(name, kind) if kind == k.OPAQUE else kind


def _field_hint(owner: type, name: str) -> Any:
    member = inspect.getattr_static(owner, name, None)
    if name in getattr(owner, "__dataclass_fields__", ()):
        return _hints(owner).get(name, Any)
    if isinstance(member, property | cached_property):
        return _hints(member.fget if isinstance(member, property) else member.func).get("return", Any)
    if hasattr(member, "attrname"):
        # A lazy field of pymasem's own is generic in its type, or wraps an annotated function.
        declared = typing.get_args(getattr(member, "__orig_class__", None))
        return declared[0] if declared else _hints(vars(member).get("_compute", member)).get("return", Any)
    return Any if hasattr(owner, "__getattr__") else None


def _kind(hint: Any, rank: Shape) -> Kind:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        # Using a None fails loudly, so only the other members matter.
        return k.join_all(_kind(member, rank) for member in arguments if member is not type(None)) or k.OPAQUE
    if origin in _SCALARS:
        return Kind(Shape.SCALAR, _SCALARS[origin], complete=True, least=1 if origin is int else None)
    if origin is np.ndarray:
        scalar = next(iter(typing.get_args(arguments[1])), Any) if arguments else Any
        element = _DTYPES.get(np.dtype(scalar).kind, Element.ANY) if scalar is not Any else Element.ANY
        return Kind(rank, element, complete=element is not Element.NUMBER and element is not Element.ANY)
    if origin in (list, tuple, Sequence, dict, Mapping):
        members = (
            arguments[1:] if origin in (dict, Mapping) else [each for each in arguments if each is not ...]
        )
        item = k.join_all(_kind(member, Shape.ARRAY) for member in members) or k.OPAQUE
        return Kind(Shape.DICT if origin in (dict, Mapping) else Shape.LIST, item=item)
    return _kind_of_class(origin) if isinstance(origin, type) else k.OPAQUE


def _kind_of_class(owner: type) -> Kind:
    if issubclass(owner, pd.Series):
        return Kind(Shape.SERIES, named=True)
    if issubclass(owner, pd.DataFrame):
        return Kind(Shape.FRAME if issubclass(owner, Table) else Shape.LABELLED, classes=frozenset([owner]))
    return Kind(Shape.RESULT, classes=frozenset([owner])) if hasattr(owner, "_call") else k.OPAQUE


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
            _DTYPES.get(column.dtype.kind, Element.TEXT),
            bool(column.notna().all()),
            is_words=not column.astype(str).str.fullmatch(NUMERAL).any(),
        )
        for label, column in table.items()
    }
    return Kind(Shape.FRAME, members=members, closed=True)
