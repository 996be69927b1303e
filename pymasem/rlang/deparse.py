"""A syntax tree written as R code again, spaced as R's `deparse` spaces it."""

import re
from collections.abc import Collection

from pymasem.errors import InputError
from pymasem.rlang import literals, syntax
from pymasem.rlang.factors import as_string
from pymasem.rlang.functions import bind, function_name
from pymasem.rlang.functions.operators import BINARY, UNARY
from pymasem.rlang.names import same_but_for_case
from pymasem.rlang.parser import parse_expression
from pymasem.rlang.syntax import Node

_UNSPACED = frozenset({"/", "^", ":", "%%", "%/%"})
_LETTERS = re.compile(r"[^\W\d_]")
_ESCAPED = re.compile(r"\\\\|\\U\{(\w+)\}")


def safe_code(text: str, columns: Collection[str] = (), argument: str = "expression") -> str:
    """A user's column name, expression or formula as R code that calls only the table's functions."""
    if text in columns:
        return literals.symbol(text)
    tree = parse_expression(text, argument)
    for node in syntax.walk(tree):
        try:
            _refuse_unsafe(node)
        except InputError as error:
            raise InputError(f"{text[:80]!r} cannot be passed to R. {error}") from None
    return label(_with_exact_names(tree, columns), exact=True)


def _with_exact_names(tree: Node, columns: Collection[str]) -> Node:
    """Tables from `read_table` match their columns in any letter case, which R does not."""
    strays = [name for name in syntax.variables(tree) if name not in (*columns, "T", "F", "pi")]
    found = {name: same_but_for_case(name, columns) for name in strays}
    return syntax.substitute(tree, {name: syntax.Name(exact) for name, exact in found.items() if exact})


def _refuse_unsafe(node: Node) -> None:
    match node:
        case syntax.Call(function, arguments):
            name = function_name(function)
            _, named = bind(name, [item.name for item in arguments], [item.value for item in arguments])
            if "FUN" in named:
                function_name(named["FUN"])
        case syntax.Name(_, package) if package is not None:
            function_name(node)
        case syntax.Unary(operator) | syntax.Binary(operator) if operator not in (*UNARY, *BINARY, "~"):
            raise InputError(f"The operator {operator} is not allowed.")
        case (
            syntax.Member() | syntax.Block() | syntax.If() | syntax.For() | syntax.While() | syntax.Function()
        ):
            raise InputError("Only columns, constants, operators and function calls are allowed.")


def label(node: Node, exact: bool = False) -> str:
    """The text by which R names a term; with `exact`, code that keeps every digit."""
    match node:
        case syntax.Group(inner):
            return f"({label(inner, exact)})"
        case syntax.Unary(operator, operand):
            return operator + label(operand, exact)
        case syntax.Binary(operator, left, right):
            space = "" if operator in _UNSPACED else " "
            return f"{label(left, exact)}{space}{operator}{space}{label(right, exact)}"
        case syntax.Call(target, arguments) | syntax.Index(target, arguments):
            opening, close = ("(", ")") if isinstance(node, syntax.Call) else _brackets(node)
            parts = [_name_of(item) + (label(item.value, exact) if item.value else "") for item in arguments]
            return f"{label(target, exact)}{opening}{', '.join(parts)}{close}"
        case syntax.Member(target, name, operator):
            return f"{label(target, exact)}{operator}{_symbol(name)}"
    return _leaf(node, exact)


def _brackets(node: syntax.Index) -> tuple[str, str]:
    return ("[[", "]]") if node.double else ("[", "]")


def _name_of(argument: syntax.Argument) -> str:
    return f"{_symbol(argument.name)} = " if argument.name else ""


def _leaf(node: Node, exact: bool) -> str:
    match node:
        case syntax.Number(value, integer):
            if integer:
                return f"{int(value)}L" if exact else str(int(value))
            return literals.scalar_literal(value) if exact else as_string(value)
        case syntax.String(value):
            quoted = literals.string_literal(value)
            return quoted if exact else _ESCAPED.sub(lambda m: chr(int(m[1], 16)) if m[1] else m[0], quoted)
        case syntax.Keyword(word):
            return word
        case syntax.Name(name, package):
            return f"{_symbol(package)}::{_symbol(name)}" if package else _symbol(name)
    return "..."


def _symbol(name: str) -> str:
    """R counts the letters of every alphabet as letters."""
    plain = name if name.isascii() else _LETTERS.sub("x", name)
    return name if literals.symbol(plain) == plain else literals.symbol(name)
