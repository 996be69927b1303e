"""Reading and replacing parts of a value: `[`, `[[` and `$`."""

from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import SERIES, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, quoted
from pymasem.migrate._variables import column_of, is_defined
from pymasem.rlang import syntax
from pymasem.rlang.names import python_name

_FITS = ("rma", "rma.uni", "rma.mv", "robust", "trimfill")
# The fields of these results that are plain numbers here as in R.
_PER_COEFFICIENT = ("b", "beta", "se", "zval", "pval", "ci.lb", "ci.ub")
_PLAIN_FIELDS = {
    **dict.fromkeys(_FITS, (*_PER_COEFFICIENT, "k", "p", "QE", "QEp", "QM", "QMp", "tau2")),
    "predict": ("pred", "ci.lb", "ci.ub"),
}
_DATA_TABLE = {"fread", "data.table", "as.data.table", "setDT"}
_MORE_FIELDS = {"rma": ("I2", "H2"), "rma.uni": ("I2", "H2"), "rma.mv": ("sigma2",)}


def member(context: Context, node: syntax.Member) -> Expr:
    """`x$name`."""
    name = node.name
    if node.target == syntax.Name(".data") and context.masks:
        return column_of(context, context.masks[-1].table, name)
    if node.target == syntax.Name(".env"):
        with context.changed(masks=()):
            return context.value(syntax.Name(name))
    if name == "path" and isinstance(node.target, syntax.Call) and "Context" in context.source(node.target):
        return Expr(context.helper("script_path", "globals()"), k.TEXT)
    whole = context.value(node.target)
    if whole.shape is Shape.FRAME and _is_surely_there(context, name):
        return column_of(context, whole, name)
    context.doubt |= name in context.facts.spoiled
    exact = context.helper("field", whole, quoted(name))
    made_by = whole.kind.type or ""
    if whole.shape is Shape.RESULT and name in (
        *_PLAIN_FIELDS.get(made_by, ()),
        *_MORE_FIELDS.get(made_by, ()),
    ):
        is_single = name in ("k", "p", "QE", "QEp", "QM", "QMp", "I2", "H2")
        kind = k.NUMBER if is_single else Kind(Shape.ARRAY)
        return Expr(f"{whole:.}.{python_name(name)}", kind, exact=exact if name in ("b", "beta") else None)
    return Expr(exact, k.part_of(whole.kind), shared=True)


def _is_surely_there(context: Context, name: str) -> bool:
    """R takes the beginning of a column's name, and gives NULL for a name that is not there."""
    if context.facts.columns:
        return name in context.facts.columns or name in context.survey.mentioned or name in ("yi", "vi")
    return name in context.survey.mentioned or not any(
        each.startswith(name) for each in context.survey.mentioned
    )


def index(context: Context, node: syntax.Index) -> Expr:
    """`x[i]`, `x[i, j]` and `x[[i]]`."""
    if node.target == syntax.Name(".data") and context.masks and node.arguments[0].value:
        table = context.masks[-1].table
        with context.changed(masks=context.masks[:-1]):
            return Expr(
                f"{table:.}[{context.value(node.arguments[0].value)}]", Kind(Shape.COLUMN), rows=table.code
            )
    if not node.double and context.survey.calls & _DATA_TABLE and not context.masks:
        _refuse_data_table(context, node)
    whole, places = context.value(node.target), subscripts(context, node)
    key = places.get("index")
    context.doubt |= any(
        isinstance(p.constant, str) and p.constant in context.facts.spoiled for p in places.values()
    )
    if key is not None and (plain := _plain(context, node, whole, key)) is not None:
        return plain
    if node.double and key is not None:
        return Expr(context.helper("element", whole, key), k.part_of(whole.kind), shared=True)
    code = context.helper("take", whole, *subscript_arguments(places))
    if whole.shape is Shape.FRAME and _keeps_table(places):
        return Expr(code, whole.kind, shared=not places)
    type = whole.kind.type if whole.shape in (*SERIES, Shape.ARRAY) else None
    return Expr(code, replace(k.part_of(whole.kind), type=type))


def _refuse_data_table(context: Context, node: syntax.Index) -> None:
    """There, names are read in the table, and a lone index picks rows."""
    names = [name for item in node.arguments for name in syntax.variables(item)]
    kind = context.kind_of(node.target.name) if isinstance(node.target, syntax.Name) else None
    if not all(is_defined(context, name) for name in names) or (
        kind and kind.type == "data.table" and len(node.arguments) == 1
    ):
        raise Untranslatable("the `[` of data.table has no translation")


def _plain(context: Context, node: syntax.Index, whole: Expr, key: Expr) -> Expr | None:
    if whole.shape is Shape.FRAME and node.double and isinstance(key.constant, str):
        return column_of(context, whole, key.constant) if _is_surely_there(context, key.constant) else None
    is_names = isinstance(key.constant, list) and key.kind.type == "text"
    if whole.shape is Shape.FRAME and is_names and not node.double:
        return whole.then(f"[{key.simple}]")
    is_field = isinstance(node.target, syntax.Member) and node.target.name in _PER_COEFFICIENT
    if is_field and whole.shape is Shape.ARRAY and key.constant == 1 and type(key.constant) is int:
        return Expr(f"{whole:.}[0]", k.NUMBER)
    return None


def _keeps_table(places: dict[str, Expr]) -> bool:
    if "index" in places:
        return places["index"].kind.type in ("text", "number")
    if "columns" not in places or ("drop" in places and places["drop"].constant is False):
        return True
    chosen = places["columns"].constant
    return isinstance(chosen, list) and len(chosen) > 1 and not isinstance(chosen[0], bool)


def subscripts(context: Context, node: syntax.Index) -> dict[str, Expr]:
    """The indices that are given, under the names of `take`'s parameters."""
    given = [item for item in node.arguments if item.name is None]
    options = {item.name: item.value for item in node.arguments if item.name}
    if len(given) > 2 or options.keys() - {"drop", "exact"}:
        raise Untranslatable("only one or two plain indices are translated")
    names = ["index"] if len(given) < 2 else ["rows", "columns"]
    nodes = {**dict(zip(names, (item.value for item in given), strict=False)), "drop": options.get("drop")}
    return {name: context.value(value) for name, value in nodes.items() if value is not None}


def subscript_arguments(places: dict[str, Expr]) -> list[str]:
    return [value.simple if name == "index" else f"{name}={value.simple}" for name, value in places.items()]
