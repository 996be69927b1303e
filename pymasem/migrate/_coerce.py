"""Code that turns one kind of value into another."""

from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, operation, refuse, scalar


def numbers(value: Expr) -> Expr:
    """A value that arithmetic treats as R does; NumPy would add logicals as `or`."""
    if value.element in (Element.TEXT, Element.FACTOR):
        raise Untranslatable("numbers are needed here, not text or a factor")
    if value.shape in k.UNKNOWN:
        shape = Shape.VALUES if value.shape is Shape.FREE else Shape.ARRAY
        return Expr(call("np.asarray", value, dtype="float"), Kind(shape, Element.NUMBER))
    if value.shape not in (*k.VECTORS, *k.MATRICES, Shape.FRAME, Shape.ARRAY):
        raise refuse("arithmetic", value)
    return floats(value) if value.element is Element.LOGICAL else value


def floats(value: Expr) -> Expr:
    """Numbers that can hold fractions and nan, and cannot overflow."""
    kind = replace(value.kind, element=Element.NUMBER, is_float=True)
    if value.shape in (Shape.SCALAR, Shape.VALUES):
        return Expr(call("np.float64", value), kind)
    return replace(value.then(".astype(float)", kind), shared=False)


def codes(value: Expr) -> Expr:
    """A factor as the numbers of its levels, which is how R puts it among numbers; other values stay."""
    if value.element is not Element.FACTOR:
        return value
    kind = k.NUMBER.as_shape(Shape.SERIES)
    from_zero = series(value).then(".cat.codes.astype(float).replace(-1, np.nan)", kind)
    return operation(from_zero, "+", scalar(1), replace(kind, least=1))


def whole(value: Expr) -> Expr:
    """Whole numbers, as Python needs for a size or an index."""
    if value.element is Element.INTEGER:
        return value
    value = numbers(value)
    kind = replace(value.kind, element=Element.INTEGER, is_float=False)
    if value.shape in (Shape.SCALAR, Shape.VALUES, Shape.ARRAY):
        return Expr(call("int", value), kind.as_shape(Shape.SCALAR))
    return value.then(".astype(int)", kind)


def unlabelled(value: Expr) -> Expr:
    """The values without pandas' labels, so that they combine by position."""
    if value.shape is Shape.SERIES:
        return Expr(f"{value:.}.to_numpy()", value.kind.as_shape(Shape.VECTOR), shared=True)
    if value.shape in k.TABLES:
        return Expr(f"{value:.}.to_numpy()", value.kind.as_shape(Shape.MATRIX), shared=True)
    if value.shape in (Shape.VALUES, Shape.FREE) and not value.code.startswith("np.asarray("):
        return Expr(call("np.asarray", value), value.kind.as_shape(Shape.VALUES), shared=value.shared)
    return value


def by_position(first: Expr, second: Expr) -> tuple[Expr, Expr]:
    """Two operands that pandas will not align by their labels."""
    may_have_labels = (*k.PANDAS, Shape.VALUES, Shape.FREE)
    if first.shape not in may_have_labels or second.shape not in may_have_labels:
        return first, second
    if first.rows is not None and first.rows == second.rows:
        return first, second
    return (first, unlabelled(second)) if first.shape in k.PANDAS else (unlabelled(first), second)


def combine(left: Expr, operator: str, right: Expr, element: Element) -> Expr:
    """An operation element by element, in which a vector runs down the columns of a matrix."""
    left, right = by_position(left, right)
    left, right = _down_the_columns(left, right), _down_the_columns(right, left)
    order = [Shape.FRAME, Shape.LABELLED, Shape.MATRIX, Shape.ARRAY, Shape.SERIES, Shape.VECTOR, Shape.VALUES]
    shape = next((shape for shape in order if shape in (left.shape, right.shape)), Shape.SCALAR)
    kind = Kind(shape, element, named=left.kind.named or right.kind.named)
    return operation(left, operator, right, kind)


def _down_the_columns(value: Expr, other: Expr) -> Expr:
    if value.shape not in (Shape.VECTOR, Shape.SERIES, Shape.VALUES):
        return value
    if other.shape is Shape.ARRAY:
        raise Untranslatable("it cannot be told whether the vector meets a vector or a matrix")
    if other.shape in (*k.MATRICES, Shape.FRAME):
        return Expr(call("np.reshape", unlabelled(value), "(-1, 1)"), value.kind.as_shape(Shape.MATRIX))
    return value


