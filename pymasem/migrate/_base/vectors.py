"""Functions that build, test, convert and rearrange vectors."""

from collections.abc import Sequence
from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments, Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import (
    Expr,
    Rank,
    Untranslatable,
    call,
    listing,
    mapping,
    operation,
    r_text,
    refuse,
    scalar,
)
from pymasem.migrate._variables import detached
from pymasem.rlang import syntax

_LONGEST_SPELLED_OUT = 50
_FACTOR_MAKERS = frozenset({"factor", "as.factor", "ordered", "cut", "readRDS"})


@translates("c", "...")
def _c(arguments: Arguments) -> Expr:
    pairs = [(name, value) for name, value in arguments.named_dots() if value.shape is not Shape.NULL]
    values = [value for _, value in pairs]
    if not pairs:
        return Expr("None", k.NULL)
    if any(value.shape in k.LISTS for value in values):
        return _joined_lists(arguments, pairs)
    if not any(name for name, _ in pairs):
        return concatenated(values)
    names = [name for name, _ in pairs if name]
    if len(set(names)) < len(pairs) or any(
        value.constant is not None and value.shape is not Shape.SCALAR for value in values
    ):
        raise Untranslatable("c() with names is translated only for single values with different names")
    values = [coerce.single(value) for value in values]
    kind = replace(k.merged([value.kind for value in values], Shape.SERIES), named=True, closed=True)
    return Expr(call("pd.Series", mapping(zip(names, _of_one_type(values), strict=True))), kind)


def _joined_lists(arguments: Arguments, pairs: list[tuple[str | None, Expr]]) -> Expr:
    shapes = {value.shape for _, value in pairs}
    is_alike = shapes == {Shape.DICT} or shapes <= {Shape.LIST, Shape.SCALAR}
    if any(name for name, _ in pairs) or not is_alike:
        if (name := getattr(arguments.dot_nodes()[0][1], "name", None)) and pairs[0][1].kind.grows:
            arguments.context.becomes(name, pairs[-1][1].shape)
        raise Untranslatable("c() joins lists only with lists of the same sort")
    items = (value.kind if value.shape is Shape.SCALAR else value.kind.item for _, value in pairs)
    kind = Kind(
        Shape.DICT if Shape.DICT in shapes else Shape.LIST, item=k.join_all(item for item in items if item)
    )
    if kind.shape is Shape.DICT:
        return Expr("{" + ", ".join(f"**{value:.}" for _, value in pairs) + "}", kind)
    return Expr(
        listing(f"{value}" if value.shape is Shape.SCALAR else f"*{value:.}" for _, value in pairs), kind
    )


def concatenated(values: Sequence[Expr]) -> Expr:
    """R's `c` of vectors without new names."""
    if len(values) == 1:
        return values[0] if values[0].shape in k.VECTORS else coerce.array(values[0])
    if any(value.element is Element.FACTOR for value in values):
        raise Untranslatable("c() is not translated for factors")
    items = _of_one_type([item for value in values for item in _spelled_out(value)])
    kind = k.merged([item.kind for item in items], Shape.VECTOR)
    if all(item.shape is Shape.SCALAR for item in items):
        return _of_scalars(items, kind)
    if all(item.kind.named for item in items):
        return Expr(call("pd.concat", listing(items)), replace(kind, shape=Shape.SERIES, named=True))
    parts = listing((item if item.shape in k.VECTORS else coerce.array(item)).simple for item in items)
    return Expr(call("np.hstack", parts, dtype="object" if kind.element is Element.TEXT else None), kind)


def _of_scalars(items: list[Expr], kind: Kind) -> Expr:
    if kind.element is Element.INTEGER and not kind.complete:
        kind = replace(kind, element=Element.NUMBER)
    is_object = kind.element is Element.TEXT or (kind.element is Element.LOGICAL and not kind.complete)
    constants = [item.constant for item in items]
    code = call("np.array", listing(items), dtype="object" if is_object else None)
    return Expr(code, kind, constant=None if None in constants else constants, plain=listing(items))


