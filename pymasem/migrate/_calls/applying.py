"""R's `apply` family, and purrr's."""

from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._calls.table import Arguments, dot_values, spread, translates
from pymasem.migrate._context import HELPERS, Ready, called
from pymasem.migrate._functions import as_function
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call
from pymasem.migrate._rewriting import is_own_function
from pymasem.migrate._survey import arguments_in
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Argument, Node

_ENDINGS = ("", "_dbl", "_int", "_chr", "_lgl", "_vec", "_df", "_dfr")
_TAKE_ANY_NUMBER = {
    name: name
    for name in ["rbind", "cbind", "c", "paste", "paste0", "bind_rows", "pmin", "pmax", "expand.grid"]
}
_TAKE_ANY_NUMBER |= {
    "data.frame": "data_frame",
    "sum": "sum_",
    "min": "min_",
    "max": "max_",
    "rbind.data.frame": "bind_rows",
}


def _function(a: Arguments, parameter: str, arity: int = 1, over: Expr | None = None) -> Expr:
    node = a.node(parameter)
    if parameter == ".f" and isinstance(node, syntax.String | syntax.Number):
        node = syntax.Unary("~", syntax.Index(syntax.Name(".x"), (Argument(None, node),), True))
    return as_function(a.context, node, a.dots, arity, k.part_of(over.kind) if over else k.SAFE)


def _results(function: Expr, shape: Shape = Shape.LIST) -> Kind:
    made = function.kind.returns or k.SAFE
    return Kind(shape, groups=made.groups and k.UNKNOWN_GROUPS, doubtful=made.doubtful)


@translates("lapply mclapply pblapply future_lapply", "X FUN ... mc.cores")
def _lapply(a: Arguments) -> Expr:
    values = a.value("X")
    function = _function(a, "FUN", over=values)
    return Expr(a.helper("lapply", values, function), _results(function))


@translates("vapply", "X FUN FUN.VALUE ... USE.NAMES")
@translates("sapply pbsapply", "X FUN ... simplify USE.NAMES")
def _sapply(a: Arguments) -> Expr:
    values = a.value("X")
    function = _function(a, "FUN", over=values)
    return Expr(
        a.helper("sapply", values, function, **a.options("simplify", "USE.NAMES")),
        _results(function, Shape.SAFE),
    )


@translates("apply", "X MARGIN FUN ...")
def _apply(a: Arguments) -> Expr:
    return Expr(a.helper("apply", a.value("X"), a.value("MARGIN"), _function(a, "FUN")), k.SAFE)


@translates("tapply", "X INDEX FUN ...")
def _tapply(a: Arguments) -> Expr:
    return Expr(a.helper("tapply", a.value("X"), a.value("INDEX"), _function(a, "FUN")), k.SAFE)


@translates("by", "data INDICES FUN ...")
def _by(a: Arguments) -> Expr:
    return Expr(
        a.helper("lapply", a.helper("split", a.value("data"), a.value("INDICES")), _function(a, "FUN")),
        k.LIST,
    )


@translates("Map", "f ...")
@translates("mapply", "FUN ... MoreArgs SIMPLIFY USE.NAMES")
def _mapply(a: Arguments) -> Expr:
    more = arguments_in(a.nodes.get("MoreArgs"))
    if "MoreArgs" in a and not more:
        raise Untranslatable("`MoreArgs` is translated only as a list that is written out")
    values, node = dot_values(a.context, a.dots), a.node("f" if a.name == "Map" else "FUN")
    names = [f".{letter}" for letter in "xyzuvwabcdefgh"[: len(values)]]
    if any(name for name, _ in values) and not (isinstance(node, syntax.Function) and not more):
        passed = (
            *(Argument(name, syntax.Name(own)) for (name, _), own in zip(values, names, strict=True)),
            *more,
        )
        node, more = (
            syntax.Function(tuple(Argument(own, None) for own in names), syntax.Call(node, passed)),
            (),
        )
        values = [(None, value) for _, value in values]
    function = as_function(a.context, node, more, len(values))
    options = {"SIMPLIFY": "False"} if a.name == "Map" else a.options("SIMPLIFY", "USE.NAMES")
    code = a.helper(
        "mapply", function, *spread(a.context, [(name, value.code) for name, value in values]), **options
    )
    return Expr(code, _results(function, Shape.SAFE))


def _gathered(a: Arguments, results: str, function: Expr) -> Expr:
    ending = a.name.partition("_")[2]
    if ending in ("df", "dfr"):
        return Expr(a.helper("bind_rows", results, **a.options(".id")), k.FRAME)
    if a.name.removesuffix("2").endswith("walk"):
        return Expr(results, k.NOTHING)
    return Expr(a.helper("map_values", results), k.SAFE) if ending else Expr(results, _results(function))


def _family(*stems: str) -> str:
    return " ".join([*(stems[0] + ending for ending in _ENDINGS), *stems[1:]])


@translates(_family("map", "walk"), ".x .f ... .id .progress")
def _map(a: Arguments) -> Expr:
    values = a.value(".x")
    function = _function(a, ".f", over=values)
    return _gathered(a, a.helper("lapply", values, function), function)