def array(value: Expr) -> Expr:
    """A one-dimensional array; a matrix is read down its columns."""
    kind = value.kind.as_shape(Shape.VECTOR)
    if value.shape in (Shape.VECTOR, Shape.SERIES):
        return unlabelled(value)
    if value.shape in (Shape.SCALAR, Shape.VALUES):
        return Expr(
            call("np.atleast_1d", value), kind, plain=f"[{value}]" if value.shape is Shape.SCALAR else None
        )
    if value.shape in (*k.MATRICES, Shape.ARRAY):
        return Expr(call("np.ravel", value, order='"F"'), kind, shared=value.shared)
    if value.shape is Shape.FREE:
        return unlabelled(series(value))
    if value.shape is Shape.OPAQUE:
        return array(numbers(value))
    raise refuse("use as a vector", value)


def single(value: Expr) -> Expr:
    """The one element of a vector; Python raises if there are more."""
    if value.shape is Shape.SCALAR:
        return value
    holder = value if value.shape in (Shape.VECTOR, Shape.SERIES) else array(value)
    return holder.then(".item()", holder.kind.as_shape(Shape.SCALAR))


def matrix(value: Expr) -> Expr:
    """A two-dimensional array or DataFrame; a vector becomes one column."""
    if value.shape in (*k.MATRICES, Shape.FRAME):
        return value
    kind = value.kind.as_shape(Shape.MATRIX)
    if value.shape in (Shape.ARRAY, *k.UNKNOWN):
        cells = numbers(value) if value.shape in k.UNKNOWN else value
        return Expr(f"np.column_stack([{cells}])", kind)
    return array(value).then(".reshape(-1, 1)", kind)


def series(value: Expr) -> Expr:
    """A Series. Of a value from outside, pandas takes a vector, list or dict, and refuses a table."""
    if value.shape is Shape.SERIES:
        return value
    if value.shape is Shape.FREE and value.kind.named:
        # Of a list with names from a file, pandas would take the names.
        items = f'dict({value}) if hasattr({value}, "keys") else {value}'
        return Expr(call("pd.Series", items), Kind(Shape.SERIES), shared=value.shared)
    source = value if value.shape in (*k.VECTORS, Shape.FREE) else array(value)
    return Expr(call("pd.Series", source.simple), value.kind.as_shape(Shape.SERIES), shared=value.shared)


def frame(value: Expr) -> Expr:
    """A table; a value from outside is taken to be one."""
    if value.shape in k.TABLES:
        return replace(value, rows=value.rows or value.code)
    if value.shape in k.UNKNOWN:
        return replace(value, kind=k.FRAME, rows=value.code)
    raise refuse("use as a data frame", value)


def any_table(value: Expr) -> Expr:
    """A table, also from a matrix that has names on some paths through the script and not on others."""
    if value.kind.is_matrix:
        return frame(Expr(call("pd.DataFrame", value), Kind(Shape.LABELLED), shared=value.shared))
    return frame(value)


def column_values(value: Expr, rows: str | None) -> Expr:
    """What can be put into a table as a column by position; a factor stays a factor."""
    if value.shape in (Shape.VALUES, *k.UNKNOWN):
        return value if value.rows and value.rows == rows else _values_of_unknown(value)
    if value.shape is Shape.SERIES and (value.rows is None or value.rows != rows):
        return Expr(f"{value:.}.values", value.kind.as_shape(Shape.VECTOR))
    if value.shape not in k.VECTORS:
        raise refuse("use as a column", value)
    return value


def _values_of_unknown(value: Expr) -> Expr:
    if value.element in k.NUMERIC:
        return unlabelled(value)
    return Expr(f"{call('pd.Series', value)}.values", value.kind.as_shape(Shape.VECTOR))


def size(value: Expr) -> Expr:
    """R's `length`."""
    if value.shape in (Shape.VECTOR, Shape.SERIES, *k.LISTS):
        return Expr(call("len", value), k.COUNT)
    if value.shape is Shape.FRAME:
        return Expr(f"{value:.}.shape[1]", k.COUNT)
    if value.shape is Shape.FREE:
        return size(series(value))
    if value.shape in (Shape.SCALAR, Shape.VALUES, Shape.ARRAY, *k.MATRICES):
        return Expr(call("np.size", value), k.COUNT)
    raise refuse("length()", value)
