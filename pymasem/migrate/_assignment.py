"""Assignments, to a variable or to a part of one."""

from collections.abc import Callable
from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _functions
from pymasem.migrate import _kinds as k
from pymasem.migrate._base import factors, labels, matrices
from pymasem.migrate._context import Context, Ready
from pymasem.migrate._elements import change
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call
from pymasem.migrate._refitting import with_its_call
from pymasem.migrate._survey import assignment
from pymasem.migrate._variables import copied, detached
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Argument, Index, Name, Node

_EMPTY = {
    **dict.fromkeys([Shape.VECTOR, Shape.MATRIX], "np.array([])"),
    **dict.fromkeys(k.TABLES, "pd.DataFrame()"),
    Shape.SERIES: "pd.Series(dtype=float)",
    Shape.LIST: "[]",
    Shape.DICT: "{}",
}
_REPLACEMENTS: dict[str, Callable[[Expr, Expr], Expr]] = {
    **labels.REPLACEMENTS,
    **dict.fromkeys(["diag", "Diag"], matrices.with_diagonal),
    "levels": factors.with_levels,
}


def assign(context: Context, target: Node, node: Node) -> list[str]:
    """The statements for `target <- node`."""
    if inner := assignment(syntax.ungrouped(node)):
        return _chained(context, target, *inner)
    if isinstance(target, Name):
        return _variable(context, target.name, node)
    value = context.value(node)
    # A list keeps the very object, where a vector or table takes its numbers.
    if isinstance(target, Index | syntax.Member) and context.value(target.target).shape in k.LISTS:
        value = detached(context, value, node)
    return _part(context, target, value)


def _chained(context: Context, target: Node, inner: Node, node: Node) -> list[str]:
    """`target <- inner <- node` gives both the value of `node`, which is computed once."""
    if isinstance(inner, Name):
        return assign(context, inner, node) + assign(context, target, inner)
    last = node
    while found := assignment(last):
        last = found[1]
    if isinstance(last, Name | syntax.Number | syntax.String | syntax.Keyword):
        return assign(context, inner, node) + assign(context, target, last)
    value = context.value(last)
    kept = Name(context.temporary("value", value.kind))
    rest = syntax.rewrite(node, lambda item: kept if item is last else None)
    return [f"{kept.name} = {value}", *assign(context, inner, rest), *assign(context, target, kept)]


def _variable(context: Context, name: str, node: Node) -> list[str]:
    if isinstance(node, syntax.Function):
        context.scope[name] = Kind(Shape.FUNCTION, definition=node)
        lines, kind = _functions.definition(context, context.survey.spelling(name), node)
        context.define(name, kind)
        return lines
    value = context.value(node)
    if value.shape is Shape.NULL or value.code in _EMPTY.values():
        value = _empty(context, name, value, node.start)
    elif name not in context.survey.indices:
        value = _as_doubles(value)
    value = detached(context, value, node, name)
    kind, old = with_its_call(context, value.kind, node), context.scope.get(name)
    if old and (old.item or old.element is not Element.NONE) and name not in syntax.variables(node):
        # A name that is used anew says nothing of what it started as.
        context.scope[name] = replace(old, grows=False)
    return [f"{context.define(name, kind)} = {value}"]


def _empty(context: Context, name: str, value: Expr, start: int) -> Expr:
    """A variable that starts empty and is added to starts as an empty one of what it becomes."""
    if name not in context.survey.changed | context.survey.extended:
        return value
    shape: Shape = Shape.VECTOR if value.shape is Shape.NULL else value.shape
    context.emptied[name] = start
    if (name, start) in context.known.starts:
        shape = context.learnt.starts[name, start] = context.known.starts[name, start]
    if shape not in _EMPTY:
        return value
    context.scope.pop(name, None)
    kind = Kind(shape, Element.NONE, True, named=shape is Shape.SERIES, grows=True, is_float=True)
    return Expr(_EMPTY[shape], kind)


def _as_doubles(value: Expr) -> Expr:
    """R's numbers are doubles, which do not overflow."""
    if value.element is Element.INTEGER and isinstance(value.constant, list) and value.shape is Shape.VECTOR:
        kind = replace(value.kind, element=Element.NUMBER, is_float=True)
        return Expr(call("np.array", value.simple, dtype="float"), kind)
    return value


def _part(context: Context, target: Node, value: Expr) -> list[str]:
    match target:
        case syntax.Call(Name(function), [Argument(_, Node() as inner)]) if function in _REPLACEMENTS:
            return assign(context, inner, Ready(_REPLACEMENTS[function](context.value(inner), value)))
        case syntax.Call(Name(function)):
            raise Untranslatable(f"assigning to {function}() is not translated")
        case syntax.Member(inner, name, "$"):
            return _part(context, Index(inner, (Argument(None, syntax.String(name)),), double=True), value)
        case Index(_, indices) if not any(item.name for item in indices):
            return _indexed(context, target, value)
    raise Untranslatable("this kind of assignment is not translated")


def _is_frame(value: Expr) -> bool:
    return value.shape in (Shape.FRAME, Shape.FREE)


def _indexed(context: Context, target: Index, value: Expr) -> list[str]:
    owner, indices = target.target, [item.value for item in target.arguments]
    is_single = len(indices) == 1 and not target.double
    match owner:
        case syntax.Member(Name() as table, column) if is_single and _is_frame(context.value(table)):
            return change(context, table, [*indices, syntax.String(column)], False, value)
    part = context.value(owner)
    if isinstance(owner, Name) and not (is_single and part.shape is Shape.LABELLED):
        return change(context, owner, indices, target.double, value)
    # As R does, change a copy of the part and put that back.
    cells = coerce.unlabelled(part) if is_single and part.shape is Shape.LABELLED else part
    copy = Name(context.temporary("part", cells.kind))
    lines = [f"{copy.name} = {copied(cells)}", *change(context, copy, indices, target.double, value)]
    changed = replace(context.value(copy), shared=False)
    return lines + assign(
        context, owner, Ready(changed if cells is part else labels.labelled_like(changed, part))
    )
