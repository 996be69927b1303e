"""The functions that make, choose from and join tables."""

from dataclasses import replace
from functools import partial

from pymasem.migrate import _kinds as k
from pymasem.migrate._assignment import note_column
from pymasem.migrate._calls.chains import (
    are_plain,
    checked,
    groups_of,
    masked,
    piped,
    renumbered,
    row_variable,
    table_of,
)
from pymasem.migrate._calls.selectors import plain_names, rule, rules
from pymasem.migrate._calls.table import Arguments, slot, spread, spread_values, translates
from pymasem.migrate._context import called
from pymasem.migrate._functions import as_function
from pymasem.migrate._kinds import Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, mapping, quoted
from pymasem.migrate._survey import arguments_in, operator_of
from pymasem.migrate._variables import column_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Argument, Node


def _parts(a: Arguments, implied: bool) -> list[tuple[str | None, Expr]]:
    """The parts of a new table or matrix. One without a name is called by its own text, as in R."""
    parts = []
    for item in a.dots:
        node = item.value or item
        value = (
            Expr(DOTS, k.RAW)
            if node == syntax.Name(DOTS)
            else slot(a.context, node)
            if item.name and implied
            else a.context.value(node).whole
        )
        is_named = (
            value.code != DOTS
            and value.shape not in (Shape.FRAME, Shape.LIST)
            and value.kind.type != "matrix"
            and not value.kind.doubtful
        )
        own = node.name if isinstance(node, syntax.Name) else label(node) if implied and node.end else None
        parts.append((item.name or (own if is_named else None), value))
        note_column(a.context, parts[-1][0] or "", value)
    return parts


def _spread(a: Arguments, parts: list[tuple[str | None, Expr]]) -> list[str]:
    return spread(a.context, [(name, value.code) for name, value in parts])


@translates("data.frame data.table", "... row.names check.rows check.names fix.empty.names stringsAsFactors")
def _data_frame(a: Arguments) -> Expr:
    parts, options = _parts(a, implied=True), a.options("row.names", "check.names", "stringsAsFactors")
    if options.get("stringsAsFactors") == "False":
        del options["stringsAsFactors"]
    sizes = {len(value.constant) if isinstance(value.constant, list) else None for _, value in parts}
    names = {
        name for name, _ in parts if name and name.replace(".", "_").isidentifier() and name[0].isalpha()
    }
    if len(sizes) == 1 and None not in sizes and len(names) == len(parts) and not options:
        return Expr(f"pd.DataFrame({mapping((name or '', value.simple) for name, value in parts)})", k.FRAME)
    return Expr(a.helper("data_frame", *_spread(a, parts), **options), k.FRAME)


@translates("tibble data_frame", "... .name_repair")
def _tibble(a: Arguments) -> Expr:
    """A column may use those before it."""
    parts, made = list[tuple[str | None, Expr]](), set[str | None]()
    for item in a.dots:
        node = item.value or item
        if made & set(syntax.variables(node)):
            row = row_variable(a.context, node)
            value = masked(a.context, row, partial(slot, a.context, node))
            parts.append((item.name or label(node), Expr(f"lambda {row}: {value}", value.kind)))
        else:
            parts += _parts(replace(a, dots=[item]), implied=True)
        made.add(item.name)
    return Expr(a.helper("tibble", *_spread(a, parts)), k.FRAME)


@translates("tribble", "...")
def _tribble(a: Arguments) -> Expr:
    nodes = [item.value for item in a.dots if item.value]
    heads = [node.operand for node in nodes if isinstance(node, syntax.Unary) and node.operator == "~"]
    names = [each.name if isinstance(each, syntax.Name) else getattr(each, "value", "") for each in heads]
    return a.context.value(
        called(
            "tibble",
            **{name: called("c", *nodes[len(names) + at :: len(names)]) for at, name in enumerate(names)},
        )
    )


@translates("cbind rbind bind_cols cbind.data.frame", "... deparse.level stringsAsFactors")
def _bind(a: Arguments) -> Expr:
    parts = _parts(a, implied=False)
    if a.name in ("bind_cols", "cbind.data.frame"):
        return Expr(a.helper("data_frame", *_spread(a, parts), check_names="False"), k.FRAME)
    is_table = any(value.shape is Shape.FRAME for _, value in parts)
    if is_table and a.name == "cbind":
        parts = _parts(a, implied=True)
    return Expr(a.helper(a.name, *_spread(a, parts)), k.FRAME if is_table else k.SAFE)


@translates("bind_rows rbind.fill", "... .id")
def _bind_rows(a: Arguments) -> Expr:
    values = [
        a.context.value(item.value) for item in a.dots if item.value and item.value != syntax.Name(DOTS)
    ]
    return Expr(
        a.helper("bind_rows", *spread_values(a.context, a.dots), **a.options(".id")),
        replace(k.FRAME, groups=values[0].kind.groups if values else ()),
    )


@translates("add_row", ".data ... !.before !.after")
def _add_row(a: Arguments) -> Expr:
    return a.context.value(
        called("bind_rows", a.node(".data"), syntax.Call(syntax.Name("tibble", "tibble"), tuple(a.dots)))
    )


@translates("add_column", ".data ... .before .after")
def _add_column(a: Arguments) -> Expr:
    return a.context.value(replace(a.call, function=syntax.Name("mutate", "dplyr")))


