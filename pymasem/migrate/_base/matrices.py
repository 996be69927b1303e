"""Matrices: arrays, or DataFrames once they have names."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base import frames
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, quoted, refuse, scalar
from pymasem.rlang import syntax

_NUMBERS = Kind(Shape.MATRIX, Element.NUMBER)


def as_matrix(value: Expr) -> Expr:
    """A two-dimensional array or DataFrame."""
    if value.shape in (*k.MATRICES, Shape.FRAME):
        return value
    if value.shape in (Shape.ARRAY, *k.UNKNOWN):
        code = f"np.reshape({call('np.asarray', value) if value.shape in k.UNKNOWN else value}, (len({value}), -1))"
        return Expr(code, value.kind.as_shape(Shape.MATRIX), shared=value.shared)
    return coerce.array(value).then(".reshape(-1, 1)", value.kind.as_shape(Shape.MATRIX))


def labelled_like(cells: Expr, model: Expr) -> Expr:
    """An array with the names of another matrix, if that has any."""
    if model.shape not in k.TABLES:
        return cells
    return Expr(
        call("pd.DataFrame", cells, f"{model:.}.index", f"{model:.}.columns"),
        cells.kind.as_shape(Shape.LABELLED),
    )


@translates("matrix", "data nrow ncol byrow dimnames")
def _matrix(arguments: Arguments) -> Expr:
    cells = arguments.get("data") or scalar(float("nan"))
    rows, columns = (
        coerce.whole(arguments[name]) if name in arguments else None for name in ("nrow", "ncol")
    )
    by_row = arguments.constant("byrow", False)
    if cells.shape is Shape.SCALAR:
        element = Element.NUMBER if cells.element is Element.INTEGER else cells.element
        dtype = {Element.NUMBER: "float", Element.TEXT: "object"}.get(element)
        code = call("np.full", f"({rows or 1}, {columns or 1})", cells, dtype=dtype)
        matrix = Expr(code, Kind(Shape.MATRIX, element, cells.kind.complete))
    else:
        matrix = _filled(coerce.array(cells), rows, columns if rows or columns else scalar(1), by_row)
    return with_dimnames(matrix, arguments["dimnames"]) if "dimnames" in arguments else matrix


def _filled(cells: Expr, rows: Expr | None, columns: Expr | None, by_row: bool) -> Expr:
    kind, length = cells.kind.as_shape(Shape.MATRIX), columns if by_row else rows
    other = rows if by_row else columns
    if isinstance(cells.constant, list) and all(
        side is None or (isinstance(side.constant, int) and side.constant > 0) for side in (rows, columns)
    ):
        size = len(cells.constant)
        step = length.constant if length else size // other.constant if other else size
        if step and size % step == 0 and (other is None or other.constant * step == size):
            lines = [cells.constant[at : at + step] for at in range(0, size, step)]
            return _written_out(lines if by_row else list(map(list, zip(*lines, strict=True))), kind)
    if rows and columns:
        code = call("np.resize", cells, f"({other}, {length})")
        return Expr(code if by_row else f"{code}.T", kind)
    return Expr(
        f"{cells:.}.reshape({other or -1}, {length or -1})" + ("" if by_row else ".T"),
        kind,
        shared=cells.shared,
    )


def _written_out(rows: Sequence[Sequence[float | str]], kind: Kind) -> Expr:
    nested = listing(listing(map(scalar, row)) for row in rows)
    dtype = {Element.INTEGER: "float", Element.TEXT: "object"}.get(kind.element)
    element = Element.NUMBER if kind.element is Element.INTEGER else kind.element
    return Expr(call("np.array", nested, dtype=dtype), replace(kind, element=element), plain=nested)


@translates("rbind cbind", "...")
def _bind(arguments: Arguments) -> Expr:
    nodes = arguments.dot_nodes()
    parts = [
        (name or (node.name if isinstance(node, syntax.Name) else None), value)
        for (_, node), (name, value) in zip(nodes, arguments.named_dots(), strict=True)
        if value.shape is not Shape.NULL
    ]
    values, by_row = [value for _, value in parts], arguments.function == "rbind"
    if not values:
        return Expr("None", k.NULL)
    if any(value.shape is Shape.FRAME for value in values):
        if values[0].kind.grows and (name := parts[0][0]):
            arguments.context.learnt.starts[name] = Shape.FRAME
        return frames.stacked(values) if by_row else frames.side_by_side(parts)
    if any(value.shape not in (*k.VECTORS, *k.MATRICES, Shape.ARRAY) for value in values):
        raise Untranslatable(
            f"it cannot be told whether {arguments.function}() joins vectors, matrices or tables"
        )
    return _bound(parts, by_row)


def _bound(parts: list[tuple[str | None, Expr]], by_row: bool) -> Expr:
    values = [value for _, value in parts]
    kind = k.merged([value.kind for value in values], Shape.MATRIX)
    constants = [value.constant for value in values]
    if all(isinstance(constant, list) for constant in constants) and len(set(map(len, constants))) == 1:
        matrix = _written_out(constants if by_row else list(zip(*constants, strict=True)), kind)
    else:
        matrix = Expr(call("np.vstack" if by_row else "np.column_stack", _pieces(values, by_row)), kind)
        matrix = matrix.then(".astype(object)") if kind.element is Element.TEXT else matrix
    is_named = all(name and value.shape in k.VECTORS and not value.kind.grows for name, value in parts)
    along = listing(quoted(str(name)) for name, _ in parts) if is_named else None
    if all(value.shape is Shape.LABELLED for value in values):
        along = listing(f"*{value:.}.{'index' if by_row else 'columns'}" for value in values)
    across = next(filter(None, (_names_across(value, by_row) for value in values)), None)
    if not (along or across):
        return matrix
    index, columns = (along, across) if by_row else (across, along)
    return Expr(
        call("pd.DataFrame", matrix.simple, index=index, columns=columns), kind.as_shape(Shape.LABELLED)
    )


def _names_across(value: Expr, by_row: bool) -> str | None:
    if value.shape is Shape.LABELLED and not value.kind.grows:
        return f"{value:.}.{'columns' if by_row else 'index'}"
    return f"{value:.}.index" if value.kind.named else None


def _pieces(values: list[Expr], by_row: bool) -> str:
    """A single value is recycled; a variable that grows is unpacked, since at first it has no shape."""
    if any(value.shape is Shape.SCALAR for value in values):
        if any(value.shape not in k.VECTORS or value.kind.grows for value in values):
            tall = next((value for value in values if value.shape in k.MATRICES), None)
            if tall is None:
                raise Untranslatable("the length to which the single value is recycled cannot be told")
            size = f"{tall:.}.shape[{int(by_row)}]"
            return listing(
                call("np.full", size, value) if value.shape is Shape.SCALAR else value for value in values
            )
        return call("np.broadcast_arrays", *(value.simple for value in values))
    return listing(
        f"*np.asarray({value}){'' if by_row else '.T'}" if value.kind.grows else value.simple
        for value in values
    )


@translates("t", "x")
def _t(arguments: Arguments) -> Expr:
    value = as_matrix(arguments["x"])
    return Expr(
        f"{value:.}.T",
        value.kind.as_shape(Shape.LABELLED if value.shape is Shape.FRAME else value.shape),
        shared=value.shared,
    )


@translates("as.matrix", "x")
def _as_matrix(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.shape in (Shape.FRAME, *k.UNKNOWN) or value.kind.named:
        return Expr(call("pd.DataFrame", value), Kind(Shape.LABELLED), shared=value.shared)
    return as_matrix(value)


@translates("diag", "x nrow ncol")
@translates("Diag", "x nrow ncol", ("metaSEM",))
def _diag(arguments: Arguments) -> Expr:
    value, size = arguments.get("x") or scalar(1), arguments.get("nrow")
    if value.shape is Shape.LABELLED:
        return Expr(
            call("pd.Series", f"np.diag({value})", f"{value:.}.index", copy="True"),
            Kind(Shape.SERIES, value.element, named=True),
        )
    if value.shape in (Shape.MATRIX, Shape.ARRAY):
        return Expr(
            call("np.diag", value) + ".copy()",
            value.kind.as_shape(Shape.VECTOR if value.shape is Shape.MATRIX else Shape.ARRAY),
        )
    if value.shape is Shape.SCALAR and size is None and value.element is not Element.TEXT:
        return Expr(call("np.eye", coerce.whole(value)), _NUMBERS)
    if value.shape not in (Shape.SCALAR, Shape.VECTOR, Shape.SERIES):
        raise Untranslatable("what diag() does depends on whether it gets a number, a vector or a matrix")
    if size and "ncol" in arguments and arguments.take("ncol") != arguments.node("nrow"):
        raise Untranslatable("diag() is translated only for a square matrix")
    cells = coerce.array(value)
    cells = Expr(call("np.resize", cells.simple, coerce.whole(size)), cells.kind) if size else cells
    if value.element is Element.TEXT:
        return Expr(
            f'np.where(np.eye(len({cells.simple})), {cells.simple}, "0").astype(object)',
            Kind(Shape.MATRIX, Element.TEXT),
        )
    return Expr(call("np.diag", cells.simple), value.kind.as_shape(Shape.MATRIX))


@translates("lower.tri upper.tri", "x diag")
def _triangle(arguments: Arguments) -> Expr:
    offset = 0 if arguments.constant("diag", False) else 1
    ones = f"np.ones(np.shape({arguments['x']}), dtype=bool)"
    code = (
        call("np.tril", ones, str(-offset))
        if arguments.function == "lower.tri"
        else call("np.triu", ones, str(offset))
    )
    return Expr(code, k.TRUTH.as_shape(Shape.MATRIX))


@translates("cov2cor", "V")
def _cov2cor(arguments: Arguments) -> Expr:
    value = arguments["V"]
    value = value if value.shape in (*k.MATRICES, Shape.OPAQUE) else as_matrix(value)
    spread = Expr(f"np.sqrt(np.outer(np.diag({value}), np.diag({value})))", k.NUMBER)
    return replace(coerce.combine(value, "/", spread, Element.NUMBER), kind=Kind(value.shape, Element.NUMBER))


@translates("solve", "a b")
def _solve(arguments: Arguments) -> Expr:
    matrix = as_matrix(coerce.numbers(arguments["a"]))
    if (right := arguments.get("b")) is None:
        return labelled_like(Expr(call("np.linalg.inv", matrix), _NUMBERS), matrix)
    right = coerce.unlabelled(coerce.numbers(right))
    return Expr(call("np.linalg.solve", matrix, right), right.kind.as_shape(right.shape)).typed(
        element=Element.NUMBER, least=None
    )


@translates("det", "x")
def _det(arguments: Arguments) -> Expr:
    return Expr(call("np.linalg.det", as_matrix(arguments["x"])), k.NUMBER)


@translates("rowSums rowMeans colSums colMeans", "x na.rm")
def _margins(arguments: Arguments) -> Expr:
    value = arguments["x"]
    table = coerce.frame(value) if value.shape is Shape.FRAME else Expr(call("pd.DataFrame", value), k.FRAME)
    by_row, method = arguments.function.startswith("row"), arguments.function[3:-1].lower()
    code = call(
        f"{table:.}.{method}", axis=str(int(by_row)), skipna=str(bool(arguments.constant("na.rm", False)))
    )
    return Expr(
        code, Kind(Shape.SERIES, Element.NUMBER, named=not by_row), rows=table.rows if by_row else None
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
    table = (
        Expr(call("pd.DataFrame", value), Kind(Shape.LABELLED))
        if value.shape is Shape.OPAQUE
        else coerce.frame(value)
    )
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
    code = call("pd.DataFrame", coerce.unlabelled(as_matrix(value)).simple, index=rows, columns=columns)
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


def _with_diagonal(value: Expr, diagonal: Expr) -> Expr:
    matrix = as_matrix(value)
    cells = diagonal if diagonal.shape is Shape.SCALAR else coerce.array(diagonal)
    kind = k.merged([matrix.kind, cells.kind], Shape.MATRIX)
    old = f"{matrix:.}.astype(object)" if kind.element is Element.TEXT else matrix
    return labelled_like(
        Expr(call("np.where", f"np.eye(len({matrix}), dtype=bool)", cells.simple, old), kind), matrix
    )


REPLACEMENTS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "names": with_names,
    "dimnames": with_dimnames,
    "colnames": lambda value, names: _with_axis(value, names, "columns"),
    **dict.fromkeys(["rownames", "row.names"], lambda value, names: _with_axis(value, names, "index")),
    **dict.fromkeys(["diag", "Diag"], _with_diagonal),
}
