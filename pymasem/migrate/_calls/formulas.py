"""Formulas and expressions of columns, as the strings that pymasem reads."""

import re

from pymasem.errors import InputError
from pymasem.migrate._context import Context, Ready
from pymasem.migrate._python import Untranslatable
from pymasem.migrate._survey import calls_in
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label, safe_code
from pymasem.rlang.functions import FUNCTIONS
from pymasem.rlang.syntax import Node


def is_formula(node: Node) -> bool:
    """Whether a node is a one- or two-sided formula."""
    return isinstance(node, syntax.Unary | syntax.Binary) and node.operator == "~"


def formula_text(context: Context, node: Node) -> str:
    """A formula as its string, if pymasem can evaluate it."""
    if (text := evaluable_text(context, node)) is not None:
        return text
    for name in (label(item.function) for item in syntax.walk(node) if isinstance(item, syntax.Call)):
        if name not in FUNCTIONS or name in context.survey.functions:
            raise Untranslatable(f"{name}() is not available in a formula")
    raise Untranslatable("pymasem cannot evaluate this formula")


def evaluable_text(context: Context, node: Node) -> str | None:
    """The user's own spelling where it is one plain line, and R's otherwise."""
    nodes = list(syntax.walk(node))
    if any(isinstance(each, Ready) for each in nodes) or calls_in(node) & context.survey.functions.keys():
        return None
    written = context.source(node)
    is_own = all(each.end for each in nodes if not isinstance(each, syntax.Argument))
    text = written if is_own and not re.search(r"[\n#$\[]", written) else label(node, exact=True)
    try:
        safe_code(text)
    except InputError:
        return None
    return text