@translates("select", ".data ...")
def _select(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    nodes, groups = (
        [item.value for item in a.dots if item.value],
        table.kind.groups if are_plain(table.kind.groups) else (),
    )
    if not any(item.name for item in a.dots):
        if (names := plain_names(context, nodes)) is not None:
            kept = list(map(quoted, names))
            return table.then(f"[{listing([*(key for key in groups if key not in kept), *kept])}]")
        dropped = [
            node.operand if isinstance(node, syntax.Unary) and node.operator == "-" else None
            for node in nodes
        ]
        if (names := plain_names(context, dropped)) is not None:
            return table.then(
                f".drop(columns={listing(name for name in map(quoted, names) if name not in groups)})"
            )
    step = piped(
        context, table, "select", *rules(context, a.dots), _groups=listing(groups) if groups else None
    )
    return _regrouped(a, step)


def _regrouped(a: Arguments, table: Expr) -> Expr:
    """A column that is renamed stays a grouping column, and stays spoiled."""
    new = {
        names[0]: item.name
        for item in a.dots
        if item.name and (names := plain_names(a.context, [item.value]))
    }
    a.context.facts.made |= set(new.values())
    a.context.facts.spoiled |= {name for old, name in new.items() if old in a.context.facts.spoiled}
    codes = {quoted(old): quoted(name) for old, name in new.items()}
    return table.typed(groups=tuple(codes.get(key, key) for key in table.kind.groups))


@translates("rename", ".data ...")
def _rename(a: Arguments) -> Expr:
    table, old = table_of(a), plain_names(a.context, [item.value for item in a.dots])
    if old is None or len(old) != len(a.dots) or not all(item.name for item in a.dots):
        return _regrouped(a, piped(a.context, table, "rename", *rules(a.context, a.dots)))
    names = mapping((name, quoted(item.name or "")) for name, item in zip(old, a.dots, strict=True))
    return _regrouped(a, table.then(f'.rename(columns={names}, errors="raise")'))


@translates("rename_with", ".data .fn .cols ...")
def _rename_with(a: Arguments) -> Expr:
    columns = [rule(a.context, a.node(".cols"))] if ".cols" in a else []
    return piped(
        a.context, table_of(a), "rename_with", as_function(a.context, a.node(".fn"), a.dots), *columns
    )


@translates("relocate", ".data ... .before .after")
def _relocate(a: Arguments) -> Expr:
    places = {name[1:]: rule(a.context, a.node(name)) for name in (".before", ".after") if name in a}
    return piped(a.context, table_of(a), "relocate", *rules(a.context, a.dots), **places)


@translates("pull", ".data var")
def _pull(a: Arguments) -> Expr:
    table = table_of(a)
    if (names := plain_names(a.context, [a.nodes.get("var")])) is not None:
        return column_of(a.context, table, names[0])
    chosen = rule(a.context, a.node("var")) if "var" in a else a.helper("last_col")
    return Expr(a.helper("element", a.helper("select", table, chosen), "1"), k.SAFE)


@translates("distinct", ".data ... .keep_all")
def _distinct(a: Arguments) -> Expr:
    table = table_of(a)
    if not all(isinstance(item.value, syntax.Name) and not item.name for item in a.dots):
        raise Untranslatable("distinct() is translated only with the plain names of columns")
    keys = list(
        dict.fromkeys(
            [*groups_of(a, table), *(quoted(label(item.value or item).strip("`")) for item in a.dots)]
        )
    )
    names, table = listing(keys), checked(a.context, table, keys if a.dots else None)
    keeps_all = bool(a.dots) and a.constant(".keep_all")
    kept = table.then(f"[{names}]") if a.dots and not keeps_all else table
    return renumbered(a.context, kept.then(f".drop_duplicates({names if keeps_all else ''})"))


@translates(
    "left_join inner_join right_join full_join semi_join anti_join",
    "x y by !copy suffix ... !keep relationship multiple",
)
def _join(a: Arguments) -> Expr:
    table, other, how = table_of(a, "x"), a.value("y"), a.name.removesuffix("_join")
    by = a.context.value(_join_keys(a.node("by"))) if "by" in a else None
    if a.constant("multiple", "all") != "all":
        raise Untranslatable("`multiple` of a join has no translation")
    if how in ("left", "inner") and by is not None and by.constant is not None:
        suffixes = a.value("suffix").simple if "suffix" in a else '(".x", ".y")'
        keys = list(map(quoted, by.constant if isinstance(by.constant, list) else [by.constant]))
        table, other = checked(a.context, table, keys), checked(a.context, other, keys)
        return table.then(call(".merge", other, how=quoted(how), on=by.simple, suffixes=suffixes))
    return piped(a.context, table, "join", other, quoted(how), by=by, **a.options("suffix"))


def _join_keys(node: Node) -> Node:
    if operator_of(node) != "join_by":
        return node
    keys = []
    for item in arguments_in(node):
        match item.value:
            case syntax.Name(name) | syntax.String(name):
                keys.append(Argument(None, syntax.String(name)))
            case syntax.Binary(
                "==", syntax.Name(ours) | syntax.String(ours), syntax.Name(theirs) | syntax.String(theirs)
            ):
                keys.append(Argument(ours, syntax.String(theirs)))
            case _:
                raise Untranslatable("join_by() is translated only with equal keys")
    return syntax.Call(syntax.Name("c", "base"), tuple(keys))


@translates("drop_na", "data ...")
def _drop_na(a: Arguments) -> Expr:
    table, names = table_of(a, "data"), plain_names(a.context, [item.value for item in a.dots])
    if names is None:
        return piped(a.context, table, "drop_na", *rules(a.context, a.dots))
    keys = list(map(quoted, names)) or None
    return renumbered(
        a.context,
        checked(a.context, table, keys).then(call(".dropna", subset=listing(keys) if keys else None)),
    )


@translates("as.data.table setDT setDF zap_labels zap_formats", "x")
def _same_table(a: Arguments) -> Expr:
    return a.value("x").typed(type="data.table") if a.name in ("as.data.table", "setDT") else a.value("x")
