"""Conditions, which in R are true, false or NA."""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import (
    Expr,
    Rank,
    Untranslatable,
    call,
    choice,
    listing,
    operation,
    r_text,
    refuse,
    scalar,
)
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

_OPPOSITES = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "==": "!=", "!=": "=="}
_CONNECTIVES = {"&": "&", "&&": "&", "|": "|", "||": "|"}
OPERATORS = (*_OPPOSITES, *_CONNECTIVES, "!")
_TEXT_FIRST = {Element.TEXT: 2, Element.FACTOR: 1}


class Condition(NamedTuple):
    """Where a condition is true and where it is false. Unless it is `complete`, it may be neither."""

    true: Expr
    false: Expr
    complete: bool

    def negated(self) -> "Condition":
        return Condition(self.false, self.true, self.complete)

    def select(self, yes: Expr, no: Expr, missing: Expr) -> Expr:
        """One of three values for each element."""
        if self.true.shape is Shape.SCALAR:
            return choice(self.true, yes, no if self.complete else choice(self.false, no, missing))
        shape = Shape.VECTOR if self.true.shape is Shape.SERIES else self.true.shape
        kind = k.merged([yes.kind, no.kind], Shape.MATRIX if shape in k.TABLES else shape)
        if self.complete:
            return Expr(call("np.where", self.true, yes, no), kind)
        element = Element.NUMBER if kind.element is Element.INTEGER else kind.element
        code = call("np.select", listing([self.true, self.false]), listing([yes, no]), missing)
        return Expr(code, replace(kind, element=element, complete=False))

    def value(self) -> Expr:
        """Logicals to keep, with None for NA."""
        if self.complete:
            return self.true
        selected = self.select(scalar(True), scalar(False), Expr("None", k.TRUTH))
        return selected.typed(element=Element.LOGICAL, complete=False)


def condition(context: Context, node: Node) -> Condition:
    """The translation of an expression that is used as a condition."""
    match syntax.ungrouped(node):
        case syntax.Unary("!", operand):
            return condition(context, operand).negated()
        case syntax.Binary(operator, left, right) if operator in _CONNECTIVES:
            first, sign = condition(context, left), _CONNECTIVES[operator]
            decided = first.false if sign == "&" else first.true
            with context.unless(decided) if operator != sign else nullcontext():
                second = condition(context, right)
            true = _connect(first.true, sign, second.true)
            false = _connect(first.false, "|" if sign == "&" else "&", second.false)
            return Condition(true, false, first.complete and second.complete)
        case syntax.Binary(operator, left, right) if operator in _OPPOSITES:
            sides = _elements(context.value(left)), _elements(context.value(right))
            if any(side.element is Element.LOGICAL for side in sides):
                sides = _unmasked(sides[0]), _unmasked(sides[1])
            return _compare(*comparable(context, *sides), operator)
    return of_value(context.value(node))


def of_value(value: Expr) -> Condition:
    """Logicals or numbers as a condition."""
    if value.element is not Element.LOGICAL:
        return _compare(_unmasked(_elements(value)), scalar(0), "!=")
    if not value.kind.complete:
        return Condition(_relation(value, "==", scalar(1)), _relation(value, "==", scalar(0)), False)
    if value.shape is Shape.SCALAR:
        return Condition(value, Expr(f"not {value.binding(Rank.NOT)}", value.kind, Rank.NOT), True)
    if value.shape is Shape.VALUES:
        return Condition(value, Expr(call("np.logical_not", value), value.kind, rows=value.rows), True)
    return Condition(
        value, Expr(f"~{value.binding(Rank.SIGN)}", value.kind, Rank.SIGN, rows=value.rows), True
    )


def _unmasked(value: Expr) -> Expr:
    """A logical column with gaps has pandas' own NA, which NumPy cannot take as a condition."""
    return coerce.floats(value) if value.shape is Shape.SERIES and value.element is Element.ANY else value


def single(context: Context, node: Node) -> Expr:
    """The condition of `if` or `while`, where R stops at NA."""
    true = condition(context, node).true
    return true.then(".item()", k.TRUTH) if true.shape is Shape.SERIES else true


def require_order(context: Context, low: Expr, high: Expr) -> None:
    """Where Python's range would be empty, R's runs the other way."""
    is_sure = low.constant is not None and high.kind.least is not None and high.kind.least >= low.constant
    if not is_sure:
        context.require(operation(low, "<=", high, k.TRUTH).code, "R's range would run the other way")


def _connect(left: Expr, sign: str, right: Expr) -> Expr:
    if left.shape is right.shape is Shape.SCALAR:
        return operation(left, "and" if sign == "&" else "or", right, k.TRUTH)
    return _relation(left, sign, right)


