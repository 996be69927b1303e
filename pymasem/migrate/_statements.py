"""Statements and blocks, with their comments; what cannot be translated becomes a comment and a `raise`."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum

from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._assignment import assign
from pymasem.migrate._base import session
from pymasem.migrate._base.lists import iteration
from pymasem.migrate._comments import displaced, fill_gap, printable
from pymasem.migrate._context import Context
from pymasem.migrate._expressions import unpiped
from pymasem.migrate._kinds import Kind
from pymasem.migrate._python import Expr, Untranslatable, quoted
from pymasem.migrate._survey import assigned_by, assignment
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

# What becomes of a statement's value.
Use = Enum("Use", "PRINT DISCARD RETURN")
Scope = dict[str, Kind]

_MOST_ROUNDS = 6


def script(context: Context) -> list[str]:
    """The lines of the whole script."""
    program = context.program
    return _sequence(context, program.statements, 0, len(program.source), Use.PRINT, Use.PRINT)


def function_body(context: Context, body: Node) -> tuple[list[str], Kind]:
    """The lines of a function's body, and the kind of its value."""
    returns: list[Kind] = []
    with context.changed(returns=returns):
        lines = _suite(context, body, Use.RETURN)
    return lines, k.join_all(returns) or k.NOTHING


def _suite(context: Context, body: Node, use: Use) -> list[str]:
    statements = body.statements if isinstance(body, syntax.Block) else [body]
    lines = _sequence(context, statements, body.start, body.end, Use.DISCARD, use)
    return lines + ["pass"] * all(line.startswith("#") or not line for line in lines)


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def _sequence(
    context: Context, statements: Sequence[Node], start: int, end: int, use: Use, last: Use
) -> list[str]:
    lines: list[str] = []
    own: list[str] = []
    for node in statements:
        fill_gap(context.program, lines, start, node.start, follows_code=bool(own))
        context.lines_of[node.start] = own = _guarded(context, node, last if node is statements[-1] else use)
        is_definition = any(line.startswith("def ") for line in own[:1])
        padded = ["", *own, ""] if is_definition else own
        lines += padded[1:] if padded[:1] == [""] and (not lines or lines[-1][:1] in ("", "#")) else padded
        start = node.end
    fill_gap(context.program, lines, start, end, follows_code=bool(own))
    return lines[:-1] if lines[-1:] == [""] else lines


def _guarded(context: Context, node: Node, use: Use) -> list[str]:
    before, temporaries, scope = list[str](), list[str](), dict(context.scope)
    try:
        with context.changed(before=before, temporaries=temporaries, skipped_if=()):
            lines = _statement(context, node, use)
    except Untranslatable as error:
        return _refusal(context, node, scope, str(error))
    except RecursionError:
        return _refusal(context, node, scope, "the code is nested too deeply")
    for name in temporaries:
        context.scope.pop(name, None)
    context.problems.pop(node.start, None)
    return [*displaced(context.program, node, before + lines), *before, *lines]


def _refusal(context: Context, node: Node, scope: Scope, reason: str) -> list[str]:
    """What the statement assigns is left to the user, so it counts as coming from outside."""
    _restore(context, scope)
    for start in [start for start in context.problems if node.start <= start < node.end]:
        del context.problems[start]
    context.problems[node.start] = node, reason
    if (found := assignment(node)) and isinstance(found[0], syntax.Name):
        context.scope.pop(found[0].name, None)
        context.define(found[0].name, k.FREE)
    original = [printable(f"# {text}".rstrip()) for text in context.source(node).split("\n")]
    message = quoted(f"Line {context.program.line_of(node)} of the R script: {reason}".replace("\n", " "))
    return [*original, f"raise NotImplementedError({message})"]


def _statement(context: Context, node: Node, use: Use) -> list[str]:
    if found := assignment(syntax.ungrouped(node)):
        lines = assign(context, *found)
        shown = use is Use.RETURN or (use is Use.PRINT and isinstance(node, syntax.Group))
        result = found[0] if isinstance(found[0], syntax.Name) else found[1]
        return lines + (_expression(context, result, use, silent=use is Use.RETURN) if shown else [])
    match node:
        case syntax.Block(statements):
            return _sequence(context, statements, node.start, node.end, Use.DISCARD, use)
        case syntax.If():
            return _branches(context, node, use)
        case syntax.For() | syntax.While():
            return _loop(context, node)
        case syntax.Keyword("break" | "next" as word) if context.loop_exits is not None:
            context.loop_exits.append(dict(context.scope))
            return ["break" if word == "break" else "continue"]
        case syntax.Binary("|>" | "%>%"):
            return _statement(context, unpiped(node), use)
        case syntax.Call(syntax.Name(name), arguments) if not context.kind_of(name) or name == "data":
            return _command(context, name, arguments, node, use)
    return _expression(context, node, use)


