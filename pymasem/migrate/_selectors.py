"""One R index, which counts from 1, in the terms of NumPy and pandas."""

import math
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Element, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, shifted
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

Pick = Enum("Pick", "ALL ONE SLICE POSITIONS MASK NAME NAMES")
_NOTHING_TO_DROP = "with no position to drop, R would keep nothing"


class Selector(NamedTuple):
    """An index as Python code. `value` is R's index; `repeats` is whether it may pick a row twice.

    `exact` stands for a slice where R would go past the end, at which a slice stops in silence.
    """

    pick: Pick
    code: str
    value: Expr | None = None
    repeats: bool = False
    exact: str | None = None

    @property
    def is_single(self) -> bool:
        return self.pick in (Pick.ONE, Pick.NAME)

    @property
    def by_label(self) -> bool:
        return self.pick in (Pick.NAME, Pick.NAMES, Pick.MASK)

    @property
    def accessor(self) -> str:
        return ".loc" if self.by_label else ".iloc"

    def several(self) -> "Selector":
        """The same choice, in the form that keeps the dimension."""
        if not self.is_single:
            return self
        return self._replace(
            pick=Pick.POSITIONS if self.pick is Pick.ONE else Pick.NAMES, code=f"[{self.code}]"
        )


def selector(context: Context, node: Node | None, size: str, rows: str | None = None) -> Selector:
    """The translation of an index into something of length `size`, whose labels are those of `rows`."""
    node = node and syntax.ungrouped(node)
    match node:
        case None:
            return Selector(Pick.ALL, ":")
        case syntax.Unary("-", operand):
            return _all_but(_dropped(context, operand), size)
        case syntax.Unary(operator) | syntax.Binary(operator) if operator in _conditions.OPERATORS:
            return _mask(_conditions.condition(context, node).true, rows)
        case syntax.Binary(":", left, right):
            if found := _slice(context, context.value(left), context.value(right)):
                return found
    is_distinct = isinstance(node, syntax.Call) and node.function in (
        syntax.Name("order"),
        syntax.Name("which"),
    )
    index = context.value(node)
    if rows and index.rows == rows and index.shape is Shape.SERIES and index.element is Element.ANY:
        # A table's own column that chooses its rows, as in `d[d$included, ]`.
        context.require(f"pd.api.types.is_bool_dtype({index})", "R would read positions or names")
        return (
            _mask(_conditions.of_value(index).true, rows) if context.before is not None else _positions(index)
        )
    return _by_value(index, size, rows, is_distinct)


def list_key(context: Context, node: Node | None, target: Expr) -> Selector:
    """The index in `[[ ]]`. One of unknown type is taken for a name, and checked when the script runs."""
    key = context.value(node) if isinstance(node, syntax.Name) else None
    may_have_names = target.shape is not Shape.LIST or target.kind.grows
    if key is None or key.element is not Element.ANY or not may_have_names or context.before is None:
        return selector(context, node, f"len({target})")
    context.require(f"isinstance({key}, str)", "R would read a number as a position")
    return Selector(Pick.NAME, key.code, key)


def _slice(context: Context, first: Expr, last: Expr) -> Selector | None:
    if not (first.shape is last.shape is Shape.SCALAR and (first.kind.least or 0) >= 1):
        return None
    if last.constant is not None and not (
        first.constant and last.element in k.NUMERIC and first.constant <= last.constant
    ):
        return None
    if last.constant is None or first.constant is None:
        _conditions.require_order(context, first, last)
    start, stop = shifted(coerce.whole(first), -1), coerce.whole(last)
    bounds = [stop] if start.constant == 0 else [start, stop]
    return Selector(
        Pick.SLICE, f"{'' if start.constant == 0 else start}:{stop}", exact=call("range", *bounds)
    )


def _dropped(context: Context, node: Node) -> Expr:
    """The positions after a minus sign."""
    dropped = context.value(node)
    is_range = isinstance(inner := syntax.ungrouped(node), syntax.Binary) and inner.operator == ":"
    if dropped.constant is None and dropped.shape is not Shape.SCALAR and not is_range:
        context.require(f"np.size({_positions(dropped).code.removesuffix(' - 1')})", _NOTHING_TO_DROP)
    return dropped


def _by_value(index: Expr, size: str, rows: str | None, is_distinct: bool) -> Selector:
    if index.element is Element.LOGICAL:
        return _mask(_conditions.of_value(index).true, rows)
    if index.element is Element.TEXT:
        if index.shape is Shape.SCALAR:
            return Selector(Pick.NAME, index.code, index)
        return Selector(Pick.NAMES, coerce.array(index).simple, index, repeats=index.constant is None)
    if isinstance(index.constant, list | range) and index.constant and max(index.constant) < 0:
        return _all_but(replace(index, constant=[-number for number in index.constant]), size)
    found = _positions(index)
    return found._replace(repeats=found.repeats and not is_distinct)


def _positions(index: Expr) -> Selector:
    listed = index.constant if index.element in k.NUMERIC else None
    if isinstance(listed, list | range) and all(1 <= number < math.inf for number in listed):
        codes = listing(str(int(number) - 1) for number in listed)
        return Selector(Pick.POSITIONS, codes, index, repeats=len(set(listed)) < len(listed))
    if index.element not in k.NUMERIC:
        raise Untranslatable("it cannot be told whether the index holds positions, names or conditions")
    if (index.kind.least or 0) < 1:
        raise Untranslatable("the index may be zero or negative, which Python reads differently")
    if index.shape is Shape.SCALAR:
        return Selector(Pick.ONE, shifted(coerce.whole(index), -1).code, index)
    return Selector(Pick.POSITIONS, shifted(coerce.whole(coerce.array(index)), -1).code, index, repeats=True)


def _all_but(dropped: Expr, size: str) -> Selector:
    if dropped.constant == 1:
        return Selector(Pick.SLICE, "1:")
    return Selector(Pick.POSITIONS, call("np.delete", f"np.arange({size})", _positions(dropped).code))


def _mask(true: Expr, rows: str | None) -> Selector:
    if true.shape is Shape.SCALAR:
        raise Untranslatable("a single TRUE or FALSE as an index is not translated")
    return Selector(Pick.MASK, (true if rows and true.rows == rows else coerce.unlabelled(true)).code, true)


def both_selectors(
    context: Context, table: Expr, rows: Node | None, columns: Node | None
) -> tuple[Selector, Selector]:
    """The row and the column index of a matrix or table."""
    return (
        selector(context, rows, f"len({table})", table.rows),
        selector(context, columns, f"{table:.}.shape[1]"),
    )


def matrix_subscript(rows: Selector, columns: Selector) -> str:
    """What stands in the brackets of an array; NumPy would pair two lists of positions."""
    if Pick.NAME in (rows.pick, columns.pick) or Pick.NAMES in (rows.pick, columns.pick):
        raise Untranslatable("the matrix has no names")
    if {rows.pick, columns.pick} <= {Pick.POSITIONS, Pick.MASK}:
        return call("np.ix_", rows.code, columns.code)
    return f"{rows.code}, {columns.code}"
