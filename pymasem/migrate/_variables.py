"""What a bare name stands for: a column in reach, a variable, a bundled data set or a free name."""

from dataclasses import replace
from enum import Enum

from pymasem.migrate import _api
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._indexing import member
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, quoted, scalar
from pymasem.rlang import syntax
from pymasem.rlang.names import python_name

# Where a name is found; EITHER cannot be told until the script runs.
Source = Enum("Source", "COLUMN VARIABLE EITHER")

_ALPHABET = "abcdefghijklmnopqrstuvwxyz"
CONSTANTS = {
    "T": scalar(True),
    "F": scalar(False),
    "pi": Expr("np.pi", Kind(Shape.SCALAR, Element.NUMBER, True, 3)),
    "letters": Expr(f'np.array(list("{_ALPHABET}"), dtype=object)', k.NAMES),
    "LETTERS": Expr(f'np.array(list("{_ALPHABET.upper()}"), dtype=object)', k.NAMES),
}


def variable(context: Context, node: syntax.Name) -> Expr:
    """The value of a name; as in R, a column comes before a variable."""
    if node.name == "..." or node.name.lstrip(".").isdigit():
        raise Untranslatable("`...` is not translated")
    if not context.tables or node.package:
        return _outside_tables(context, node)
    table = context.tables[-1]
    source = source_of(context, node.name, table.kind)
    if source is Source.COLUMN:
        return member(table, node.name)
    with context.changed(tables=context.tables[:-1]):
        own = variable(context, node)
    if source is Source.VARIABLE:
        return own
    fallback = coerce.column_values(own, table.rows) if own.shape is Shape.SERIES else coerce.unlabelled(own)
    kind = Kind(Shape.VALUES, Element.TEXT if own.element is Element.TEXT else Element.ANY)
    return Expr(f"{table:.}.get({quoted(node.name)}, {fallback})", kind, rows=table.rows, shared=True)


def source_of(context: Context, name: str, table: Kind) -> Source:
    """Where R finds a name when a table of this kind is in reach."""
    if name in table.members:
        return Source.COLUMN
    if (kind := context.kind_of(name)) is not None:
        # In R, a column could not stand in for the single index of `x[[i]]`.
        is_index = kind.shape is Shape.SCALAR and name in context.survey.bare_indices
        may_be_column = not (table.closed or is_index) and kind.shape in (*k.VECTORS, Shape.FREE)
        return Source.EITHER if may_be_column else Source.VARIABLE
    if name == "pi" and not table.closed:
        return Source.EITHER
    is_known = name in CONSTANTS or _api.dataset(name) or name in context.survey.tables
    return Source.VARIABLE if is_known else Source.COLUMN


def _outside_tables(context: Context, node: syntax.Name) -> Expr:
    name = node.name
    if node.package or (kind := context.kind_of(name)) is None:
        if name in CONSTANTS:
            return CONSTANTS[name]
        kind = _api.dataset(name)
        if kind is not None:
            context.imports[python_name(name)] = "pymasem.datasets"
            return Expr(python_name(name), kind, shared=True)
    kind = kind or k.FREE
    if kind.shape is Shape.FREE and name in context.survey.tables:
        kind = k.FRAME
    if kind.definition:
        # The function is passed on, so its arguments can be anything.
        context.learnt.arguments.update(
            {(kind.definition.start, str(p.name)): k.FREE for p in kind.definition.parameters}
        )
    code = context.survey.spelling(name)
    return Expr(code, replace(kind, silent=False), rows=code if kind.shape in k.PANDAS else None, shared=True)


def detached(context: Context, value: Expr, node: syntax.Node, target: str | None = None) -> Expr:
    """A copy, where a later change to one variable would otherwise show in another, as it never does in R."""
    changed = context.survey.changed
    at_risk = target in changed or any(name in changed and name != target for name in syntax.variables(node))
    is_mutable = value.shape not in (Shape.NULL, Shape.SCALAR, Shape.RESULT, Shape.FUNCTION)
    is_mutable = is_mutable or _api.can_be_changed(value.kind)
    return copied(value) if value.shared and at_risk and is_mutable else value


def copied(value: Expr) -> Expr:
    """A copy of a value."""
    has_method = value.shape not in (Shape.SCALAR, Shape.VALUES, Shape.RESULT, *k.UNKNOWN)
    return Expr(f"{value:.}.copy()" if has_method else f"copy.copy({value})", value.kind)
