"""Calls to the functions that pymasem mirrors: R's arguments matched to our parameters."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._columns import Speller
from pymasem.migrate._context import Context, Ready, matched
from pymasem.migrate._indexing import member
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call
from pymasem.migrate._survey import identifier
from pymasem.rlang import syntax
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Argument

# How many leading parameters stand in R's order, where we lack or have moved one after them.
SAME_ORDER = {"Cor2DataFrame": 5, "bldiag": 0, "control_intercor": 6, "create_ad": 1, "osmasem": 4}
_NAMES_OF_THE_MODEL = (None, "x", "object", "model", "fitted")


class _Binding(NamedTuple):
    """A call matched to one implementation.

    `names` has each argument's parameter, or None in `*args`. `unnamed` lists the arguments that stay
    without a name, by their place in the call.
    """

    function: Callable[..., Any]
    names: list[str | None]
    unnamed: list[int]

    def arranged(self, codes: Sequence[str]) -> list[str]:
        named = [f"{name}={codes[at]}" for at, name in enumerate(self.names) if at not in self.unnamed]
        return [*(codes[at] for at in self.unnamed), *named]


def translate(context: Context, counterpart: _api.Counterpart, node: syntax.Call) -> Expr:
    """The same call in pymasem's spelling."""
    given = [replace(item, name=item.name and identifier(item.name)) for item in node.arguments if item.value]
    first = k.OPAQUE
    if counterpart.is_generic:
        model = _model(context, counterpart.name, given)
        given[0], first = Argument(None, Ready(model)), model.kind
        if counterpart.name == "coef" and len(given) == 1 and not counterpart.implementations(first):
            return member(model, "coefficients")
    bindings = _bindings(counterpart, first, given)
    nodes = [(name, item.value) for name, item in zip(bindings[0].names, given, strict=True) if item.value]
    speller = Speller(context, nodes, [binding.function for binding in bindings])
    function = context.imported(counterpart.module, counterpart.name)
    code = call(function, *bindings[0].arranged(speller.codes), data=speller.new_data)
    kind = k.join_all(_api.returned(binding.function, counterpart.name) for binding in bindings) or k.OPAQUE
    return Expr(code, replace(kind, silent=True) if counterpart.draws else speller.with_columns(kind))


def _model(context: Context, generic: str, given: list[Argument]) -> Expr:
    """The first argument of a generic, which for a plain table or vector would be another function in R."""
    if not given or given[0].name not in _NAMES_OF_THE_MODEL or given[0].value is None:
        raise Untranslatable(f"{generic}() must have its model as the first argument")
    model = context.value(given[0].value)
    is_ours = bool(model.kind.classes) or any(item.name == "cluster" for item in given)
    if model.shape not in (Shape.RESULT, *k.UNKNOWN) and not (model.shape is Shape.FRAME and is_ours):
        raise Untranslatable(f"{generic}() is not translated for {model.shape.value}")
    return model


def _bindings(counterpart: _api.Counterpart, first: Kind, given: list[Argument]) -> list[_Binding]:
    """A generic may run one of several methods; those that accept the call must spell it alike."""
    name = counterpart.name
    bindings, problem = [], Untranslatable(f"pymasem has no {name}() for this kind of result")
    for function in counterpart.implementations(first):
        try:
            bindings.append(_bind(function, name, given))
        except Untranslatable as error:
            problem = error
    if not bindings:
        raise problem
    places = [str(at) for at in range(len(given))]
    if len({tuple(binding.arranged(places)) for binding in bindings}) > 1:
        raise Untranslatable(f"the arguments of {name}() depend on the kind of result; name them in full")
    return bindings


def _bind(function: Callable[..., Any], title: str, given: list[Argument]) -> _Binding:
    listed = list(inspect.signature(function).parameters.values())
    kinds = {p.kind for p in listed}
    has_args, has_kwargs = inspect.Parameter.VAR_POSITIONAL in kinds, inspect.Parameter.VAR_KEYWORD in kinds
    parameters = [
        DOTS if p.kind is p.VAR_POSITIONAL else p.name for p in listed if p.kind is not p.VAR_KEYWORD
    ]
    targets = matched(title, parameters if has_args or not has_kwargs else [*parameters, DOTS], given)
    trusted = parameters[: SAME_ORDER.get(title)]
    for item, target in zip(given, targets, strict=True):
        if item.name is None and target not in trusted and not (target == DOTS and has_args):
            raise Untranslatable(f"{title}() has too many arguments without a name; name the later ones")
        if item.name and target == DOTS and not has_kwargs:
            raise Untranslatable(f"{title}() has no argument `{item.name}`")
    names = [item.name if target == DOTS else target for item, target in zip(given, targets, strict=True)]
    return _Binding(function, names, _unnamed(listed, names, given))


def _unnamed(listed: list[inspect.Parameter], names: list[str | None], given: list[Argument]) -> list[int]:
    """An argument stays unnamed where R had it so and Python allows that, or where Python needs it."""
    rest, leading = [at for at, name in enumerate(names) if name is None], []
    for slot in listed:
        if slot.kind not in (slot.POSITIONAL_ONLY, slot.POSITIONAL_OR_KEYWORD) or slot.name not in names:
            break
        at = names.index(slot.name)
        if given[at].name and not rest and slot.kind is not slot.POSITIONAL_ONLY:
            break
        leading.append(at)
    return leading + rest
