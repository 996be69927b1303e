"""Assignments to the elements of a variable: `x[i] <- value`, `x[i, j] <- value` and `x[[i]] <- value`."""

from dataclasses import dataclass, replace

from pymasem.migrate import _api
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, quoted, r_text, refuse, scalar
from pymasem.migrate._selectors import Pick, Selector, both_selectors, list_key, matrix_subscript, selector
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node


@dataclass(frozen=True)
class _Change:
    """The statements that change a variable, and its kind afterwards."""

    lines: list[str]
    kind: Kind


def change(
    context: Context, variable: syntax.Name, indices: list[Node | None], double: bool, value: Expr
) -> list[str]:
    """The statements that put `value` into a part of `variable`."""
    if context.outer and variable.name not in context.scope:
        raise Untranslatable(
            f"the function changes its own copy of `{variable.name}`; pass that as an argument"
        )
    if len(indices) > 2:
        raise Untranslatable("only one or two indices are translated")
    old = context.value(variable)
    if len(indices) == 2:
        result = _by_row_and_column(context, old, indices[0], indices[1], value)
    else:
        result = _by_one_index(context, variable.name, old, indices[0] if indices else None, double, value)
    context.define(variable.name, result.kind)
    return result.lines


def _by_row_and_column(
    context: Context, old: Expr, row: Node | None, column: Node | None, value: Expr
) -> _Change:
    if old.shape not in (*k.TABLES, Shape.MATRIX, Shape.ARRAY, Shape.FREE):
        raise refuse("assigning by row and column", old)
    old = coerce.frame(old) if old.shape is Shape.FREE else old
    rows, columns = both_selectors(context, old, row, column)
    if old.shape is Shape.FRAME:
        return _frame(old, rows, columns, value)
    subscript = (
        _cells(old, rows, columns) if old.shape is Shape.LABELLED else f"[{matrix_subscript(rows, columns)}]"
    )
    return _set(old, subscript, _block(value, rows.is_single + columns.is_single))


def _by_one_index(
    context: Context, name: str, old: Expr, index: Node | None, double: bool, value: Expr
) -> _Change:
    holds_table = old.shape is Shape.FREE and value.shape in k.TABLES
    if double and isinstance(index, syntax.String) and (holds_table or _api.can_be_changed(old.kind)):
        return _Change([f"{old}[{quoted(index.value)}] = {value}"], old.kind)
    if double and holds_table and (chosen := list_key(context, index, old)).pick is Pick.ONE:
        key = f'list({old}.keys())[{chosen.code}] if hasattr({old}, "keys") else {chosen.code}'
        return _Change([f"{old}[{key}] = {value}"], old.kind)
    if old.shape is Shape.FRAME or (double and old.shape in (Shape.LABELLED, Shape.FREE)):
        table = coerce.frame(old)
        rows, columns = both_selectors(context, table, None, index)
        if columns.pick is Pick.MASK and columns.value and columns.value.shape in (*k.TABLES, Shape.MATRIX):
            return _masked(table, columns, value)
        return _frame(table, rows, columns, value)
    if old.shape in k.LISTS or (double and old.kind.grows and value.shape is not Shape.SCALAR):
        return _list(context, name, old, list_key(context, index, old), double, value)
    if old.shape not in (*k.VECTORS, Shape.MATRIX, Shape.ARRAY, Shape.FREE):
        raise refuse("assigning to a part", old)
    chosen = selector(context, index, coerce.size(old).code, old.rows)
    cells = _block(value, 1 + chosen.is_single)
    return (
        _matrix(old, chosen, cells)
        if old.shape in (Shape.MATRIX, Shape.ARRAY)
        else _vector(old, chosen, cells)
    )


def _block(value: Expr, single_sides: int) -> Expr:
    """The value for one cell, one line or a block; R fills a block by columns, and NumPy by rows."""
    if value.shape is Shape.SCALAR:
        return value
    if single_sides == 2:
        return coerce.single(value)
    if single_sides == 1:
        return coerce.array(value)
    if value.shape not in (*k.MATRICES, Shape.FRAME):
        raise Untranslatable("filling several rows and columns from a vector is not translated; use matrix()")
    return coerce.unlabelled(value)


