"""Calls to the functions that pymasem mirrors."""

import inspect
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from pymasem.errors import InputError
from pymasem.migrate import _api, _functions
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.frames import assigned
from pymasem.migrate._context import Context, matched
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, mapping, quoted
from pymasem.migrate._survey import identifier
from pymasem.migrate._variables import CONSTANTS, source_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label, safe_code
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Node

_TAKE_FUNCTIONS = frozenset({"transf", "atransf", "fun", "FUN"})
_ANY_COLUMNS = Kind(Shape.FRAME)


class Binding(NamedTuple):
    """A call's arguments matched to one implementation: a parameter's name for each, or None in `*args`."""

    function: Callable[..., Any]
    names: list[str | None]


def translate(context: Context, counterpart: _api.Counterpart, node: syntax.Call) -> Expr:
    """The same call in pymasem's spelling."""
    arguments = [
        replace(item, name=item.name and identifier(item.name))
        for item in node.arguments
        if item.value is not None
    ]
    bindings = _bindings(context, counterpart, arguments)
    code = {name for binding in bindings for name in _api.read_in_data(binding.function)}
    nodes = [
        (name, item.value) for name, item in zip(bindings[0].names, arguments, strict=True) if item.value
    ]
    spelled = _Arguments(context, nodes, code)
    function = context.imported(counterpart.module, counterpart.name)
    parts = _arranged(bindings[0], arguments, spelled.codes, counterpart.is_generic)
    kind = k.join_all(_api.returned(binding.function, counterpart.name) for binding in bindings) or k.OPAQUE
    return Expr(call(function, *parts, data=spelled.new_data), spelled.carried(kind, counterpart))


def _bindings(
    context: Context, counterpart: _api.Counterpart, arguments: list[syntax.Argument]
) -> list[Binding]:
    """A generic may run one of several methods; those that accept the call must read it alike."""
    first = k.OPAQUE
    if counterpart.is_generic:
        if not arguments or arguments[0].name not in (None, "x", "object", "model", "fitted"):
            raise Untranslatable(f"{counterpart.name}() must have its model as the first argument")
        arguments[0] = replace(arguments[0], name=None)
        first = context.value(arguments[0].value or syntax.Keyword("NULL")).kind
        if first.shape not in (Shape.RESULT, *k.UNKNOWN) and not (
            first.shape is Shape.FRAME and first.classes
        ):
            raise Untranslatable(f"{counterpart.name}() is not translated for {first.shape.value}")
    bindings, problem = [], Untranslatable(f"pymasem has no {counterpart.name}() for this kind of result")
    for function in counterpart.implementations(first):
        try:
            bindings.append(_bind(function, counterpart.name, arguments))
        except Untranslatable as error:
            problem = error
    if not bindings:
        raise problem
    if len({tuple(b.names[1:]) for b in bindings}) > 1:
        raise Untranslatable(
            f"the arguments of {counterpart.name}() depend on the kind of result; name them in full"
        )
    return bindings


def _bind(function: Callable[..., Any], title: str, arguments: list[syntax.Argument]) -> Binding:
    listed = inspect.signature(function).parameters.values()
    parameters = [
        DOTS if p.kind is p.VAR_POSITIONAL else p.name for p in listed if p.kind is not p.VAR_KEYWORD
    ]
    takes_any_name = any(p.kind is p.VAR_KEYWORD for p in listed)
    has_rest = DOTS in parameters
    targets = matched(title, parameters + [DOTS] * (takes_any_name and not has_rest), arguments)
    for item, target in zip(arguments, targets, strict=True):
        if target == DOTS and not (takes_any_name if item.name else has_rest):
            raise Untranslatable(
                f"{title}() has no argument `{item.name}`"
                if item.name
                else f"{title}() got too many arguments"
            )
    return Binding(
        function,
        [item.name if target == DOTS else target for item, target in zip(arguments, targets, strict=True)],
    )


