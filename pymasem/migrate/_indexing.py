"""R's `$`, `[[ ]]` and `[ ]`, for reading."""

from dataclasses import replace

import pandas as pd

from pymasem.migrate import _api
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._annotations import field_kind
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, quoted, refuse
from pymasem.migrate._selectors import Pick, Selector, both_selectors, list_key, matrix_subscript, selector
from pymasem.migrate._survey import identifier
from pymasem.rlang import syntax
from pymasem.rlang.names import python_name
from pymasem.rlang.syntax import Node

_TRIANGLES = (syntax.Name("lower.tri"), syntax.Name("upper.tri"))


def member(target: Expr, name: str) -> Expr:
    """`target$name`."""
    if target.shape in k.TABLES:
        return coerce.frame(target).then(f"[{quoted(name)}]", target.kind.column(name))
    if target.shape is Shape.DICT:
        kind = target.kind.members.get(name) or target.kind.item or k.OPAQUE
        return Expr(f"{target:.}[{quoted(name)}]", kind, shared=True)
    if target.shape is Shape.RESULT:
        return _field(target, name)
    if target.shape not in k.UNKNOWN:
        raise refuse("`$`", target)
    # An attribute serves tables, results and namespaces alike, unless pandas has one of that name.
    is_attribute = target.kind == k.FREE and identifier(name) == name and not hasattr(pd.DataFrame, name)
    return Expr(
        f"{target:.}.{name}" if is_attribute else f"{target:.}[{quoted(name)}]", target.kind, shared=True
    )


def _field(result: Expr, name: str) -> Expr:
    kind = field_kind(result.kind, python_name(name))
    if kind is None:
        raise Untranslatable(f"pymasem's result has no field `{name}`")
    is_attribute = python_name(name).isidentifier() and name not in ("keys", "values", "items", "call")
    return Expr(
        f"{result:.}.{python_name(name)}" if is_attribute else f"{result:.}[{quoted(name)}]",
        kind,
        shared=True,
    )


def index(context: Context, node: syntax.Index) -> Expr:
    """`target[...]` or `target[[...]]`."""
    target = context.value(node.target)
    drop = next(
        (context.value(item.value).constant for item in node.arguments if item.name == "drop" and item.value),
        True,
    )
    indices = [item.value for item in node.arguments if item.name != "drop"]
    if len(indices) > 2 or drop is None or any(item.name not in (None, "drop") for item in node.arguments):
        raise Untranslatable("only one or two plain indices are translated")
    if len(indices) == 2:
        return _cells(context, target, indices[0], indices[1], bool(drop))
    if not indices:
        return target
    return _item(context, target, indices[0]) if node.double else _part(context, target, indices[0])


def _item(context: Context, target: Expr, node: Node | None) -> Expr:
    if isinstance(node, syntax.String) and target.shape is not Shape.SERIES:
        return member(target, node.value)
    if target.shape in (*k.VECTORS, *k.MATRICES, Shape.ARRAY):
        return _part(context, target, node)
    chosen = list_key(context, node, target)
    if not chosen.is_single:
        raise Untranslatable("`[[ ]]` is translated only with one name or position")
    kind = target.kind.item or (target.kind if target.shape is Shape.FREE else k.OPAQUE)
    if target.shape is Shape.FRAME:
        suffix = f"[{chosen.code}]" if chosen.by_label else f".iloc[:, {chosen.code}]"
        return coerce.frame(target).then(suffix, Kind(Shape.SERIES))
    if chosen.pick is Pick.NAME or target.shape is Shape.LIST:
        return Expr(f"{target:.}[{chosen.code}]", kind, shared=True)
    if target.shape in (Shape.DICT, Shape.OPAQUE) or _api.is_named_list(target.kind):
        return Expr(f"list({target:.}.values())[{chosen.code}]", kind, shared=True)
    if target.shape is Shape.FREE:
        return Expr(f"{coerce.series(target)}.iloc[{chosen.code}]", kind, shared=True)
    raise refuse("`[[ ]]` with a position", target)


def _part(context: Context, target: Expr, node: Node | None) -> Expr:
    is_text = isinstance(node, syntax.String | syntax.Call) and context.value(node).element is Element.TEXT
    is_in_doubt = target.shape in k.TABLES and _api.is_plain_table(target.kind)
    if is_in_doubt and not (is_text or (isinstance(node, syntax.Call) and node.function in _TRIANGLES)):
        raise Untranslatable(
            "R may hold this table as a matrix or a data frame; give a row and a column index"
        )
    if target.shape is Shape.FRAME or (target.shape is Shape.FREE and is_text):
        return _cells(context, target, None, node, drop=False)
    if target.shape is Shape.OPAQUE and is_text:
        return Expr(f"{target:.}[{selector(context, node, '').code}]", k.OPAQUE, shared=True)
    if target.shape in k.LISTS:
        return _sublist(context, target, node)
    if target.shape is Shape.FREE:
        part = _part(context, coerce.series(target), node)
        return replace(part, kind=k.FREE, rows=None)
    vector = target if target.shape is Shape.SERIES else coerce.array(target)
    chosen = selector(context, node, f"len({vector})", vector.rows)
    if chosen.pick is Pick.MASK and chosen.value and chosen.value.shape in (*k.MATRICES, Shape.ARRAY):
        chosen = chosen._replace(code=coerce.array(chosen.value).code)
    return pick(vector, chosen)


