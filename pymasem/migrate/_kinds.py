"""The little that is known of a value before the script runs. The helpers decide the rest at run time."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from pymasem.rlang import syntax

# In place of grouping columns: the table may be grouped, but by what cannot be told.
UNKNOWN_GROUPS = ("?",)


class Shape(Enum):
    """What holds a value in Python."""

    NULL = auto()
    SCALAR = auto()
    ARRAY = auto()  # NumPy's numbers, which pair by position
    COLUMN = auto()  # a plain Series, which pandas would pair by label
    VECTOR = auto()  # a Series with R's operators
    SAFE = auto()  # whatever a helper gave: if it is a vector or a matrix, it has R's operators
    FRAME = auto()
    LIST = auto()
    RESULT = auto()
    FUNCTION = auto()
    PICTURE = auto()  # a plot or a styled table, which stays a comment
    MISSING = auto()  # it has no translation
    RAW = auto()  # anything


SERIES = (Shape.COLUMN, Shape.VECTOR)
_SAFE = {Shape.NULL, Shape.SCALAR, Shape.VECTOR, Shape.SAFE, Shape.LIST}


@dataclass(frozen=True)
class Kind:
    """A shape, and what else may be known.

    Attributes
    ----------
    type
        "number", "text", "logical", "matrix" or "symbol"; for a result, the function that made it.
    groups
        The code of the columns by which dplyr has grouped a table.
    doubtful
        It may be, or hold, a value without a translation.
    silent
        R would not print it.
    definition, returns
        The code of a function of the script's, and the kind of its value.
    made_with
        The arguments of a fit, each with the versions that its variables had.
    """

    shape: Shape
    type: str | None = None
    groups: tuple[str, ...] = ()
    doubtful: bool = False
    silent: bool = False
    definition: syntax.Function | None = None
    returns: "Kind | None" = None
    made_with: tuple[tuple[syntax.Argument, tuple[int, ...]], ...] = ()


NULL, SAFE, RAW, FRAME, LIST = map(Kind, (Shape.NULL, Shape.SAFE, Shape.RAW, Shape.FRAME, Shape.LIST))
NUMBER, TEXT, TRUTH = (Kind(Shape.SCALAR, type) for type in ("number", "text", "logical"))
MATRIX = Kind(Shape.SAFE, "matrix")
NOTHING = Kind(Shape.NULL, silent=True)
MISSING = Kind(Shape.MISSING, doubtful=True)
FUNCTION, PICTURE = Kind(Shape.FUNCTION), Kind(Shape.PICTURE)


def join(first: Kind, second: Kind) -> Kind:
    """What holds of a value that may be either."""
    if first == second:
        return first
    shapes = {first.shape, second.shape}
    shape = first.shape if len(shapes) == 1 else Shape.SAFE if shapes <= _SAFE else Shape.RAW
    are_tables = shapes == {Shape.FRAME}
    groups = first.groups if first.groups == second.groups else UNKNOWN_GROUPS
    return Kind(
        shape,
        first.type if first.type == second.type else None,
        groups if are_tables else groups and UNKNOWN_GROUPS,
        first.doubtful or second.doubtful or (Shape.PICTURE in shapes and len(shapes) > 1),
        first.silent and second.silent,
    )


def part_of(whole: Kind) -> Kind:
    """The kind of an element of a list."""
    return replace(SAFE, groups=whole.groups and UNKNOWN_GROUPS if whole.shape is not Shape.FRAME else ())
