"""The script's own functions: their definitions, calls to them, and functions as values."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context, matched
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, call, quoted
from pymasem.migrate._survey import assigned_by, assignment, identifier, root
from pymasem.rlang import syntax
from pymasem.rlang.matching import DOTS
from pymasem.rlang.syntax import Node

NUMPY_FUNCTIONS = {
    **{name: name for name in "abs sign sqrt exp expm1 log log2 log10 log1p floor trunc".split()},  # noqa: SIM905
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "ceiling": "ceil",
}
_ANY_FUNCTION = Kind(Shape.FUNCTION)


def definition(context: Context, name: str, node: syntax.Function) -> tuple[list[str], Kind]:
    """The lines of a `def`, and the function's kind."""
    signature = _signature(context, node)
    with _inside(context, node):
        lines = _own_copies(context, node)
        body, result = context.translate_body(context, node.body)
    lines = [f"def {name}({signature}):", *(f"    {line}" if line else "" for line in [*lines, *body])]
    return lines, Kind(Shape.FUNCTION, item=result, definition=node)


def _own_copies(context: Context, node: syntax.Function) -> list[str]:
    """In R, a function that changes an argument or a variable from outside changes only its own copy."""
    targets = [found[0] for item in syntax.walk(node.body) if (found := assignment(item))]
    changed = {root(target) for target in targets if not isinstance(target, syntax.Name)}
    sources = {name: context.survey.spelling(name) for name in context.scope if name in changed}
    for name in assigned_by(node.body):
        if name not in context.scope and (kind := context.kind_of(name)) and _is_read_first(name, node.body):
            if len(context.outer) > 1:
                raise Untranslatable(
                    f"the function changes its own copy of `{name}`; pass that as an argument"
                )
            sources[name], context.scope[name] = f"globals()[{quoted(context.survey.spelling(name))}]", kind
    return [f"{context.survey.spelling(name)} = copy.copy({source})" for name, source in sources.items()]


def _is_read_first(name: str, body: Node) -> bool:
    for node in syntax.walk(body):
        found = assignment(node)
        is_set = found and found[0] == syntax.Name(name) and name not in syntax.variables(found[1])
        if is_set or (isinstance(node, syntax.For) and node.variable == name):
            return False
        if node == syntax.Name(name):
            return True
    return False


def _signature(context: Context, node: syntax.Function) -> str:
    parts: list[str] = []
    if len({parameter.name for parameter in node.parameters}) < len(node.parameters):
        raise Untranslatable("a parameter is named twice")
    for parameter in node.parameters:
        if parameter.name == DOTS:
            raise Untranslatable("`...` is not translated")
        name = context.survey.spelling(str(parameter.name))
        if parameter.value is None:
            parts += ["*"] * ("*" not in parts and any("=" in part for part in parts)) + [name]
        elif set(syntax.variables(parameter.value)) & context.survey.assigned:
            raise Untranslatable(
                f"the default of `{parameter.name}` uses a variable, which R reads only at the call"
            )
        else:
            parts.append(f"{name}={context.value(parameter.value)}")
    return ", ".join(parts)


@contextmanager
def _inside(context: Context, node: syntax.Function) -> Iterator[None]:
    """The scope of a function that may be called later, when the variables around it have other values."""
    scope = {}
    for parameter in node.parameters:
        passed = context.known.arguments.get((node.start, str(parameter.name)))
        default = context.value(parameter.value).kind if parameter.value and passed is None else None
        scope[str(parameter.name)] = passed or (
            default if default and default.shape is not Shape.NULL else k.FREE
        )
    around = context.scope if context.outer else context.scope | context.known.variables
    with context.changed(scope=scope, outer=[*context.outer, around], loop_exits=None, tables=[]):
        yield


def is_expression(body: Node) -> bool:
    """Whether a function's body fits into a lambda or a comprehension."""
    statements = (syntax.For, syntax.While, syntax.Function)
    return not any(
        assignment(node)
        or isinstance(node, statements)
        or (isinstance(node, syntax.Block) and len(node.statements) != 1)
        or (isinstance(node, syntax.Name) and node.name in ("return", "stop"))
        for node in syntax.walk(body)
    )


def anonymous(context: Context, node: syntax.Function) -> Expr:
    """A lambda, or the name of a function that is defined before the current statement."""
    if not is_expression(node.body):
        name = hoisted(context, node)
        return Expr(name, context.scope[name])
    signature = _signature(context, node)
    with _inside(context, node), context.changed(before=None):
        body = context.value(node.body)
    code = f"lambda {signature}: {body}" if signature else f"lambda: {body}"
    return Expr(code, Kind(Shape.FUNCTION, item=body.kind, definition=node), Rank.LAMBDA)