@translates(_family("imap", "iwalk"), ".x .f ... .id")
@translates(_family("map2", "walk2"), ".x .y .f ... .id")
def _map_two(a: Arguments) -> Expr:
    first = a.context.hoisted(a.value(".x"), "items") if not a.context.masks else a.value(".x")
    labels = called("or_else", called("names", Ready(first)), called("seq_along", Ready(first)))
    second, function = a.context.value(a.nodes.get(".y", labels)), _function(a, ".f", 2, first)
    return _gathered(
        a, a.helper("mapply", function, first, second, SIMPLIFY="False", USE_NAMES="False"), function
    )


@translates(_family("pmap", "pwalk"), ".l .f ... .id")
def _map_several(a: Arguments) -> Expr:
    lists, node = a.node(".l"), a.node(".f")
    is_own = isinstance(node, syntax.Function) or (
        isinstance(node, syntax.Name) and is_own_function(a.context, node.name)
    )
    if not is_own and (not arguments_in(lists) or any(item.name for item in arguments_in(lists))):
        raise Untranslatable(
            f"{a.name}() is translated only with a function of the script's, or unnamed lists"
        )
    function = _function(a, ".f", len(arguments_in(lists)) or 1)
    return _gathered(a, a.helper("map_rows", a.value(".l"), function), function)


@translates("Filter", "f x")
@translates("keep discard", ".x .p ...")
def _keep(a: Arguments) -> Expr:
    return Expr(
        a.helper(
            "keep",
            a.value("x" if "x" in a else ".x"),
            _function(a, "f" if "f" in a else ".p"),
            wanted="False" if a.name == "discard" else None,
        ),
        k.SAFE,
    )


@translates("Reduce", "f x init")
@translates("reduce", ".x .f ... .init")
def _reduce(a: Arguments) -> Expr:
    start = [a.value(name) for name in ("init", ".init") if name in a]
    return Expr(
        call(
            a.context.imported("functools", "reduce"),
            _function(a, "f" if "f" in a else ".f", 2),
            a.helper("each", a.value("x" if "x" in a else ".x")),
            *start,
        ),
        k.RAW,
    )


@translates("Negate negate", "f")
def _negate(a: Arguments) -> Expr:
    names = [syntax.Name(name) for name in (".x", ".y")[: 2 if a.node("f") == syntax.Name("%in%") else 1]]
    body = syntax.Unary("!", syntax.Call(a.node("f"), tuple(Argument(None, name) for name in names)))
    return a.context.value(syntax.Function(tuple(Argument(name.name, None) for name in names), body))


@translates("ddply", ".data .variables .fun ...")
def _ddply(a: Arguments) -> Expr:
    """plyr's, in terms of dplyr."""
    keys, function = a.node(".variables"), a.node(".fun")
    is_quoted = isinstance(keys, syntax.Unary) or (
        isinstance(keys, syntax.Call) and keys.function == syntax.Name(".")
    )
    columns = called("c", *map(syntax.String, syntax.variables(keys))) if is_quoted else keys
    grouped = called("group_by", a.node(".data"), called("across", called("all_of", columns)))
    if isinstance(function, syntax.Name) and function.name in ("summarise", "summarize"):
        step = syntax.Call(syntax.Name("summarise", "dplyr"), (Argument(None, grouped), *a.dots))
    else:
        step = called(
            "group_modify",
            grouped,
            syntax.Unary("~", syntax.Call(function, (Argument(None, syntax.Name(".x")), *a.dots))),
        )
    return a.context.value(called("as.data.frame", called("ungroup", step)))


@translates("pluck", ".x ...")
def _pluck(a: Arguments) -> Expr:
    node: Node = a.node(".x")
    for item in a.dots:
        node = syntax.Index(node, (item,), True)
    return a.context.value(node)


@translates("do.call", "what args")
def _do_call(a: Arguments) -> Expr:
    node, context = a.node("what"), a.context
    name = (
        node.value if isinstance(node, syntax.String) else node.name if isinstance(node, syntax.Name) else ""
    )
    if name in _TAKE_ANY_NUMBER and not is_own_function(context, name):
        helper = context.imported(HELPERS, _TAKE_ANY_NUMBER[name].replace(".", "_"))
        return Expr(
            a.helper(
                "do_call",
                helper,
                a.value("args"),
                spelled="False" if "bind" in name or name in ("c", "data.frame") else None,
            ),
            k.SAFE,
        )
    if not is_own_function(context, name) and (found := _api.counterpart(name, None, context.packages)):
        kind = Kind(Shape.RESULT, name) if name in _api.FITTERS else k.RAW
        return Expr(a.helper("do_call", context.imported(found.module, found.name), a.value("args")), kind)
    if name and context.kind_of(name) is None:
        raise Untranslatable(f"do.call() of {name}() has no translation")
    function = context.value(syntax.Name(name) if name else node)
    return Expr(
        a.helper("do_call", function, a.value("args")),
        replace(function.kind.returns or k.SAFE, shape=Shape.RAW),
    )
