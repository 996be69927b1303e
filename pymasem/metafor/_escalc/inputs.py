"""The vectors that a measure is computed from, and the rule for zero counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import special

from pymasem.core.arguments import choice, flag, number, numeric, recycle, selected_rows
from pymasem.errors import InputError
from pymasem.metafor._choices import ZeroTarget
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.conditions import Labels, name_rows, refuse


@dataclass(frozen=True)
class ZeroRule:
    """What is done about zero counts: R's `add`, `to` and `drop00`."""

    add: float = 0.0
    to: str = "none"
    drop00: bool = False

    @classmethod
    def checked(cls, add: Any, to: Any, drop00: Any) -> "ZeroRule":
        return cls(number("add", add, low=0), choice("to", to, get_args(ZeroTarget)), flag("drop00", drop00))

    def corrected(self, *counts: Floats) -> list[Floats]:
        """The counts with the continuity correction."""
        has_zero = np.any([count == 0 for count in counts], axis=0)
        chosen = {"only0": has_zero, "all": True, "if0all": has_zero.any(), "none": False}[self.to]
        return [count + self.add * np.asarray(chosen) for count in counts]

    def dropped(self, uninformative: Bools, *counts: Floats) -> list[Floats]:
        """The counts, with uninformative studies made missing if they are to be dropped."""
        return [np.where(uninformative & self.drop00, np.nan, count) for count in counts]


@dataclass(frozen=True)
class Inputs:
    """The chosen rows of the user's vectors. Messages count rows as the user does."""

    purpose: str
    vectors: Mapping[str, Floats]
    rows: Ints
    size: int
    labels: Labels | None = None
    zeros: ZeroRule = ZeroRule()
    correct: bool = True
    vtype: Any = "LS"

    def has(self, *names: str) -> bool:
        return all(name in self.vectors for name in names)

    def __getitem__(self, name: str) -> Floats:
        """A vector; one that was not given is missing throughout."""
        return self.vectors[name][self.rows] if name in self.vectors else np.full(self.rows.size, np.nan)

    def require(self, *routes: str) -> None:
        """Insist on one complete route, each a set of arguments separated by spaces."""
        if not any(self.has(*route.split()) for route in routes):
            options = " or ".join(f"({', '.join(route.split())})" for route in routes)
            nearest = min(
                ([name for name in route.split() if not self.has(name)] for route in routes), key=len
            )
            raise InputError(f"{self.purpose} needs {options}. Pass `{'` and `'.join(nearest)}`.")

    def refuse(self, name: str, bad: Bools, rule: str, values: Floats | None = None) -> None:
        if bad.any():
            shown = self.spread(self[name] if values is None else values)
            refuse(name, shown, self.spread(bad), rule, labels=self.labels)

    def refuse_infinite(self) -> None:
        for name in self.vectors:
            self.refuse(name, np.isinf(self[name]), "must be finite")

    def name_rows(self, flagged: Bools) -> str:
        return name_rows(self.spread(flagged), self.labels)

    def spread(self, values: Any) -> Any:
        """From values of the chosen rows, one for each row given."""
        spread = np.zeros(self.size, dtype=values.dtype)
        spread[self.rows] = values
        return spread

    def at_least(self, name: str, low: float = 0) -> Floats:
        rule = f"must be at least {low:g}" if low else "must not be negative"
        self.refuse(name, self[name] < low, rule)
        return self[name]

    def positive(self, name: str) -> Floats:
        self.refuse(name, self[name] <= 0, "must be positive")
        return self[name]

    def between(self, name: str, low: float, high: float) -> Floats:
        self.refuse(name, (self[name] < low) | (self[name] > high), f"must be from {low:g} to {high:g}")
        return self[name]

    def complement(self, part: str, rest: str, total: str) -> Floats:
        """The count `rest`, as given or else as what `part` leaves of `total`."""
        known, given, whole = self.at_least(part), self.at_least(rest), self.at_least(total)
        self.refuse(total, np.abs(known + given - whole) > 1e-8 * whole, f"must equal {part} + {rest}")
        self.refuse(part, known > whole, f"must not exceed {total}")
        return first_known(given, whole - known)

    def t_statistic(self, df: Floats) -> Floats:
        """`ti`, or else the t statistic of the signed two-sided p-value `pi`."""
        if not self.has("pi"):
            return self["ti"]
        p = self.between("pi", -1, 1)
        self.refuse("pi", (p == 0) & np.isnan(self["ti"]), "must not be 0, which no finite statistic has")
        return first_known(self["ti"], -np.sign(p) * special.stdtrit(df, np.abs(p) / 2))


def read_inputs(
    purpose: str, given: Mapping[str, Any], data: pd.DataFrame | None, subset: Any = None
) -> Inputs:
    """Resolve the arguments that are not None, and choose the rows of `subset` in their own order."""
    vectors = recycle(
        {name: numeric(name, value, data) for name, value in given.items() if value is not None}
    )
    size = max(map(len, vectors.values()), default=0)
    return Inputs(purpose, vectors, np.flatnonzero(chosen_rows("subset", subset, data, size)), size)


def chosen_rows(argument: str, value: Any, data: pd.DataFrame | None, size: int) -> Bools:
    """True for the rows that a condition or positions pick; None picks all."""
    chosen = np.full(size, value is None)
    if value is not None:
        chosen[selected_rows(argument, value, data, size)] = True
    return chosen


def per_study(argument: str, values: Any, size: int) -> Any:
    """One value for each study, where a single value stands for all."""
    if len(values) not in (1, size):
        raise InputError(
            f"`{argument}` has {len(values)} values for {size} studies. Give one per study, or just one."
        )
    return np.broadcast_to(values, size)


def first_known(*candidates: Floats) -> Floats:
    """Row by row, the first value that is not missing."""
    known = candidates[0]
    for candidate in candidates[1:]:
        known = np.where(np.isnan(known), candidate, known)
    return known
