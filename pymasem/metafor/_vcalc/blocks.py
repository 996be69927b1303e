"""Reading and naming the clusters of `vcalc`, `rcalc` and `aggregate`, and their limits of size."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import resolve
from pymasem.errors import InputError
from pymasem.numerics.arrays import Ints
from pymasem.rlang.conditions import refuse, refuse_size
from pymasem.rlang.factors import as_string

DENSE_LIMIT = 20_000
_MOST_CELLS = 50_000_000
_MOST_NAMED = 10


def identifiers(argument: str, value: Any, data: pd.DataFrame | None, size: int) -> Any:
    """One label a row, none of them missing."""
    labels = np.asarray(resolve(argument, value, data))
    labels = (np.asarray(value, dtype=object) if isinstance(value, list | tuple) else labels).reshape(-1)
    if labels.size != size:
        raise InputError(f"`{argument}` has {labels.size} values for {size} rows. Give one to each row.")
    refuse(
        argument, labels, pd.isna(labels), "must not be missing", "Fill it in, or drop the row.", unit="row"
    )
    return labels


def codes_of(labels: Any) -> Ints:
    """Numbers for labels, in the order in which they first appear."""
    return np.asarray(pd.factorize(labels)[0])


def stacks(codes: Ints) -> list[Ints]:
    """The rows of each cluster, as one (clusters, rows) array for each size of cluster."""
    sizes = np.bincount(codes)
    cells = int(sizes @ sizes)
    remedy = "Split the largest clusters."
    refuse_size("The number of covariances within clusters", cells, _MOST_CELLS, 80.0 * cells, remedy)
    order = np.lexsort((codes, sizes[codes]))
    distinct, counts = np.unique(sizes[codes], return_counts=True)
    parts = np.split(order, np.cumsum(counts)[:-1])
    return [part.reshape(-1, size) for part, size in zip(parts, distinct, strict=False)]


def refuse_dense(size: int, remedy: str = "Pass `sparse=True`.") -> None:
    """Refuse a dense matrix past the limit, before any work is done."""
    refuse_size("The number of rows of the dense matrix", size, DENSE_LIMIT, 8.0 * size**2, remedy)


def name_clusters(labels: Any, first_rows: Iterable[Ints]) -> str:
    """'cluster a' or 'clusters a, b', from a row of each; empty if there is none."""
    rows = np.sort(np.concatenate(list(first_rows)))
    names = ", ".join(as_string(label) for label in labels[rows[:_MOST_NAMED]].tolist())
    more = f" and {rows.size - _MOST_NAMED} more" if rows.size > _MOST_NAMED else ""
    return f"cluster{'s' * (rows.size > 1)} {names}{more}" if rows.size else ""
