"""What is written for a statement that is not translated: its text as a comment, and its targets spoiled."""

import re

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._assignment import assign, column_label
from pymasem.migrate._comments import printable
from pymasem.migrate._context import Context, Ready, Use, place
from pymasem.migrate._kinds import Shape
from pymasem.migrate._python import Expr, Untranslatable, quoted
from pymasem.migrate._rewriting import plainer
from pymasem.migrate._survey import (
    assignment,
    calls_in,
    is_global,
    operator_of,
    own_nodes,
    root_of,
    targets_of,
)
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

_READ_IN_DATA = frozenset({"with", "within", "mutate", "summarise", "summarize", "do", "aes", "function"})


class Fatal(Untranslatable):
    """A statement without which later numbers would be wrong, though it assigns nothing."""


def commented(context: Context, node: Node) -> list[str]:
    return [printable(f"# {text}".rstrip()) for text in context.source(node).split("\n")]


def as_comment(context: Context, node: Node, use: Use) -> list[str]:
    """A statement that has no bearing on the numbers."""
    context.note("comment", node)
    stand_in = context.untranslated(node, "a plot or a styled table")
    lines = [*commented(context, node), *_inner_fits(context, node)]
    for target in targets_of(node):
        kind = context.kind_of(name := root_of(target) or "")
        if name in context.aliases:
            continue
        if kind is None or kind.shape is Shape.PICTURE:
            context.define(name, k.PICTURE)
        else:
            lines += _spoil(context, target, stand_in, is_global(node))
    return lines + _returned(context, stand_in, use)


def refusal(context: Context, node: Node, use: Use, error: Untranslatable) -> list[str]:
    """Nothing raises until a value is used, unless the course of the script is in doubt."""
    reason, site = error.args[0], context.site(node)
    inside = [
        key
        for key in context.notes
        if key[1][0] == site[0] and site[2] <= key[1][2] < site[3] and key[1][1] >= site[1]
    ]
    for key in inside:
        del context.notes[key]
    context.note("gap", node, reason)
    stand_in = context.untranslated(node, reason)
    lines = [*commented(context, node), *_inner_fits(context, node)]
    jumps = {each.word for each in own_nodes(node) if isinstance(each, syntax.Keyword)} & {"break", "next"}
    if isinstance(error, Fatal) or (jumps and not isinstance(node, syntax.For | syntax.While)):
        return [*lines, f"raise NotImplementedError({quoted(f'{place(site)}: {reason}')})"]
    if context.returns is not None and "return" in map(operator_of, own_nodes(node)):
        use = Use.RETURN
    return [*lines, *spoiled(context, node, stand_in), *_returned(context, stand_in, use)]


def spoiled(context: Context, node: Node, stand_in: Expr, certain: bool = True) -> list[str]:
    """The lines that put `stand_in` in place of whatever a statement may assign."""
    before = dict(context.scopes[-1])
    lines = [
        line
        for target in _changed_by(context, node)
        for line in _spoil(context, target, stand_in, is_global(node))
    ]
    for name, kind in () if certain else before.items():
        context.scopes[-1][name] = k.join(kind, context.scopes[-1][name])
    return list(dict.fromkeys(lines))


def _changed_by(context: Context, node: Node) -> list[Node]:
    """Code that is built from text may assign to any variable that the text names."""
    targets = targets_of(node)
    if not assignment(node) and calls_in(node) & {"eval", "list2env", "assign"}:
        targets += [
            syntax.Name(word)
            for word in re.findall(r"[\w.]+", context.source(node))
            if word in context.scopes[-1]
        ]
    for name in (calls_in(node) | set(syntax.variables(node))) & context.survey.functions.keys():
        targets += [
            found[0]
            for each in syntax.walk(context.survey.functions[name])
            if is_global(each) and (found := assignment(each))
        ]
    return [target for target in targets if root_of(target)]


def _returned(context: Context, stand_in: Expr, use: Use) -> list[str]:
    if use is not Use.RETURN or context.returns is None:
        return []
    context.returns.append(k.Kind(Shape.MISSING, doubtful=True, silent=True))
    return [f"return {stand_in}"]


def _spoil(context: Context, target: Node, stand_in: Expr, outward: bool) -> list[str]:
    """Spoil the one column or element if the target names one, and else the whole variable."""
    name = root_of(target) or ""
    label = column_label(target)
    match target:
        case syntax.Index(syntax.Name(), [_, syntax.Argument(None, syntax.String(column))]):
            label = column
    kind = context.kind_of(name)
    is_part = (
        label is not None and kind is not None and kind.shape is not Shape.MISSING and kind.type != "matrix"
    )
    whole: Node = syntax.Name(name)
    if label is not None and is_part:
        context.facts.spoiled.add(label)
        whole = syntax.Member(whole, label)
    with context.changed(doubt=False):
        return assign(context, whole, Ready(stand_in), outward, may_defer=True)


def _inner_fits(context: Context, node: Node) -> list[str]:
    """A model that is fitted inside the statement is still fitted, and printed."""
    lines: list[str] = []
    for fit in (
        _outermost_fits(context, node)
        if not (found := assignment(node))
        else _outermost_fits(context, found[1])
    ):
        try:
            with context.changed(before=lines, doubt=False):
                value = context.value(fit)
                lines += [] if context.doubt else [f"print({value})"]
        except Untranslatable:
            continue
    return lines


def _outermost_fits(context: Context, node: Node) -> list[Node]:
    try:
        call = plainer(context, node)
    except Untranslatable:
        return []
    if not isinstance(call, syntax.Call) or operator_of(call) in _READ_IN_DATA:
        return []
    if operator_of(call) in _api.FITTERS:
        return [node]
    return [fit for item in call.arguments if item.value for fit in _outermost_fits(context, item.value)]
