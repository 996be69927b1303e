"""psychmeta's nested lists of results."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar, cast

from pymasem.core.result import NamedList, UnknownFieldError

T = TypeVar("T")


class Listing(NamedList, Generic[T]):
    """A list that is read by name, or by a position that counts from 0 as in any Python sequence."""

    _heading: str

    def __init__(self, items: Mapping[str, T], heading: str = "") -> None:
        """With `heading`, that is printed in place of the elements."""
        super().__init__(dict(items))
        vars(self).update(_heading=heading)

    def __getitem__(self, name: str | int) -> T:
        if isinstance(name, int) and not -len(self) <= name < len(self):
            raise UnknownFieldError(f"There is no element {name}: positions run from 0 to {len(self) - 1}.")
        return cast(T, super().__getitem__(self.keys()[name] if isinstance(name, int) else name))

    def __getattr__(self, name: str) -> T:
        return cast(T, super().__getattr__(name))

    def __str__(self) -> str:
        return self._heading or super().__str__()


class ByTable(Listing[T | Listing[T]]):
    """What belongs to each table of a meta-analysis, by method and then by correction."""

    barebones: T
    individual_correction: Listing[T]
    artifact_distribution: Listing[T]


def nested(by_path: Mapping[tuple[str, ...], T], heading: str = "") -> ByTable[T]:
    """Nest values by their one or two names."""
    items: dict[str, Any] = {}
    for (first, *rest), value in by_path.items():
        items[first] = Listing({**items.get(first, {}), rest[0]: value}) if rest else value
    return ByTable(items, heading)


def list_heading(title: str, what: str = "results") -> str:
    """What R prints for a list."""
    advice = f"To view specific {what}, use the '$' operator to search this list object. "
    return f"List of {title} \n{'-' * 40} \n{advice}"
