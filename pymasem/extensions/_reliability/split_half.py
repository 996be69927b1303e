"""Split-half reliability, and its mean across two occasions."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.core.result import Result
from pymasem.core.seeds import Seed, seed_number
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts.reliability import split_half
from pymasem.psychmeta._corrections import matrices
from pymasem.psychmeta._corrections.matrices import Symmetric, read_matrix, read_scores, sum_variance

GAPS = "Drop those persons, or impute their scores."
# Every split of up to 18 items.
_MOST_SPLITS = 50_000


def _read_items(sigma: Any, data: Any) -> Symmetric:
    if (sigma is None) == (data is None):
        raise InputError("Pass either the items' covariances as `sigma`, or their scores as `data`.")
    if data is None:
        return read_matrix("sigma", sigma, smallest=2)
    names = matrices.item_names(data)
    covariance = np.cov(read_scores("data", data, GAPS), rowvar=False)
    return read_matrix("data", pd.DataFrame(covariance, columns=names))


@mirrors(None, "split_half_reliability")
def split_half_reliability(
    sigma: Any = None, data: Any = None, standardized: bool = False, *, first: Any = None
) -> float:
    """The reliability of a test from the sums of its two halves: `4 cov(a, b) / var(a + b)`.

    Parameters
    ----------
    sigma, data
        The items' covariance matrix, or else their scores, one row a person.
    standardized
        Whether to use the halves' correlation instead, as `2 r / (1 + r)`.
    first
        The items of one half, by name or by position from 1; the odd ones by default.

    References
    ----------
    Rulon, P. J. (1939). A simplified procedure for determining the reliability of a test by split-halves.
    Harvard Educational Review, 9, 99-103.

    Examples
    --------
    >>> round(split_half_reliability([[1, 0.6], [0.6, 1]]), 4)
    0.75
    """
    items = _read_items(sigma, data)
    half = np.zeros(len(items.values))
    half[slice(0, None, 2) if first is None else items.columns("first", first)] = 1
    if half.all():
        raise InputError("`first` picks every item. Leave some for the second half.")
    for weights in (half, 1 - half, np.ones(half.size)):
        sum_variance("sigma" if data is None else "data", items.values, weights)
    return float(split_half(items.values, half, 1 - half, flag("standardized", standardized)))


class RetestAlpha(Result):
    """Reliability when both the items and the occasion are sources of error.

    Attributes
    ----------
    estimate
        The mean split-half reliability with each half from another occasion. That is the reliability of a
        test taken in two sittings, which averages away half of the transient error.
    single_occasion
        Green's (2003) coefficient, the reliability of the total score at one occasion. Use this one to
        correct an effect that was measured once.
    splits, exhaustive
        The number of splits averaged, and whether those are all or a random sample.
    """

    estimate: float
    single_occasion: float
    n: int
    items: int
    splits: int
    exhaustive: bool

    def to_frame(self) -> pd.DataFrame:
        """The fields in one row."""
        return pd.DataFrame([{name: self[name] for name in self}])

    def __str__(self) -> str:
        splits = f"{'all' if self.exhaustive else 'a sample of'} {self.splits:,} splits"
        return (
            f"Test-Retest Alpha ({self.items} items; n = {self.n})\n\n"
            f"{self.estimate:.4f}  halves from different occasions (mean of {splits})\n"
            f"{self.single_occasion:.4f}  the total score at a single occasion\n"
        )


@mirrors(None, "retest_alpha")
def retest_alpha(time1: Any, time2: Any, standardized: bool = False, *, seed: Seed = 0) -> RetestAlpha:
    """The alpha coefficient of stability, from the same items answered at two occasions.

    Parameters
    ----------
    time1, time2
        The item scores, with the same persons in the rows and the same items in the columns.
    standardized
        Whether each split uses its halves' correlation; see `split_half_reliability`.
    seed
        With more than 18 items, 50,000 splits are drawn at random; this seeds them.

    References
    ----------
    Green, S. B. (2003). A coefficient alpha for test-retest data. Psychological Methods, 8(1), 88-101.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> trait = rng.normal(size=(500, 1))
    >>> round(retest_alpha(trait + rng.normal(size=(500, 4)), trait + rng.normal(size=(500, 4))).estimate, 1)
    0.8
    """
    before, after = read_scores("time1", time1, GAPS), read_scores("time2", time2, GAPS)
    if before.shape != after.shape:
        raise InputError(
            f"`time1` has shape {before.shape} and `time2` {after.shape}. Match persons and items."
        )
    after = after[:, _matching_order(matrices.item_names(time1), matrices.item_names(time2))]
    (n, items), covariance = before.shape, np.cov(before, after, rowvar=False)
    totals = [sum_variance(f"time{at + 1}", covariance, np.repeat(np.eye(2)[at], items)) for at in range(2)]
    halves, exhaustive = _halves(items, seed_number(seed))
    first, second = np.pad(halves, ((0, 0), (0, items))), np.pad(1 - halves, ((0, 0), (items, 0)))
    each = split_half(covariance, first, second, flag("standardized", standardized))
    if not np.isfinite(each).all():
        raise InputError("Some halves of `time1` or `time2` do not vary. Leave out the constant items.")
    across = covariance[:items, items:]
    single = (across.sum() - np.trace(across)) * items / (items - 1) / math.sqrt(math.prod(totals))
    return RetestAlpha(
        estimate=float(each.mean()),
        single_occasion=float(single),
        n=n,
        items=items,
        splits=len(halves),
        exhaustive=exhaustive,
    )


def _matching_order(first: list[str] | None, second: list[str] | None) -> Any:
    """Items that have the same names at both occasions are matched by name, and others by position."""
    if first and second and len(set(first)) == len(first) and set(first) == set(second):
        return [second.index(name) for name in first]
    return slice(None)


def _halves(items: int, seed: int) -> tuple[Floats, bool]:
    """Rows that mark the first occasion's half; an odd item goes to either half."""
    sizes = sorted({items // 2, items - items // 2})
    if sum(math.comb(items, size) for size in sizes) > _MOST_SPLITS:
        marked = np.arange(items) < np.resize(sizes, (_MOST_SPLITS, 1))
        return np.random.default_rng(seed).permuted(marked, axis=1).astype(float), False
    chosen = (np.array(list(itertools.combinations(range(items), size))) for size in sizes)
    return np.vstack([np.eye(items)[picks].sum(1) for picks in chosen]), True