def _wider_dtype(old: Kind, new: Kind) -> str | None:
    """The dtype that an array needs to take the new values; NumPy would cut a fraction off silently."""
    if old.element in (Element.TEXT, Element.FACTOR):
        return None
    if new.element in (Element.TEXT, Element.FACTOR):
        return "object"
    if k.widest([old.element, new.element]) is Element.LOGICAL:
        return None if old.element is new.element and old.complete and new.complete else "object"
    is_exact = new.element is Element.INTEGER and old.element is not Element.LOGICAL
    return None if is_exact or old.is_float else "float"


def _widened(old: Kind, new: Kind, dtype: str | None) -> Kind:
    if old.element is Element.FACTOR:
        return old
    common = k.merged([old, new], old.shape)
    return replace(
        old,
        element=Element.NUMBER if dtype == "float" or (old.is_float and not dtype) else common.element,
        complete=common.complete and not old.grows,
        least=common.least,
        is_words=common.is_words,
        is_float=dtype == "float" or (old.is_float and not dtype),
    )


def _set(old: Expr, subscript: str, value: Expr, *before: str) -> _Change:
    if old.element is Element.TEXT and value.element in k.NUMERIC and isinstance(value.constant, int | float):
        value = scalar(r_text(value.constant))
    dtype = _wider_dtype(old.kind, value.kind)
    widening = [f"{old} = {old}.astype({dtype})"] if dtype else []
    return _Change(
        [*before, *widening, f"{old}{subscript} = {value.simple}"], _widened(old.kind, value.kind, dtype)
    )


def _shortfall(chosen: Selector, old: Expr) -> str:
    """How far a position lies past the end."""
    assert chosen.value is not None
    return f"({coerce.whole(chosen.value)} - len({old}))"


def _vector(old: Expr, chosen: Selector, value: Expr) -> _Change:
    before = []
    if old.shape is not Shape.SERIES and (chosen.pick in (Pick.NAME, Pick.NAMES) or old.shape is Shape.FREE):
        before.append(f"{old} = {coerce.series(old)}")
        old = old.typed(shape=Shape.SERIES, named=chosen.pick in (Pick.NAME, Pick.NAMES))
    elif old.shape in (Shape.SCALAR, Shape.VALUES):
        before.append(f"{old} = np.array({old}, ndmin=1)")
        old = old.typed(shape=Shape.VECTOR, grows=True)
    if old.kind.grows and chosen.pick is Pick.SLICE:
        raise Untranslatable("extending a vector by a range of positions is not translated; use c()")
    if old.kind.grows and chosen.pick is Pick.ONE and old.shape is Shape.VECTOR:
        before.append(f"{old} = np.append({old}, [np.nan] * {_shortfall(chosen, old)})")
    accessor = chosen.accessor if old.shape is Shape.SERIES else ""
    return _set(old, f"{accessor}[{chosen.exact or chosen.code}]", value, *before)


def _matrix(old: Expr, chosen: Selector, value: Expr) -> _Change:
    """One index runs down the columns, which are the rows of the transpose."""
    if chosen.pick is Pick.MASK and chosen.value and chosen.value.shape is not Shape.VECTOR:
        return _set(old, f".T[{coerce.unlabelled(chosen.value):.}.T]", value)
    return _set(old, f".T.flat[{chosen.code}]", value)


def _cells(table: Expr, rows: Selector, columns: Selector) -> str:
    if not (rows.by_label or columns.by_label):
        return f".iloc[{rows.code}, {columns.code}]"
    row, column = (
        part.code if part.by_label or part.pick is Pick.ALL else f"{table}.{labels}[{part.code}]"
        for part, labels in ((rows, "index"), (columns, "columns"))
    )
    return f".loc[{row}, {column}]"


