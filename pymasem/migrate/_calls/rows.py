"""The verbs that choose and order rows."""

from collections.abc import Sequence
from functools import partial

from pymasem.migrate import _kinds as k
from pymasem.migrate._calls.chains import (
    checked,
    groups_code,
    groups_of,
    is_elementwise,
    masked,
    piped,
    renumbered,
    row_variable,
    step_function,
    table_of,
)
from pymasem.migrate._calls.selectors import plain_names
from pymasem.migrate._calls.table import Arguments, translates
from pymasem.migrate._context import Context, Ready, called
from pymasem.migrate._kinds import SERIES, Shape
from pymasem.migrate._operators import connective, selection
from pymasem.migrate._python import Expr, Untranslatable, call, listing, quoted
from pymasem.migrate._survey import first_argument, operator_of
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Argument, Node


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


@translates("arrange", ".data ... .by_group")
def _arrange(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    nodes = [item.value for item in a.dots if item.value]
    keys = [
        (first_argument(node) or node, True) if operator_of(node) == "desc" else (node, False)
        for node in nodes
    ]
    first = list(table.kind.groups) if a.constant(".by_group") else []
    names = plain_names(context, [node for node, _ in keys])
    if (
        names is not None
        and all(isinstance(node, syntax.Name) for node, _ in keys)
        and len(names) == len(keys)
    ):
        rising = [*["True"] * len(first), *(str(not falls) for _, falls in keys)]
        columns = [*first, *map(quoted, names)]
        table = checked(context, table, columns)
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
        *(masked(context, row, partial(context.value, node)).code for node, _ in keys),
    ]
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


@translates("subset", "x subset select drop ...")
def _subset(a: Arguments) -> Expr:
    x, context = a.value("x"), a.context
    if x.shape in (*SERIES, Shape.ARRAY):
        return context.value(syntax.Index(Ready(x), (Argument(None, called("which", a.node("subset"))),)))
    table = table_of(a, "x")
    table = rows_where(context, table, [a.node("subset")]) if "subset" in a else table
    return context.value(called("select", Ready(table), a.node("select"))) if "select" in a else table
