"""The verbs of dplyr that compute with columns, as steps of a pandas chain."""

from collections.abc import Sequence
from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._assignment import as_column, note_column
from pymasem.migrate._calls.base import summary_helper
from pymasem.migrate._calls.chains import (
    ROWWISE,
    are_plain,
    groups_code,
    groups_of,
    is_elementwise,
    keys_of,
    masked,
    piped,
    renumbered,
    row_variable,
    step_function,
    table_of,
)
from pymasem.migrate._calls.selectors import plain_names, rule
from pymasem.migrate._calls.table import Arguments, slot, spread, translates
from pymasem.migrate._context import HELPERS, Context, Ready, called
from pymasem.migrate._functions import as_function
from pymasem.migrate._kinds import SERIES, Kind, Shape
from pymasem.migrate._operators import connective, selection
from pymasem.migrate._python import Expr, Untranslatable, call, keywords, listing, mapping, quoted
from pymasem.migrate._survey import operator_of
from pymasem.migrate._variables import column_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.syntax import Argument, Node

_AGGREGATES = {"mean": "mean", "median": "median", "sd": "std", "sum": "sum", "min": "min", "max": "max"}


def _name_of(context: Context, item: Argument) -> str:
    """A new column's name; without one, dplyr takes the text of the expression."""
    if item.name or isinstance(item.value, syntax.Name):
        return item.name or item.value.name  # type: ignore[union-attr]
    return label(item.value) if item.value else ""


@translates("filter", ".data ... .by .preserve")
def _filter(a: Arguments) -> Expr:
    if named := [item.name for item in a.dots if item.name]:
        raise Untranslatable(f"filter() was given `{named[0]} =`, where `==` is meant")
    table, nodes = table_of(a), [item.value for item in a.dots if item.value]
    groups = () if all(map(is_elementwise, nodes)) else groups_of(a, table)
    return renumbered(a.context, rows_where(a.context, table, nodes, groups)) if nodes else table


def rows_where(context: Context, table: Expr, nodes: Sequence[Node], groups: tuple[str, ...] = ()) -> Expr:
    row = table if table.code.isidentifier() and not groups else row_variable(context, *nodes)

    def condition() -> Expr:
        whole, *rest = (selection(context, node) for node in nodes)
        for part in rest:
            whole = connective(context, whole, "&", part)
        return whole

    test = masked(context, row, condition, groups)
    is_plain = test.shape in SERIES and test.rows == row.code and test.kind.type == "logical" and not groups
    code = test.code if is_plain else context.helper("holds", test, row)
    return table.then(f"[{code}]" if row is table else f".loc[{step_function(context, row, code, groups)}]")


@translates("mutate", ".data ... .by .before .after .keep")
@translates("transmute", ".data ...")
def _mutate(a: Arguments) -> Expr:
    table = table_of(a)
    keep = "none" if a.name == "transmute" else a.constant(".keep", "all")
    if keep not in ("all", "none") or (keep == "none" and any(_is_across(item.value) for item in a.dots)):
        raise Untranslatable(f"{a.name}() that keeps only some columns has no translation in this form")
    groups = () if all(is_elementwise(item.value or item) for item in a.dots) else groups_of(a, table)
    changed, names = (
        with_columns(a.context, table, a.dots, groups),
        [_name_of(a.context, item) for item in a.dots],
    )
    if keep == "none":
        return changed.then(f"[{listing(dict.fromkeys([*table.kind.groups, *map(quoted, names)]))}]")
    places = {name[1:]: rule(a.context, a.node(name)) for name in (".before", ".after") if name in a}
    return piped(a.context, changed, "relocate", *map(quoted, names), **places) if places else changed


