"""The functions that make, choose from, join and reshape tables."""

from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._assignment import note_column
from pymasem.migrate._calls import mirrored
from pymasem.migrate._calls.chains import (
    are_plain,
    groups_code,
    groups_of,
    keys_of,
    masked,
    piped,
    renumbered,
    row_variable,
    table_of,
)
from pymasem.migrate._calls.selectors import plain_names, rule, rules
from pymasem.migrate._calls.table import Arguments, slot, spread, spread_values, translates
from pymasem.migrate._context import Ready, called, matched
from pymasem.migrate._functions import as_function
from pymasem.migrate._kinds import SERIES, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, mapping, quoted
from pymasem.migrate._survey import operator_of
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
    parts, made = [], set[str | None]()
    for item in a.dots:
        node = item.value or item
        if made & set(syntax.variables(node)):
            row = row_variable(a.context, node)
            value = masked(a.context, row, lambda node=node: slot(a.context, node))  # type: ignore[misc]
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
        a.context.doubt |= names[0] in a.context.facts.spoiled
        return Expr(f"{table:.}[{quoted(names[0])}]", Kind(Shape.COLUMN), rows=table.code)
    chosen = rule(a.context, a.node("var")) if "var" in a else a.helper("last_col")
    return Expr(a.helper("element", a.helper("select", table, chosen), "1"), k.SAFE)


@translates("distinct", ".data ... .keep_all")
def _distinct(a: Arguments) -> Expr:
    table = table_of(a)
    if not all(isinstance(item.value, syntax.Name) and not item.name for item in a.dots):
        raise Untranslatable("distinct() is translated only with the plain names of columns")
    names = listing(dict.fromkeys([*groups_of(a, table), *(quoted(item.value.name) for item in a.dots)]))  # type: ignore[union-attr]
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
        return table.then(call(".merge", other, how=quoted(how), on=by.simple, suffixes=suffixes))
    return piped(a.context, table, "join", other, quoted(how), by=by, **a.options("suffix"))


def _join_keys(node: Node) -> Node:
    if operator_of(node) != "join_by":
        return node
    keys = []
    for item in node.arguments:  # type: ignore[attr-defined]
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
    if names is None or a.context.facts.spoiled.intersection(names or a.context.facts.spoiled):
        return piped(a.context, table, "drop_na", *rules(a.context, a.dots))
    return renumbered(
        a.context, table.then(call(".dropna", subset=listing(map(quoted, names)) if names else None))
    )


@translates("fill", "data ... .direction")
def _fill(a: Arguments) -> Expr:
    table = table_of(a, "data")
    if groups := groups_of(a, table):
        row = row_variable(a.context, *a.dots)
        filled = a.helper("fill", row, *rules(a.context, a.dots), **a.options(".direction"))
        return piped(
            a.context, table, "assign_all", f"lambda {row}: {filled}", by=groups_code(a.context, groups)
        )
    return piped(a.context, table, "fill", *rules(a.context, a.dots), **a.options(".direction"))


def _chosen(a: Arguments, *parameters: str) -> dict[str, str]:
    return {name: rule(a.context, a.node(name)) for name in parameters if name in a}


@translates(
    "pivot_longer", "data cols names_to names_prefix names_sep names_pattern values_to values_drop_na"
)
def _pivot_longer(a: Arguments) -> Expr:
    options = a.options(
        "names_to", "names_prefix", "names_sep", "names_pattern", "values_to", "values_drop_na"
    )
    return piped(a.context, table_of(a, "data"), "pivot_longer", rule(a.context, a.node("cols")), **options)


@translates(
    "pivot_wider",
    "data id_cols names_from names_prefix names_sep names_sort values_from values_fill values_fn",
)
def _pivot_wider(a: Arguments) -> Expr:
    options = a.options("names_prefix", "names_sep", "names_sort", "values_fill") | _chosen(
        a, "id_cols", "names_from", "values_from"
    )
    summary = as_function(a.context, a.node("values_fn")) if "values_fn" in a else None
    return piped(a.context, table_of(a, "data"), "pivot_wider", **options, values_fn=summary)


def _word(a: Arguments, parameter: str, default: str = "") -> str:
    node = a.nodes.get(parameter, syntax.String(default))
    return quoted(node.name) if isinstance(node, syntax.Name) else a.context.value(node).code


@translates("gather", "data key value ... na.rm factor_key")
def _gather(a: Arguments) -> Expr:
    columns = rule(
        a.context, syntax.Call(syntax.Name("c"), tuple(a.dots)) if a.dots else called("everything")
    )
    return piped(
        a.context,
        table_of(a, "data"),
        "gather",
        columns,
        _word(a, "key", "key"),
        _word(a, "value", "value"),
        **a.options("na.rm", "factor_key"),
    )


@translates("melt", "data id.vars measure.vars variable.name ... na.rm value.name")
def _melt(a: Arguments) -> Expr:
    if "id.vars" not in a:
        raise Untranslatable("melt() is translated only with `id.vars`")
    ids = a.value("id.vars").simple
    columns = a.value("measure.vars").simple if "measure.vars" in a else f"-{a.helper('columns', ids)}"
    table = (
        piped(a.context, table_of(a, "data"), "select", ids, columns)
        if "measure.vars" in a
        else table_of(a, "data")
    )
    names = quoted(a.constant("variable.name", "variable")), quoted(a.constant("value.name", "value"))
    return piped(a.context, table, "gather", columns, *names, factor_key="True", **a.options("na.rm"))


@translates("spread", "data key value fill")
def _spread_wide(a: Arguments) -> Expr:
    return piped(a.context, table_of(a, "data"), "spread", **_chosen(a, "key", "value"), **a.options("fill"))


