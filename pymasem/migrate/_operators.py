"""Arithmetic, comparisons and logic: Python's own where they agree with R, and otherwise through `vector`."""

import re
from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import SERIES, Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, operation, scalar
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**", "%%": "%", "%/%": "//"}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# The second type is that of a column with a name under which the script has stored logicals.
_TRUTHS = ("logical", "truths")
# Text that R could find equal to a number, a logical or a date.
_NOT_WORDS = re.compile(r"[-\d.]+(e[-+]\d+)?|TRUE|FALSE|-?Inf")


def vector(context: Context, value: Expr) -> Expr:
    """A value with R's operators."""
    if value.shape is Shape.VECTOR:
        return value
    shape = Shape.VECTOR if value.shape is Shape.COLUMN else Shape.SAFE
    return Expr(context.helper("vector", value.code), Kind(shape, value.kind.type), rows=value.rows)


def elementwise_kind(type: str | None, *operands: Expr, from_helper: bool = False) -> tuple[Kind, str | None]:
    """The kind of a value that is computed element by element, and the table whose rows it has."""
    shaped = [each for each in operands if each.shape not in (Shape.SCALAR, Shape.NULL)]
    if not shaped:
        return Kind(Shape.SCALAR, type), None
    shapes = {each.shape for each in shaped}
    if shaped[0].shape in SERIES and shaped[0].rows:
        is_plain = not from_helper and shapes <= {Shape.COLUMN, Shape.ARRAY}
        return Kind(Shape.COLUMN if is_plain else Shape.VECTOR, type), shaped[0].rows
    if from_helper or shapes <= {Shape.SAFE, Shape.VECTOR}:
        return Kind(Shape.SAFE, type), None
    return Kind(Shape.ARRAY if shapes == {Shape.ARRAY} else Shape.RAW, type), None


def _combined(left: Expr, operator: str, right: Expr, type: str, wrapped: bool = False) -> Expr:
    kind, rows = elementwise_kind(type, left, right, from_helper=wrapped)
    return replace(operation(left, operator, right, kind), rows=rows)


def _pair_alike(left: Expr, right: Expr) -> bool:
    """Whether Python pairs the elements of two values as R does."""
    shapes = {left.shape, right.shape}
    if Shape.SCALAR in shapes or Shape.VECTOR in shapes or shapes == {Shape.SAFE}:
        return True
    if shapes == {Shape.COLUMN}:
        return left.rows is not None and left.rows == right.rows
    # Arrays that the script wrote out may need recycling; a fit's fields do not.
    return shapes == {Shape.ARRAY} and left.kind.type is right.kind.type is None


def _with_vector(context: Context, left: Expr, operator: str, right: Expr, type: str) -> Expr:
    if left.shape in (Shape.SCALAR, Shape.SAFE) and right.shape not in (Shape.SCALAR, Shape.SAFE):
        right = vector(context, right)
    elif Shape.VECTOR not in (left.shape, right.shape):
        left = vector(context, left)
    return _combined(left, operator, right, type, wrapped=True)


def arithmetic(context: Context, left: Expr, operator: str, right: Expr) -> Expr:
    symbol = ARITHMETIC[operator]
    if operator == "^" and isinstance(right.constant, int) and right.constant < 0:
        right = replace(right, code=f"{right}.0")
    # NumPy adds two logicals to a logical, and refuses to subtract them.
    are_truths = operator in "+-" and {left.kind.type, right.kind.type} <= {*_TRUTHS, None}
    are_truths &= left.kind.type is not None or right.kind.type is not None
    is_frame = Shape.FRAME in (left.shape, right.shape)
    if are_truths or is_frame or not _pair_alike(left, right):
        return _with_vector(context, left, symbol, right, "number")
    if operator == "^" and not isinstance(right.constant, int) and left.constant is None:
        # Python would give a complex number for the root of a negative one.
        kind, rows = elementwise_kind("number", left, right)
        return Expr(f"np.power({left}, {right})", kind, rows=rows)
    return _combined(left, symbol, right, "number")


