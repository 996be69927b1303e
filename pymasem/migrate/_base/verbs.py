"""What is done to a data frame, in base R and with the commonest verbs of dplyr."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.frames import assigned
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments, Context, Ready
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, quoted, refuse
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

_DPLYR = ("dplyr",)
_PLAIN = re.compile(r'[\w.]+(\["[^"]*"\])?')


def _held(context: Context, table: Expr) -> Expr:
    """A table that is about to be named several times gets a variable, unless it has one."""
    table = coerce.frame(table)
    if _PLAIN.fullmatch(table.code) or context.before is None:
        return table
    name = next((name for name in context.temporaries if f"{name} = {table}" in context.before), None)
    if name is None:
        name = context.temporary("table", table.kind)
        context.before.append(f"{name} = {table}")
    return Expr(name, table.kind, rows=name, shared=True)


def _filtered(context: Context, table: Expr, tests: Sequence[Node]) -> Expr:
    """A missing condition selects nothing, in R's `subset` too."""
    joined = tests[0]
    for test in tests[1:]:
        joined = syntax.Binary("&", syntax.Group(joined), syntax.Group(test))
    with context.changed(tables=[*context.tables, table]):
        true = _conditions.condition(context, joined).true
    if true.shape not in (Shape.VECTOR, Shape.SERIES, Shape.VALUES):
        raise Untranslatable("the condition must have one value for each row")
    return Expr(
        f"{table:.}[{true if true.rows == table.rows else coerce.unlabelled(true)}]", table.kind, shared=True
    )


@translates("subset", "x subset select")
def _subset(arguments: Arguments) -> Expr:
    table = _held(arguments.context, arguments["x"])
    if "subset" in arguments:
        table = _filtered(arguments.context, table, [arguments.take("subset")])
    return _selected(arguments.context, table, [arguments.take("select")]) if "select" in arguments else table


@translates("filter", ".data ...", _DPLYR)
def _filter(arguments: Arguments) -> Expr:
    table = _held(arguments.context, arguments[".data"])
    if any(name for name, _ in arguments.dot_nodes()) or not arguments.dot_nodes():
        raise Untranslatable("filter() is translated only with plain conditions")
    return _filtered(arguments.context, table, [node for _, node in arguments.dot_nodes()])


@translates("select", ".data ...", _DPLYR)
def _select(arguments: Arguments) -> Expr:
    if any(name for name, _ in arguments.dot_nodes()):
        raise Untranslatable("select() is not translated with new names")
    return _selected(
        arguments.context, coerce.frame(arguments[".data"]), [node for _, node in arguments.dot_nodes()]
    )


def _selected(context: Context, table: Expr, nodes: Sequence[Node]) -> Expr:
    signed = [pair for node in nodes for pair in _column_names(context, node, True)]
    names, signs = [name for name, _ in signed], {keeps for _, keeps in signed}
    if len(signs) != 1:
        raise Untranslatable("columns are selected either by keeping or by dropping")
    if signs == {True}:
        members = {name: table.kind.column(name) for name in names}
        return table.then(
            f"[{listing(map(quoted, names))}]", replace(table.kind, members=members, closed=True)
        )
    members = {name: kind for name, kind in table.kind.members.items() if name not in names}
    return table.then(f".drop(columns={listing(map(quoted, names))})", replace(table.kind, members=members))


def _column_names(context: Context, node: Node | None, keeps: bool) -> list[tuple[str, bool]]:
    match node:
        case syntax.String(name):
            return [(name, keeps)]
        case syntax.Name(name) if context.kind_of(name) is None:
            return [(name, keeps)]
        case syntax.Unary("-", operand):
            return _column_names(context, operand, not keeps)
        case syntax.Call(syntax.Name("c"), items):
            return [pair for item in items for pair in _column_names(context, item.value, keeps)]
    raise Untranslatable("columns are selected only by their names")