def _spelled_out(value: Expr) -> list[Expr]:
    is_short = isinstance(value.constant, list | range) and len(value.constant) <= _LONGEST_SPELLED_OUT
    return [scalar(item) for item in value.constant] if is_short and value.shape is Shape.VECTOR else [value]


def _of_one_type(values: Sequence[Expr]) -> list[Expr]:
    """Beside text, numbers are text in R."""
    if not any(value.element is Element.TEXT for value in values):
        return list(values)
    is_number = [
        value.element in (*k.NUMERIC, Element.LOGICAL) and value.shape is Shape.SCALAR for value in values
    ]
    return [
        scalar(r_text(value.constant)) if number and value.constant is not None else value
        for value, number in zip(values, is_number, strict=True)
    ]


@translates("append", "x values")
def _append(arguments: Arguments) -> Expr:
    parts = (syntax.Argument(None, arguments.take(name)) for name in ("x", "values"))
    return arguments.context.value(syntax.Call(syntax.Name("c", "base"), tuple(parts)))


@translates("ifelse if_else", "test yes no", ("base", "dplyr"))
def _ifelse(arguments: Arguments) -> Expr:
    test = _conditions.condition(arguments.context, arguments.take("test"))
    yes, no = (
        value if value.shape in (*k.VECTORS, *k.MATRICES) else coerce.array(value)
        for value in _of_one_type([arguments["yes"], arguments["no"]])
    )
    if Element.FACTOR in (yes.element, no.element):
        raise Untranslatable("R's ifelse() gives a factor's codes, which is seldom meant")
    if test.true.shape is Shape.SCALAR and not yes.shape is no.shape is Shape.SCALAR:
        yes, no = (
            side
            if side.shape is Shape.SCALAR
            else coerce.array(side).then("[0]", side.kind.as_shape(Shape.SCALAR))
            for side in (yes, no)
        )
    element = k.widest([yes.element, no.element])
    has_objects = Element.TEXT in (yes.element, no.element) or element is Element.LOGICAL
    if not has_objects or test.true.shape is Shape.SCALAR:
        return test.select(yes, no, scalar(float("nan")))
    # A default of None makes an array of objects, in which text has no fixed width and nan stays nan.
    return (
        test._replace(complete=False)
        .select(yes, no, Expr("None", k.NULL))
        .typed(element=element, complete=False)
    )


