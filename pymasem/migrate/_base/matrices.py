"""Matrices: arrays, or DataFrames once they have names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.labels import labelled_like, with_dimnames
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, scalar

_NUMBERS = Kind(Shape.MATRIX, Element.NUMBER, is_float=True)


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
        matrix = Expr(
            code,
            Kind(
                Shape.MATRIX, element, cells.kind.complete, is_float=element in (Element.NUMBER, Element.NONE)
            ),
        )
    else:
        matrix = _filled(coerce.array(cells), rows, columns if rows or columns else scalar(1), by_row)
    return with_dimnames(matrix, arguments["dimnames"]) if "dimnames" in arguments else matrix


def _filled(cells: Expr, rows: Expr | None, columns: Expr | None, by_row: bool) -> Expr:
    """R fills `count` lines of `length` cells, which are columns unless `by_row`."""
    kind = cells.kind.as_shape(Shape.MATRIX)
    count, length = (rows, columns) if by_row else (columns, rows)
    if isinstance(cells.constant, list) and (lines := _constant_lines(cells.constant, count, length)):
        return written_out(lines if by_row else list(zip(*lines, strict=True)), kind)
    if count and length:
        code = call("np.resize", cells, f"({count}, {length})")
    else:
        code = f"{cells:.}.reshape({count or -1}, {length or -1})"
    return Expr(code if by_row else f"{code}.T", kind, shared=cells.shared)


def _constant_lines(cells: list[Any], count: Expr | None, length: Expr | None) -> list[list[Any]] | None:
    sides = [-1 if side is None else side.constant for side in (count, length)]
    try:
        lines: list[list[Any]] = np.array(cells, dtype=object).reshape(sides).tolist()
    except (TypeError, ValueError):
        return None
    return lines


def written_out(rows: Sequence[Sequence[float | str]], kind: Kind) -> Expr:
    """A matrix of constants, row by row."""
    nested = listing(listing(map(scalar, row)) for row in rows)
    dtype = {Element.INTEGER: "float", Element.TEXT: "object"}.get(kind.element)
    element = Element.NUMBER if kind.element is Element.INTEGER else kind.element
    return Expr(
        call("np.array", nested, dtype=dtype),
        replace(kind, element=element, is_float=element is Element.NUMBER),
        plain=nested,
    )


@translates("t", "x")
def _t(arguments: Arguments) -> Expr:
    value = coerce.matrix(arguments["x"])
    return Expr(
        f"{value:.}.T",
        value.kind.as_shape(Shape.LABELLED if value.shape is Shape.FRAME else value.shape),
        shared=value.shared,
    )


@translates("as.matrix", "x")
def _as_matrix(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.shape in (Shape.FRAME, Shape.FREE) or value.kind.named:
        return Expr(call("pd.DataFrame", value), Kind(Shape.LABELLED), shared=value.shared)
    return coerce.matrix(value)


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
    value = value if value.shape in (*k.MATRICES, Shape.OPAQUE) else coerce.matrix(value)
    spread = Expr(f"np.sqrt(np.outer(np.diag({value}), np.diag({value})))", k.NUMBER)
    return replace(coerce.combine(value, "/", spread, Element.NUMBER), kind=Kind(value.shape, Element.NUMBER))


@translates("solve", "a b")
def _solve(arguments: Arguments) -> Expr:
    matrix = coerce.matrix(coerce.numbers(arguments["a"]))
    if (right := arguments.get("b")) is None:
        return labelled_like(Expr(call("np.linalg.inv", matrix), _NUMBERS), matrix)
    right = coerce.unlabelled(coerce.numbers(right))
    return Expr(call("np.linalg.solve", matrix, right), right.kind.as_shape(right.shape)).typed(
        element=Element.NUMBER, least=None
    )


@translates("det", "x")
def _det(arguments: Arguments) -> Expr:
    return Expr(call("np.linalg.det", coerce.matrix(arguments["x"])), k.NUMBER)


@translates("rowSums rowMeans colSums colMeans", "x na.rm")
def _margins(arguments: Arguments) -> Expr:
    value = arguments["x"]
    value = value if value.shape is Shape.FREE else coerce.matrix(value)
    table = coerce.frame(value) if value.shape in k.TABLES else Expr(call("pd.DataFrame", value), k.FRAME)
    by_row, method = arguments.function.startswith("row"), arguments.function[3:-1].lower()
    code = call(
        f"{table:.}.{method}", axis=str(int(by_row)), skipna=str(bool(arguments.constant("na.rm", False)))
    )
    return Expr(
        code, Kind(Shape.SERIES, Element.NUMBER, named=not by_row), rows=table.rows if by_row else None
    )


def with_diagonal(value: Expr, diagonal: Expr) -> Expr:
    """`diag(value) <- diagonal`."""
    matrix = coerce.matrix(value)
    cells = diagonal if diagonal.shape is Shape.SCALAR else coerce.array(diagonal)
    kind = k.merged([matrix.kind, cells.kind], Shape.MATRIX)
    old = f"{matrix:.}.astype(object)" if kind.element is Element.TEXT else matrix
    return labelled_like(
        Expr(call("np.where", f"np.eye(len({matrix}), dtype=bool)", cells.simple, old), kind), matrix
    )
