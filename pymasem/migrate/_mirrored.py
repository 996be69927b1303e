"""Calls to the functions that pymasem mirrors: R's arguments matched to our parameters."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._annotations import RAM_MODEL, returned
from pymasem.migrate._columns import Speller
from pymasem.migrate._context import Context, Ready, matched
from pymasem.migrate._indexing import member
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call
from pymasem.migrate._survey import identifier
from pymasem.rlang import syntax
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Argument

# How many leading parameters stand in R's order, where we lack or have moved one after them.
SAME_ORDER = {
    "Cor2DataFrame": 5,
    "anova": 3,
    "control_intercor": 6,
    "conv_2x2": 6,
    "create_ad": 1,
    "get_ad": 4,
    "osmasem": 4,
    "permutest": 4,
}
_STYLING = frozenset({"cex", "cex_axis", "cex_lab", "cex_main", "font", "las", "lwd", "bty", "mgp"})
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
    given = [replace(item, name=item.name and identifier(item.name)) for item in node.arguments]
    given = _without_styling(context, counterpart, given) if counterpart.draws else given
    first = _first_argument(context, counterpart, given)
    if first is not None:
        given[0] = Argument(None if counterpart.is_generic else given[0].name, Ready(first))
        if counterpart.name == "coef" and len(given) == 1 and not counterpart.implementations(first.kind):
            return member(first, "coefficients")
    first_kind = first.kind if first else k.OPAQUE
    bindings = _bindings(counterpart, first_kind, given)
    functions, values = (
        [binding.function for binding in bindings],
        [item.value for item in given if item.value],
    )
    speller = Speller(context, list(zip(bindings[0].names, values, strict=True)), functions)
    function = context.imported(counterpart.module, counterpart.name)
    code = call(function, *bindings[0].arranged(speller.codes), data=speller.new_data)
    if counterpart.draws:
        context.draws = True
        return Expr(code, replace(k.OPAQUE, silent=True))
    if counterpart.name == "lavaan2RAM" and "ngroups" not in bindings[0].names:
        return Expr(code, RAM_MODEL)
    # A subclass may give something else; what is done with that then fails loudly.
    likely = [each for each in functions if each in counterpart.declared_by(first_kind)] or functions
    return Expr(code, speller.with_columns(returned(counterpart.name, likely, first_kind, len(values) > 1)))


def _without_styling(context: Context, plot: _api.Counterpart, given: list[Argument]) -> list[Argument]:
    """R's graphical parameters change no number, so those that a plot lacks are left out with a note."""
    lacking = _STYLING - inspect.signature(plot.function).parameters.keys()
    dropped = [str(item.name) for item in given if item.name in lacking]
    if not dropped or context.before is None:
        return given
    context.before.append(f"# R's {', '.join(dropped)} set only the look; use matplotlib for that.")
    return [item for item in given if item.name not in lacking]


def _first_argument(context: Context, counterpart: _api.Counterpart, given: list[Argument]) -> Expr | None:
    """The first argument, where the method or the kind of the value depends on it."""
    if counterpart.is_generic:
        return _model(context, counterpart.name, given)
    if not (given and given[0].value and counterpart.name.startswith(("plot", "transf_"))):
        return None
    value = context.value(given[0].value)
    is_model = value.shape in (Shape.RESULT, *k.UNKNOWN, *k.LISTS) or value.element is Element.TEXT
    if counterpart.name == "plot" and not is_model:
        raise Untranslatable(f"plot() of {value.shape.value} is not translated; use matplotlib")
    return value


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
    places = [str(at) for at in range(len(bindings[0].names))]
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
    pairs = matched(title, parameters if has_args or not has_kwargs else [*parameters, DOTS], given)
    trusted = parameters[: SAME_ORDER.get(title)]
    for target, item in pairs:
        if item.name is None and target not in trusted and not (target == DOTS and has_args):
            raise Untranslatable(f"{title}() has too many arguments without a name; name the later ones")
        if item.name and target == DOTS and not has_kwargs:
            raise Untranslatable(f"{title}() has no argument `{item.name}`")
    names = [item.name if target == DOTS else target for target, item in pairs]
    return _Binding(function, names, _unnamed(listed, names, [item for _, item in pairs]))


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
