"""Data frames, in base R and in the commonest verbs of dplyr."""

from collections.abc import Sequence
from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments, Context, Ready
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, mapping, quoted, refuse
from pymasem.migrate._survey import identifier
from pymasem.rlang import literals, syntax
from pymasem.rlang.syntax import Node

_DPLYR = ("dplyr",)


@translates("data.frame", "... row.names check.names stringsAsFactors")
@translates("tibble", "...", ("tibble", "dplyr"))
def _data_frame(arguments: Arguments) -> Expr:
    parts = [
        (name or (node.name if isinstance(node, syntax.Name) else None), value)
        for (_, node), (name, value) in zip(arguments.dot_nodes(), arguments.named_dots(), strict=True)
        if value.shape is not Shape.NULL
    ]
    names = [name for name, value in parts if name and value.shape not in k.TABLES]
    mends_names = arguments.constant("check.names", True) and arguments.function != "tibble"
    if mends_names and any(name.isascii() and literals.symbol(name) != name for name in names):
        raise Untranslatable("R would change a column's name; write a plain name, or add check.names = FALSE")
    if arguments.constant("stringsAsFactors", False):
        raise Untranslatable("stringsAsFactors = TRUE is not translated; use factor()")
    table = side_by_side(parts) if parts else Expr("pd.DataFrame()", replace(k.FRAME, closed=True))
    labels = arguments.get("row.names")
    return Expr(f"{table:.}.set_axis({coerce.array(labels).simple})", table.kind) if labels else table


def side_by_side(parts: Sequence[tuple[str | None, Expr]]) -> Expr:
    """Tables and named vectors as the columns of one table."""
    if len(parts) == 1 and parts[0][1].shape in (*k.TABLES, Shape.RESULT, Shape.DICT, Shape.OPAQUE):
        return as_frame(parts[0][1])
    tables = [value for _, value in parts if value.shape in k.TABLES]
    columns = {name: value for name, value in parts if name and value.shape not in k.TABLES}
    if len(tables) + len(columns) < len(parts):
        raise Untranslatable("each column needs a name of its own")
    if not tables:
        return _of_columns(columns)
    if len(tables) == 1 and parts[0][1] is tables[0]:
        table = coerce.frame(as_frame(tables[0]) if tables[0].shape is Shape.LABELLED else tables[0])
        if columns.keys() & table.kind.members.keys():
            raise Untranslatable("the table would have two columns of one name")
        return assigned(table, columns)
    pieces = [
        f"{value:.}.reset_index(drop=True)"
        if value.shape in k.TABLES
        else call("pd.Series", coerce.array(value), name=quoted(str(name)))
        for name, value in parts
    ]
    if any(value.shape is Shape.SCALAR or value.element is Element.FACTOR for value in columns.values()):
        raise Untranslatable("a single value or factor is translated only after one table; add it with `$<-`")
    return Expr(call("pd.concat", listing(pieces), axis="1"), k.FRAME)


def _of_columns(columns: dict[str, Expr]) -> Expr:
    values = {
        name: coerce.column_values(coerce.array(value) if value.shape is Shape.ARRAY else value, None)
        for name, value in columns.items()
    }
    members = {name: value.kind.as_shape(Shape.SERIES) for name, value in values.items()}
    cells = mapping((name, value.simple) for name, value in values.items())
    is_one_row = all(value.shape is Shape.SCALAR for value in values.values())
    if not is_one_row and all(value.shape in (Shape.SCALAR, Shape.VALUES) for value in values.values()):
        cells = mapping(
            (name, coerce.array(value) if value.shape is Shape.VALUES else value)
            for name, value in values.items()
        )
    return Expr(
        call("pd.DataFrame", f"[{cells}]" if is_one_row else cells),
        Kind(Shape.FRAME, members=members, closed=True),
    )


def assigned(table: Expr, columns: dict[str, Expr]) -> Expr:
    """A table with more columns."""
    values = {name: coerce.column_values(value, table.rows) for name, value in columns.items()}
    if all(literals.symbol(name) == name == identifier(name) != "self" for name in values):
        suffix = call(".assign", *(f"{name}={value.simple}" for name, value in values.items()))
    else:
        suffix = call(".assign", "**" + mapping((name, value.simple) for name, value in values.items()))
    added = {name: replace(value.kind.as_shape(Shape.SERIES), named=False) for name, value in values.items()}
    return replace(
        table.then(suffix, replace(table.kind, members={**table.kind.members, **added})), shared=False
    )