@translates("is.na", "x")
def _is_na(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.shape in (*k.LISTS, Shape.RESULT, Shape.NULL, Shape.FUNCTION):
        raise refuse("is.na()", value)
    shape = {Shape.FREE: Shape.VALUES, Shape.OPAQUE: Shape.ARRAY}.get(value.shape, value.shape)
    return Expr(call("pd.isna", value), k.TRUTH.as_shape(shape), rows=value.rows)


@translates("is.null", "x")
def _is_null(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.kind.grows:
        return operation(Expr(call("len", value), k.COUNT), "==", scalar(0), k.TRUTH)
    return operation(value, "is", Expr("None", k.NULL), k.TRUTH) if value.constant is None else scalar(False)


@translates("isTRUE", "x")
def _is_true(arguments: Arguments) -> Expr:
    true = _conditions.condition(arguments.context, arguments.take("x")).true
    if true.shape is not Shape.SCALAR:
        raise refuse("isTRUE()", true)
    return true


@translates("which", "x")
def _which(arguments: Arguments) -> Expr:
    true = _conditions.condition(arguments.context, arguments.take("x")).true
    flat = true if true.shape in k.VECTORS else coerce.array(true)
    return Expr(f"np.flatnonzero({flat}) + 1", k.POSITIONS, Rank.SUM)


@translates("which.max which.min", "x")
def _which_extreme(arguments: Arguments) -> Expr:
    values = coerce.array(coerce.numbers(arguments["x"]))
    return Expr(f"np.nanarg{arguments.function[-3:]}({values}) + 1", k.COUNT, Rank.SUM)


@translates("any all", "... na.rm")
def _any_or_all(arguments: Arguments) -> Expr:
    nodes = [node for _, node in arguments.dot_nodes()]
    if len(nodes) != 1:
        raise Untranslatable(f"{arguments.function}() is translated with one condition")
    test = _conditions.condition(arguments.context, nodes[0])
    is_any, skips = arguments.function == "any", arguments.constant("na.rm", False)
    deciding, other = (test.true, test.false) if is_any else (test.false, test.true)
    decided = Expr(call("np.any", deciding), k.TRUTH)
    undecided = Expr(f"not {decided}", k.TRUTH, Rank.NOT) if skips else Expr(call("np.all", other), k.TRUTH)
    true, false = (decided, undecided) if is_any else (undecided, decided)
    return _conditions.Condition(true, false, test.complete or skips).value()


@translates("length", "x")
def _length(arguments: Arguments) -> Expr:
    return coerce.size(arguments["x"])


@translates("as.numeric as.double as.integer", "x")
def _as_numeric(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.element is Element.FACTOR:
        return coerce.codes(value)
    _require_no_factor(arguments.context, value)
    value = value if value.shape in k.VECTORS else coerce.array(coerce.unlabelled(value))
    if value.element in (Element.TEXT, Element.ANY):
        # Of unknown type, the values could be a factor, whose codes R would give.
        strict = None if value.element is Element.ANY else '"coerce"'
        value = Expr(
            call("pd.to_numeric", value, errors=strict),
            replace(value.kind, element=Element.ANY),
            rows=value.rows,
        )
    value = value if value.element is Element.NUMBER else coerce.floats(value)
    value = coerce.unlabelled(value) if value.kind.named else value
    return (
        Expr(call("np.trunc", value), value.kind, rows=value.rows)
        if arguments.function == "as.integer"
        else value
    )


def _require_no_factor(context: Context, value: Expr) -> None:
    """A column of unknown type may have become a factor, or come from outside as one."""
    may_be_made = (
        value.shape in (Shape.SERIES, Shape.VALUES) and _FACTOR_MAKERS & context.survey.mentioned.keys()
    )
    if value.element is Element.ANY and (may_be_made or value.shape is Shape.FREE):
        context.require(f'getattr({value}, "dtype", None) != "category"', "R would give the factor's codes")


@translates("as.logical", "x")
def _as_logical(arguments: Arguments) -> Expr:
    if arguments["x"].element not in (*k.NUMERIC, Element.LOGICAL):
        raise Untranslatable("as.logical() is translated only for numbers")
    return _conditions.of_value(arguments["x"]).value()


@translates("as.vector unname", "x")
def _as_vector(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.shape is Shape.DICT and arguments.function == "unname":
        return Expr(f"list({value:.}.values())", Kind(Shape.LIST, item=value.kind.item))
    if value.shape is Shape.SCALAR or (
        value.shape in (*k.MATRICES, Shape.ARRAY) and arguments.function == "unname"
    ):
        return coerce.unlabelled(value)
    return (
        coerce.array(value).typed(element=Element.TEXT)
        if value.element is Element.FACTOR
        else coerce.array(value)
    )


@translates("identity invisible I suppressWarnings suppressMessages", "x")
def _identity(arguments: Arguments) -> Expr:
    value = detached(arguments.context, arguments["x"], arguments.node("x"))
    return value.typed(silent=True) if arguments.function == "invisible" else value


@translates("is.finite", "x")
def _is_finite(arguments: Arguments) -> Expr:
    value = coerce.numbers(arguments["x"])
    return Expr(call("np.isfinite", value), k.TRUTH.as_shape(value.shape), rows=value.rows)