def _relation(left: Expr, operator: str, right: Expr) -> Expr:
    return coerce.combine(left, operator, right, Element.LOGICAL).typed(complete=True)


def _compare(left: Expr, right: Expr, operator: str) -> Condition:
    if operator not in ("==", "!=") and Element.TEXT in (left.element, right.element):
        raise Untranslatable("text sorts differently in Python, so only == and != compare it")
    sides = {each: _relation(left, each, right) for each in (operator, _OPPOSITES[operator])}
    gaps = [side for side in (left, right) if not side.kind.complete]
    if "!=" in sides:
        for side in gaps:
            present = Expr(call("pd.notna", side), side.kind.as_shape(side.shape), rows=side.rows)
            sides["!="] = _connect(sides["!="], "&", present)
    true, false = sides.values()
    return Condition(true, false, complete=not gaps)


def _elements(value: Expr) -> Expr:
    if value.shape is Shape.FREE:
        return coerce.unlabelled(value)
    if value.shape is Shape.OPAQUE:
        return Expr(call("np.asarray", value), value.kind.as_shape(Shape.ARRAY))
    if value.shape not in (*k.VECTORS, *k.MATRICES, Shape.FRAME, Shape.ARRAY):
        raise refuse("a comparison", value)
    return value


def comparable(context: Context, left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """Two sides that Python finds equal where R does, for which 1 and "1" are the same."""
    if _TEXT_FIRST.get(right.element, 0) > _TEXT_FIRST.get(left.element, 0):
        right, left = comparable(context, right, left)
        return left, right
    if _spells_a_logical(left) and right.element in (Element.LOGICAL, Element.ANY):
        return left, _logicals_as_text(right)
    if left.element is Element.FACTOR and right.element in k.NUMERIC:
        left = as_text(context, left)
    if (
        left.element is not Element.TEXT
        or right.element in (Element.TEXT, Element.NONE)
        or left.kind.is_words
    ):
        return left, right
    if right.constant is None:
        return left, as_text(context, right)
    constants = right.constant if isinstance(right.constant, list | range) else [right.constant]
    return left, _constants([item if item != item else r_text(item) for item in constants], right)


def _spells_a_logical(text: Expr) -> bool:
    constants = text.constant if isinstance(text.constant, list) else [text.constant]
    return any(item in ("TRUE", "FALSE") for item in constants)


def _logicals_as_text(value: Expr) -> Expr:
    """In R, TRUE equals "TRUE"."""
    spelled = ".astype(object).map(lambda x: str(x).upper() if isinstance(x, bool) else x)"
    text = coerce.series(value).then(spelled, Kind(Shape.SERIES, Element.TEXT, value.kind.complete))
    return text.then(".item()", text.kind.as_shape(Shape.SCALAR)) if value.shape is Shape.SCALAR else text


def as_text(context: Context, value: Expr) -> Expr:
    """R's `as.character`; `factor` makes 1.0 a whole number, whose text is R's."""
    if value.element is Element.TEXT:
        return value
    spelling = '{True: "TRUE", False: "FALSE"}' if value.element is Element.LOGICAL else "str"
    source = value if value.shape in (*k.VECTORS, Shape.FREE) else coerce.array(value)
    coded = source if value.element is Element.FACTOR else call(context.imported("pymasem", "factor"), source)
    kind = Kind(Shape.SERIES, Element.TEXT, value.kind.complete)
    text = Expr(f"{coded}.cat.rename_categories({spelling}).astype(object)", kind, rows=value.rows)
    return text.then(".item()", kind.as_shape(Shape.SCALAR)) if value.shape is Shape.SCALAR else text


def _constants(values: list[str | float], like: Expr) -> Expr:
    items = [scalar(value) for value in values]
    if like.shape is Shape.SCALAR:
        return items[0]
    kind = k.merged([item.kind for item in items], Shape.VECTOR)
    return Expr(call("np.array", listing(items)), kind, constant=values, plain=listing(items))


def membership(context: Context, value: Expr, table: Expr) -> Expr:
    """R's `%in%`, which is never NA."""
    value, table = comparable(context, value, table)
    choices = listing([table]) if table.shape is Shape.SCALAR else coerce.array(table).simple
    found = coerce.series(value).then(f".isin({choices})", k.TRUTH.as_shape(Shape.SERIES))
    has_gap = isinstance(table.constant, list) and any(item != item for item in table.constant)
    if has_gap or (isinstance(table.constant, float) and math.isnan(table.constant)):
        found = _relation(found, "|", coerce.series(value).then(".isna()", found.kind))
    return found.then(".item()", k.TRUTH) if value.shape is Shape.SCALAR else found
