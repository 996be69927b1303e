"""Lists, and the functions that apply a function to each element."""

from dataclasses import replace

from pymasem.migrate import _api, _functions
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base import frames
from pymasem.migrate._base.table import translates
from pymasem.migrate._base.verbs import split
from pymasem.migrate._context import Arguments, Ready
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, call, listing, mapping, refuse
from pymasem.migrate._variables import detached
from pymasem.rlang import syntax


@translates("list", "...")
def _list(arguments: Arguments) -> Expr:
    context = arguments.context
    pairs = [(name, detached(context, context.value(node), node)) for name, node in arguments.dot_nodes()]
    item = k.join_all(value.kind for _, value in pairs)
    named = {name: value for name, value in pairs if name}
    if not named:
        values = [value for _, value in pairs]
        plain = listing(value.simple for value in values)
        return Expr(
            listing(values),
            Kind(Shape.LIST, item=item),
            plain=plain,
            items=tuple(value.simple for value in values),
        )
    if len(named) < len(pairs):
        raise Untranslatable(
            "a list is translated when all its elements have different names, or none has a name"
        )
    kind = Kind(
        Shape.DICT, members={name: value.kind for name, value in named.items()}, closed=True, item=item
    )
    return Expr(
        mapping(named.items()), kind, plain=mapping((name, value.simple) for name, value in named.items())
    )


@translates("vector", "mode length")
def _vector(arguments: Arguments) -> Expr:
    mode, size = arguments.constant("mode", "logical"), arguments.get("length")
    if mode != "list":
        given = (syntax.Argument(None, arguments.node("length")),) if size else ()
        return arguments.context.value(syntax.Call(syntax.Name(str(mode), "base"), given))
    return (
        Expr(f"[None] * {coerce.whole(size).binding(Rank.SIGN)}", Kind(Shape.LIST), Rank.PRODUCT)
        if size
        else Expr("[]", Kind(Shape.LIST))
    )


def iteration(value: Expr) -> Expr:
    """What Python loops over to meet R's elements; its kind's `item` is theirs."""
    item = value.kind.item or k.FREE
    if value.shape is Shape.LIST:
        return value.typed(item=item)
    if value.shape is Shape.DICT or _api.is_named_list(value.kind):
        return value.then(".values()", Kind(Shape.LIST, item=value.kind.item or k.OPAQUE))
    if value.shape is Shape.FREE:
        return coerce.series(value).typed(item=value.kind)
    if value.shape not in (*k.VECTORS, *k.MATRICES, Shape.ARRAY):
        raise refuse("a loop", value)
    element = Element.ANY if value.element is Element.FACTOR else value.element
    item = replace(value.kind.as_shape(Shape.SCALAR), element=element)
    value = value if value.shape is Shape.SERIES else coerce.array(value)
    if value.code.startswith("np.arange(") and value.rank is Rank.ATOM and _closes_last(value.code):
        return Expr(value.code.replace("np.arange", "range", 1), Kind(Shape.LIST, item=item))
    return Expr(value.simple, Kind(Shape.LIST, item=item), value.rank, shared=value.shared)


def _closes_last(code: str) -> bool:
    """Whether the first parenthesis closes only at the very end."""
    depth = 0
    for character in code[code.index("(") : -1]:
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return False
    return True


def _each(arguments: Arguments, keeps_names: bool) -> Expr:
    """The comprehension that `lapply` stands for."""
    context, values, function = arguments.context, arguments["X"], arguments.take("FUN")
    is_written = isinstance(function, syntax.Function) and len(function.parameters) == 1
    name = (
        str(function.parameters[0].name)
        if is_written and isinstance(function, syntax.Function)
        else context.unused("x")
    )
    more = [syntax.Argument(key, node) for key, node in arguments.dot_nodes()]
    if isinstance(function, syntax.Function) and not is_written:
        function = syntax.Name(_functions.hoisted(context, function))
    has_names = (
        values.shape in (Shape.DICT, Shape.FRAME) or values.kind.named or _api.is_named_list(values.kind)
    )
    source = values.typed(item=Kind(Shape.SERIES)) if values.shape is Shape.FRAME else iteration(values)
    body = _functions.applied(context, function, {name: source.kind.item or k.FREE}, more)
    variable, item = context.survey.spelling(name), replace(body.kind, silent=False)
    clause = f"{body.binding(Rank.CHOICE)} for {variable} in {source.binding(Rank.OR)}"
    if has_names:
        key = context.unused("name")
        return Expr(
            f"{{{key}: {body.binding(Rank.CHOICE)} for {key}, {variable} in {values:.}.items()}}",
            Kind(Shape.DICT, item=item),
            values=None if values.shape is Shape.FRAME else f"[{clause}]",
        )

    if keeps_names and values.element is Element.TEXT:
        return Expr(f"{{{variable}: {clause}}}", Kind(Shape.DICT, item=item))
    return Expr(f"[{clause}]", Kind(Shape.LIST, item=item))


@translates("lapply", "X FUN ...")
def _lapply(arguments: Arguments) -> Expr:
    return _each(arguments, keeps_names=False)


