"""The verbs that compute new columns, as steps of a pandas chain."""

from collections.abc import Sequence

from pymasem.migrate import _kinds as k
from pymasem.migrate._assignment import as_column
from pymasem.migrate._calls.chains import (
    ROWWISE,
    groups_code,
    groups_of,
    is_elementwise,
    masked,
    piped,
    row_variable,
    step_function,
    table_of,
)
from pymasem.migrate._calls.selectors import rule
from pymasem.migrate._calls.table import Arguments, slot, translates
from pymasem.migrate._context import Context, called
from pymasem.migrate._functions import as_function
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, keywords, listing, mapping, quoted
from pymasem.migrate._survey import arguments_in, operator_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.syntax import Argument, Node

# As the older verbs call it: one function in a list renames no column.
_SCOPED = syntax.Name("across", "scoped")


def new_name(context: Context, item: Argument) -> str:
    """A new column's name; without one, dplyr takes the text of the expression."""
    return item.name or (
        item.value.name if isinstance(item.value, syntax.Name) else label(item.value or item)
    )


@translates("mutate", ".data ... .by .before .after .keep")
@translates("transmute", ".data ...")
def _mutate(a: Arguments) -> Expr:
    table = table_of(a)
    keep = "none" if a.name == "transmute" else a.constant(".keep", "all")
    if keep not in ("all", "none") or (keep == "none" and any(is_across(item.value) for item in a.dots)):
        raise Untranslatable(f"{a.name}() that keeps only some columns has no translation in this form")
    groups = () if all(is_elementwise(item.value or item) for item in a.dots) else groups_of(a, table)
    changed, names = (
        with_columns(a.context, table, a.dots, groups),
        [new_name(a.context, item) for item in a.dots],
    )
    if keep == "none":
        return changed.then(f"[{listing(dict.fromkeys([*table.kind.groups, *map(quoted, names)]))}]")
    places = {name[1:]: rule(a.context, a.node(name)) for name in (".before", ".after") if name in a}
    return piped(a.context, changed, "relocate", *map(quoted, names), **places) if places else changed


def with_columns(
    context: Context, table: Expr, items: Sequence[Argument], groups: tuple[str, ...] = ()
) -> Expr:
    """One `assign` for each run of plain columns; `across`, NULL and a repeated name start a new step."""
    waiting: dict[str, str] = {}

    def flushed() -> Expr:
        codes = keywords(list(waiting.items()))
        waiting.clear()
        return table.then(call(".assign", *codes)) if codes else table

    for item in items:
        name, node = new_name(context, item), item.value or item
        if not item.name and isinstance(node, syntax.Name) and not context.kind_of(node.name):
            continue
        if name in waiting or node == syntax.Keyword("NULL") or not item.name:
            table = flushed()
        if node == syntax.Keyword("NULL"):
            table = table.then(f'.drop(columns={quoted(name)}, errors="ignore")')
        elif not item.name and (is_across(node) or operator_of(node) == ":="):
            table = _with_several(context, table, node, groups)
        else:
            waiting[name] = _new_column(context, name, node, groups)
    return flushed()


def is_across(node: Node | None) -> bool:
    return node is not None and operator_of(node) == "across"


def _new_column(context: Context, name: str, node: Node, groups: tuple[str, ...]) -> str:
    row, groups = row_variable(context, node), () if is_elementwise(node) else groups
    if operator_of(node) == "cur_group_id" and groups and groups != ROWWISE:
        return f"lambda {row}: {row}.groupby({listing(groups)}, dropna=False, observed=True).ngroup() + 1"
    value = masked(context, row, lambda: slot(context, node), groups)
    code = as_column(context, name, value, row)
    return (
        code
        if value.shape is Shape.SCALAR and value.constant is not None
        else step_function(context, row, value.code if groups else code, groups)
    )


def _with_several(context: Context, table: Expr, node: Node, groups: tuple[str, ...]) -> Expr:
    row = row_variable(context, node)
    made = masked(context, row, lambda: several_columns(context, node), groups)
    return piped(
        context,
        table,
        "assign_all",
        f"lambda {row}: {made}",
        by=groups_code(context, groups) if groups else None,
    )


def several_columns(context: Context, node: Node) -> Expr:
    """Columns whose names are known only at run time."""
    match node:
        case syntax.Binary(
            ":=", syntax.Unary("!", syntax.Unary("!", name)) | syntax.Block([syntax.Block([name])]), value
        ):
            with context.changed(masks=()):
                key = context.value(name)
            return Expr(f"{{{key}: {context.value(value)}}}", k.LIST)
        case syntax.Binary(":="):
            raise Untranslatable("`:=` is translated only after `!!name` or `{{ name }}`")
    return context.value(node)


def _mask(a: Arguments) -> Expr:
    if not a.context.masks:
        raise Untranslatable(f"{a.name}() is translated only inside a verb of dplyr")
    return a.context.masks[-1].table


@translates("across", ".cols .fns ... .names")
@translates("if_any if_all", ".cols .fns ...")
def _across(a: Arguments) -> Expr:
    row, context = _mask(a), a.context
    with context.changed(masks=context.masks[:-1]):
        columns = rule(context, a.nodes.get(".cols", called("everything")))
    functions = _functions(a, a.nodes.get(".fns", syntax.Unary("~", syntax.Name(".x"))))
    if a.name != "across":
        return Expr(
            a.helper("if_any", row, columns, functions, every="True" if a.name == "if_all" else None),
            Kind(Shape.SAFE, "logical"),
        )
    groups = context.masks[-1].groups
    besides = listing(groups) if groups and groups != ROWWISE else None
    return Expr(a.helper("across", row, columns, functions, **a.options(".names"), besides=besides), k.LIST)


