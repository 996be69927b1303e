"""The kinds of pymasem's values and fields, read from its annotations."""

import inspect
import pkgutil
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.result import NamedList, Result, Table
from pymasem.metafor._model.listing import Listing
from pymasem.metasem._ram.lavaan2RAM import RamModel
from pymasem.migrate import _kinds as k
from pymasem.migrate._kinds import Element, Kind, Shape

PACKAGES = {"metafor": "pymasem.metafor", "metaSEM": "pymasem.metasem", "psychmeta": "pymasem.psychmeta"}
DTYPES = {"b": Element.LOGICAL, "i": Element.INTEGER, "f": Element.NUMBER, "U": Element.TEXT}
_SCALARS = {bool: Element.LOGICAL, int: Element.INTEGER, float: Element.NUMBER, str: Element.TEXT}
# An annotation does not give an array's rank. These fields, and those in capitals, may be matrices.
_MAY_BE_MATRICES = frozenset({"vb", "va", "vba", "vvc", "vcov", "acov", "aCov", "hessian"})

_NAMED_NUMBERS = Kind(Shape.SERIES, Element.NUMBER, named=True)
_ONE_NUMBER = Kind(Shape.SCALAR, Element.NUMBER, complete=True)
# Where an annotation is too wide, the usual kind. In the unusual case, the translation fails loudly.
_USUAL_VALUES = {
    "is_pd": Kind(Shape.VALUES, Element.LOGICAL),
    "vec2symMat": Kind(Shape.MATRIX),
    **dict.fromkeys(["vcov", "VarCorr"], Kind(Shape.LABELLED, Element.NUMBER)),
    **dict.fromkeys(["vcalc", "bldiag"], Kind(Shape.MATRIX, Element.NUMBER)),
}
_VALUES_WITHOUT_OPTIONS = {
    "model_matrix": Kind(Shape.LABELLED, Element.NUMBER),
    **dict.fromkeys(["weights", "hatvalues", "se"], _NAMED_NUMBERS),
    **dict.fromkeys(["AIC", "BIC", "logLik", "nobs"], _ONE_NUMBER),
}
RAM_MODEL = Kind(Shape.RESULT, classes=frozenset([RamModel]))
_RAM_MATRICES = {**dict.fromkeys("ASM", Element.TEXT), "F": Element.NUMBER}
_USUAL_FIELDS = {
    "slab": Kind(Shape.VECTOR),
    "is_infl": Kind(Shape.VALUES, Element.LOGICAL),
    **dict.fromkeys(["tau2", "I2", "H2"], _ONE_NUMBER),
    **dict.fromkeys(["ddf", "dfs"], Kind(Shape.VALUES, Element.NUMBER)),
}


@cache
def result_classes() -> list[type]:
    """Every kind of result. All are imported, so that a translation never depends on what ran before."""
    for package in map(import_module, PACKAGES.values()):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    return sorted(set(_descendants([Result, NamedList, Table])), key=repr)


def _descendants(classes: Iterable[type]) -> Iterator[type]:
    for owner in classes:
        yield owner
        yield from _descendants(owner.__subclasses__())


def with_subclasses(classes: Iterable[type]) -> list[type]:
    """These classes, then their subclasses; but a plain table or list is just that."""
    declared = sorted(classes, key=repr)
    bases = tuple(owner for owner in declared if owner not in (Table, NamedList, pd.DataFrame))
    return declared + [
        owner for owner in result_classes() if issubclass(owner, bases) and owner not in declared
    ]


@cache
def hints(annotated: Any) -> dict[str, Any]:
    """The annotations of a function or class, where they can be resolved."""
    try:
        return typing.get_type_hints(annotated)
    except NameError:
        try:
            return typing.get_type_hints(
                annotated, localns={owner.__name__: owner for owner in result_classes()}
            )
        except NameError:
            return {}


