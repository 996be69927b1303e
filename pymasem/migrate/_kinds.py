"""What the translator knows of a value without running the script."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import reduce

from pymasem.rlang.syntax import Argument, Function


class Shape(Enum):
    """The Python type that holds a value; each member's value is its name in a message."""

    NULL = "NULL"
    SCALAR = "a single value"
    VECTOR = "a vector"
    SERIES = "a column or named vector"
    VALUES = "one or more values"  # a scalar, an array or a Series
    MATRIX = "a matrix"
    ARRAY = "a vector or matrix"
    LABELLED = "a matrix with names"  # a DataFrame
    FRAME = "a data frame"
    LIST = "a list"
    DICT = "a named list"
    RESULT = "a result"
    FUNCTION = "a function"
    FREE = "a value from outside the script"
    OPAQUE = "a value of unknown type"


class Element(Enum):
    """The type of a vector's elements; NONE is that of NA and of an empty vector."""

    NONE = 0
    LOGICAL = 1
    INTEGER = 2
    NUMBER = 3
    TEXT = 4
    FACTOR = 5
    ANY = 6


VECTORS = (Shape.SCALAR, Shape.VECTOR, Shape.SERIES, Shape.VALUES)
MATRICES = (Shape.MATRIX, Shape.LABELLED)
TABLES = (Shape.LABELLED, Shape.FRAME)
PANDAS = (Shape.SERIES, *TABLES)
LISTS = (Shape.LIST, Shape.DICT)
UNKNOWN = (Shape.FREE, Shape.OPAQUE)
NUMERIC = (Element.INTEGER, Element.NUMBER)


@dataclass(frozen=True)
class Kind:
    """A value's type, and the facts on which a faithful translation depends.

    Attributes
    ----------
    complete
        No element is missing.
    least
        A lower bound of the numbers. Only those from 1 can become Python's indices.
    named
        A Series whose index holds R's names, or an object from a file, whose elements have keys.
    is_words
        Text of which none reads as a number, so that it equals no number in R either.
    is_float
        An array whose dtype is sure to be float.
    is_matrix
        Of unknown type only in that it may be an array or a DataFrame.
    is_summary
        It may be the summary of a fit, whose `coef` is a table.
    grows
        The variable started empty, so that assigning past its end must extend it.
    members, closed
        The known columns or list elements, and whether they are all there are. For a fitted
        model, those of its data.
    item
        What a list holds, or a function returns.
    classes
        The pymasem classes that a result may have.
    made_with, outdated
        The arguments of the call that made a fit, and those of their variables that have changed since.
    silent
        R does not print the value at the top level.
    """

    shape: Shape
    element: Element = Element.ANY
    complete: bool = False
    least: float | None = None
    named: bool = False
    grows: bool = False
    members: Mapping[str, "Kind"] = field(default_factory=dict)
    closed: bool = False
    item: "Kind | None" = None
    classes: frozenset[type] = frozenset()
    silent: bool = False
    is_words: bool = False
    is_float: bool = False
    is_matrix: bool = False
    is_summary: bool = False
    definition: Function | None = None
    made_with: tuple[Argument, ...] = ()
    outdated: frozenset[str] = frozenset()

    def as_shape(self, shape: Shape) -> "Kind":
        """The same elements in another container."""
        named = self.named and shape is self.shape is Shape.SERIES
        return Kind(shape, self.element, self.complete, self.least, named, is_words=self.is_words)

    def column(self, name: str) -> "Kind":
        """The kind of a table's column."""
        element = self.element if self.shape is Shape.LABELLED else Element.ANY
        return self.members.get(name, Kind(Shape.SERIES, element))

    @property
    def factors(self) -> dict[str, "Kind"]:
        """The columns that are factors, which must be remembered when all else is forgotten."""
        return {name: kind for name, kind in self.members.items() if kind.element is Element.FACTOR}

    def with_member(self, name: str, kind: "Kind") -> "Kind":
        return replace(self, members={**self.members, name: kind})