def stacked(tables: Sequence[Expr]) -> Expr:
    """R's `rbind` of data frames."""
    frames = [coerce.frame(table) for table in tables]
    kind = (
        k.join_all(table.kind for table in frames if not (table.kind.grows and not table.kind.members))
        or k.FRAME
    )
    return Expr(call("pd.concat", listing(frames), ignore_index="True"), stacked_kind(kind))


def stacked_kind(kind: Kind) -> Kind:
    """Pandas turns factors with different levels into plain values."""
    members = {name: each for name, each in kind.members.items() if each.element is not Element.FACTOR}
    return replace(kind, shape=Shape.FRAME, members=members, closed=kind.closed and members == kind.members)


def renamed(kind: Kind, names: Expr) -> Kind:
    """The kind of a table with new column names."""
    if isinstance(names.constant, list) and all(isinstance(name, str) for name in names.constant):
        return replace(kind, members={name: kind.column("") for name in names.constant}, closed=True)
    return replace(kind, members={}, closed=False)


def as_frame(value: Expr) -> Expr:
    """R's `as.data.frame`."""
    if value.shape is Shape.RESULT:
        return Expr(f"{value:.}.to_frame()", k.FRAME)
    if value.shape not in (*k.TABLES, Shape.DICT, *k.UNKNOWN):
        raise refuse("as.data.frame()", value)
    kind = (
        Kind(Shape.FRAME, members=value.kind.members, closed=value.kind.closed)
        if value.shape is Shape.FRAME
        else k.FRAME
    )
    return Expr(call("pd.DataFrame", value), kind, shared=value.shared)


@translates("as.data.frame", "x")
@translates("as_tibble", "x", ("tibble", "dplyr"))
def _as_data_frame(arguments: Arguments) -> Expr:
    return as_frame(arguments["x"])


def _held(context: Context, table: Expr) -> Expr:
    """A table that is about to be named several times gets a variable, unless it is short."""
    table = coerce.frame(table)
    if len(table.code) <= _LONGEST_REPEATED or context.before is None:
        return table
    name = context.define(context.unused("table"), table.kind)
    context.before.append(f"{name} = {table}")
    return Expr(name, table.kind, rows=name, shared=True)


_LONGEST_REPEATED = 24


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
    context, table = arguments.context, arguments["_data"]
    original = _held(context, table)
    table = original
    for name, node in arguments.dot_nodes():
        if name is None:
            raise Untranslatable("each new column needs a name")
        if (
            (arguments.function == "mutate"
            and set(syntax.variables(node)) & set(table.kind.members) - set(original.kind.members))
            or (arguments.function == "mutate" and table is not original)
        ):
            original = table = _held(context, table)
        table = assigned(table, {name: context.within(original, node)})
    return table


@translates("arrange", ".data ...", _DPLYR)
def _arrange(arguments: Arguments) -> Expr:
    table, keys = coerce.frame(arguments[".data"]), {}
    for _, node in arguments.dot_nodes():
        is_down = (
            isinstance(node, syntax.Call)
            and node.function == syntax.Name("desc")
            and len(node.arguments) == 1
        )
        column = node.arguments[0].value if is_down and isinstance(node, syntax.Call) else node
        if not isinstance(column, syntax.Name):
            raise Untranslatable("arrange() is translated only with plain columns")
        keys[quoted(column.name)] = str(not is_down)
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
    value, groups = arguments["x"], arguments["f"]
    value = value if value.shape in (Shape.FRAME, Shape.FREE) else coerce.series(value)
    if groups.element is not Element.FACTOR:
        groups = arguments.context.value(
            syntax.Call(syntax.Name("factor", "base"), (syntax.Argument(None, Ready(groups)),))
        )
    grouped = f"{value:.}.groupby({groups:.}.values, observed=False)"
    name, part = arguments.context.unused("name"), arguments.context.unused("part")
    return Expr(
        f"{{str({name}): {part} for ({name}, {part}) in {grouped}}}", Kind(Shape.DICT, item=value.kind)
    )
