"""`rbind` and `cbind`."""

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base import frames
from pymasem.migrate._base.matrices import written_out
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Element, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, quoted


@translates("rbind cbind", "...")
def _bind(arguments: Arguments) -> Expr:
    parts = arguments.labelled_dots()
    values, by_row = [value for _, value in parts], arguments.function == "rbind"
    if not values:
        return Expr("None", k.NULL)
    if any(value.shape is Shape.FRAME for value in values):
        if values[0].kind.grows and (name := parts[0][0]):
            arguments.context.becomes(name, Shape.FRAME)
        return frames.stacked(values) if by_row else frames.side_by_side(parts)
    if not by_row:
        # A value from outside is taken for a column; Python raises if it is a table.
        parts = [(name, coerce.array(value) if value.shape is Shape.FREE else value) for name, value in parts]
    if any(value.shape not in (*k.VECTORS, *k.MATRICES, Shape.ARRAY) for _, value in parts):
        raise Untranslatable(
            f"it cannot be told whether {arguments.function}() joins vectors, matrices or tables"
        )
    return _bound([(name, coerce.codes(value)) for name, value in parts], by_row)


def _bound(parts: list[tuple[str | None, Expr]], by_row: bool) -> Expr:
    values = [value for _, value in parts]
    kind = k.merged([value.kind for value in values], Shape.MATRIX)
    constants = [value.constant for value in values]
    if all(isinstance(constant, list) for constant in constants) and len(set(map(len, constants))) == 1:
        matrix = written_out(constants if by_row else list(zip(*constants, strict=True)), kind)
    else:
        matrix = Expr(call("np.vstack" if by_row else "np.column_stack", _pieces(values, by_row)), kind)
        matrix = matrix.then(".astype(object)") if kind.element is Element.TEXT else matrix
    is_named = all(name and value.shape in k.VECTORS and not _is_growing(value) for name, value in parts)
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
    """A single value is recycled; a matrix that grows is unpacked, since at first it has no shape."""
    if not any(value.shape is Shape.SCALAR for value in values):
        unpacked = "*np.asarray({})" if by_row else "*np.asarray({}).T"
        return listing(unpacked.format(value) if _is_growing(value) else value.simple for value in values)
    if all(value.shape in k.VECTORS and not _is_growing(value) for value in values):
        return call("np.broadcast_arrays", *(value.simple for value in values))
    matrix = next((value for value in values if value.shape in k.MATRICES and not value.kind.grows), None)
    if matrix is None:
        raise Untranslatable("the length to which the single value is recycled cannot be told")
    size = f"{matrix:.}.shape[{int(by_row)}]"
    return listing(call("np.full", size, value) if value.shape is Shape.SCALAR else value for value in values)


def _is_growing(value: Expr) -> bool:
    return value.kind.grows and (value.shape in k.MATRICES or value.element is Element.NONE)
