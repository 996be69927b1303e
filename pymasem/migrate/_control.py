"""Branches, loops and `tryCatch`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from pymasem.migrate import _functions, _operators
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import HELPERS, Context, Ready, Scope, Use, called, matched
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, operation, scalar
from pymasem.migrate._survey import assigned_by, assignment, is_global, operator_of, own_nodes
from pymasem.rlang import syntax
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Node

_MOST_ROUNDS = 4
# In deeper loops nothing is assumed of the variables, since each round translates all the loops inside.
_DEEPEST_INFERRED = 3


def indented(lines: list[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def restore(context: Context, scope: Scope) -> None:
    scope = dict(scope)
    context.scopes[-1].clear()
    context.scopes[-1].update(scope)


def _joined(scopes: Sequence[Scope]) -> Scope:
    names = dict.fromkeys(name for scope in scopes for name in scope)
    return {name: reduce(k.join, (scope[name] for scope in scopes if name in scope)) for name in names}


def branches(context: Context, node: syntax.If, use: Use) -> list[str]:
    test = _operators.condition(context, node.condition)
    if context.doubt and _reads_missing(context, node.condition):
        raise Untranslatable("its condition has no translation")
    if isinstance(test.constant, bool):
        taken = node.then if test.constant else node.otherwise
        return context.translate_block(context, taken, use) if taken else []
    start = dict(context.scopes[-1])
    lines = [f"if {test}:", *indented(context.translate_block(context, node.then, use))]
    after_then = dict(context.scopes[-1])
    restore(context, start)
    if node.otherwise is not None:
        rest = context.translate_block(context, node.otherwise, use)
        is_chain = rest[0].startswith("if ") and all(
            line.startswith((" ", "el")) or not line for line in rest[1:]
        )
        lines += [f"el{rest[0]}", *rest[1:]] if is_chain else ["else:", *indented(rest)]
    elif use is Use.RETURN and context.returns is not None:
        context.returns.append(k.NOTHING)
    restore(context, _joined([after_then, context.scopes[-1]]))
    return lines


def _reads_missing(context: Context, node: Node) -> bool:
    return any(
        (kind := context.kind_of(name)) and kind.shape is Shape.MISSING for name in syntax.variables(node)
    )


def loop(context: Context, node: syntax.For | syntax.While) -> list[str]:
    """The body is translated again until what it assumes of the variables also holds on later rounds."""
    if _reads_missing(context, node.values if isinstance(node, syntax.For) else node.condition):
        raise Untranslatable("what it loops over has no translation")
    values = _loop_values(context, node.values) if isinstance(node, syntax.For) else None
    for attempt in range(_MOST_ROUNDS):
        is_last = attempt == _MOST_ROUNDS - 1 or context.loops >= _DEEPEST_INFERRED
        for name in assigned_by(node.body) if is_last else ():
            context.define(name, k.join(k.RAW, context.scopes[-1].get(name, k.RAW)))
        start = dict(context.scopes[-1])
        with context.changed(loops=context.loops + 1, before=None):
            if isinstance(node, syntax.While):
                header = f"while {_operators.condition(context, node.condition)}:"
            elif values is not None:
                header = f"for {context.define(node.variable, values.kind)} in {values}:"
            body = context.translate_block(context, node.body, Use.DISCARD)
        restore(context, _joined([start, context.scopes[-1]]))
        if is_last or (attempt and context.scopes[-1] == start):
            break
    return [header, *indented(body)]


def _loop_values(context: Context, node: Node) -> Expr:
    """The code of what a `for` runs over, with the kind of each value."""
    match node := syntax.ungrouped(node):
        case syntax.Call(syntax.Name("seq_len" | "seq_along" as name), [syntax.Argument(_, Node() as inner)]):
            ends = [scalar(1), context.value(inner if name == "seq_len" else called("length", inner))]
        case syntax.Binary(":", syntax.Number() as first, last) if _counts_up(first, syntax.ungrouped(last)):
            ends = [context.value(first), context.value(last)]
        case _:
            ends = []
    if ends and (
        type(ends[1].constant) is int or ends[1].code.startswith(("len(", "length(", "nrow(", "ncol("))
    ):
        stop = (
            scalar(ends[1].constant + 1) if ends[1].constant else operation(ends[1], "+", scalar(1), k.NUMBER)
        )
        return Expr(f"range({ends[0]}, {stop})", k.NUMBER)
    values = context.value(node)
    if isinstance(values.constant, list):
        return Expr(values.simple, Kind(Shape.SCALAR, values.kind.type))
    return Expr(context.helper("each", values), k.part_of(values.kind))


def _counts_up(first: syntax.Number, last: Node) -> bool:
    if isinstance(last, syntax.Number):
        return first.value.is_integer() and last.value.is_integer() and first.value <= last.value
    return first.value == 1 and operator_of(last) in ("nrow", "ncol", "length")


def needs_statements(value: Node) -> bool:
    """Whether a value is computed by statements, into which its assignment must move."""
    if isinstance(value, syntax.If):
        return any(map(_is_statement, own_nodes(value)))
    return isinstance(value, syntax.Block) or operator_of(value) in ("tryCatch", "try")


def _is_statement(node: Node) -> bool:
    return _functions.is_statement(node) or (
        isinstance(node, syntax.Keyword) and node.word in ("next", "break")
    )


def assigning(node: Node, store: Callable[[Node], Node]) -> Node:
    """The same statements, with their value stored wherever it arises."""
    match node:
        case syntax.Block([*first, last]):
            return replace(node, statements=(*first, assigning(last, store)))
        case syntax.If(_, then, otherwise):
            return replace(
                node,
                then=assigning(then, store),
                otherwise=assigning(otherwise or syntax.Keyword("NULL"), store),
            )
        case syntax.Call(syntax.Name("tryCatch" | "try"), arguments):
            return replace(
                node,
                arguments=(*arguments, syntax.Argument("<store>", Ready(Expr("", k.NULL, constant=store)))),
            )
        case syntax.Keyword("next" | "break") | syntax.Call(syntax.Name("return" | "stop")):
            return node
    return store(syntax.Keyword("NULL") if node == syntax.Block(()) else node)


def attempt(context: Context, node: syntax.Call, use: Use) -> list[str]:
    """`try` and `tryCatch`. A caught error is announced, since R may not have failed where Python does."""
    pairs = matched("tryCatch", ["expr", DOTS], node.arguments)
    parts = {item.name if target == DOTS else target: item.value for target, item in pairs if item.value}
    store = parts.pop("<store>").value.constant if "<store>" in parts else None  # type: ignore[attr-defined]
    start, body = dict(context.scopes[-1]), parts.get("expr") or syntax.Keyword("NULL")
    tried = context.translate_block(context, assigning(body, store) if store else body, use)
    if "warning" in parts:
        category = context.imported("pymasem", "PymasemWarning")
        tried = [f'with warnings.catch_warnings(action="error", category={category}):', *indented(tried)]
    lines, ends, error = ["try:", *indented(tried)], [dict(context.scopes[-1])], context.fresh("error")
    handlers = {name: parts[name] for name in ("warning", "error") if name in parts}
    if operator_of(node) == "try":
        handlers = {
            "error": Ready(
                Expr(f"lambda e: {context.imported(HELPERS, 'TryError')}(e['message'])", k.FUNCTION)
            )
        }
    for name, handler in handlers.items():
        restore(context, _joined([start, ends[0]]))
        handled = _handler(context, handler, Expr(context.helper("caught", error), k.LIST), store, use)
        lines += [f"except {'Exception' if name == 'error' else 'Warning'} as {error}:", *indented(handled)]
        ends.append(dict(context.scopes[-1]))
    restore(context, _joined(ends))
    if "finally" in parts:
        lines += ["finally:", *indented(context.translate_block(context, parts["finally"], Use.DISCARD))]
    return lines if handlers or "finally" in parts else tried


def _handler(
    context: Context, handler: Node, condition: Expr, store: Callable[[Node], Node] | None, use: Use
) -> list[str]:
    """A handler's statements stand in the `except`, unless they assign or return."""
    if isinstance(handler, syntax.Function) and len(handler.parameters) == 1 and _is_inlined(handler.body):
        name, body = handler.parameters[0].name or "", _without_return(handler.body)
        is_used = name in syntax.variables(body)
        opening = f"{context.define(name, k.LIST)} = {condition}" if is_used else condition.code
        if not is_used or name not in context.survey.assignments:
            return [
                opening,
                *context.translate_block(context, assigning(body, store) if store else body, use),
            ]
    before = list[str]()
    with context.changed(definitions=(before, len(context.scopes))):
        function = handler.value if isinstance(handler, Ready) else _functions.as_function(context, handler)
    value = Ready(
        Expr(
            f"({function})({condition})" if " " in function.code else f"{function}({condition})",
            replace(k.SAFE, silent=True),
        )
    )
    return [*before, *context.translate_block(context, store(value) if store else value, use)]


def _is_inlined(body: Node) -> bool:
    return not any(
        assignment(each) or is_global(each) or operator_of(each) == "return"
        for each in own_nodes(_without_return(body))
    )


def _without_return(body: Node) -> Node:
    match body:
        case syntax.Block([*first, last]):
            return replace(body, statements=(*first, _without_return(last)))
        case syntax.Call(syntax.Name("return"), arguments):
            return arguments[0].value if arguments and arguments[0].value else syntax.Keyword("NULL")
    return body