def pick(vector: Expr, chosen: Selector) -> Expr:
    """Elements of an array or a Series."""
    if vector.shape is not Shape.SERIES and chosen.pick in (Pick.NAME, Pick.NAMES):
        raise Untranslatable("the vector has no names")
    accessor = "" if vector.shape is not Shape.SERIES or chosen.by_label else ".iloc"
    kind = vector.kind.as_shape(Shape.SCALAR if chosen.is_single else vector.shape)
    return Expr(f"{vector:.}{accessor}[{chosen.exact or chosen.code}]", kind, shared=True)


def _sublist(context: Context, target: Expr, node: Node | None) -> Expr:
    chosen = selector(context, node, f"len({target})").several()
    kind = replace(target.kind, members={}, closed=False)
    if target.shape is Shape.LIST and chosen.pick is Pick.SLICE:
        return Expr(f"{target:.}[{chosen.code}]", kind)
    key = context.unused("key")
    keys = chosen.code
    if chosen.pick is not Pick.NAMES:
        everything = (
            f"np.arange(len({target}))" if target.shape is Shape.LIST else f"np.array(list({target}))"
        )
        keys = (
            keys if target.shape is Shape.LIST and chosen.pick is Pick.POSITIONS else f"{everything}[{keys}]"
        )
    item = f"{target:.}[{key}] for {key} in {keys}"
    return Expr(f"[{item}]" if target.shape is Shape.LIST else f"{{{key}: {item}}}", kind)


def _cells(context: Context, target: Expr, row: Node | None, column: Node | None, drop: bool) -> Expr:
    if target.shape in (Shape.VECTOR, Shape.SERIES) and drop and column in (None, syntax.Number(1)):
        # R holds a fit's coefficients, and what `scale` gives, as a matrix of one column.
        return _part(context, target, row)
    is_array = target.shape in (Shape.MATRIX, Shape.ARRAY)
    table = target if is_array or target.shape is Shape.RESULT else coerce.any_table(target)

    if target.shape is Shape.RESULT:
        table = coerce.frame(target.then(".to_frame()", replace(k.FRAME, classes=target.kind.classes)))
    # metafor's tables look a name up among their own columns, where the script does not define it.
    reach = (
        [table.typed(members={}, closed=True)] if table.kind.classes and table.shape is Shape.FRAME else []
    )
    with context.changed(tables=[*context.tables, *reach]):
        rows, columns = both_selectors(context, table, row, column)
    if not drop:
        rows, columns = rows.several(), columns.several()
    if not is_array:
        return table_cells(table, rows, columns)
    shape = [Shape.MATRIX, Shape.VECTOR, Shape.SCALAR][rows.is_single + columns.is_single]
    return Expr(f"{table:.}[{matrix_subscript(rows, columns)}]", table.kind.as_shape(shape), shared=True)


def table_cells(table: Expr, rows: Selector, columns: Selector) -> Expr:
    """Rows and columns of a DataFrame; one row of a data frame stays a data frame."""
    part = _columns(table, columns)
    if rows.pick is Pick.ALL:
        return part
    if columns.is_single:
        return pick(part, rows)
    if rows.is_single and table.shape is Shape.LABELLED:
        return Expr(
            f"{part:.}{rows.accessor}[{rows.code}]",
            Kind(Shape.SERIES, table.element, named=True),
            shared=True,
        )
    rows = rows.several()
    chosen = rows.exact if rows.exact and table.shape is Shape.FRAME else rows.code
    code = f"{part:.}{'' if rows.pick is Pick.MASK else rows.accessor}[{chosen}]"
    # R makes repeated row names unique, and later assignments rely on that.
    renumber = rows.repeats and table.shape is Shape.FRAME and not rows.by_label
    return Expr(code + ".reset_index(drop=True)" * renumber, part.kind, shared=True)


def _columns(table: Expr, columns: Selector) -> Expr:
    if columns.pick is Pick.ALL:
        return table
    constant = columns.value and columns.value.constant
    suffix = (
        f"[{columns.code}]"
        if columns.pick in (Pick.NAME, Pick.NAMES)
        else f"{columns.accessor}[:, {columns.code}]"
    )
    if columns.is_single:
        kind = table.kind.column(constant if isinstance(constant, str) else "")
        return table.then(suffix, replace(kind, named=table.shape is Shape.LABELLED))
    if columns.pick is Pick.NAMES and constant:
        names = [constant] if isinstance(constant, str) else constant
        return table.then(
            suffix, replace(table.kind, members={n: table.kind.column(n) for n in names}, closed=True)
        )
    return table.then(suffix, replace(table.kind, members=table.kind.factors, closed=False))