def with_columns(
    context: Context, table: Expr, items: Sequence[Argument], groups: tuple[str, ...] = ()
) -> Expr:
    """One `assign` for each run of plain columns; `across`, NULL and a repeated name each start a new step."""
    waiting: dict[str, str] = {}

    def flushed() -> Expr:
        codes = keywords(list(waiting.items()))
        waiting.clear()
        return table.then(call(".assign", *codes)) if codes else table

    for item in items:
        name, node = _name_of(context, item), item.value or item
        if not item.name and isinstance(node, syntax.Name) and not context.kind_of(node.name):
            continue
        if name in waiting or node == syntax.Keyword("NULL") or not item.name:
            table = flushed()
        if node == syntax.Keyword("NULL"):
            table = table.then(f'.drop(columns={quoted(name)}, errors="ignore")')
        elif not item.name and (_is_across(node) or operator_of(node) == ":="):
            table = _with_several(context, table, node, groups)
        else:
            waiting[name] = _new_column(context, name, node, groups)
    return flushed()


def _is_across(node: Node | None) -> bool:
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
    made = masked(context, row, lambda: _several(context, node), groups)
    return piped(
        context,
        table,
        "assign_all",
        f"lambda {row}: {made}",
        by=groups_code(context, groups) if groups else None,
    )


def _several(context: Context, node: Node) -> Expr:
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
    items = [(item.name, item.value) for item in node.arguments if item.value]  # type: ignore[attr-defined]
    if operator_of(node) == "funs":
        items = [
            (name, value if isinstance(value, syntax.Name | syntax.String) else syntax.Unary("~", value))
            for name, value in items
        ]
    codes = [(name, as_function(a.context, value, a.dots).code) for name, value in items]
    if len(codes) == 1 and not codes[0][0] and a.call.function.package == "scoped":  # type: ignore[attr-defined]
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
    step = syntax.Call(
        syntax.Name("across", "scoped"), (Argument(None, chosen), Argument(None, functions), *a.dots)
    )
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


@translates("group_by", ".data ... .add add !.drop")
def _group_by(a: Arguments) -> Expr:
    table = table_of(a)
    computed = [
        item
        for item in a.dots
        if item.name or operator_of(item.value or item) not in (None, "across", "pick", "!")
    ]
    nodes = [
        syntax.String(_name_of(a.context, item)) if item in computed else _key(item.value or item)
        for item in a.dots
    ]
    kept = table.kind.groups if a.constant(".add") or a.constant("add") else ()
    named = [Argument(_name_of(a.context, item), item.value) for item in computed]
    grouped = with_columns(a.context, table, named)
    return replace(grouped, kind=replace(k.FRAME, groups=(*kept, *keys_of(a.context, nodes))))


def _key(node: Node) -> Node:
    match node:
        case syntax.Name(name) if name != "...":
            return syntax.String(name)
        case syntax.Index(syntax.Name(".data"), [Argument(_, Node() as inner)]):
            return called("all_of", inner)
        case syntax.Call(syntax.Name("across" | "pick"), arguments):
            return syntax.Call(syntax.Name("c"), arguments)
    return node


@translates("ungroup rowwise", ".data ...")
def _ungroup(a: Arguments) -> Expr:
    table = table_of(a)
    removed = keys_of(a.context, [item.value for item in a.dots if item.value])
    kept = tuple(key for key in table.kind.groups if removed and key not in removed)
    return table.typed(groups=ROWWISE if a.name == "rowwise" else kept)


