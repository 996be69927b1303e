"""Python expressions as text, each with the kind of its value."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from pymasem.migrate import _kinds as k
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.rlang.factors import as_string

NUMERAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]*[1-9])?")
_LONGEST_CODE = 2_000_000


class Untranslatable(Exception):
    """R code with no faithful translation; the message says why."""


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
        The value, if it is written out: a scalar, a list or a range.
    plain
        A simpler spelling, such as a list, for where no array is needed.
    items
        The elements of a list that is written out.
    values
        For a dict, a direct way to the list of its values.
    rows
        The table whose index a Series has. pandas would align Series of different tables.
    shared
        The value may share its memory with a variable.
    """

    code: str
    kind: Kind
    rank: Rank = Rank.ATOM
    constant: Any = None
    plain: str | None = None
    items: tuple[str, ...] = ()
    values: str | None = None
    rows: str | None = None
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
    def element(self) -> Element:
        return self.kind.element

    @property
    def simple(self) -> str:
        return self.plain or self.code

    @property
    def listed(self) -> str:
        """The elements of a list or dict, as a list."""
        return (self.values or f"list({self:.}.values())") if self.shape is Shape.DICT else self.code

    def binding(self, rank: int) -> str:
        """The code, in parentheses unless it binds as tightly as `rank`."""
        is_number = rank == Rank.ATOM and self.code.isdigit()
        return self.code if self.rank >= rank and not is_number else f"({self.code})"

    def then(self, suffix: str, kind: Kind | None = None) -> "Expr":
        """An attribute, method call or index that keeps the rows."""
        kind = kind or self.kind
        rows = self.rows if kind.shape in (*k.PANDAS, Shape.VALUES) else None
        return Expr(f"{self:.}{suffix}", kind, rows=rows, shared=self.shared)

    def typed(self, **changes: Any) -> "Expr":
        return replace(self, kind=replace(self.kind, **changes))


def refuse(doing: str, value: Expr) -> Untranslatable:
    """The error for an operation that is not translated for this kind of value."""
    return Untranslatable(f"{doing} is not translated for {value.shape.value}")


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
        return Expr(quoted(value), replace(k.TEXT, is_words=not NUMERAL.fullmatch(value)), constant=value)
    if isinstance(value, bool):
        return Expr(str(value), k.TRUTH, constant=value)
    if math.isnan(value):
        return Expr("np.nan", Kind(Shape.SCALAR, Element.NONE), constant=value)
    is_whole = abs(value) < 1e15 and value == int(value)
    number = int(value) if is_whole else value
    kind = Kind(Shape.SCALAR, Element.INTEGER if is_whole else Element.NUMBER, True, number)
    return Expr(repr(number).replace("inf", "np.inf"), kind, Rank.SIGN if number < 0 else Rank.ATOM, number)


def r_text(constant: bool | float | str) -> str:
    """A constant as R's `paste` writes it; R's numbers are doubles, even when whole."""
    return as_string(constant if isinstance(constant, bool | str) else float(constant))


def operation(left: Expr, operator: str, right: Expr, kind: Kind) -> Expr:
    """`left operator right`, with the parentheses that Python needs."""
    rank = _RANKS.get(operator, Rank.COMPARISON)
    first = left.binding(rank + 1 if rank is Rank.COMPARISON else rank) if operator != "**" else left.code
    if operator == "**" and left.rank < Rank.ATOM:
        first = f"({first})"
    second = right.binding(Rank.SIGN if operator == "**" else rank + 1)
    return Expr(f"{first} {operator} {second}", kind, rank, rows=left.rows or right.rows)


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


def shifted(value: Expr, by: int) -> Expr:
    """`value + by`, folded where that is plain to see."""
    if isinstance(value.constant, int):
        return scalar(value.constant + by)
    sign, undo = ("+", "-") if by > 0 else ("-", "+")
    if value.rank is Rank.SUM and value.code.endswith(f" {undo} {abs(by)}"):
        return Expr(value.code.removesuffix(f" {undo} {abs(by)}"), value.kind, Rank.SUM)
    return operation(value, sign, scalar(abs(by)), value.kind)
