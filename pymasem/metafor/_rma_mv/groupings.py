"""Variables that put rows into groups: the factors of `random`, and `cluster`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.metafor._model.rows import Rows, check_length
from pymasem.numerics.arrays import Ints
from pymasem.rlang.factors import as_factor, as_string


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each row's group, counted from 0 in R's order, and each group's value in each of its variables."""

    name: str
    codes: Ints
    values: tuple[np.ndarray[Any, Any], ...]

    @property
    def count(self) -> int:
        return len(self.values[0])

    def labels(self) -> list[str]:
        return [
            "/".join(map(as_string, parts)) for parts in zip(*(v.tolist() for v in self.values), strict=True)
        ]

    def factor(self) -> pd.Series:
        return pd.Series(pd.Categorical.from_codes(self.codes, pd.Index(self.labels())))

    def take(self, rows: Any, keep_groups: bool = False) -> "Grouping":
        """These rows alone, and unless told otherwise only their groups."""
        if keep_groups:
            return Grouping(self.name, self.codes[rows], self.values)
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Grouping(self.name, codes, tuple(values[present] for values in self.values))

    def subdivided(self, inner: "Grouping") -> "Grouping":
        """The groups of `inner` within these."""
        present, codes = np.unique(self.codes * inner.count + inner.codes, return_inverse=True)
        outer_codes, inner_codes = np.divmod(present, inner.count)
        values = (*(v[outer_codes] for v in self.values), *(v[inner_codes] for v in inner.values))
        names = (f"({name})" if ":" in name and "/" not in name else name for name in (self.name, inner.name))
        return Grouping("/".join(names), codes, values)

    def holds_constant(self, values: Any) -> Any:
        """Whether `values`, or each of its columns, is the same throughout every group."""
        delegate = np.zeros(self.count, dtype=np.intp)
        delegate[self.codes] = np.arange(len(self.codes))
        return (values[delegate[self.codes]] == values).all(axis=0)


def read_grouping(argument: str, value: Any, data: pd.DataFrame | None, rows: Rows) -> Grouping:
    """The groups among the `rows` used, from a variable with one value for each row given."""
    values = arguments.resolve(argument, value, data)
    values = pd.Series(values if np.ndim(values) == 1 else np.ravel(values))
    check_length(argument, len(values), rows.size)
    name = value if isinstance(value, str) else argument
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        # Labels are written only when they are shown: there may be one for each of a million rows.
        distinct, codes = np.unique(rows.used(values.to_numpy()), return_inverse=True)
        return Grouping(name, codes, (distinct,))
    factor = as_factor(values)
    codes = rows.used(factor.codes.astype(np.intp))
    rule = f"must not be missing in {name}" if name != argument else "must not be missing"
    rows.refuse(
        argument,
        np.full(len(codes), np.nan),
        codes < 0,
        rule,
        "Give it a group, or leave it out with `subset`.",
    )
    return Grouping(name, codes, (factor.categories.to_numpy(),)).take(slice(None))
