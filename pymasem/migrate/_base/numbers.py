"""Functions of numbers: element by element, summaries and distributions."""

from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._base.vectors import concatenated
from pymasem.migrate._context import Arguments
from pymasem.migrate._functions import NUMPY_FUNCTIONS
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, operation, refuse
from pymasem.rlang import syntax

_ELEMENTWISE = {name: f"np.{function}" for name, function in NUMPY_FUNCTIONS.items()} | {
    "plogis": "scipy.special.expit",
    "qlogis": "scipy.special.logit",
    "gamma": "scipy.special.gamma",
    "lgamma": "scipy.special.gammaln",
}
_DISTRIBUTIONS = {
    "norm": ("norm", "mean sd"),
    "t": ("t", "df"),
    "chisq": ("chi2", "df"),
    "f": ("f", "df1 df2"),
}
_METHODS = {("p", True): "cdf", ("p", False): "sf", ("q", True): "ppf", ("q", False): "isf"}


def _same_shape(code: str, like: Expr) -> Expr:
    kind = Kind(like.shape, Element.NUMBER, named=like.kind.named)
    return Expr(code, kind, rows=like.rows)


@translates(" ".join(set(_ELEMENTWISE) - {"log"}), "x")
def _elementwise(arguments: Arguments) -> Expr:
    value = coerce.numbers(arguments["x"])
    result = _same_shape(call(_ELEMENTWISE[arguments.function], value), value)
    return result.typed(
        complete=value.kind.complete and arguments.function in ("abs", "exp", "floor", "ceiling")
    )


@translates("log", "x base")
def _log(arguments: Arguments) -> Expr:
    value, base = coerce.numbers(arguments["x"]), arguments.get("base")
    if base is None or base.constant in (2, 10):
        return _same_shape(call(f"np.log{base or ''}", value), value)
    divisor = _same_shape(call("np.log", base := coerce.numbers(base)), base)
    return coerce.combine(_same_shape(call("np.log", value), value), "/", divisor, Element.NUMBER)


def _is_estimate(arguments: Arguments) -> bool:
    """What comes from a fit has no ties, whereas reported data such as 0.15 often do."""
    kinds = map(arguments.context.kind_of, syntax.variables(arguments.node("x")))
    return any(kind and kind.shape is Shape.RESULT for kind in kinds)


@translates("round", "x digits")
def _round(arguments: Arguments) -> Expr:
    value, digits = arguments["x"], arguments.get("digits")
    places = [coerce.whole(digits)] if digits else []
    if value.shape is not Shape.OPAQUE:
        value = coerce.numbers(value)
    if places and value.shape not in (Shape.OPAQUE, Shape.FRAME) and not _is_estimate(arguments):
        function = arguments.context.imported("pymasem", "round_decimal")
        return Expr(call(function, value, *places), _same_shape("", value).kind, rows=value.rows)
    if value.shape is Shape.SCALAR and places:
        return Expr(call("round", f"float({value})", *places), k.NUMBER)
    kind = value.kind if value.shape in (Shape.OPAQUE, Shape.FRAME) else replace(value.kind, least=None)
    return Expr(call("np.round", value, *places), kind, rows=value.rows)


@translates("signif", "x digits")
def _signif(arguments: Arguments) -> Expr:
    value, pattern = coerce.numbers(arguments["x"]), f'"%.{arguments.constant("digits", 6):g}g"'
    if value.shape is Shape.SCALAR:
        return Expr(f"float({pattern} % {value:.})", k.NUMBER)
    if value.shape not in k.VECTORS:
        raise refuse("signif()", value)
    return Expr(
        f"np.char.mod({pattern}, {coerce.array(value)}).astype(float)", k.NUMBER.as_shape(Shape.VECTOR)
    )