@translates("transform", "_data ...")
@translates("mutate", "_data ...", _DPLYR)
def _transform(arguments: Arguments) -> Expr:
    """In `mutate`, each new column can use the ones before it."""
    context = arguments.context
    table = source = _held(context, arguments["_data"])
    for name, node in arguments.dot_nodes():
        if name is None:
            raise Untranslatable("each new column needs a name")
        if arguments.function == "mutate":
            table = source = _held(context, table)
        table = assigned(table, {name: context.within(source, node)})
    return table


@translates("arrange", ".data ...", _DPLYR)
def _arrange(arguments: Arguments) -> Expr:
    table, keys = coerce.frame(arguments[".data"]), {}
    for _, node in arguments.dot_nodes():
        match node:
            case syntax.Name(name):
                keys[quoted(name)] = "True"
            case syntax.Call(syntax.Name("desc"), [syntax.Argument(None, syntax.Name(name))]):
                keys[quoted(name)] = "False"
            case _:
                raise Untranslatable("arrange() is translated only with plain columns")
    # Since version 1.1, dplyr sorts text by its bytes, as pandas does.
    return Expr(
        call(f"{table:.}.sort_values", listing(keys), ascending=listing(keys.values()), kind='"stable"'),
        table.kind,
    )


@translates("with", "data expr")
def _with(arguments: Arguments) -> Expr:
    return arguments.context.within(_held(arguments.context, arguments["data"]), arguments.take("expr"))


@translates("head tail", "x n")
def _head(arguments: Arguments) -> Expr:
    value, count = arguments["x"], arguments.constant("n", 6)
    if not isinstance(count, int) or count == 0:
        raise Untranslatable("`n` must be one whole number")
    if value.shape in k.PANDAS:
        return Expr(f"{value:.}.{arguments.function}({count})", value.kind, shared=True)
    if value.shape not in (Shape.VECTOR, Shape.MATRIX, Shape.ARRAY, Shape.LIST, *k.UNKNOWN):
        raise refuse(f"{arguments.function}()", value)
    return Expr(
        f"{value:.}[{f':{count}' if arguments.function == 'head' else f'{-count}:'}]", value.kind, shared=True
    )


@translates("na.omit", "object")
def _na_omit(arguments: Arguments) -> Expr:
    value = arguments["object"]
    value = value if value.shape in (*k.TABLES, Shape.FREE) else coerce.series(value)
    return Expr(f"{value:.}.dropna()", value.kind)


@translates("complete.cases", "x")
def _complete_cases(arguments: Arguments) -> Expr:
    return coerce.frame(arguments["x"]).then(".notna().all(axis=1)", k.TRUTH.as_shape(Shape.SERIES))


@translates("split", "x f")
def _split(arguments: Arguments) -> Expr:
    return split(arguments.context, arguments["x"], arguments["f"])


def split(context: Context, value: Expr, groups: Expr) -> Expr:
    """The rows or elements of each group, in the order of R's levels."""
    value = value if value.shape in (Shape.FRAME, Shape.FREE) else coerce.series(value)
    if groups.element is not Element.FACTOR:
        groups = context.value(syntax.Call(syntax.Name("factor"), (syntax.Argument(None, Ready(groups)),)))
    grouped = f"{value:.}.groupby({groups:.}.values, observed=False)"
    name, part = context.unused("name"), context.unused("part")
    return Expr(f"{{str({name}): {part} for {name}, {part} in {grouped}}}", Kind(Shape.DICT, item=value.kind))


@translates("summary", "object ...")
def _summary(arguments: Arguments) -> Expr | None:
    """Plain data are described in pandas' layout; the summary of a result is pymasem's."""
    value = arguments.get("object")
    if value is None or value.kind.classes or value.shape not in (Shape.FRAME, Shape.SERIES, Shape.VECTOR):
        return None
    described = value if value.shape is Shape.FRAME else coerce.series(value)
    return Expr(f'print({described:.}.describe(include="all"))', k.NOTHING)


@translates("str glimpse View", "object", ("utils", "dplyr"))
def _inspect(arguments: Arguments) -> Expr:
    value = arguments["object"]
    lists_columns = value.shape is Shape.FRAME and arguments.function != "View"
    return Expr(f"{value:.}.info()" if lists_columns else call("print", value), k.NOTHING)
