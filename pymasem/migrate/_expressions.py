"""The translation of one R expression."""

import math
from dataclasses import replace

from pymasem.migrate import _api, _base, _conditions, _functions, _indexing, _mirrored
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.sequences import colon
from pymasem.migrate._columns import formula_text, is_formula
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, choice, operation, quoted, scalar
from pymasem.migrate._refitting import refreshed
from pymasem.migrate._survey import assignment
from pymasem.migrate._variables import variable
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

_ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**", "%%": "%", "%/%": "//"}
_KEYWORDS = {
    "TRUE": scalar(True),
    "FALSE": scalar(False),
    "Inf": scalar(math.inf),
    "NULL": Expr("None", k.NULL),
    **dict.fromkeys(["NA", "NaN", "NA_real_", "NA_integer_", "NA_character_"], scalar(math.nan)),
}
_ALIASES = {"resid": "residuals", "coefficients": "coef", "fitted.values": "fitted"}
_PLACEHOLDERS = {"|>": syntax.Name("_"), "%>%": syntax.Name(".")}


def translate_value(context: Context, node: Node) -> Expr:
    """The Python code that has the value of an R expression."""
    match node:
        case syntax.Number(value) | syntax.String(value):
            return scalar(value)
        case syntax.Keyword(word) if word in _KEYWORDS:
            return _KEYWORDS[word]
        case syntax.Name():
            return variable(context, node)
        case syntax.Group(inner) | syntax.Block([inner]):
            return context.value(inner).typed(silent=False)
        case syntax.Member(target, name, "$"):
            return _indexing.member(context.value(target), name)
        case syntax.Index():
            return _indexing.index(context, node)
        case syntax.Call():
            return _call(context, node)
        case syntax.Unary() | syntax.Binary():
            return _operator(context, node)
    return _construct(context, node)


def _construct(context: Context, node: Node) -> Expr:
    match node:
        case syntax.If(test, then, otherwise):
            holds = _conditions.single(context, test)
            with context.unless(holds):
                no = context.value(otherwise or syntax.Keyword("NULL"))
            with context.unless(Expr(f"not {holds.binding(Rank.NOT)}", k.TRUTH, Rank.NOT)):
                return choice(holds, context.value(then), no)
        case syntax.Function():
            return _functions.anonymous(context, node)
        case syntax.Member():
            raise Untranslatable("`@` reads the inside of an R object")
    raise Untranslatable("a block or loop is not translated inside an expression")


def _operator(context: Context, node: syntax.Unary | syntax.Binary) -> Expr:
    if node.operator in _conditions.OPERATORS:
        return _conditions.condition(context, node).value()
    if node.operator == "~":
        return Expr(quoted(formula_text(context, node)), k.TEXT)
    if isinstance(node, syntax.Unary):
        return _signed(node.operator, coerce.numbers(context.value(node.operand)))
    if node.operator in _PLACEHOLDERS:
        return context.value(unpiped(node))
    if found := assignment(node):
        return _inner_assignment(context, *found)
    if node.operator not in (*_ARITHMETIC, ":", "%in%", "%*%"):
        raise Untranslatable(f"the operator `{node.operator}` is not translated")
    left, right = context.value(node.left), context.value(node.right)
    if node.operator in _ARITHMETIC:
        return _arithmetic(left, _ARITHMETIC[node.operator], right)
    if node.operator == "%in%":
        return _conditions.membership(context, left, right)
    return colon(context, left, right) if node.operator == ":" else _matrix_product(left, right)


def unpiped(node: syntax.Binary) -> syntax.Call:
    """`x |> f(y)` as `f(x, y)`; `x` takes the placeholder's place if there is one."""
    right, placeholder = node.right, _PLACEHOLDERS[node.operator]
    target = syntax.Call(right, ()) if isinstance(right, syntax.Name) else right
    if not isinstance(target, syntax.Call):
        raise Untranslatable("a pipe is translated only into a function call")
    arguments = target.arguments
    if all(argument.value != placeholder for argument in arguments):
        arguments = (syntax.Argument(None, placeholder), *arguments)
    filled = [
        # In a formula, a dot means the other columns.
        item
        if item.value and is_formula(item.value)
        else syntax.substitute(item, {placeholder.name: node.left})
        for item in arguments
    ]
    return replace(target, arguments=tuple(item for item in filled if isinstance(item, syntax.Argument)))