@translates("summarise summarize reframe", ".data ... .by .groups")
def _summarise(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    groups = groups_of(a, table)
    choice = "drop" if ".by" in a or a.name == "reframe" else a.constant(".groups", "drop_last")
    kind = replace(k.FRAME, groups={"drop_last": groups[:-1], "keep": groups}.get(choice, ()))
    if ".by" not in a and (simple := _aggregations(context, a.dots, groups)) is not None:
        grouped = table.then(f".groupby({listing(groups)}, as_index=False, dropna=False, observed=True)")
        return grouped.then(call(".agg", *keywords(simple)), kind)
    steps = []
    for item in a.dots:
        node = item.value or item
        row, is_several = (
            row_variable(context, node),
            not item.name and (_is_across(node) or operator_of(node) == ":="),
        )
        value = masked(
            context,
            row,
            lambda node=node, is_several=is_several: (
                _several(context, node) if is_several else slot(context, node)
            ),
            groups,
        )  # type: ignore[misc]
        name = (
            None if is_several or (not item.name and value.shape is Shape.FRAME) else _name_of(context, item)
        )
        note_column(context, name or "", value)
        steps.append((name, f"lambda {row}: {value}"))
    in_order = "True" if ".by" in a else None
    return piped(
        context,
        table,
        "summarise",
        groups_code(context, groups),
        *spread(context, steps),
        kind=kind,
        _as_found=in_order,
    )


def _aggregations(
    context: Context, items: Sequence[Argument], groups: tuple[str, ...]
) -> list[tuple[str, str]] | None:
    """The arguments of `agg`, if each summary is a plain statistic of a column that is still as it was."""
    found: list[tuple[str, str]] = []
    if not groups or groups == ROWWISE or not are_plain(groups) or not items:
        return None
    for item in items:
        match item.value:
            case syntax.Call(syntax.Name("n"), []):
                pair = groups[0], '"size"'
            case syntax.Call(syntax.Name(name), [Argument(None, syntax.Name(column)), *options]) if (
                name in _AGGREGATES
            ):
                is_removed = [(each.name, label(each.value or each)[:1]) for each in options] == [
                    ("na.rm", "T")
                ]
                is_taken = (
                    column in (*dict(found), *context.facts.spoiled)
                    or context.kind_of(column)
                    or context.kind_of(name)
                )
                if is_taken or (options and not is_removed):
                    return None
                pair = (
                    quoted(column),
                    quoted(_AGGREGATES[name])
                    if is_removed
                    else context.imported(HELPERS, summary_helper(name)),
                )
            case _:
                return None
        context.facts.made.add(_name_of(context, item))
        found.append((_name_of(context, item), f"({', '.join(pair)})"))
    return (
        found
        if len(dict(found)) == len(found) and not {quoted(name) for name, _ in found} & set(groups)
        else None
    )


@translates("count add_count", "x ... wt sort name")
@translates("tally add_tally", "x wt sort name")
def _count(a: Arguments) -> Expr:
    """The counts are called `n`, or `nn` if the result has such a column already."""
    table = table_of(a, "x")
    if a.name.startswith("add") and not {"name", "wt", "sort"} & a.nodes.keys():
        groups = (*groups_of(a, table), *keys_of(a.context, [_key(item.value or item) for item in a.dots]))
        return piped(
            a.context,
            table,
            "assign_all",
            'lambda d: {"nn" if "n" in d else "n": len(d)}',
            by=listing(groups),
        )
    if a.name.startswith("add") and "name" not in a:
        raise Untranslatable(f"{a.name}() with `wt` or `sort` is translated only with `name`")
    name = a.constant("name", "nn" if "n" in (_name_of(a.context, item) for item in a.dots) else "n")
    size = called("sum", a.node("wt"), **{"na.rm": syntax.Keyword("TRUE")}) if "wt" in a else called("n")
    grouped = syntax.Call(
        syntax.Name("group_by", "dplyr"),
        (Argument(None, Ready(table)), *a.dots, Argument(".add", syntax.Keyword("TRUE"))),
    )
    counted: Node = called("mutate" if a.name.startswith("add") else "summarise", grouped, **{name: size})
    if a.constant("sort"):
        counted = called("arrange", counted, called("desc", syntax.Name(name)))
    return a.context.value(counted).typed(groups=table.kind.groups[: -1 if a.name == "tally" else None])


@translates("arrange", ".data ... .by_group")
def _arrange(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    keys = [
        (node.arguments[0].value, True) if operator_of(node) == "desc" else (node, False)
        for item in a.dots
        if (node := item.value)
    ]  # type: ignore[attr-defined]
    first = list(table.kind.groups) if a.constant(".by_group") else []
    names = plain_names(context, [node for node, _ in keys])
    if (
        names is not None
        and all(isinstance(node, syntax.Name) for node, _ in keys)
        and len(names) == len(keys)
    ):
        rising = [*["True"] * len(first), *(str(not falls) for _, falls in keys)]
        columns = [*first, *(column_of(context, table, name) and quoted(name) for name in names)]
        step = call(
            ".sort_values",
            listing(columns),
            ascending=listing(rising) if "False" in rising else None,
            kind='"stable"',
        )
        return renumbered(context, table.then(step)) if keys else table
    row = row_variable(context, *(node for node, _ in keys))
    codes = [
        *(f"{row}[{key}]" for key in first),
        *(masked(context, row, lambda node=node: context.value(node)).code for node, _ in keys),
    ]  # type: ignore[misc]
    falling = [str(at + len(first)) for at, (_, falls) in enumerate(keys) if falls]
    return renumbered(
        context,
        piped(
            context,
            table,
            "arrange",
            *(f"lambda {row}: {code}" for code in codes),
            descending=listing(falling) if falling else None,
        ),
    )


@translates("slice", ".data ... .by")
@translates("slice_head slice_tail", ".data ... n !prop .by")
@translates("slice_min slice_max", ".data order_by ... n !prop with_ties .by")
@translates("top_n", ".data n order_by")
def _slice(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    groups, count = groups_of(a, table), a.optional("n") or Expr("1", k.NUMBER)
    if a.name == "top_n":
        key = a.node("order_by")
        is_lowest = isinstance(count.constant, int) and count.constant < 0
        ranks = called("min_rank", key if is_lowest else syntax.Unary("-", key))
        test = syntax.Binary("<=", ranks, syntax.Number(-count.constant) if is_lowest else Ready(count))
        return renumbered(context, rows_where(context, table, [test], groups))
    nodes = [a.node("order_by")] if "order_by" in a else [item.value for item in a.dots if item.value]
    row = row_variable(context, *nodes)
    if a.name in ("slice_head", "slice_tail"):
        body = f"{row}.{a.name[6:]}({count})"
    else:
        value = masked(
            context, row, lambda: context.value(called("c", *nodes) if len(nodes) != 1 else nodes[0])
        )
        largest = str(a.name == "slice_max")
        body = (
            a.helper("slice_rows", row, value)
            if a.name == "slice"
            else a.helper("slice_extreme", row, value, count, largest=largest, **a.options("with_ties"))
        )
    step = f"lambda {row}: {body}"
    return (
        piped(context, table, "each_group", groups_code(context, groups), step)
        if groups
        else renumbered(context, table.then(f".pipe({step})"))
    )


@translates("do group_modify group_map", ".data .f ... .keep")
def _each_group(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    groups = groups_code(context, groups_of(a, table))
    if a.name == "do" and ".f" not in a:
        parts = tuple(Argument(item.name, called("list", item.value or item)) for item in a.dots)
        body: Node = syntax.Unary("~", syntax.Call(syntax.Name("tibble", "tibble"), parts))
    else:
        body = syntax.Unary("~", a.node(".f")) if a.name == "do" else a.node(".f")
    if a.name != "do" and (not isinstance(body, syntax.Unary) or ".y" in syntax.variables(body)):
        raise Untranslatable(f"{a.name}() is translated only with a formula that does not use `.y`")
    function = as_function(context, body, given=k.FRAME)
    if a.name == "group_map":
        return Expr(a.helper("lapply", a.helper("group_list", table, groups), function), k.LIST)
    return piped(
        context, table, "each_group", groups, function, kind=replace(k.FRAME, groups=table.kind.groups)
    )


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


@translates("subset", "x subset select drop ...")
def _subset(a: Arguments) -> Expr:
    x, context = a.value("x"), a.context
    if x.shape in (*SERIES, Shape.ARRAY):
        return context.value(syntax.Index(Ready(x), (Argument(None, called("which", a.node("subset"))),)))
    table = table_of(a, "x")
    table = rows_where(context, table, [a.node("subset")]) if "subset" in a else table
    return context.value(called("select", Ready(table), a.node("select"))) if "select" in a else table