@translates("separate", "data col into sep remove convert extra fill")
def _separate(a: Arguments) -> Expr:
    options = a.options("into", "sep", "remove", "convert", "extra", "fill")
    return piped(a.context, table_of(a, "data"), "separate", rule(a.context, a.node("col")), **options)


@translates("unite", "data col ... sep remove na.rm")
def _unite(a: Arguments) -> Expr:
    return piped(
        a.context,
        table_of(a, "data"),
        "unite",
        _word(a, "col"),
        *rules(a.context, a.dots),
        **a.options("sep", "remove", "na.rm"),
    )


@translates("nest", ".data ... .by .key")
def _nest(a: Arguments) -> Expr:
    table, context = table_of(a), a.context
    if len(a.dots) > 1 and any(item.name for item in a.dots):
        raise Untranslatable("nest() is translated only with one nested column")
    inner = syntax.Call(syntax.Name("c"), tuple(Argument(None, item.value) for item in a.dots))
    keys = (
        f"-{a.helper('columns', rule(context, inner))}"
        if a.dots
        else groups_code(context, groups_of(a, table))
    )
    name = next((quoted(item.name) for item in a.dots if item.name), None)
    return piped(context, table, "nest", keys, key=name or a.optional(".key"))


@translates("unnest", "data ... cols")
def _unnest(a: Arguments) -> Expr:
    columns = a.nodes.get("cols") or syntax.Call(syntax.Name("c"), tuple(a.dots))
    return piped(a.context, table_of(a, "data"), "unnest", rule(a.context, columns))


@translates("group_split", ".tbl ...")
def _group_split(a: Arguments) -> Expr:
    table = table_of(a, ".tbl")
    groups = keys_of(a.context, [item.value for item in a.dots if item.value]) or groups_of(a, table)
    return Expr(a.helper("group_list", table, groups_code(a.context, groups)), k.LIST)


@translates("aggregate", "...")
def _aggregate(a: Arguments) -> Expr:
    """Metafor's method has `cluster`; R's own takes a formula or a list of groups."""
    names = [item.name for item in a.dots]
    first = syntax.ungrouped(a.dots[0].value) if a.dots and a.dots[0].value else None
    if "cluster" in names or "rho" in names or "V" in names or "struct" in names:
        return _mirrored(a)
    if isinstance(first, syntax.Binary) and first.operator == "~":
        return _aggregate_formula(a, first)
    nodes = {target: item for target, item in _matched(a, "x by FUN ...")}
    function = as_function(
        a.context,
        nodes["FUN"].value,
        [item for target, item in _matched(a, "x by FUN ...") if target == DOTS],
    )  # type: ignore[arg-type]
    return Expr(
        a.helper(
            "aggregate_by", a.context.value(nodes["x"].value), a.context.value(nodes["by"].value), function
        ),
        k.FRAME,
    )  # type: ignore[arg-type]


def _matched(a: Arguments, parameters: str) -> list[tuple[str, Argument]]:
    pairs = matched(a.name, parameters.split(), a.dots)
    if {"FUN", *parameters.split()[:2]} - dict(pairs).keys():
        raise Untranslatable(f"{a.name}() needs its data, its groups and `FUN`")
    return pairs


def _terms(node: Node) -> list[Node]:
    if isinstance(node, syntax.Binary) and node.operator in ("+", "*"):
        return [*_terms(node.left), *_terms(node.right)]
    return (
        [item.value for item in node.arguments if item.value]
        if isinstance(node, syntax.Call) and operator_of(node) == "cbind"
        else [node]
    )


def _aggregate_formula(a: Arguments, formula: syntax.Binary) -> Expr:
    pairs = _matched(
        replace(
            a, dots=[replace(item, name=None) if item.name in ("formula", "x") else item for item in a.dots]
        ),
        "x data FUN ...",
    )
    extra, nodes = (
        [item for target, item in pairs if target == DOTS],
        {target: item.value or item for target, item in pairs},
    )
    if {item.name for item in extra} & {"subset", "na.action"} or "." in syntax.variables(formula):
        raise Untranslatable("aggregate() with `.`, `subset` or `na.action` has no translation")
    table = a.context.hoisted(a.context.value(nodes["data"]), "table")
    sides = [
        mapping((label(term), a.context.within(table, term)) for term in _terms(side))
        for side in (formula.left, formula.right)
    ]
    return Expr(
        a.helper("aggregate_by", *sides, as_function(a.context, nodes["FUN"], extra), complete="True"),
        k.FRAME,
    )


def _mirrored(a: Arguments, name: str | None = None) -> Expr:
    found = _api.counterpart(name or a.name, None, a.context.packages)
    assert found is not None
    return mirrored.translate(a.context, found, name or a.name, a.call)


@translates("summary", "object ...")
def _summary(a: Arguments) -> Expr:
    x = a.value("object")
    a = replace(a, call=replace(a.call, arguments=(Argument(None, Ready(x)), *a.dots)))
    if x.shape is Shape.RESULT or (a.dots and x.shape not in SERIES):
        return _mirrored(a)
    return Expr(a.helper("summary_of", x), k.RAW)


@translates("model.matrix", "object data ...")
def _model_matrix(a: Arguments) -> Expr:
    if a.dots or "data" not in a:
        return _mirrored(a)
    return Expr(a.helper("model_matrix", a.value("object"), a.value("data")), k.MATRIX)


@translates("as.data.table setDT setDF zap_labels zap_formats", "x")
def _same_table(a: Arguments) -> Expr:
    return a.value("x").typed(type="data.table") if a.name in ("as.data.table", "setDT") else a.value("x")