def _inner_assignment(context: Context, target: Node, node: Node) -> Expr:
    if not isinstance(target, syntax.Name) or context.before is None or target.name in context.survey.changed:
        raise Untranslatable(
            "this assignment inside an expression is not translated; give it a line of its own"
        )
    value = context.value(node)
    return Expr(f"({context.define(target.name, value.kind)} := {value})", value.kind, shared=True)


def _signed(sign: str, value: Expr) -> Expr:
    if sign == "+":
        return value
    if isinstance(value.constant, int | float):
        return scalar(-value.constant)
    # pandas reads the minus of a logical column as `not`.
    value = coerce.floats(value) if value.element is Element.ANY else value
    return Expr(f"-{value.binding(Rank.SIGN)}", replace(value.kind, least=None), Rank.SIGN, rows=value.rows)


def _arithmetic(left: Expr, operator: str, right: Expr) -> Expr:
    left, right = coerce.numbers(left), coerce.numbers(right)
    # Two columns of unknown type may be logical, and whole numbers overflow in a high power.
    may_be_logical = operator == "+" and left.element is right.element is Element.ANY
    if may_be_logical or (operator == "**" and (_may_overflow(left, right) or _may_be_complex(left, right))):
        left = coerce.floats(left)
    is_whole = left.element is right.element is Element.INTEGER and operator not in ("/", "**")
    result = coerce.combine(left, operator, right, Element.INTEGER if is_whole else Element.NUMBER)
    complete = left.kind.complete and right.kind.complete and operator in ("+", "-", "*")
    return result.typed(complete=complete, least=_least(left, operator, right))


def _may_overflow(base: Expr, exponent: Expr) -> bool:
    """NumPy's whole numbers also refuse a negative power; Python's own do neither."""
    is_whole = base.element is not Element.NUMBER and exponent.element is not Element.NUMBER
    are_constants = isinstance(base.constant, int) and isinstance(exponent.constant, int)
    return is_whole and exponent.constant != 2 and not are_constants


def _may_be_complex(base: Expr, exponent: Expr) -> bool:
    """Python's own root of a negative number is complex, where R's and NumPy's is nan."""
    may_be_negative = base.kind.least is None or base.kind.least < 0
    return base.shape is Shape.SCALAR and may_be_negative and exponent.element is not Element.INTEGER


def _least(left: Expr, operator: str, right: Expr) -> float | None:
    first, second = left.kind.least, right.kind.least
    if first is None or second is None:
        return None
    if operator == "+":
        return first + second
    if operator == "-" and isinstance(right.constant, int | float):
        return first - second
    return first * second if operator == "*" and min(first, second) >= 0 else None


def _matrix_product(left: Expr, right: Expr) -> Expr:
    """A vector is a row on the left and a column on the right, and the product is always a matrix."""
    first, second = (coerce.unlabelled(coerce.numbers(side)) for side in (left, right))
    if first.shape not in (Shape.MATRIX, Shape.ARRAY):
        first = Expr(f"np.reshape({first}, (1, -1))", first.kind)
    if second.shape is not Shape.MATRIX:
        second = coerce.matrix(second)
    product = operation(first, "@", second, Kind(Shape.MATRIX, Element.NUMBER))
    return product if first.shape is not Shape.ARRAY else Expr(f"np.atleast_2d({product})", product.kind)


def _call(context: Context, node: syntax.Call) -> Expr:
    function = syntax.ungrouped(node.function)
    if not isinstance(function, syntax.Name):
        raise Untranslatable("only a function with a name can be called")
    own = None if function.package else context.kind_of(function.name)
    if own is not None and own.shape is Shape.FUNCTION:
        return _functions.call_own(context, function.name, own, node)
    if (value := _base.translate(context, function, node)) is not None:
        return value
    if counterpart := _api.counterpart(
        _ALIASES.get(function.name, function.name), function.package, context.packages
    ):
        return _mirrored.translate(context, counterpart, refreshed(context, node))
    if own is not None and own.shape in k.UNKNOWN:
        return _functions.call_own(context, function.name, own, node)
    raise Untranslatable(f"{function.name}() has no translation")
