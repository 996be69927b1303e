"""R's `update` evaluates a fit's call again, and so sees the variables as they are by then."""

from dataclasses import replace

from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Untranslatable
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Argument, Node


def _updated_fit(context: Context, node: syntax.Call) -> Kind | None:
    match node:
        case syntax.Call(syntax.Name("update"), [Argument(None | "object", syntax.Name(name)), *_]):
            return context.kind_of(name)
    return None


def _kept(fit: Kind, update: syntax.Call) -> list[Argument]:
    """The fit's arguments that the update does not replace."""
    given = {item.name for item in update.arguments if item.name}
    return [item for item in fit.made_with if item.name not in given]


def with_its_call(context: Context, kind: Kind, node: Node) -> Kind:
    """The kind of a value that is assigned; a fit remembers the arguments that made it."""
    if kind.shape is not Shape.RESULT or not isinstance(node, syntax.Call):
        return kind
    fit = _updated_fit(context, node)
    arguments = node.arguments if fit is None else (*_kept(fit, node), *node.arguments[1:])
    return replace(kind, made_with=tuple(arguments), outdated=frozenset())


def refreshed(context: Context, node: syntax.Call) -> syntax.Call:
    """An `update` that passes again each argument whose variables have changed since the fit."""
    if (fit := _updated_fit(context, node)) is None:
        return node
    changed = [item for item in _kept(fit, node) if fit.outdated.intersection(syntax.variables(item))]
    for item in changed:
        if item.name is None:
            name = min(fit.outdated.intersection(syntax.variables(item)))
            raise Untranslatable(f"R's update() would see the new value of `{name}`; write the whole call")
    return replace(node, arguments=(*node.arguments, *changed))