def returned(name: str, functions: Sequence[Callable[..., Any]], first: Kind, has_options: bool) -> Kind:
    """The kind of the value of a call that runs one of `functions` on a first argument of kind `first`."""
    kind = k.join_all(_returned(function, first) for function in functions) or k.OPAQUE
    if name == "summary":
        return replace(kind, is_summary=True)
    if name == "coef" and first.is_summary:
        return Kind(Shape.FRAME, classes=frozenset([Table]))
    if kind.shape not in (Shape.OPAQUE, Shape.ARRAY):
        return kind
    is_from_metafor = bool(first.classes) and all("metafor" in owner.__module__ for owner in first.classes)
    if name == "update" and first.shape is Shape.RESULT:
        return first
    if name in ("coef", "predict") and is_from_metafor:
        return _NAMED_NUMBERS if name == "coef" else Kind(Shape.RESULT, classes=frozenset([Listing]))
    if name.startswith("transf_") and first.shape in (*k.VECTORS, Shape.FREE):
        return Kind(Shape.VALUES, Element.NUMBER)
    return (_USUAL_VALUES | ({} if has_options else _VALUES_WITHOUT_OPTIONS)).get(name, kind)


def _returned(function: Callable[..., Any], first: Kind) -> Kind:
    hint = hints(function).get("return", Any)
    if hint is typing.Self:
        return first if first.shape is Shape.RESULT else k.OPAQUE
    return _kind(hint, Shape.VECTOR if float in typing.get_args(hint) else Shape.ARRAY)


def field_kind(result: Kind, name: str) -> Kind | None:
    """The kind of a result's field, or None if it has no such field."""
    if result.classes and all(issubclass(owner, Listing) for owner in result.classes):
        return Kind(Shape.ARRAY if name == "X" else Shape.VALUES)
    if name in _RAM_MATRICES and RamModel in result.classes:
        return Kind(Shape.LABELLED, _RAM_MATRICES[name], complete=True)
    rank = Shape.ARRAY if name[:1].isupper() or name in _MAY_BE_MATRICES else Shape.VECTOR
    found = (_field_hint(owner, name) for owner in with_subclasses(result.classes))
    kind = k.join_all(_kind(hint, rank) for hint in found if hint is not None)
    if kind is None or kind.shape is not Shape.OPAQUE:
        return kind
    usual = _USUAL_FIELDS.get(name, kind)
    # What is one number in a fit may be many in a list, such as a profile.
    is_list = any(issubclass(owner, NamedList) for owner in result.classes)
    return usual.as_shape(Shape.VALUES) if is_list and usual.shape is Shape.SCALAR else usual


def _field_hint(owner: type, name: str) -> Any:
    if name in getattr(owner, "__dataclass_fields__", ()):
        return hints(owner).get(name, Any)
    member = inspect.getattr_static(owner, name, None)
    if isinstance(member, property | cached_property):
        return hints(member.fget if isinstance(member, property) else member.func).get("return", Any)
    if hasattr(member, "attrname"):
        # A lazy field of pymasem's own is generic in its type, or wraps an annotated function.
        declared = typing.get_args(getattr(member, "__orig_class__", None))
        return declared[0] if declared else hints(vars(member).get("_compute", owner)).get("return", Any)
    return Any if hasattr(owner, "__getattr__") else None


def _kind(hint: Any, rank: Shape) -> Kind:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if hasattr(origin, "__value__"):
        # From NumPy 2.5, NDArray is an alias that must be expanded.
        return _kind(origin.__value__[arguments] if arguments else origin.__value__, rank)
    if origin in (typing.Union, types.UnionType):
        # Using a None fails loudly, so only the other members matter.
        return k.join_all(_kind(member, rank) for member in arguments if member is not type(None)) or k.OPAQUE
    if origin in _SCALARS:
        return Kind(Shape.SCALAR, _SCALARS[origin], complete=True, least=1 if origin is int else None)
    if origin is np.ndarray:
        scalar = next(iter(typing.get_args(arguments[1])), Any) if arguments else Any
        element = DTYPES.get(np.dtype(scalar).kind, Element.ANY) if scalar is not Any else Element.ANY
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