def _frame(old: Expr, rows: Selector, columns: Selector, value: Expr) -> _Change:
    """Where a column's type is unknown, it is left to pandas, which never cuts a value to fit."""
    name = columns.value.constant if columns.value and columns.pick is Pick.NAME else None
    if rows.pick is Pick.ALL and columns.pick in (Pick.NAME, Pick.NAMES):
        return _columns(old, columns, name, value)
    value, rows = (
        _block(value, rows.is_single + columns.is_single),
        rows._replace(code=rows.exact or rows.code),
    )
    line = f"{old}{_cells(old, rows, columns)} = {value.simple}"
    if name is None:
        several = f"{old}[{columns.code}]"
        takes_fractions = columns.pick is Pick.NAMES and value.element is Element.NUMBER
        kind = replace(_with_unknown_columns(old.kind), closed=old.kind.closed and not columns.by_label)
        return _Change(
            [*[f"{several} = {old}.reindex(columns={columns.code}) * 1.0"] * takes_fractions, line], kind
        )
    known, column = old.kind.column(name), f"{old}[{quoted(name)}]"
    if known.element is Element.ANY:
        # pandas refuses a fraction in a column of whole numbers, as when 0.5 replaces a count of zero.
        widening = [f"{column} = {old}.get({quoted(name)}, np.nan) * 1.0"] * (value.element is Element.NUMBER)
        return _Change([*widening, line], old.kind.with_member(name, Kind(Shape.SERIES)))
    dtype = _wider_dtype(replace(known, is_float=known.element in (Element.NUMBER, Element.NONE)), value.kind)
    widening = [f"{column} = {column}.astype({dtype})"] if dtype else []
    return _Change([*widening, line], old.kind.with_member(name, _widened(known, value.kind, dtype)))


def _masked(old: Expr, cells: Selector, value: Expr) -> _Change:
    """`table[table == -99] <- NA`."""
    if value.shape is not Shape.SCALAR:
        raise Untranslatable("cells that are chosen across a table can be given only one value")
    return _Change([f"{old} = {old}.mask({cells.value}, {value})"], _with_unknown_columns(old.kind))


def _with_unknown_columns(table: Kind) -> Kind:
    return replace(table, members=dict.fromkeys(table.members, Kind(Shape.SERIES)) | table.factors)


def _columns(old: Expr, columns: Selector, name: str | None, value: Expr) -> _Change:
    """Replace, add or drop whole columns; `name` is the one column's name, if it is known."""
    kind = old.kind if name else replace(old.kind, members=old.kind.factors, closed=False)
    if value.shape is Shape.NULL:
        rest = {key: each for key, each in kind.members.items() if key != name}
        return _Change(
            [f'{old} = {old}.drop(columns={columns.code}, errors="ignore")'], replace(kind, members=rest)
        )
    if columns.pick is Pick.NAME:
        value = coerce.column_values(value, old.code)
    elif value.shape in k.TABLES and value.rows != old.code:
        value = value.then(f".set_axis({old}.index)")
    elif value.shape not in (Shape.SCALAR, Shape.MATRIX, *k.TABLES):
        raise refuse("assigning several columns", value)
    added = replace(value.kind.as_shape(Shape.SERIES), named=False)
    return _Change(
        [f"{old}[{columns.code}] = {value.simple}"], kind.with_member(name, added) if name else kind
    )


def _list(context: Context, name: str, old: Expr, chosen: Selector, double: bool, value: Expr) -> _Change:
    if not (chosen.is_single and chosen.value and (double or value.shape is Shape.SCALAR)):
        raise Untranslatable("a list is changed only through `$` or `[[ ]]` with one name or position")
    shape, key = Shape.DICT if chosen.pick is Pick.NAME else Shape.LIST, chosen.value.constant
    if shape is Shape.LIST and old.shape is Shape.DICT and not old.kind.grows:
        shape, chosen = Shape.DICT, chosen._replace(code=f"list({old})[{chosen.code}]")
    if shape is not old.shape:
        context.becomes(name, shape)
        raise Untranslatable("a list that is indexed both by name and by position is not translated")
    if value.shape is Shape.NULL:
        return _Change([f"{old}.pop({chosen.code}{', None' if shape is Shape.DICT else ''})"], old.kind)
    lines = [f"{old}[{chosen.code}] = {value}"]
    if shape is Shape.LIST and old.kind.grows:
        lines.insert(0, f"{old} += [None] * {_shortfall(chosen, old)}")
    members = {**old.kind.members, key: value.kind} if isinstance(key, str) else {}
    item = k.join(old.kind.item or value.kind, value.kind)
    return _Change(lines, replace(old.kind, members=members, closed=False, item=item))
