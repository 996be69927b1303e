"""`:`, `seq` and `rep`."""

from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._conditions import require_order
from pymasem.migrate._context import Arguments, Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, listing, operation, scalar, shifted

_LONGEST_LISTED = 6
_LONGEST_KNOWN = 10_000
_NUMBERS = Kind(Shape.VECTOR, Element.NUMBER, complete=True)


def colon(context: Context, first: Expr, last: Expr) -> Expr:
    """`first:last`. It counts down if the ends are constants that say so, or if only the last is one."""
    if first.element is not Element.INTEGER:
        first = coerce.numbers(first)
        if first.constant is not None or first.shape not in (Shape.SCALAR, Shape.VALUES):
            raise Untranslatable("`:` is translated only from a whole number")
    first, last = coerce.whole(first), coerce.whole(last)
    if first.shape is not Shape.SCALAR or last.shape is not Shape.SCALAR:
        raise Untranslatable("`:` needs single numbers")
    if first.constant is not None and last.constant is not None:
        return _known_range(first.constant, last.constant, 1 if first.constant <= last.constant else -1)
    if last.constant is not None and last.constant <= 1:
        require_order(context, last, first)
        return _range(f"{first}, {shifted(last, -1)}, -1", last.kind.least)
    require_order(context, first, last)
    return _range(f"{first}, {shifted(last, 1)}", first.kind.least)


def _range(bounds: str, least: float | None) -> Expr:
    return Expr(f"np.arange({bounds})", replace(k.POSITIONS, least=least))


def _known_range(first: int, last: int, step: int) -> Expr:
    stop = last + (1 if step > 0 else -1)
    value = _range(f"{first}, {stop}" + (f", {step}" if step != 1 else ""), min(first, last))
    if abs(last - first) > _LONGEST_KNOWN:
        return value
    numbers = range(first, stop, step)
    return replace(
        value, constant=numbers, plain=listing(map(str, numbers)) if len(numbers) <= _LONGEST_LISTED else None
    )


@translates("seq_len", "length.out")
def _seq_len(arguments: Arguments) -> Expr:
    return _range(f"1, {shifted(coerce.whole(arguments['length.out']), 1)}", 1)


@translates("seq_along", "along.with")
def _seq_along(arguments: Arguments) -> Expr:
    return _range(f"1, {shifted(coerce.size(arguments['along.with']), 1)}", 1)


@translates("seq seq.int", "from to by length.out along.with")
def _seq(arguments: Arguments) -> Expr:
    if "along.with" in arguments:
        return _seq_along(arguments)
    first, last, step = arguments.get("from") or scalar(1), arguments.get("to"), arguments.get("by")
    if "length.out" in arguments:
        return _counted(first, last, step, coerce.whole(arguments["length.out"]), "from" in arguments)
    if last is None:
        if first.shape is not Shape.SCALAR or step:
            raise Untranslatable("seq() of one value depends on its length; write seq_along() or seq_len()")
        return colon(arguments.context, scalar(1), first)
    if step is None:
        return colon(arguments.context, first, last)
    bounds = [first.constant, last.constant, step.constant]
    if all(isinstance(bound, int) for bound in bounds) and (bounds[1] - bounds[0]) * bounds[2] > 0:
        return _known_range(*bounds)
    first, last, step = map(coerce.numbers, (first, last, step))
    # The fuzz is R's: it keeps an end that rounding has moved a little out of reach.
    span = last if first.constant == 0 else operation(last, "-", first, k.NUMBER)
    steps = operation(span, "/", step, k.NUMBER)
    return _stepped(first, step, Expr(f"int({steps} + 1e-10) + 1", k.COUNT))


def _counted(first: Expr, last: Expr | None, step: Expr | None, size: Expr, has_start: bool) -> Expr:
    if last is None:
        return _stepped(coerce.numbers(first), coerce.numbers(step or scalar(1)), size)
    if step is not None or not has_start:
        raise Untranslatable("with `length.out`, seq() is translated with `from` and either `to` or `by`")
    return Expr(call("np.linspace", coerce.numbers(first), coerce.numbers(last), size), _NUMBERS)


def _stepped(first: Expr, step: Expr, size: Expr) -> Expr:
    rises = first.kind.least is not None and (step.kind.least or 0) > 0
    element = Element.INTEGER if first.element is step.element is Element.INTEGER else Element.NUMBER
    kind = replace(_NUMBERS, element=element, least=first.kind.least if rises else None)
    offsets = operation(step, "*", Expr(call("np.arange", size), kind), kind)
    return offsets if first.constant == 0 else operation(first, "+", offsets, kind)


@translates("rep rep_len", "x times length.out each")
def _rep(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.element is Element.FACTOR or value.kind.named:
        raise Untranslatable("rep() is not translated for a factor or a named vector")
    size = arguments.get("times" if arguments.function == "rep_len" else "length.out")
    times = None if size else arguments.get("times")
    if value.shape is Shape.LIST and times and "each" not in arguments:
        return operation(value, "*", coerce.whole(times), value.kind)
    kind = value.kind.as_shape(Shape.VECTOR)
    if value.shape is Shape.SCALAR and times and "each" not in arguments:
        dtype = "object" if value.element is Element.TEXT else None
        return Expr(call("np.full", coerce.whole(times), value, dtype=dtype), kind)
    value = coerce.array(value)
    if each := arguments.get("each"):
        value = Expr(call("np.repeat", value, coerce.whole(each)), kind)
    if size:
        return Expr(call("np.resize", value, coerce.whole(size)), kind)
    if times and times.shape not in (Shape.SCALAR, Shape.VECTOR, Shape.SERIES):
        raise Untranslatable("it cannot be told whether `times` is one count or one for each element")
    return (
        Expr(
            call(
                "np.tile" if times.shape is Shape.SCALAR else "np.repeat", value, coerce.whole(times).simple
            ),
            kind,
        )
        if times
        else value
    )


@translates("numeric double integer logical character", "length")
def _blank(arguments: Arguments) -> Expr:
    size = coerce.whole(arguments.get("length") or scalar(0))
    if size.constant == 0:
        return Expr("np.array([])", Kind(Shape.VECTOR, Element.NONE, complete=True))
    if arguments.function == "character":
        return Expr(call("np.full", size, '""', dtype="object"), k.NAMES)
    if arguments.function == "logical":
        return Expr(call("np.zeros", size, dtype="bool"), k.TRUTH.as_shape(Shape.VECTOR))
    return Expr(call("np.zeros", size), replace(_NUMBERS, is_float=True))