def _functions(a: Arguments, node: Node) -> str:
    if operator_of(node) not in ("list", "funs", "c"):
        return as_function(a.context, node, a.dots).code
    items = [(item.name, item.value) for item in arguments_in(node) if item.value]
    if operator_of(node) == "funs":
        items = [
            (name, value if isinstance(value, syntax.Name | syntax.String) else syntax.Unary("~", value))
            for name, value in items
        ]
    codes = [(name or "", as_function(a.context, value, a.dots).code) for name, value in items]
    if len(codes) == 1 and not codes[0][0] and a.call.function == _SCOPED:
        return codes[0][1]
    return mapping(codes) if all(name for name, _ in codes) else listing(code for _, code in codes)


@translates("mutate_all summarise_all summarize_all rename_all filter_all", ".tbl .funs ...")
@translates(
    "mutate_at summarise_at summarize_at rename_at filter_at mutate_if summarise_if summarize_if select_if",
    ".tbl .vars .funs ...",
)
@translates("modify_at", ".x .at .f ...")
@translates("modify_if", ".x .p .f ...")
def _scoped(a: Arguments) -> Expr:
    """The older verbs, in terms of `across`."""
    verb, _, scope = a.name.replace("modify", "mutate").partition("_")
    a.nodes = {
        {".x": ".tbl", ".at": ".vars", ".p": ".vars", ".f": ".funs"}.get(n, n): v for n, v in a.nodes.items()
    }
    chosen = (
        called("everything")
        if scope == "all"
        else called("where", a.node(".vars"))
        if scope == "if"
        else a.node(".vars")
    )
    table = a.node(".tbl")
    if verb in ("select", "rename"):
        return a.context.value(
            called("select", table, chosen)
            if verb == "select"
            else called("rename_with", table, a.node(".funs"), chosen)
        )
    functions = a.node(".funs")
    if (
        verb == "filter"
        and isinstance(functions, syntax.Call)
        and functions.arguments
        and functions.arguments[0].value
    ):
        test = "if_any" if operator_of(functions) == "any_vars" else "if_all"
        return a.context.value(
            called(verb, table, called(test, chosen, syntax.Unary("~", functions.arguments[0].value)))
        )
    step = syntax.Call(_SCOPED, (Argument(None, chosen), Argument(None, functions), *a.dots))
    return a.context.value(called(verb, table, step))


@translates("n row_number cur_data pick c_across", "...")
def _of_rows(a: Arguments) -> Expr:
    row = _mask(a)
    if a.name == "row_number" and a.dots:
        return a.context.value(called("order", called("order", a.dots[0].value or a.dots[0])))
    if a.name in ("n", "row_number"):
        return (
            Expr(f"len({row})", k.NUMBER)
            if a.name == "n"
            else Expr(f"np.arange(1, len({row}) + 1)", Kind(Shape.ARRAY, "number"))
        )
    part = (
        a.helper("select", row, *(rule(a.context, item.value) for item in a.dots if item.value))
        if a.dots
        else row.code
    )
    return (
        Expr(a.helper("unlist", part, use_names="False"), k.SAFE)
        if a.name == "c_across"
        else Expr(part, k.FRAME)
    )


@translates("sym as.name as.symbol enquo ensym unquote", "x")
def _symbol(a: Arguments) -> Expr:
    """A column whose name is in a variable. Outside a verb, it is just that name."""
    node = a.node("x")
    with a.context.changed(masks=()):
        value = a.context.value(node)
    is_name = a.name != "unquote" or value.kind.type == "symbol"
    if not (a.context.masks and is_name):
        return value.typed(type="symbol") if is_name else value
    row = _mask(a)
    return Expr(f"{row:.}[{value}]", Kind(Shape.COLUMN), rows=row.code)


@translates("with", "data expr")
def _with(a: Arguments) -> Expr:
    context, data, node = a.context, a.value("data"), a.node("expr")
    source = context.hoisted(data, "table")
    if not source.code.isidentifier():
        row = row_variable(context, node)
        value = masked(context, row, lambda: context.value(node))
        return Expr(f"(lambda {row}: {value})({data})", k.RAW if value.rows else value.kind)
    return context.within(source, node)


@translates("transform", "_data ...")
def _transform(a: Arguments) -> Expr:
    """Unlike `mutate`, it reads every column as it was."""
    table, made = table_of(a, "_data").typed(groups=()), [item.name for item in a.dots]
    if not any(name in syntax.variables(item) for at, item in enumerate(a.dots) for name in made[:at]):
        return with_columns(a.context, table, a.dots)
    row = row_variable(a.context, *a.dots)
    columns = masked(
        a.context, row, lambda: a.context.value(syntax.Call(syntax.Name("list", "base"), tuple(a.dots)))
    )
    return piped(a.context, table, "assign_all", f"lambda {row}: {columns}")


@translates("within", "data expr")
def _within(a: Arguments) -> Expr:
    body, items = a.node("expr"), []
    for statement in body.statements if isinstance(body, syntax.Block) else [body]:
        match statement:
            case syntax.Binary("<-" | "=", syntax.Name(name), value):
                items.append(Argument(name, value))
            case syntax.Binary(
                "<-" | "=",
                syntax.Index(syntax.Name(name) as old, [Argument(None, Node() as index)], False),
                value,
            ):
                items.append(Argument(name, called("replace", old, index, value)))
            case _:
                raise Untranslatable("within() is translated only with assignments to columns")
    return with_columns(a.context, table_of(a, "data"), items)