@translates("sapply", "X FUN ... simplify USE.NAMES")
@translates("vapply", "X FUN FUN.VALUE ... USE.NAMES")
def _sapply(arguments: Arguments) -> Expr:
    arguments.ignore("FUN.VALUE")
    labels = arguments.constant("USE.NAMES", True) and arguments["X"].element is Element.TEXT
    simplifies = arguments.constant("simplify", True)
    results = _each(arguments, keeps_names=labels and not simplifies)
    item = results.kind.item or k.OPAQUE
    if not simplifies:
        return results
    index = coerce.array(arguments["X"]).simple if labels and results.shape is Shape.LIST else None
    if item.shape is Shape.SCALAR:
        return (
            _flattened(results)
            if index is None
            else Expr(
                call("pd.Series", results, index=index), replace(item.as_shape(Shape.SERIES), named=True)
            )
        )
    if item.shape is Shape.SERIES and item.closed:
        # The elements were named one by one, as in c(estimate = ..., se = ...).
        table = call("pd.DataFrame", results, index=index)
        return Expr(table if results.shape is Shape.DICT else f"{table}.T", item.as_shape(Shape.LABELLED))
    if item.shape not in k.VECTORS:
        raise Untranslatable("what sapply() makes of these results cannot be told; use lapply()")
    # One number from each call gives a vector, and several give a matrix.
    stack = call("np.column_stack", results.listed)
    return Expr(f"np.squeeze({stack})", item.as_shape(Shape.ARRAY))


def _flattened(values: Expr) -> Expr:
    item = values.kind.item or k.OPAQUE
    if item.shape is Shape.SCALAR and values.shape is Shape.DICT:
        return Expr(call("pd.Series", values), replace(item.as_shape(Shape.SERIES), named=True))
    if item.shape is Shape.SCALAR:
        return Expr(
            call("np.array", values, dtype="object" if item.element is Element.TEXT else None),
            item.as_shape(Shape.VECTOR),
        )
    if item.shape not in k.VECTORS or item.element is Element.FACTOR:
        raise Untranslatable("unlist() is translated only for a list of vectors")
    return Expr(
        call("np.hstack", values.listed),
        item.as_shape(Shape.VECTOR),
    )


@translates("tapply", "X INDEX FUN ...")
def _tapply(arguments: Arguments) -> Expr:
    return _sapply_over(arguments, split(arguments.context, arguments["X"], arguments["INDEX"]))


@translates("apply", "X MARGIN FUN ...")
def _apply(arguments: Arguments) -> Expr:
    matrix, margin = coerce.matrix(arguments["X"]), arguments.constant("MARGIN", None)
    if margin not in (1, 2):
        raise Untranslatable("apply() is translated over rows or over columns")
    if matrix.shape is Shape.MATRIX:
        kind = Kind(Shape.LIST, item=matrix.kind.as_shape(Shape.VECTOR))
        return _sapply_over(
            arguments, Expr(matrix.code if margin == 1 else f"{matrix:.}.T", kind, matrix.rank)
        )
    line = Kind(Shape.SERIES, named=True)
    if margin == 2:
        return _sapply_over(arguments, Expr(f"dict({matrix:.}.items())", Kind(Shape.DICT, item=line)))
    row = arguments.context.unused("row")
    return _sapply_over(
        arguments, Expr(f"[{row} for _, {row} in {matrix:.}.iterrows()]", Kind(Shape.LIST, item=line))
    )


def _sapply_over(arguments: Arguments, values: Expr) -> Expr:
    more = [syntax.Argument(name, node) for name, node in arguments.dot_nodes()]
    given = (syntax.Argument(None, Ready(values)), syntax.Argument(None, arguments.take("FUN")), *more)
    return arguments.context.value(syntax.Call(syntax.Name("sapply", "base"), given))


@translates("unlist", "x recursive use.names")
def _unlist(arguments: Arguments) -> Expr:
    value, keeps_names = arguments["x"], arguments.constant("use.names", True)
    if value.kind.factors:
        raise Untranslatable("R's unlist() gives a factor's codes, which is seldom meant")
    if value.shape is Shape.FRAME:
        return coerce.array(coerce.unlabelled(value))
    flat = _flattened(value) if value.shape in k.LISTS else value
    if flat.shape not in k.VECTORS:
        raise refuse("unlist()", value)
    return flat if keeps_names else coerce.unlabelled(flat)


@translates("do.call", "what args")
def _do_call(arguments: Arguments) -> Expr:
    function, values = arguments.take("what"), arguments["args"]
    name = function.name if isinstance(function, syntax.Name) else getattr(function, "value", None)
    if name not in ("rbind", "cbind") or values.shape not in k.LISTS:
        raise Untranslatable("do.call() is translated only for rbind or cbind of a list")
    item = values.kind.item or k.OPAQUE
    listed = values.listed
    if item.shape is Shape.FRAME and name == "rbind":
        return Expr(call("pd.concat", listed, ignore_index="True"), frames.stacked_kind(item))
    if item.shape is Shape.SERIES and item.named:
        keys = f"list({values})" if values.shape is Shape.DICT else f"range(len({values}))"
        code = call("pd.DataFrame", listed, index=keys)
        return Expr(code if name == "rbind" else f"{code}.T", item.as_shape(Shape.LABELLED))
    if item.shape not in (*k.VECTORS, Shape.MATRIX):
        raise Untranslatable("it cannot be told whether the list holds vectors, matrices or tables")
    return Expr(
        call("np.vstack" if name == "rbind" else "np.column_stack", listed), item.as_shape(Shape.MATRIX)
    )
