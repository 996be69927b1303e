"""Arguments that R reads in the data: bare columns, expressions and formulas become strings."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pymasem.errors import InputError
from pymasem.migrate import _api, _functions
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.frames import assigned
from pymasem.migrate._context import Context, Ready
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, listing, mapping, quoted
from pymasem.migrate._variables import Source, source_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label, safe_code
from pymasem.rlang.functions import FUNCTIONS
from pymasem.rlang.syntax import Node

_TAKE_FUNCTIONS = frozenset({"transf", "atransf", "fun", "FUN"})
_RENAME_EFFECTS = frozenset({"var_names", "append", "add_measure"})


def formula_text(context: Context, node: Node) -> str:
    """A formula as its string, if pymasem can evaluate it."""
    if (text := _evaluable_text(context, node)) is not None:
        return text
    called = [label(item.function) for item in syntax.walk(node) if isinstance(item, syntax.Call)]
    for name in called:
        if name not in FUNCTIONS:
            raise Untranslatable(f"{name}() is not available in a formula")
    raise Untranslatable("pymasem cannot evaluate this formula")


def _evaluable_text(context: Context, node: Node) -> str | None:
    """The user's own spelling where it is one plain line, and R's otherwise."""
    written = context.source(node)
    text = written if written and not re.search(r"[\n#$\[]", written) else label(node, exact=True)
    try:
        safe_code(text)
    except InputError:
        return None
    return text


def is_formula(node: Node) -> bool:
    """Whether a node is a one- or two-sided formula."""
    return isinstance(node, syntax.Unary | syntax.Binary) and node.operator == "~"


class Speller:
    """Spells the arguments of one call to one of `functions`.

    Attributes
    ----------
    table, model
        Where the call's columns are: in its `data`, or in the data of the model that it starts with.
    codes
        The Python code of each argument.
    new_data
        A `data` argument for a formula whose variables stand in no table.
    """

    def __init__(
        self, context: Context, nodes: list[tuple[str | None, Node]], functions: Sequence[Callable[..., Any]]
    ) -> None:
        self.context, self.nodes, self.function = context, nodes, functions[0]
        self.names = [name for name, _ in nodes]
        self.parameters = inspect.signature(functions[0]).parameters
        self.in_data = {name for function in functions for name in _api.read_in_data(function)}
        self.table: Expr | None = None
        self.model: Expr | None = None
        self.borrowed: dict[str, Expr] = {}
        if self.in_data and nodes:
            self._find_columns()
        self.codes = [self._spelled(name, node) for name, node in nodes]
        self.new_data = self._lend()

    def _find_columns(self) -> None:
        if "data" in self.names:
            data = self._translated(self.names.index("data"))
            if data.shape is Shape.RESULT:
                self.model = data.typed(members={}, closed=True)
            elif data.shape is not Shape.NULL:
                self.table = coerce.frame(data)
            return
        name, node = self.nodes[0]
        if is_formula(node) or (name in self.in_data and not isinstance(node, syntax.Name | syntax.Call)):
            return
        first = self.context.value(node) if name in self.in_data else self._translated(0)
        is_method = "data" not in self.parameters or name == "self"
        if first.shape is Shape.RESULT or (is_method and first.shape in (Shape.FRAME, *k.UNKNOWN)):
            self.model = first if first.shape not in k.UNKNOWN else first.typed(closed=True)

    def _translated(self, at: int) -> Expr:
        """Translate an argument ahead of the others, and only once."""
        name, node = self.nodes[at]
        self.nodes[at] = name, Ready(value := self.context.value(node))
        return value

    def _spelled(self, name: str | None, node: Node) -> str:
        if name in _TAKE_FUNCTIONS:
            return _functions.as_function(self.context, node).code
        if name in self.in_data and not (
            self.model and node is self.nodes[0][1] and "data" not in self.names
        ):
            return self._column(name, syntax.ungrouped(node))
        # What goes to R's `...` is read in the data too.
        is_extra = self.table is not None and name is not None and name not in self.parameters
        return (self._computed(node) if is_extra else self.context.value(node)).simple

    def _column(self, name: str | None, node: Node) -> str:
        if is_formula(node):
            return quoted(self._formula(node))
        if isinstance(node, syntax.Call) and self._lists_columns(name, node):
            return listing(self._column(None, item.value) for item in node.arguments if item.value)
        used = [each for each in syntax.variables(node) if each not in ("T", "F") or self._is_column(each)]
        if used and all(map(self._is_column, used)) and (text := _evaluable_text(self.context, node)):
            return quoted(node.name if isinstance(node, syntax.Name) else text)
        return self._computed(node).simple

    def _lists_columns(self, name: str | None, node: syntax.Call) -> bool:
        joins = (
            node.function == syntax.Name("c") and name in _api.COLUMN_LISTS and bool(self.table or self.model)
        )
        is_plain = bool(node.arguments) and all(item.value and not item.name for item in node.arguments)
        return is_plain and (joins or node.function == syntax.Name("list"))

    def _is_column(self, name: str) -> bool:
        """Whether pymasem finds the name in the data, or knows it itself, as it does `pi`."""
        if (holder := self.table or self.model) is None:
            return False
        is_pi = name == "pi" and self.context.kind_of(name) is None
        return is_pi or source_of(self.context, name, holder.kind) is Source.COLUMN

    def _computed(self, node: Node) -> Expr:
        """An argument that Python computes, with the columns in reach."""
        table = self.table or self.model
        if table is None:
            return self.context.value(node)
        if table.shape is not Shape.FRAME:
            kind = Kind(Shape.FRAME, members=table.kind.members, closed=table.kind.closed)
            table = table.then('.call.arguments["data"]', kind)
        return self.context.within(coerce.frame(table), node)

    def _formula(self, node: Node) -> str:
        """A formula's variables that are not columns are lent to the data, under their R spelling."""
        if not (self.model or "data" in self.parameters):
            # The names are those of another argument, such as the matrix of `matreg`.
            return formula_text(self.context, node)
        node = syntax.rewrite(node, self._borrow_part)
        for name in syntax.variables(node):
            is_constant = name in (".", "T", "F", "pi") and self.context.kind_of(name) is None
            if not (is_constant or name in self.borrowed or self._is_column(name)):
                self.borrowed[name] = self._computed(syntax.Name(name))
        return formula_text(self.context, node)

    def _borrow_part(self, node: Node) -> Node | None:
        """`d$x`, `d[[name]]` and `d[, name]` in a formula become columns of that spelling."""
        is_indexed = isinstance(node, syntax.Index) and (node.double or len(node.arguments) == 2)
        if not (is_indexed or isinstance(node, syntax.Member)):
            return None
        if is_indexed and ('"' in label(node) or any(map(self._is_column, syntax.variables(node)))):
            return None
        self.borrowed[label(node)] = self.context.value(node)
        return syntax.Name(label(node))

    def _lend(self) -> str | None:
        if not self.borrowed:
            return None
        if self.model:
            raise Untranslatable(
                f"the formula uses `{next(iter(self.borrowed))}`, which may not be in the model's data"
            )
        if "data" not in self.names:
            return mapping(self.borrowed.items())
        lent = assigned(self.table, self.borrowed).code if self.table else mapping(self.borrowed.items())
        self.codes[self.names.index("data")] = lent
        return None

    def with_columns(self, kind: Kind) -> Kind:
        """A fit knows the columns of its data, and a table of effect sizes keeps them."""
        holder = self.table or self.model
        if kind.shape is Shape.RESULT:
            return (
                replace(kind, members=holder.kind.members, closed=holder.kind.closed)
                if holder
                else replace(kind, closed=True)
            )
        if kind.shape is not Shape.FRAME or holder is None or holder.shape is not Shape.FRAME:
            return kind
        if self.function.__name__ != "escalc" or _RENAME_EFFECTS & set(self.names):
            return replace(kind, members=holder.kind.factors)
        effects = dict.fromkeys(["yi", "vi"], k.NUMBER.as_shape(Shape.SERIES))
        return replace(kind, members={**holder.kind.members, **effects}, closed=holder.kind.closed)