def _arranged(
    binding: Binding, arguments: list[syntax.Argument], codes: list[str], is_generic: bool
) -> list[str]:
    """An argument stays unnamed where R had it so and Python allows that."""
    listed = inspect.signature(binding.function).parameters.values()
    slots = [p for p in listed if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    rest = [code for name, code in zip(binding.names, codes, strict=True) if name is None]
    named = {name: code for name, code in zip(binding.names, codes, strict=True) if name}
    unnamed = [name for name, item in zip(binding.names, arguments, strict=True) if item.name is None]
    positional = []
    for slot in slots:
        if slot.name not in named or not (slot.name in unnamed or rest or slot.kind is slot.POSITIONAL_ONLY):
            break
        positional.append(named.pop(slot.name))
    if is_generic and not positional:
        raise Untranslatable("the model must be the first argument")
    return [*positional, *rest, *(f"{name}={code}" for name, code in named.items())]


def formula_text(context: Context, node: Node) -> str:
    """A formula as its string, if pymasem can evaluate it."""
    if not _is_evaluable(text := _text(context, node)):
        unknown = [label(item.function) for item in syntax.walk(node) if isinstance(item, syntax.Call)]
        culprit = next((name for name in unknown if not _is_evaluable(name + "(x)")), None)
        raise Untranslatable(
            f"{culprit}() is not available in a formula"
            if culprit
            else "pymasem cannot evaluate this formula"
        )
    return text


def _text(context: Context, node: Node) -> str:
    """The user's own spelling where it is one line, and R's otherwise."""
    written = context.source(node)
    return written if written and not re.search(r"[\n#$]", written) else label(node, exact=True)


def _is_evaluable(text: str) -> bool:
    try:
        safe_code(text)
    except InputError:
        return False
    return True


def _is_formula(node: Node) -> bool:
    return isinstance(node, syntax.Unary | syntax.Binary) and node.operator == "~"


class _Arguments:
    """Spells the arguments of one call, where those in `code` may name columns of its data."""

    def __init__(self, context: Context, nodes: list[tuple[str | None, Node]], code: set[str]) -> None:
        self.context, self.names = context, [name for name, _ in nodes]
        self.values = {
            at: self._plain(name, node) for at, (name, node) in enumerate(nodes) if name not in code
        }
        self.data = self.values.get(self.names.index("data")) if "data" in self.names else None
        self.table = (
            coerce.frame(self.data) if self.data and code and self.data.shape is not Shape.NULL else None
        )
        self.borrowed: dict[str, Expr] = {}
        # A method reads names in the data of its model.
        first = self.values.get(0) or (self._leading(nodes[0][1]) if nodes else None)
        self.model = (
            first
            if first and not self.table and first.shape in (Shape.RESULT, Shape.FRAME, *k.UNKNOWN)
            else None
        )
        self.codes = [
            self.values[at].simple if at in self.values else self._in_data(*pair)
            for at, pair in enumerate(nodes)
        ]
        self.new_data = self._lend()

    def _leading(self, node: Node) -> Expr | None:
        """The first argument, if it is a fitted model in the place of a column."""
        is_variable = isinstance(node, syntax.Name) and self.context.kind_of(node.name)
        value = (
            self.context.value(node)
            if (is_variable or isinstance(node, syntax.Call)) and not self.table
            else None
        )
        return value if value and value.shape is Shape.RESULT else None

    def _plain(self, name: str | None, node: Node) -> Expr:
        if name in _TAKE_FUNCTIONS:
            return _functions.as_function(self.context, node)
        return self.context.value(node)

    def _in_data(self, name: str | None, node: Node) -> str:
        node = syntax.ungrouped(node)
        if _is_formula(node):
            return quoted(self._formula(node))
        match node:
            case syntax.Call(syntax.Name("list"), items) if items and all(
                item.value and not item.name for item in items
            ):
                return listing(self._in_data(name, item.value) for item in items if item.value)
            case syntax.Call(syntax.Name("c"), items) if name in _api.COLUMN_LISTS and (
                self.table or self.model
            ):
                return listing(self._in_data(None, item.value) for item in items if item.value)
        sources = set(map(self._source, syntax.variables(node))) if self.table or self.model else set()
        if sources - {"constant"} == {"column"} and _is_evaluable(text := _text(self.context, node)):
            return quoted(node.name if isinstance(node, syntax.Name) else text)
        if self.model and not isinstance(node, syntax.Name) and "column" in sources:
            raise Untranslatable(
                f"`{name}` mixes the model's columns with variables or functions of the script"
            )
        return (self.context.within(self.table, node) if self.table else self.context.value(node)).simple

    def _source(self, name: str) -> str:
        holder = self.table or self.model
        source = source_of(self.context, name, holder.kind if holder else _ANY_COLUMNS)
        return (
            "constant"
            if source == "variable" and name in CONSTANTS and not self.context.kind_of(name)
            else source
        )

    def _formula(self, node: Node) -> str:
        """A formula's variables that are not columns are lent to the data."""
        node = self._without_members(node)
        for name in syntax.variables(node):
            source = self._source(name)
            is_free = source == "column" and not (self.table or self.model)
            if name not in (".", *self.borrowed) and (is_free or source in ("variable", "either")):
                value = syntax.Name(name)
                self.borrowed[name] = (
                    self.context.within(self.table, value) if self.table else self.context.value(value)
                )
        return formula_text(self.context, node)

    def _without_members(self, node: Node) -> Node:
        members = {item for item in syntax.walk(node) if isinstance(item, syntax.Member)}
        for item in members:
            self.borrowed[label(item)] = self.context.value(item)
        return syntax.rewrite(node, lambda item: syntax.Name(label(item)) if item in members else None)

    def _lend(self) -> str | None:
        """Add the borrowed variables to `data`; without `data`, give the table that holds them."""
        if not self.borrowed:
            return None
        if self.model:
            raise Untranslatable(
                f"the formula uses `{next(iter(self.borrowed))}`, which is not in the model's data"
            )
        if self.table is None:
            return mapping(self.borrowed.items())
        self.codes[self.names.index("data")] = assigned(self.table, self.borrowed).code
        return None

    def carried(self, kind: Kind, counterpart: _api.Counterpart) -> Kind:
        """A fit knows the columns of its data, and a table of effect sizes keeps them."""
        holder = self.table or self.model
        if counterpart.draws:
            return replace(kind, silent=True)
        if holder and kind.shape is Shape.RESULT:
            return replace(kind, members=holder.kind.members, closed=holder.kind.closed)
        if (
            self.table
            and counterpart.name == "escalc"
            and not {"var_names", "append", "add_measure"} & set(self.names)
        ):
            added = dict.fromkeys(["yi", "vi"], k.NUMBER.as_shape(Shape.SERIES))
            return replace(kind, members={**self.table.kind.members, **added}, closed=self.table.kind.closed)
        return kind