def _command(
    context: Context, name: str, arguments: Sequence[syntax.Argument], node: syntax.Call, use: Use
) -> list[str]:
    """Calls that are statements in Python."""
    value = arguments[0].value if arguments else None
    if name == "return" and context.returns is not None and len(arguments) < 2:
        return _statement(context, value or syntax.Keyword("NULL"), Use.RETURN)
    if name == "invisible" and len(arguments) < 2:
        return _expression(context, value, use, silent=True) if value else []
    if name in ("suppressWarnings", "suppressMessages", "suppressPackageStartupMessages") and value:
        return _statement(context, value, use)
    if name == "print" and use is Use.RETURN and value and len(arguments) == 1:
        return _print_and_return(context, value)
    lines = session.command(context, name, node)
    return _expression(context, node, use) if lines is None else lines


def _print_and_return(context: Context, node: Node) -> list[str]:
    lines, value = [], context.value(node)
    if not isinstance(node, syntax.Name):
        node = syntax.Name(context.temporary("result", value.kind))
        lines.append(f"{node.name} = {value}")
    return [*lines, f"print({context.value(node)})", *_expression(context, node, Use.RETURN, silent=True)]


def _expression(context: Context, node: Node, use: Use, silent: bool = False) -> list[str]:
    value = context.value(node)
    if use is Use.RETURN and context.returns is not None:
        context.returns.append(replace(value.kind, silent=silent or value.kind.silent))
        return [value.code if value.kind == k.NOTHING else f"return {value}"]
    if use is Use.PRINT and not (silent or value.kind.silent):
        return [f"print({value})"]
    return [] if isinstance(node, syntax.Name | syntax.Keyword) else [value.code]


def _joined(scopes: Sequence[Scope]) -> Scope:
    names = dict.fromkeys(name for scope in scopes for name in scope)
    return {name: k.join_all(scope[name] for scope in scopes if name in scope) or k.FREE for name in names}


def _branches(context: Context, node: syntax.If, use: Use) -> list[str]:
    lines = [f"if {_conditions.single(context, node.condition)}:"]
    if lines == ["if not True:"] and node.otherwise is None:
        return []
    start = dict(context.scope)
    lines += _indented(_suite(context, node.then, use))
    ends = [dict(context.scope)]
    _restore(context, start)
    if node.otherwise is not None:
        rest = _suite(context, node.otherwise, use)
        is_chain = isinstance(node.otherwise, syntax.If) and rest[0].startswith("if ")
        lines += [f"el{rest[0]}", *rest[1:]] if is_chain else ["else:", *_indented(rest)]
    _restore(context, _joined([*ends, context.scope]))
    return lines


def _restore(context: Context, scope: Scope) -> None:
    context.scope.clear()
    context.scope.update(scope)


def _loop(context: Context, node: syntax.For | syntax.While) -> list[str]:
    """The body is translated again until what it assumes of the variables also holds on later rounds."""
    values = _loop_values(context, node) if isinstance(node, syntax.For) else None
    for _ in range(_MOST_ROUNDS):
        start, exits = dict(context.scope), list[Scope]()
        if isinstance(node, syntax.While):
            with context.changed(before=None):
                header = f"while {_conditions.single(context, node.condition)}:"
        elif values is not None:
            header = f"for {context.define(node.variable, values.kind.item or k.FREE)} in {values}:"
        with context.changed(loop_exits=exits):
            body = _suite(context, node.body, Use.DISCARD)
        _restore(context, _joined([start, context.scope, *exits]))
        if context.scope == start:
            return [header, *_indented(body)]
    raise Untranslatable("the types of the loop's variables keep changing")


def _loop_values(context: Context, node: syntax.For) -> Expr:
    """R loops over the values as they were, even if the body changes them."""
    values = iteration(context.value(node.values))
    is_changed = values.shared and set(assigned_by(node.body)) & set(syntax.variables(node.values))
    return Expr(f"list({values})", values.kind) if is_changed else values
