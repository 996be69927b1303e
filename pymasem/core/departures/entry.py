"""What is recorded of a departure."""

from typing import Literal, NamedTuple


class Departure(NamedTuple):
    """One known departure.

    Attributes
    ----------
    applies, sentence, test
        When it is met, what R does, and the test that proves the published value by another route.
    default
        The formula that is used unless the user chooses.
    selectable
        False if R's number cannot be had, as when it depends on the order of the rows or on an optimiser.
    example
        A call, R's number and the published one.
    foreseen
        False if only R's answer shows whether it applies, so that `verify` names it and no call warns.
    fields, error
        Patterns for the fields, and for the errors of R's, that an entry which is not selectable explains.
    """

    id: str
    applies: str
    sentence: str
    test: str
    default: Literal["R", "published"] = "published"
    selectable: bool = True
    example: str = ""
    foreseen: bool = True
    fields: str = ""
    error: str = ""