NULL = Kind(Shape.NULL, Element.NONE)
NOTHING = Kind(Shape.NULL, Element.NONE, silent=True)
FREE = Kind(Shape.FREE)
OPAQUE = Kind(Shape.OPAQUE)
FRAME = Kind(Shape.FRAME)
NUMBER = Kind(Shape.SCALAR, Element.NUMBER)
COUNT = Kind(Shape.SCALAR, Element.INTEGER, complete=True, least=1)
TEXT = Kind(Shape.SCALAR, Element.TEXT, complete=True)
TRUTH = Kind(Shape.SCALAR, Element.LOGICAL, complete=True)
POSITIONS = COUNT.as_shape(Shape.VECTOR)
NAMES = TEXT.as_shape(Shape.VECTOR)


def widest(elements: Iterable[Element]) -> Element:
    """The type that R's `c` gives to elements of several types."""
    return max(elements, key=lambda element: element.value, default=Element.NONE)


def merged(kinds: Iterable[Kind], shape: Shape) -> Kind:
    """The kind of a container that holds all these elements."""
    listed = [kind for kind in kinds if not (kind.grows and kind.element is Element.NONE)]
    bounds = [kind.least for kind in listed if kind.least is not None]
    least = min(bounds) if bounds and len(bounds) == len(listed) else None
    element, complete = widest(kind.element for kind in listed), all(kind.complete for kind in listed)
    return Kind(shape, element, complete, least, is_words=all(kind.is_words for kind in listed))


def join(first: Kind, second: Kind) -> Kind:
    """What is known of a value that has one of two kinds."""
    if first == second:
        return first
    if first.definition is not None and first.definition is second.definition:
        return replace(first, item=join_all(item for item in (first.item, second.item) if item))
    shape = _common_shape(first.shape, second.shape)
    is_summary = first.is_summary or second.is_summary
    if shape is Shape.OPAQUE:
        is_matrix = all(kind.is_matrix or kind.shape in MATRICES for kind in (first, second))
        silent, grows = first.silent and second.silent, first.grows or second.grows
        return replace(OPAQUE, silent=silent, grows=grows, is_matrix=is_matrix, is_summary=is_summary)
    common = merged([first, second], shape)
    elements = {first.element, second.element} - {Element.NONE}
    shared = [name for name in first.members if name in second.members]
    return replace(
        common,
        element=common.element if len(elements) < 2 or elements == set(NUMERIC) else Element.ANY,
        # A bound that moves, as that of a counter, might move for ever.
        least=common.least if common.least is None or first.least == second.least else _floor(common.least),
        named=first.named and second.named,
        grows=first.grows or second.grows,
        is_float=first.is_float and second.is_float,
        is_summary=is_summary,
        members=first.factors
        | second.factors
        | {name: join(first.members[name], second.members[name]) for name in shared},
        closed=first.closed and second.closed and first.members.keys() == second.members.keys(),
        item=join_all(item for item in (first.item, second.item) if item),
        classes=first.classes | second.classes,
        silent=first.silent and second.silent,
        made_with=_either_call(first.made_with, second.made_with),
        outdated=first.outdated | second.outdated,
    )


def _either_call(first: tuple[Argument, ...], second: tuple[Argument, ...]) -> tuple[Argument, ...]:
    """An argument that only one of two calls has loses its name, so that it is never passed again."""
    either: list[Argument] = []
    for item in (*first, *second):
        kept = item if item in first and item in second else replace(item, name=None)
        either += [kept] * (kept not in either)
    return tuple(either)


def _floor(least: float) -> float | None:
    return next((bound for bound in (1, 0) if least >= bound), None)


def _common_shape(first: Shape, second: Shape) -> Shape:
    if first is second:
        return first if first is not Shape.FUNCTION else Shape.OPAQUE
    return Shape.VALUES if first in VECTORS and second in VECTORS else Shape.OPAQUE


def join_all(kinds: Iterable[Kind]) -> Kind | None:
    """What several kinds have in common; None if there are none."""
    listed = list(kinds)
    return reduce(join, listed) if listed else None
