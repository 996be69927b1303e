"""What the steps of a chain share: their table, its groups, and expressions of its columns."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._calls.selectors import plain_names, rule
from pymasem.migrate._calls.table import Arguments
from pymasem.migrate._context import HELPERS, Context, Mask
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, quoted
from pymasem.migrate._survey import calls_in
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

ROWWISE = ("EACH_ROW",)
# What gives the same within each group as for the whole table.
_ELEMENTWISE = frozenset(
    [
        "+",
        "-",
        "*",
        "/",
        "^",
        "%%",
        "%/%",
        "==",
        "!=",
        "<",
        "<=",
        ">",
        ">=",
        "&",
        "|",
        "!",
        "~",
        "sqrt",
        "exp",
        "log",
        "log10",
        "abs",
        "sign",
        "atanh",
        "tanh",
        "asin",
        "round",
        "floor",
        "ceiling",
        "ifelse",
        "if_else",
        "case_when",
        "is.na",
        "as.numeric",
        "as.character",
        "as.integer",
        "coalesce",
        "pmin",
        "pmax",
        "paste0",
        "sprintf",
        "qnorm",
        "pnorm",
        "qt",
        "pt",
        "grepl",
        "gsub",
        "sub",
        "str_detect",
        "tolower",
        "toupper",
        "between",
        "recode",
    ]
)


def table_of(a: Arguments, parameter: str = ".data") -> Expr:
    """The table that a verb is given."""
    value = a.value(parameter)
    if value.shape is Shape.MISSING:
        return value
    return replace(value, kind=Kind(Shape.FRAME, groups=value.kind.groups), rows=None)


def groups_of(a: Arguments, table: Expr) -> tuple[str, ...]:
    """The code of each grouping column."""
    if ".by" in a:
        return keys_of(a.context, [a.node(".by")])
    if table.kind.groups == k.UNKNOWN_GROUPS:
        raise Untranslatable(
            f"the table may be grouped at {a.name}(); call ungroup() or group_by() before it"
        )
    return table.kind.groups


def keys_of(context: Context, nodes: Sequence[Node]) -> tuple[str, ...]:
    keys = list[str]()
    for node in nodes:
        names = plain_names(context, [node])
        keys += map(quoted, names) if names is not None else [rule(context, node)]
    return tuple(keys)


def groups_code(context: Context, groups: tuple[str, ...]) -> str:
    return context.imported(HELPERS, ROWWISE[0]) if groups == ROWWISE else listing(groups)


def are_plain(groups: tuple[str, ...]) -> bool:
    return all(key.startswith(('"', "'")) for key in groups)


def is_elementwise(node: Node) -> bool:
    is_pasted = any(
        isinstance(each, syntax.Argument) and each.name == "collapse" for each in syntax.walk(node)
    )
    return (
        calls_in(node) <= _ELEMENTWISE
        and not is_pasted
        and not any(isinstance(each, syntax.Index | syntax.If) for each in syntax.walk(node))
    )


def row_variable(context: Context, *nodes: Node) -> Expr:
    """The parameter of a step's `lambda`, which must hide no variable that the step reads."""
    used = {
        context.survey.spelling(name)
        for node in nodes
        for name in syntax.variables(node)
        if context.kind_of(name)
    }
    used |= {mask.table.code for mask in context.masks}
    used |= {
        each.value.code
        for node in nodes
        for each in syntax.walk(node)
        if hasattr(each, "value") and isinstance(each.value, Expr)
    }
    used |= {
        p.name or ""
        for node in nodes
        for each in syntax.walk(node)
        if isinstance(each, syntax.Function)
        for p in each.parameters
    }
    name = next(each for n in range(99) for stem in ("d", "df") if (each := stem + "_" * n) not in used)
    return Expr(name, k.FRAME)


def masked(
    context: Context, table: Expr, translate: Callable[[], Expr], groups: tuple[str, ...] = ()
) -> Expr:
    """Translate inside a `lambda` of `table`."""
    with context.changed(masks=(*context.masks, Mask(table, len(context.scopes), groups)), before=None):
        return translate()


def step_function(context: Context, row: Expr, body: str, groups: tuple[str, ...] = ()) -> str:
    function = f"lambda {row}: {body}"
    return context.helper("per_group", groups_code(context, groups), function) if groups else function


def piped(
    context: Context,
    table: Expr,
    helper: str,
    *arguments: str | Expr,
    **named: str | Expr | None,
) -> Expr:
    """A helper as a step of the chain."""
    return table.then(call(".pipe", context.imported(HELPERS, helper), *arguments, **named))


def renumbered(context: Context, table: Expr) -> Expr:
    """Dplyr numbers the rows afresh, which shows only if the script reads their names."""
    return piped(context, table, "renumber") if context.survey.reads_row_names else table


def checked(context: Context, table: Expr, keys: Sequence[str] | None) -> Expr:
    """Pandas would sort, match and group by spoiled cells without a word. `keys` is code, or None for all."""
    doubtful = [key for key in keys or () if context.may_be_spoiled(key[1:-1])]
    if not (doubtful or (keys is None and context.facts.spoiled)):
        return table
    context.doubt = True
    return piped(context, table, "usable", *[listing(doubtful)] * bool(doubtful))
