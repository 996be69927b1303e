"""Python expressions as text, each with the kind of its value."""

import keyword
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from pymasem.migrate import _kinds as k
from pymasem.migrate._kinds import Kind, Shape

_LONGEST_CODE = 2_000_000


class Untranslatable(Exception):
    """R code with no faithful translation; the message says why."""

    is_seen = False


class Cosmetic(Untranslatable):
    """A plot that has no translation, and so stays a comment."""


class Rank(IntEnum):
    """How tightly an expression binds in Python."""

    LAMBDA = 0
    CHOICE = 1
    OR = 2
    AND = 3
    NOT = 4
    COMPARISON = 5
    BIT_OR = 6
    BIT_AND = 7
    SUM = 8
    PRODUCT = 9
    SIGN = 10
    POWER = 11
    ATOM = 12


_RANKS = {"or": Rank.OR, "and": Rank.AND, "|": Rank.BIT_OR, "&": Rank.BIT_AND, "**": Rank.POWER}
_RANKS |= dict.fromkeys(["+", "-"], Rank.SUM) | dict.fromkeys(["*", "/", "//", "%", "@"], Rank.PRODUCT)


@dataclass(frozen=True)
class Expr:
    """Python code. In an f-string, `{x}` is the code and `{x:.}` the code ready for a method or an index.

    Attributes
    ----------
    constant
        The value, if it is written out: a scalar or a list.
    rows
        The table whose index a Series has. pandas would align Series of different tables.
    exact
        A longer spelling that keeps R's shape and names, for where they may matter.
    shared
        A variable may hold the same object.
    """

    code: str
    kind: Kind
    rank: Rank = Rank.ATOM
    constant: Any = None
    rows: str | None = None
    exact: str | None = None
    shared: bool = False

    def __post_init__(self) -> None:
        if len(self.code) > _LONGEST_CODE:
            raise Untranslatable("the expression is too large")

    def __format__(self, use: str) -> str:
        return self.binding(Rank.ATOM) if use == "." else self.code

    @property
    def shape(self) -> Shape:
        return self.kind.shape

    @property
    def simple(self) -> str:
        """The code for where a list does as well as a vector."""
        return listing(map(scalar, self.constant)) if isinstance(self.constant, list) else self.code

    @property
    def whole(self) -> "Expr":
        return Expr(self.exact, k.MATRIX) if self.exact else self

    def binding(self, rank: int) -> str:
        """The code, in parentheses unless it binds as tightly as `rank`."""
        is_number = rank == Rank.ATOM and self.code.isdigit()
        return self.code if self.rank >= rank and not is_number else f"({self.code})"

    def then(self, step: str, kind: Kind | None = None) -> "Expr":
        """The next step of a method chain."""
        return Expr(f"{self:.}{step}", kind or self.kind)

    def typed(self, **changes: Any) -> "Expr":
        return replace(self, kind=replace(self.kind, **changes))


def quoted(text: str) -> str:
    """A string literal in double quotes; text with line breaks keeps them."""
    keeps_lines = "\n" in text.strip()
    mark = '"""' if keeps_lines else "'" if '"' in text and "'" not in text else '"'
    return mark + "".join(c if c == "\n" and keeps_lines else escaped(c, mark[0]) for c in text) + mark


def escaped(character: str, mark: str) -> str:
    """One character as it stands between quotation marks."""
    return f"\\{character}" if character == mark else repr(character)[1:-1]


def scalar(value: bool | float | str) -> Expr:
    """A constant; nan stands for NA."""
    if isinstance(value, str):
        return Expr(quoted(value), k.TEXT, constant=value)
    if isinstance(value, bool):
        return Expr(str(value), k.TRUTH, constant=value)
    if math.isnan(value):
        return Expr("np.nan", Kind(Shape.SCALAR), constant=value)
    number = int(value) if abs(value) < 1e15 and value == int(value) else value
    return Expr(
        repr(number).replace("inf", "np.inf"), k.NUMBER, Rank.SIGN if number < 0 else Rank.ATOM, number
    )


def operation(left: Expr, operator: str, right: Expr, kind: Kind) -> Expr:
    """`left operator right`, with the parentheses that Python needs."""
    rank = _RANKS.get(operator, Rank.COMPARISON)
    first = left.binding(rank + 1 if rank is Rank.COMPARISON else rank) if operator != "**" else left.code
    if operator == "**" and left.rank < Rank.ATOM:
        first = f"({first})"
    second = right.binding(Rank.SIGN if operator == "**" else rank + 1)
    return Expr(f"{first} {operator} {second}", kind, rank)


def choice(condition: Expr, yes: Expr, no: Expr) -> Expr:
    """`yes if condition else no`."""
    code = f"{yes.binding(Rank.OR)} if {condition.binding(Rank.OR)} else {no.binding(Rank.CHOICE)}"
    return Expr(code, k.join(yes.kind, no.kind), Rank.CHOICE, shared=yes.shared or no.shared)


def call(function: str, *arguments: str | Expr, **named: str | Expr | None) -> str:
    """A call; a named argument that is None is left out."""
    parts = [f"{part}" for part in arguments] + [
        f"{key}={part}" for key, part in named.items() if part is not None
    ]
    return f"{function}({', '.join(parts)})"


def listing(items: Iterable[str | Expr]) -> str:
    """A list display."""
    return "[" + ", ".join(f"{item}" for item in items) + "]"


def mapping(pairs: Iterable[tuple[str, str | Expr]]) -> str:
    """A dict display with strings for keys."""
    return "{" + ", ".join(f"{quoted(key)}: {value}" for key, value in pairs) + "}"


def keywords(pairs: Sequence[tuple[str, str | Expr]]) -> list[str]:
    """Named arguments, as a dict if Python does not allow one of the names."""
    if all(name.isidentifier() and name.isascii() and not keyword.iskeyword(name) for name, _ in pairs):
        return [f"{name}={value}" for name, value in pairs]
    return [f"**{mapping(pairs)}"]
