"""The table of the calls that have a translation of their own, and their matched arguments."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context, matched
from pymasem.migrate._functions import PASSED_ON
from pymasem.migrate._kinds import Shape
from pymasem.migrate._python import Expr, Untranslatable, keywords, quoted
from pymasem.rlang import syntax
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Argument, Node


@dataclass
class Arguments:
    """A call, with each argument given to its parameter."""

    context: Context
    name: str
    call: syntax.Call
    nodes: dict[str, Node]
    dots: list[Argument]

    def __contains__(self, parameter: str) -> bool:
        return parameter in self.nodes

    def node(self, parameter: str) -> Node:
        if parameter not in self.nodes:
            raise Untranslatable(f"{self.name}() needs `{parameter}`")
        return self.nodes[parameter]

    def value(self, parameter: str) -> Expr:
        return self.context.value(self.node(parameter))

    def optional(self, parameter: str) -> Expr | None:
        return self.value(parameter) if parameter in self else None

    def constant(self, parameter: str, default: Any = None) -> Any:
        if parameter not in self or (value := self.value(parameter)).shape is Shape.NULL:
            return default
        if value.constant is None:
            raise Untranslatable(f"`{parameter}` of {self.name}() is translated only if it is written out")
        return value.constant

    def options(self, *parameters: str) -> dict[str, str]:
        """Those of the parameters that are given, under their Python names."""
        return {parameter_name(name): self.value(name).code for name in parameters if name in self}

    def helper(self, name: str, /, *arguments: str | Expr, **named: str | Expr | None) -> str:
        return self.context.helper(name, *arguments, **named)


Translator = Callable[[Arguments], Expr]
TABLE: dict[str, tuple[list[str], Translator]] = {}


def translates(names: str, parameters: str) -> Callable[[Translator], Translator]:
    """Enter a translator, with R's parameters in R's order; one marked with `!` is refused if it is given."""

    def enter(function: Translator) -> Translator:
        TABLE.update(dict.fromkeys(names.split(), (parameters.split(), function)))
        return function

    return enter


def arguments_of(context: Context, name: str, node: syntax.Call, parameters: list[str]) -> Arguments:
    pairs = matched(name, [each.lstrip("!") for each in parameters], node.arguments)
    for target, item in pairs:
        if f"!{target}" in parameters:
            raise Untranslatable(f"`{target}` of {name}() has no translation")
        if item.value == syntax.Name(DOTS) and target != DOTS:
            raise Untranslatable(f"`...` is not translated in {name}()")
    nodes = {target: item.value for target, item in pairs if target != DOTS and item.value}
    return Arguments(context, name, node, nodes, [item for target, item in pairs if target == DOTS])


def parameter_name(name: str) -> str:
    """One of R's parameters as a helper spells it."""
    return "from_" if name == "from" else name.lstrip(".").replace(".", "_")


def slot(context: Context, node: Node, translate: Callable[[Node], Expr] | None = None) -> Expr:
    """An element of a list or a column of a table. If it has no translation, only it is spoiled."""
    try:
        with context.changed(doubt=False):
            value, is_doubtful = (translate or context.value)(node).whole, context.doubt
    except Untranslatable as error:
        context.note("gap", node, error.args[0])
        return context.untranslated(node, error.args[0])
    if is_doubtful and not value.code.isidentifier() and not context.survey.fits(node):
        return Expr(context.helper("deferred", f"lambda: {value}"), k.MISSING)
    return replace(value, kind=replace(value.kind, doubtful=True)) if is_doubtful else value


def spread(context: Context, items: Iterable[tuple[str | None, str]]) -> list[str]:
    """The arguments for R's `...`: by keyword if Python keeps their order, or else as `Named` pairs."""
    pairs = list(items)
    passed_on = [code for _, code in pairs if code == DOTS]
    pairs = [(name, PASSED_ON[0] if code == DOTS else code) for name, code in pairs]
    names = [name for name, _ in pairs if name]
    first = len(pairs) - len(names)
    if all(name for name, _ in pairs[first:]) and len(set(names)) == len(names):
        named = keywords([(name, code) for name, code in pairs[first:] if name])
        return [*(code for _, code in pairs[:first]), *named, *PASSED_ON[1:] * len(passed_on)]
    codes = [context.helper("Named", quoted(name), code) if name else code for name, code in pairs]
    return [*codes, *PASSED_ON[1:] * len(passed_on)]


def dot_values(context: Context, dots: Iterable[Argument]) -> list[tuple[str | None, Expr]]:
    """The arguments that R's `...` takes; the script's own `...` among them is passed on."""
    return [
        (item.name, Expr(DOTS, k.RAW) if item.value == syntax.Name(DOTS) else context.value(item.value).whole)
        for item in dots
        if item.value is not None
    ]


def spread_values(context: Context, dots: Iterable[Argument]) -> list[str]:
    return spread(context, [(name, value.code) for name, value in dot_values(context, dots)])
