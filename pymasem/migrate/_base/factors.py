"""Factors, as Series of dtype `category`."""

from dataclasses import replace

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call

_FACTOR = Kind(Shape.SERIES, Element.FACTOR)


def _vector(value: Expr) -> Expr:
    return value if value.shape in (*k.VECTORS, Shape.FREE) else coerce.array(value)


@translates("factor ordered", "x levels labels exclude ordered")
@translates("as.factor", "x")
def _factor(arguments: Arguments) -> Expr:
    value = _vector(arguments["x"])
    if arguments.function == "as.factor" and value.element is Element.FACTOR:
        return value
    options = {
        name: _vector(arguments[name]).simple for name in ("levels", "labels", "ordered") if name in arguments
    }
    options |= {"ordered": "True"} if arguments.function == "ordered" else {}
    return Expr(
        call(arguments.context.imported("pymasem", "factor"), value.simple, **options),
        replace(_FACTOR, is_words=(arguments.get("labels") or value).kind.is_words),
        rows=value.rows,
    )


@translates("relevel", "x ref")
def _relevel(arguments: Arguments) -> Expr:
    value = _vector(arguments["x"])
    return Expr(
        call(arguments.context.imported("pymasem", "relevel"), value, ref=arguments["ref"]),
        replace(_FACTOR, is_words=value.kind.is_words),
        rows=value.rows,
    )


@translates("droplevels", "x")
def _droplevels(arguments: Arguments) -> Expr:
    value = arguments["x"]
    if value.shape is Shape.FRAME:
        factors = [name for name, kind in value.kind.members.items() if kind.element is Element.FACTOR]
        if factors:
            raise Untranslatable(f"droplevels() of a table is not translated; apply it to `{factors[0]}`")
        raise Untranslatable("droplevels() of a table is not translated; apply it to each factor")
    return coerce.series(value).then(".cat.remove_unused_categories()", _FACTOR)


@translates("levels nlevels", "x")
def _levels(arguments: Arguments) -> Expr:
    categories = f"{coerce.series(arguments['x']):.}.cat.categories"
    if arguments.function == "nlevels":
        return Expr(f"len({categories})", k.COUNT)
    kind = replace(k.NAMES, is_words=arguments["x"].kind.is_words)
    return Expr(
        f"np.array({categories}.astype(str), dtype=object)", kind, plain=f"list({categories}.astype(str))"
    )


def with_levels(factor: Expr, labels: Expr) -> Expr:
    """`levels(factor) <- labels`."""
    return coerce.series(factor).then(f".cat.rename_categories({coerce.array(labels).simple})", _FACTOR)


@translates("cut", "x breaks labels include.lowest right")
def _cut(arguments: Arguments) -> Expr:
    breaks, labels = arguments["breaks"], arguments.get("labels")
    if breaks.shape is Shape.SCALAR or labels is None or labels.element is not Element.TEXT:
        raise Untranslatable("outside a formula, cut() is translated only with its break points and labels")
    right, lowest = arguments.constant("right", True), arguments.constant("include.lowest", False)
    if lowest and not right:
        raise Untranslatable("pandas cannot close the highest interval")
    value = coerce.series(coerce.numbers(arguments["x"]))
    options = {"right": None if right else "False", "include_lowest": "True" if lowest else None}
    code = call("pd.cut", value, coerce.array(breaks).simple, labels=coerce.array(labels).simple, **options)
    return Expr(f"{code}.cat.as_unordered()", _FACTOR, rows=value.rows)
