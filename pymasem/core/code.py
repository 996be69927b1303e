"""Pieces of R code that a mirrored function can put in place of an argument."""

from typing import Any, NamedTuple


class Code(NamedTuple):
    """R code that pymasem wrote itself; never a user's text."""

    text: str


class UserCode(NamedTuple):
    """A user's column name, expression or formula; it is parsed, checked and written anew."""

    text: str


class Matrix(NamedTuple):
    """A DataFrame or nested list that R must receive as a matrix."""

    values: Any


class Apply:
    """The R function `function` applied to values: `Apply("cbind", UserCode("a"), UserCode("b"))`."""

    def __init__(self, function: str, /, *positional: Any, **named: Any) -> None:
        self.function, self.positional, self.named = function, positional, named


class Changed(Apply):
    """A call in which R is given something that the user did not type.

    Attributes
    ----------
    call, as_typed
        The arguments or the `Apply`, with and without the changes.
    notes
        One for each change, to follow "R's rma() was given". Without any, the call counts as typed.
    """

    def __init__(self, call: Any, as_typed: Any, notes: list[str]) -> None:
        self.call, self.as_typed, self.notes = call, as_typed, notes
