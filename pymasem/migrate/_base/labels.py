"""The sizes and names of vectors, matrices and tables."""

from collections.abc import Callable
from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base import frames
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, quoted, refuse


def labelled_like(cells: Expr, model: Expr) -> Expr:
    """An array with the names of another matrix, if that has any."""
    if model.shape not in k.TABLES:
        return cells
    return Expr(
        call("pd.DataFrame", cells, f"{model:.}.index", f"{model:.}.columns"),
        cells.kind.as_shape(Shape.LABELLED),
    )


@translates("nrow ncol NROW dim", "x")
def _dimension(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.shape not in (*k.TABLES, *k.UNKNOWN, Shape.MATRIX, Shape.ARRAY) and arguments.function != "NROW":
        raise refuse(f"{arguments.function}()", value)
    if arguments.function == "dim":
        return Expr(f"np.array({value:.}.shape)", k.POSITIONS)
    return Expr(f"{value:.}.shape[1]" if arguments.function == "ncol" else f"len({value})", k.COUNT)


@translates("names colnames rownames row.names", "x")
def _names(arguments: Arguments) -> Expr:
    value, function = arguments["x"], arguments.function
    if function == "names" and (value.shape in (Shape.DICT, Shape.FREE) or _api.is_named_list(value.kind)):
        code = f"list({value:.}.keys())"
    elif function == "names" and value.shape is Shape.SERIES and value.kind.named:
        code = f"list({value:.}.index.astype(str))"
    elif value.shape is Shape.FRAME and function.startswith("row"):
        raise Untranslatable("R numbers a data frame's rows from 1, and pandas from 0")
    elif value.shape in (Shape.FRAME,) or (
        value.shape in (Shape.LABELLED, *k.UNKNOWN) and function != "names"
    ):
        code = f"list({value:.}.{'index' if function.startswith('row') else 'columns'})"
    else:
        raise refuse(f"{function}()", value)
    return Expr(call("np.array", code, dtype="object"), k.NAMES, plain=code)


@translates("dimnames", "x")
def _dimnames(arguments: Arguments) -> Expr:
    table = coerce.frame(arguments["x"])
    return Expr(f"[{table:.}.index.to_numpy(), {table:.}.columns.to_numpy()]", Kind(Shape.LIST, item=k.NAMES))


def _with_axis(value: Expr, names: Expr, axis: str) -> Expr:
    if value.shape is Shape.FRAME and axis == "index" and names.shape is Shape.NULL:
        return Expr(f"{value:.}.reset_index(drop=True)", value.kind)
    labels = (
        f"range({value:.}.shape[{int(axis == 'columns')}])"
        if names.shape is Shape.NULL
        else coerce.array(names).simple
    )
    if value.shape in (Shape.MATRIX, Shape.ARRAY):
        return Expr(
            call("pd.DataFrame", value, **{axis: labels}),
            value.kind.as_shape(Shape.LABELLED),
            shared=value.shared,
        )
    table = coerce.any_table(value)
    kind = table.kind if axis == "index" else frames.renamed(table.kind, names)
    return Expr(f"{table:.}.set_axis({labels}, axis={quoted(axis)})", kind)


def with_dimnames(value: Expr, names: Expr) -> Expr:
    """`dimnames(value) <- names`."""
    if names.shape is Shape.NULL:
        return coerce.unlabelled(value)
    if names.shape is not Shape.LIST:
        raise refuse("use as dimnames", names)
    sides = names.items or (f"{names:.}[0]", f"{names:.}[1]")
    if len(sides) != 2:
        raise Untranslatable("dimnames need one element for the rows and one for the columns")
    rows, columns = (None if side == "None" else side for side in sides)
    code = call("pd.DataFrame", coerce.unlabelled(coerce.matrix(value)).simple, index=rows, columns=columns)
    return Expr(
        code,
        value.kind.as_shape(Shape.FRAME if value.shape is Shape.FRAME else Shape.LABELLED),
        shared=value.shared,
    )


def with_names(value: Expr, names: Expr) -> Expr:
    """`names(value) <- names`."""
    if value.shape is Shape.FRAME:
        return _with_axis(value, names, "columns")
    if names.shape is Shape.NULL:
        return coerce.array(value)
    labels = coerce.array(names).simple
    if value.shape in k.LISTS:
        items = f"{value:.}.values()" if value.shape is Shape.DICT else value
        return Expr(f"dict(zip({labels}, {items}, strict=True))", Kind(Shape.DICT, item=value.kind.item))
    if value.shape is Shape.FREE:
        return Expr(f"{coerce.series(value)}.set_axis({labels})", k.FREE)
    return Expr(
        call("pd.Series", coerce.array(value).simple, index=labels),
        replace(value.kind.as_shape(Shape.SERIES), named=True),
        shared=value.shared,
    )


@translates("setNames", "object nm")
def _set_names(arguments: Arguments) -> Expr:
    return with_names(arguments["object"], arguments["nm"])


REPLACEMENTS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "names": with_names,
    "dimnames": with_dimnames,
    "colnames": lambda value, names: _with_axis(value, names, "columns"),
    **dict.fromkeys(["rownames", "row.names"], lambda value, names: _with_axis(value, names, "index")),
}
