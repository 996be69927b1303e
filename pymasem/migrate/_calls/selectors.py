"""The columns that dplyr's `select` and its kin are told to choose."""

from collections.abc import Sequence

from pymasem.migrate._calls.table import parameter_name, spread
from pymasem.migrate._context import Context
from pymasem.migrate._functions import as_function
from pymasem.migrate._python import quoted
from pymasem.migrate._survey import operator_of
from pymasem.migrate._variables import is_defined
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Argument, Node

_BY_TEXT = ("starts_with", "ends_with", "contains", "matches", "any_of", "everything", "last_col")


def plain_names(context: Context, nodes: Sequence[Node | None]) -> list[str] | None:
    """The names of the columns, if all are written out."""
    names = []
    for node in nodes:
        if (
            isinstance(node, syntax.Call)
            and operator_of(node) in ("c", "vars")
            and not any(a.name for a in node.arguments)
        ):
            if (inner := plain_names(context, [item.value for item in node.arguments])) is None:
                return None
            names += inner
        elif isinstance(node, syntax.String):
            names.append(node.value)
        elif isinstance(node, syntax.Name) and node.name != "..." and not _may_hold_names(context, node.name):
            names.append(node.name)
        else:
            return None
    return list(dict.fromkeys(names))


def _may_hold_names(context: Context, name: str) -> bool:
    kind = context.kind_of(name)
    return kind is not None and is_defined(context, name) and kind.shape.name not in ("FRAME", "RESULT")


def rules(context: Context, items: Sequence[Argument]) -> list[str]:
    """The arguments of a helper that selects."""
    return spread(context, [(item.name, rule(context, item.value)) for item in items if item.value])


def rule(context: Context, node: Node) -> str:
    """The code of one rule."""
    if (names := plain_names(context, [node := syntax.ungrouped(node)])) is not None:
        return quoted(names[0]) if len(names) == 1 else f"[{', '.join(map(quoted, names))}]"
    match node:
        case syntax.Name(name):
            return context.helper("column_or", quoted(name), _value(context, node))
        case syntax.Unary("!", syntax.Unary("!", inner)) | syntax.Block([syntax.Block([inner])]):
            return _value(context, inner)
        case syntax.Unary("-" | "!", operand):
            return f"-{_selector(context, operand)}"
        case syntax.Binary(":", syntax.Unary("-", first), syntax.Unary("-", last)):
            return f"-{rule(context, syntax.Binary(':', first, last))}"
        case syntax.Binary(":", first, last):
            return context.helper("column_range", rule(context, first), rule(context, last))
        case syntax.Binary("&" | "|" as operator, left, right):
            return f"({_selector(context, left)} {operator} {_selector(context, right)})"
        case syntax.Member(syntax.Name(".data"), name):
            return quoted(name)
        case syntax.Call(syntax.Name(name), arguments):
            return _call(context, name, arguments) or _value(context, node)
    return _value(context, node)


def _call(context: Context, name: str, arguments: Sequence[Argument]) -> str | None:
    values = [item.value for item in arguments if item.value]
    if name in ("c", "vars"):
        listed = [
            context.helper("Named", quoted(a.name), rule(context, a.value))
            if a.name
            else rule(context, a.value)
            for a in arguments
            if a.value
        ]
        return context.helper("columns", *listed)
    if name in ("all_of", "one_of", "sym") and values:
        return (
            _value(context, values[0])
            if name != "one_of"
            else context.helper("any_of", _value(context, syntax.Call(syntax.Name("c"), tuple(arguments))))
        )
    if name == "where" and values:
        return context.helper("where", as_function(context, values[0]))
    if name in _BY_TEXT:
        codes = [
            f"{parameter_name(a.name)}={_value(context, a.value)}" if a.name else _value(context, a.value)
            for a in arguments
            if a.value
        ]
        return context.helper(name, *codes)
    return None


def _selector(context: Context, node: Node) -> str:
    code = rule(context, node)
    is_selector = operator_of(syntax.ungrouped(node)) in (
        *_BY_TEXT,
        "where",
        ":",
        "&",
        "|",
        "-",
        "!",
    ) or code.startswith("columns")
    return code if is_selector else context.helper("columns", code)


def _value(context: Context, node: Node) -> str:
    return context.value(node).simple
