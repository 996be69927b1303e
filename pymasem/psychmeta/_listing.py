"""psychmeta's nested lists of results."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pymasem.core.checks import Check, Tolerance, table_checks
from pymasem.core.result import NamedList, UnknownFieldError
from pymasem.rlang.literals import string_literal


class Listing(NamedList):
    """A list that is read by name, or by a position that counts from 0 as in any Python sequence."""

    _heading: str
    _tolerance: Tolerance
    _notes: tuple[str, ...]

    def described(self, heading: str, tolerance: Tolerance, notes: Sequence[str] = ()) -> "Listing":
        """The list with the text that it prints in place of its elements, and with what `verify` needs."""
        listing = Listing(self._items)
        vars(listing).update(_heading=heading, _tolerance=tolerance, _notes=tuple(notes))
        return listing

    def __getitem__(self, name: str | int) -> Any:
        if not isinstance(name, int):
            return super().__getitem__(name)
        if not -len(self) <= name < len(self):
            raise UnknownFieldError(f"There is no element {name}: positions run from 0 to {len(self) - 1}.")
        return super().__getitem__(self.keys()[name])

    def __str__(self) -> str:
        return vars(self).get("_heading") or super().__str__()

    def _checks(self) -> list[Check]:
        return nested_checks(self, "x", vars(self).get("_tolerance", Tolerance.CLOSED_FORM))

    def _differences(self) -> list[str]:
        return list(vars(self).get("_notes", ()))


def nested(by_path: Mapping[tuple[str, ...], Any]) -> Listing:
    """Nest values by their one or two names."""
    items: dict[str, Any] = {}
    for (first, *rest), value in by_path.items():
        items[first] = Listing({**items.get(first, Listing())._items, rest[0]: value}) if rest else value
    return Listing(items)


def list_heading(title: str, what: str = "results") -> str:
    """What R prints for a list."""
    advice = f"To view specific {what}, use the '$' operator to search this list object. "
    return f"List of {title} \n{'-' * 40} \n{advice}"


def nested_checks(value: Any, r: str, tolerance: Tolerance, label: str = "") -> list[Check]:
    """Compare every table and number in a nested list with R's list `r`."""
    if hasattr(type(value), "_checks_within"):
        return list(value._checks_within(r, tolerance, label))
    if isinstance(value, pd.DataFrame):
        return table_checks(label, value, r, tolerance)
    if isinstance(value, NamedList):
        members = [(name, item) for name, item in value.items() if item is not None]
        return [
            check
            for name, item in members
            for check in nested_checks(
                item, f"{r}[[{string_literal(name)}]]", tolerance, f"{label} {name}".strip()
            )
        ]
    return [Check(label, value, r, tolerance)]
