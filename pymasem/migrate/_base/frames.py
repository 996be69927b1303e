"""Building data frames."""

from collections.abc import Sequence
from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, mapping, quoted, refuse
from pymasem.migrate._survey import identifier
from pymasem.rlang import literals


@translates("data.frame", "... row.names check.names stringsAsFactors")
@translates("tibble", "...", ("tibble", "dplyr"))
def _data_frame(arguments: Arguments) -> Expr:
    parts = arguments.labelled_dots()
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
    # A nameless value of unknown type is taken for a table; Python raises if it is not one.
    parts = [(name, coerce.frame(v) if name is None and v.shape in k.UNKNOWN else v) for name, v in parts]
    tables = [value for _, value in parts if value.shape in k.TABLES]
    columns = {name: value for name, value in parts if name and value.shape not in k.TABLES}
    if len(tables) + len(columns) < len(parts):
        raise Untranslatable("each column needs a name of its own")
    if not tables:
        return _of_columns(columns)
    if len(tables) > 1:
        return _joined_tables(parts)
    table = coerce.frame(as_frame(tables[0]) if tables[0].shape is Shape.LABELLED else tables[0])
    if columns.keys() & table.kind.members.keys():
        raise Untranslatable("the table would have two columns of one name")
    wider = assigned(table, columns)
    order = [f"*{table:.}.columns" if value is tables[0] else quoted(str(name)) for name, value in parts]
    return wider if parts[0][1] is tables[0] else wider.then(f"[{listing(order)}]")


def _joined_tables(parts: Sequence[tuple[str | None, Expr]]) -> Expr:
    if any(value.shape not in k.TABLES for _, value in parts):
        raise Untranslatable("several tables are joined only with each other; add a column with `$<-`")
    pieces = listing(f"{value:.}.reset_index(drop=True)" for _, value in parts)
    members = {name: kind for _, value in parts for name, kind in value.kind.members.items()}
    return Expr(call("pd.concat", pieces, axis="1"), Kind(Shape.FRAME, members=members))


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
    kinds = [table.kind for table in frames if table.kind.members or not table.kind.grows]
    return Expr(
        call("pd.concat", listing(frames), ignore_index="True"), stacked_kind(k.join_all(kinds) or k.FRAME)
    )


def stacked_kind(kind: Kind) -> Kind:
    """The kind of tables put one below another."""
    for name in kind.factors:
        raise Untranslatable(
            f"pandas may lose the order of the levels of `{name}`; make it a factor afterwards"
        )
    return replace(kind, shape=Shape.FRAME)


def renamed(kind: Kind, names: Expr) -> Kind:
    """The kind of a table with new column names."""
    if isinstance(names.constant, list) and all(isinstance(name, str) for name in names.constant):
        return replace(kind, members={name: kind.column("") for name in names.constant}, closed=True)
    return replace(kind, members=kind.factors, closed=False)


def as_frame(value: Expr) -> Expr:
    """R's `as.data.frame`."""
    if value.shape in (Shape.RESULT, Shape.OPAQUE):
        return Expr(f"{value:.}.to_frame()", k.FRAME)
    if value.shape not in (*k.TABLES, Shape.DICT, Shape.FREE):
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