def signed(context: Context, operator: str, value: Expr) -> Expr:
    if operator == "+":
        return value
    if type(value.constant) in (int, float):
        return scalar(-value.constant)
    if value.rank is Rank.SIGN and value.code.startswith("-") and value.kind.type == "number":
        return replace(value, code=value.code[1:])
    value = vector(context, value) if value.kind.type in _TRUTHS else value
    return Expr(
        f"-{value.binding(Rank.SIGN)}", replace(value.kind, type="number"), Rank.SIGN, rows=value.rows
    )


def is_words(constant: object) -> bool:
    """Whether a constant is text that only text can equal."""
    items = constant if isinstance(constant, list) else [constant]
    return all(isinstance(item, str) and not _NOT_WORDS.fullmatch(item) for item in items)


def comparison(
    context: Context, left: Expr, operator: str, right: Expr, lenient: tuple[str, ...] = ()
) -> Expr:
    """Python's comparisons never give NA. With `lenient`, that is harmless for < and >, and for these."""
    single, other = (right, left) if right.shape is Shape.SCALAR else (left, right)
    is_equality = operator in ("==", "!=")
    if single.shape is Shape.SCALAR and other.shape in (Shape.SCALAR, Shape.SAFE, *SERIES):
        are_alike = single.kind.type == other.kind.type is not None and other.kind.type != "text"
        is_plain = (is_words(single.constant) or are_alike) if is_equality else single.kind.type == "number"
        keeps_gaps = other.shape is Shape.VECTOR or (operator in lenient if is_equality else bool(lenient))
        if is_plain and keeps_gaps and (is_equality or other.kind.type != "text"):
            return _combined(left, operator, right, "logical")
    return _with_vector(context, left, operator, right, "logical")


def connective(context: Context, left: Expr, operator: str, right: Expr) -> Expr:
    if left.kind.type == right.kind.type == "logical" and _pair_alike(left, right):
        return _combined(left, operator, right, "logical")
    return _with_vector(context, left, operator, right, "logical")


def negation(context: Context, value: Expr) -> Expr:
    if isinstance(value.constant, bool):
        return scalar(not value.constant)
    if value.kind == k.TRUTH:
        return Expr(f"not {value.binding(Rank.NOT)}", k.TRUTH, Rank.NOT)
    if not (value.shape in SERIES and value.kind.type == "logical"):
        value = vector(context, value)
    return Expr(
        f"~{value.binding(Rank.SIGN)}", replace(value.kind, type="logical"), Rank.SIGN, rows=value.rows
    )


def membership(context: Context, left: Expr, right: Expr) -> Expr:
    if left.shape in SERIES and isinstance(right.constant, list) and is_words(right.constant):
        return Expr(f"{left:.}.isin({right.simple})", Kind(left.shape, "logical"), rows=left.rows)
    kind, rows = elementwise_kind("logical", left, from_helper=True)
    return Expr(context.helper("is_in", left, right.simple), kind, rows=rows)


def selection(context: Context, node: Node) -> Expr:
    """A condition that picks rows, where a missing one picks none."""
    match node := syntax.ungrouped(node):
        case syntax.Binary("&" | "|" as operator, left, right):
            return connective(context, selection(context, left), operator, selection(context, right))
        case syntax.Binary(operator, left, right) if operator in COMPARISONS:
            return comparison(context, context.value(left), operator, context.value(right), ("==",))
    return context.value(node)


def condition(context: Context, node: Node) -> Expr:
    """The condition of an `if` or a `while`, where R stops at a missing one."""
    match node := syntax.ungrouped(node):
        case syntax.Binary("&&" | "||" as operator, left, right):
            first = condition(context, left)
            with context.changed(before=None):
                return operation(
                    first, "and" if operator == "&&" else "or", condition(context, right), k.TRUTH
                )
        case syntax.Unary("!", operand):
            return negation(context, replace(condition(context, operand), kind=k.TRUTH))
        case syntax.Binary(operator, left, right) if operator in COMPARISONS:
            value = comparison(context, context.value(left), operator, context.value(right), ("==", "!="))
        case _:
            value = selection(context, node)
    if value.shape is Shape.MISSING:
        raise Untranslatable("its condition has no translation")
    return vector(context, value) if value.shape in (Shape.COLUMN, Shape.RAW) else value