@translates("pmin pmax", "... na.rm")
def _parallel(arguments: Arguments) -> Expr:
    extreme = arguments.function[1:]
    function = f"np.f{extreme}" if arguments.constant("na.rm", False) else f"np.{extreme}imum"
    values = [coerce.numbers(value) for value in arguments.dots()]
    if not values or any(value.shape not in k.VECTORS for value in values[1:]):
        raise Untranslatable(f"{arguments.function}() is translated only for vectors")
    result = values[0]
    for value in values[1:]:
        if result.shape not in k.VECTORS and value.shape is not Shape.SCALAR:
            raise Untranslatable(f"{arguments.function}() is translated only for vectors")
        like = coerce.combine(result, "+", value, Element.NUMBER)
        result = _same_shape(call(function, *coerce.by_position(result, value)), like)
    return result


def _summary(
    arguments: Arguments, function: str, value: Expr, *more: str | Expr, ddof: str | None = None
) -> Expr:
    """NumPy would hand a Series to pandas, which skips what is missing unasked."""
    value = coerce.numbers(value)
    if value.shape is Shape.FRAME and function not in ("sum", "min", "max"):
        raise refuse(f"{arguments.function}()", value)
    skips = arguments.constant("na.rm", False)
    if value.shape is Shape.SERIES and not more:
        return Expr(
            f"{value:.}.{function}({'' if skips or value.kind.complete else 'skipna=False'})", k.NUMBER
        )
    return Expr(
        call(f"np.{'nan' * bool(skips)}{function}", coerce.unlabelled(value), *more, ddof=ddof), k.NUMBER
    )


@translates("sum prod min max", "... na.rm")
def _of_all(arguments: Arguments) -> Expr:
    values = arguments.dots()
    if not values:
        raise Untranslatable(f"{arguments.function}() has no values")
    value = values[0] if len(values) == 1 else concatenated(values)
    if arguments.function == "sum" and value.element is Element.LOGICAL and value.kind.complete:
        arguments.ignore("na.rm")
        return Expr(call("np.count_nonzero", value), replace(k.COUNT, least=0))
    is_product = arguments.function == "prod"
    result = _summary(
        arguments, arguments.function, coerce.floats(coerce.numbers(value)) if is_product else value
    )
    if is_product or value.element is not Element.INTEGER:
        return result
    return result.typed(
        element=Element.INTEGER, least=value.kind.least if (value.kind.least or 0) > 0 else None
    )


@translates("mean", "x trim na.rm")
@translates("median sd", "x na.rm")
@translates("var", "x y na.rm")
def _of_one(arguments: Arguments) -> Expr:
    function, value = {"sd": "std"}.get(arguments.function, arguments.function), arguments["x"]
    if function == "var" and value.shape not in (*k.VECTORS, Shape.FREE):
        raise refuse("var()", value)
    return _summary(arguments, function, value, ddof="1" if function in ("std", "var") else None)


@translates("range", "... na.rm")
def _range(arguments: Arguments) -> Expr:
    value = concatenated(arguments.dots())
    ends = [_summary(arguments, function, value) for function in ("min", "max")]
    return Expr(call("np.array", listing(ends)), k.NUMBER.as_shape(Shape.VECTOR), plain=listing(ends))


@translates("quantile", "x probs na.rm")
def _quantile(arguments: Arguments) -> Expr:
    probs = arguments.get("probs") or Expr("[0, 0.25, 0.5, 0.75, 1]", k.NUMBER.as_shape(Shape.VECTOR))
    return replace(
        _summary(arguments, "quantile", arguments["x"], probs.simple),
        kind=k.NUMBER.as_shape(probs.shape if probs.shape is Shape.SCALAR else Shape.VALUES),
    )


@translates("weighted.mean", "x w")
def _weighted_mean(arguments: Arguments) -> Expr:
    values, weights = (coerce.array(coerce.numbers(arguments[name])) for name in ("x", "w"))
    return Expr(call("np.average", values.simple, weights=weights.simple), k.NUMBER)


@translates("cumsum cumprod diff", "x")
def _running(arguments: Arguments) -> Expr:
    value = coerce.numbers(arguments["x"])
    if value.shape not in k.VECTORS:
        raise refuse(f"{arguments.function}()", value)
    value = coerce.array(coerce.floats(value) if arguments.function == "cumprod" else value)
    return Expr(call(f"np.{arguments.function}", value), replace(value.kind, least=None))


