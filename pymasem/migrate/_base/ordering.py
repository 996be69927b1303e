"""Sorting, matching and counting values."""

from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._base.vectors import concatenated
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import (
    Expr,
    Rank,
    Untranslatable,
    call,
    listing,
)


def _sort_key(arguments: Arguments, value: Expr) -> Expr:
    """Numbers that sort as the values do in R, with nan for what is missing."""
    if value.element in (*k.NUMERIC, Element.LOGICAL):
        return coerce.array(coerce.numbers(value))
    factor = call(arguments.context.imported("pymasem", "factor"), value)
    return Expr(f"{factor}.cat.codes.replace(-1, np.nan)", k.NUMBER.as_shape(Shape.SERIES))


@translates("order", "... decreasing")
def _order(arguments: Arguments) -> Expr:
    sign = "-" * bool(arguments.constant("decreasing", False))
    keys = [_sort_key(arguments, value) for value in arguments.dots()]
    return Expr(
        f"np.lexsort({listing(f'{sign}{key:.}' if sign else key for key in reversed(keys))}) + 1",
        k.POSITIONS,
        Rank.SUM,
    )


@translates("sort", "x decreasing")
def _sort(arguments: Arguments) -> Expr:
    value, is_down = coerce.series(arguments["x"]), arguments.constant("decreasing", False)
    key = None if value.element in k.NUMERIC else arguments.context.imported("pymasem", "factor")
    options = call("", ascending="False" if is_down else None, kind='"stable"', key=key)
    return Expr(f"{value:.}.dropna().sort_values{options}", replace(value.kind, complete=True))


@translates("rev", "x")
def _rev(arguments: Arguments) -> Expr:
    value = arguments["x"]
    value = value if value.shape in (Shape.SERIES, Shape.LIST) else coerce.array(value)
    return Expr(f"{value:.}{'.iloc' * (value.shape is Shape.SERIES)}[::-1]", value.kind, shared=True)


@translates("unique", "x")
def _unique(arguments: Arguments) -> Expr:
    value = arguments["x"]
    value = value if value.shape is Shape.FRAME else coerce.series(value)
    return Expr(f"{value:.}.drop_duplicates()", replace(value.kind, named=False))


@translates("duplicated", "x")
def _duplicated(arguments: Arguments) -> Expr:
    value = arguments["x"]
    value = coerce.frame(value) if value.shape is Shape.FRAME else coerce.series(value)
    return value.then(".duplicated()", k.TRUTH.as_shape(Shape.SERIES))


@translates("table", "...")
def _table(arguments: Arguments) -> Expr:
    factor = arguments.context.imported("pymasem", "factor")
    parts = [
        value if value.element is Element.FACTOR else Expr(call(factor, value), value.kind)
        for value in arguments.dots()
    ]
    if len(parts) == 1:
        return Expr(
            f"{parts[0]:.}.value_counts(sort=False)", Kind(Shape.SERIES, Element.INTEGER, True, 0, named=True)
        )
    if len(parts) != 2:
        raise Untranslatable("table() is translated for one or two variables")
    return Expr(
        call("pd.crosstab", *(f"{part:.}.values" for part in parts)),
        Kind(Shape.LABELLED, Element.INTEGER, True),
    )


@translates("setdiff intersect union", "x y")
def _set_operation(arguments: Arguments) -> Expr:
    first, second = arguments["x"], arguments["y"]
    if arguments.function == "union":
        chosen = coerce.series(concatenated([first, second]))
    else:
        found = _conditions.membership(arguments.context, coerce.series(first), second)
        sign = "~" if arguments.function == "setdiff" else ""
        chosen = coerce.series(first).then(f"[{sign}{found:.}.to_numpy()]")
    return Expr(f"{chosen:.}.drop_duplicates()", replace(chosen.kind, named=False))


@translates("match", "x table")
def _match(arguments: Arguments) -> Expr:
    value, table = _conditions.comparable(arguments.context, arguments["x"], arguments["table"])
    if not (value.kind.complete or table.kind.complete):
        raise Untranslatable("match() is translated only where one side is known to have no NA")
    choices = coerce.array(table)
    positions = f"pd.Series(np.arange(len({choices})) + 1.0, {choices}).groupby(level=0).first()"
    found = coerce.series(value).then(f".map({positions})", Kind(Shape.SERIES, Element.NUMBER, least=1))
    return coerce.single(found) if value.shape is Shape.SCALAR else found