def hoisted(context: Context, node: syntax.Function) -> str:
    """Define an unnamed function before the current statement, and give the name that it got."""
    for name in context.temporaries:
        if context.scope.get(name, k.FREE).definition is node:
            return name
    if (before := context.before) is None:
        raise Untranslatable("a function of several statements inside another unnamed function needs a name")
    name = context.temporary("compute", _ANY_FUNCTION)
    lines, context.scope[name] = definition(context, name, node)
    before += ["", *lines, ""]
    return name


def call_own(context: Context, name: str, kind: Kind, node: syntax.Call) -> Expr:
    """A call to a function of the script; the kinds of its arguments are noted for the next pass."""
    function = context.survey.spelling(name)
    if kind.definition is None:
        return _call_unknown(context, function, node.arguments)
    parameters = kind.definition.parameters
    pairs = matched(name, [str(parameter.name) for parameter in parameters], node.arguments)
    given = {target: context.value(item.value) for target, item in pairs if item.value}
    for parameter in parameters:
        value = given.get(str(parameter.name)) or (parameter.value and context.value(parameter.value))
        if value:
            key = (kind.definition.start, str(parameter.name))
            context.learnt.arguments[key] = k.join(context.learnt.arguments.get(key, value.kind), value.kind)
    count = _leading(parameters, pairs)
    named = [f"{context.survey.spelling(key)}={value}" for key, value in list(given.items())[count:]]
    return Expr(call(function, *list(given.values())[:count], *named), kind.item or k.OPAQUE, shared=True)


def _call_unknown(context: Context, function: str, arguments: Sequence[syntax.Argument]) -> Expr:
    """A call to a function that was passed in, whose parameters are not known."""
    values = [(item.name, context.value(item.value)) for item in arguments if item.value]
    names = [identifier(name) for name, _ in values if name]
    if len(values) < len(arguments) or len(set(names)) < len(names):
        raise Untranslatable("an argument is empty or named twice")
    named = [f"{identifier(name)}={value}" for name, value in values if name]
    return Expr(call(function, *(value for name, value in values if not name), *named), k.OPAQUE)


def _leading(parameters: Sequence[syntax.Argument], pairs: list[tuple[str, syntax.Argument]]) -> int:
    """How many arguments can stay unnamed; a parameter without a default after one with a default cannot."""
    has_default = False
    for count, (parameter, (target, argument)) in enumerate(zip(parameters, pairs, strict=False)):
        if argument.name or parameter.name != target or (has_default and parameter.value is None):
            return count
        has_default = has_default or parameter.value is not None
    return len(pairs)


def as_function(context: Context, node: Node) -> Expr:
    """A function that is passed as an argument, as in `transf = exp`."""
    if not isinstance(node, syntax.Name):
        return context.value(node)
    own = None if node.package else context.kind_of(node.name)
    if own is not None or node.name in ("T", "F"):
        return context.value(node)
    if node.name in NUMPY_FUNCTIONS:
        return Expr(f"np.{NUMPY_FUNCTIONS[node.name]}", _ANY_FUNCTION)
    if counterpart := _api.counterpart(node.name, node.package, context.packages):
        return Expr(context.imported(counterpart.module, counterpart.name), _ANY_FUNCTION)
    name = context.unused("x")
    body = applied(context, node, {name: replace(k.NUMBER, shape=Shape.VALUES)}, [])
    return Expr(f"lambda {context.survey.spelling(name)}: {body}", _ANY_FUNCTION, Rank.LAMBDA)


def applied(
    context: Context, function: Node, variables: dict[str, Kind], more: Sequence[syntax.Argument]
) -> Expr:
    """A function called on the variables of a lambda or comprehension."""
    if isinstance(function, syntax.Function) and is_expression(function.body) and not more:
        unchecked = context.unchecked
        value = _in_comprehension(context, function.body, variables)
        # A check needs a line of its own, which only a `def` has.
        if context.unchecked == unchecked or context.before is None:
            return value
    if function in (syntax.String("[["), syntax.Name("[[")):
        body: Node = syntax.Index(syntax.Name(next(iter(variables))), tuple(more), double=True)
    else:
        if isinstance(function, syntax.Function):
            function = syntax.Name(hoisted(context, function))
        elif isinstance(function, syntax.String):
            function = syntax.Name(function.value)
        body = syntax.Call(
            function, (*(syntax.Argument(None, syntax.Name(name)) for name in variables), *more)
        )
    return _in_comprehension(context, body, variables)


def _in_comprehension(context: Context, body: Node, variables: dict[str, Kind]) -> Expr:
    with context.changed(scope=dict(variables), outer=[*context.outer, context.scope], before=None):
        return context.value(body)
