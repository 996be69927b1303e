"""The syntax tree of R code. Two nodes are equal if they say the same, wherever they stand."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class _Record:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class Node(_Record):
    """A piece of code, which is `source[start:end]`."""

    start: int = field(default=0, compare=False, repr=False, kw_only=True)
    end: int = field(default=0, compare=False, repr=False, kw_only=True)


class Number(Node):
    """A numeric constant; `integer` marks one written as `2L`."""

    value: float
    integer: bool = False


class String(Node):
    """A string constant, with its escapes read."""

    value: str


class Keyword(Node):
    """A reserved word that stands alone: TRUE, FALSE, NULL, Inf, NaN, the NAs, `break` and `next`."""

    word: str


class Name(Node):
    """A variable or a function, perhaps as `package::name`."""

    name: str
    package: str | None = None


class Argument(Node):
    """`name = value` in a call, an index or a function's parameters; either part may be left out."""

    name: str | None
    value: Node | None


class Call(Node):
    """`function(arguments)`."""

    function: Node
    arguments: tuple[Argument, ...]


class Index(Node):
    """`target[arguments]`, or `target[[arguments]]` if `double`."""

    target: Node
    arguments: tuple[Argument, ...]
    double: bool = False


class Member(Node):
    """`target$name` or `target@name`."""

    target: Node
    name: str
    operator: str = "$"


class Unary(Node):
    """`-x`, `+x`, `!x` or `~x`."""

    operator: str
    operand: Node


class Binary(Node):
    """An infix operation, assignments and formulas included."""

    operator: str
    left: Node
    right: Node


class Group(Node):
    """`(inner)`."""

    inner: Node


class Block(Node):
    """`{statements}`."""

    statements: tuple[Node, ...]


class If(Node):
    """`if (condition) then else otherwise`."""

    condition: Node
    then: Node
    otherwise: Node | None = None


class For(Node):
    """`for (variable in values) body`."""

    variable: str
    values: Node
    body: Node


class While(Node):
    """`while (condition) body`; `repeat` has the condition TRUE."""

    condition: Node
    body: Node


class Function(Node):
    """`function(parameters) body`; a parameter's value is its default."""

    parameters: tuple[Argument, ...]
    body: Node


class Comment(Node):
    """A comment, with its `#`."""

    text: str


class Program(_Record):
    """A whole script."""

    source: str
    statements: tuple[Node, ...]
    comments: tuple[Comment, ...]

    def line_of(self, node: Node) -> int:
        """The line on which a node starts, counted from 1."""
        return self.source.count("\n", 0, node.start) + 1


def children(node: Node) -> list[Node]:
    """The nodes directly inside a node."""
    flat = [item for part in vars(node).values() for item in (part if type(part) is tuple else (part,))]
    return [item for item in flat if isinstance(item, Node)]


def walk(node: Node) -> Iterator[Node]:
    """A node and all those inside it, from left to right."""
    waiting = [node]
    while waiting:
        yield (current := waiting.pop())
        waiting += reversed(children(current))


def variables(node: Node) -> list[str]:
    """The names that are read as values, not called, in the order of their first use."""
    nodes = list(walk(node))
    called = {id(item.function) for item in nodes if isinstance(item, Call)}
    return list(
        dict.fromkeys(item.name for item in nodes if isinstance(item, Name) and id(item) not in called)
    )


def rewrite(node: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """A tree in which some nodes are replaced; the names of called functions stay."""
    if (new := replacement(node)) is not None:
        return new
    changes: dict[str, Any] = {}
    for part in fields(node):
        value = getattr(node, part.name)
        if isinstance(value, tuple):
            changes[part.name] = tuple(rewrite(item, replacement) for item in value)
        elif isinstance(value, Node) and part.name != "function":
            changes[part.name] = rewrite(value, replacement)
    return replace(node, **changes)


def substitute(node: Node, variables: Mapping[str, Node]) -> Node:
    """A tree in which some variables are replaced."""
    return rewrite(node, lambda item: variables.get(item.name) if isinstance(item, Name) else None)


def ungrouped(node: Node) -> Node:
    """A node without the parentheses around it."""
    while isinstance(node, Group):
        node = node.inner
    return node