@translates("scale", "x center scale")
def _scale(arguments: Arguments) -> Expr:
    """Of one variable, whose one-column matrix serves as a vector."""
    value = arguments["x"]
    if value.shape not in (*k.VECTORS, Shape.FREE):
        raise refuse("scale()", value)
    value = coerce.series(coerce.numbers(value))
    centre, spread = (arguments.get(name) for name in ("center", "scale"))
    kind = k.NUMBER.as_shape(Shape.SERIES)
    result = value
    if centre is None or centre.constant is not False:
        is_mean = centre is None or centre.constant is True
        result = operation(value, "-", value.then(".mean()") if is_mean else _one_number(centre), kind)
    if spread is not None and spread.constant is not True:
        return result if spread.constant is False else operation(result, "/", _one_number(spread), kind)
    if centre is not None and centre.constant is not True:
        raise Untranslatable(
            "scale() about another centre divides by a root mean square, which is seldom meant"
        )
    return operation(result, "/", value.then(".std()"), kind)


def _one_number(value: Expr | None) -> Expr:
    if value is None or value.element not in k.NUMERIC or value.shape is not Shape.SCALAR:
        raise Untranslatable("`center` and `scale` must be TRUE, FALSE or one number")
    return value


@translates("cor cov", "x y use")
def _correlation(arguments: Arguments) -> Expr:
    method = "corr" if arguments.function == "cor" else "cov"
    first, second, use = arguments["x"], arguments.get("y"), str(arguments.constant("use", "everything"))
    if second is not None and use == "everything":
        pair = (coerce.array(coerce.numbers(value)) for value in (first, second))
        if first.shape not in (*k.VECTORS, Shape.FREE) or second.shape not in (*k.VECTORS, Shape.FREE):
            raise Untranslatable(f"{arguments.function}() of two tables is not translated")
        return Expr(call("np.corrcoef" if method == "corr" else "np.cov", *pair) + "[0, 1]", k.NUMBER)
    if second is not None:
        raise Untranslatable(f"`use` is translated only for {arguments.function}() of one table")
    table, kind = coerce.frame(first), Kind(Shape.LABELLED, Element.NUMBER)
    if use == "everything":
        values = call("np.corrcoef" if method == "corr" else "np.cov", table, rowvar="False")
        return Expr(call("pd.DataFrame", values, f"{table:.}.columns", f"{table:.}.columns"), kind)
    return Expr(f"{table:.}{'' if use.startswith('p') else '.dropna()'}.{method}()", kind)


def _distribution(arguments: Arguments) -> Expr:
    side, (family, parameters) = arguments.function[0], _DISTRIBUTIONS[arguments.function[1:]]
    at = coerce.numbers(arguments[{"p": "q", "q": "p", "d": "x"}[side]])
    given = {name: coerce.numbers(arguments[name]) for name in parameters.split() if name in arguments}
    shapes = {value.shape for value in (at, *given.values())} - {Shape.SCALAR}
    if len(shapes) > 1 and not shapes <= set(k.VECTORS):
        raise Untranslatable(f"{arguments.function}() of a matrix with a vector is not translated")
    method = "pdf" if side == "d" else _METHODS[side, bool(arguments.constant("lower.tail", True))]
    named = {
        {"mean": "loc", "sd": "scale", "df1": "dfn", "df2": "dfd"}.get(name, name): value
        for name, value in given.items()
    }
    shape = Shape.SCALAR if not shapes else Shape.VALUES if shapes <= set(k.VECTORS) else Shape.ARRAY
    return Expr(call(f"scipy.stats.{family}.{method}", at, **named), Kind(shape, Element.NUMBER))


for _family, (_, _parameters) in _DISTRIBUTIONS.items():
    _rest = f"{_parameters}{' ncp' * (_family != 'norm')} lower.tail"
    translates(f"p{_family}", f"q {_rest}")(_distribution)
    translates(f"q{_family}", f"p {_rest}")(_distribution)
    translates(f"d{_family}", f"x {_parameters}")(_distribution)
