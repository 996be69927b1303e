"""Arguments read as rows of equal length, so that a vector call equals its rows one by one."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.core.arguments import common_length, number
from pymasem.numerics.arrays import Bools, Floats
from pymasem.psychmeta._corrections.rules import READERS, Omissible, Reader
from pymasem.rlang.conditions import name_rows, warn

# One number for single values, and otherwise one for each row.
Numbers: TypeAlias = float | Floats
Reference = Literal["t", "norm"]
Flags: TypeAlias = ArrayLike
Names: TypeAlias = str | ArrayLike


class Rows:
    """Checked arguments, each an attribute with one value a row.

    An argument is checked by the reader of its name, in `readers` or else in `READERS`.
    """

    def __init__(
        self, readers: Mapping[str, Reader] | None = None, unit: str = "row", /, **arguments: Any
    ) -> None:
        known = {**READERS, **(readers or {})}
        read = {name: known[name](name, value, unit) for name, value in arguments.items()}
        self.size, self.unit = common_length(read), unit
        self._single = all(np.ndim(value) == 0 for value in arguments.values())
        self._columns = {name: np.broadcast_to(values, self.size) for name, values in read.items()}
        self.complete: Bools = np.ones(self.size, dtype=bool)
        for name, values in read.items():
            if not isinstance(known[name], Omissible):
                self.complete &= ~pd.isna(values)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_columns"][name]
        except KeyError:
            raise AttributeError(name) from None

    def warn(self, flagged: Any, message: str) -> None:
        """Warn about the flagged rows that have all their data; `{}` in the message names them."""
        if (flagged := flagged & self.complete).any():
            warn(message.replace("{}", name_rows(flagged, unit=self.unit)))

    def defined(self, values: Any, why: str) -> Floats:
        """The values, with nan and a warning where the formula has no answer."""
        undefined = ~np.isfinite(values)
        self.warn(undefined, f"The result is nan in {{}}: {why}.")
        return np.where(undefined | ~self.complete, np.nan, values)

    def answer(self, values: Any, why: str = "these values are impossible together") -> Numbers:
        """What `defined` gives, as a plain number if every argument was one."""
        checked = self.defined(values, why)
        return float(checked[0]) if self._single else checked

    def warn_beyond_one(self, *columns: Floats) -> None:
        """Name the rows in which a corrected correlation is no correlation."""
        self.warn(
            np.any([(column > 1) | (column < -1) for column in columns], axis=0),
            "The corrected correlation is beyond 1 in {}. Sampling error can cause that, and so can "
            "artifacts that do not belong to this sample; interpret it accordingly.",
        )


def warn_of_tiny_samples(rows: Rows, n: Floats) -> None:
    """Name the rows in which Fisher's z has no standard error."""
    rows.warn(n <= 3, "The interval is too narrow in {}: as in psychmeta, 3 cases or fewer count as 4.")


def level_of(argument: str, value: Any) -> float:
    """A confidence or credibility level, as a proportion."""
    level = number(argument, value, 0, 1)
    READERS["p"](argument, level, "value")
    return level


def interval_columns(prefix: str, level: float, limits: tuple[Any, Any]) -> dict[str, Any]:
    """The limits under psychmeta's column names, such as `CI_LL_95`."""
    return {f"{prefix}_{end}_{round(level * 100)}": x for end, x in zip(("LL", "UL"), limits, strict=True)}
