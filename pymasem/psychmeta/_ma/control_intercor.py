"""The correlations between measures of one construct, which composites need."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymasem.core.arguments import Column, Data, as_frame, number, recycle, resolve
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.psychmeta._corrections.rules import CASES, CORRELATION
from pymasem.psychmeta._ma.labels import read_labels, text_order
from pymasem.psychmeta._ma.studies import Texts, first_rows, group_codes, group_means
from pymasem.rlang.conditions import warn

# One value for all, or values by construct and by "sample construct".
Intercorrelations: TypeAlias = float | dict[str, float]

_USUAL = 0.5


def read_intercorrelations(argument: str, value: Any) -> Intercorrelations:
    """A number, or a dict from a dict or a Series."""
    if isinstance(value, Mapping | pd.Series):
        return {str(name): number(f"{argument}[{name!r}]", item, -1, 1) for name, item in value.items()}
    return number(argument, value, -1, 1)


def mean_intercorrelations(known: Intercorrelations, samples: Texts, x: Texts, y: Texts) -> Floats:
    """For each row the mean of its constructs' values: a sample's own before the general, a facet's first."""
    if not isinstance(known, dict):
        return np.full(len(samples), known)

    def look_up(sample: str, facet: str) -> float:
        construct = facet.partition(": ")[0]
        names = (f"{sample} {facet}", facet, f"{sample} {construct}", construct)
        return next((known[name] for name in names if name in known), np.nan)

    found = np.array([[look_up(*names) for names in zip(samples, side, strict=True)] for side in (x, y)])
    if np.isnan(found).all():
        warn(f"`intercor` names neither {x[0]!r} nor {y[0]!r}, so their composites use {_USUAL}.")
    return np.asarray(np.nan_to_num(found, nan=_USUAL).mean(axis=0))


@mirrors("psychmeta", "control_intercor")
def control_intercor(
    rxyi: Column | None = None,
    n: Column | None = None,
    sample_id: Column | None = None,
    construct_x: Column | None = None,
    construct_y: Column | None = None,
    *,
    construct_names: Any = None,
    intercor_vec: Mapping[str, float] | pd.Series | None = None,
    intercor_scalar: float = _USUAL,
    data: Data | None = None,
) -> float | pd.Series:
    """Collect the correlations between measures of the same construct, for the setting `intercor`.

    Parameters
    ----------
    rxyi, n, sample_id, construct_x, construct_y
        A database of correlations. Its rows with the same construct on both sides are averaged, for each
        sample and then for each construct; without `n`, the samples count equally.
    construct_names
        Further constructs, which get `intercor_scalar`.
    intercor_vec
        Values by construct, which take precedence over those from the database.
    intercor_scalar
        The value where no other is known.
    data
        The table in which columns are looked up.

    Returns
    -------
    Series or float
        Values named by construct, and by sample and construct; `intercor_scalar` if there are none.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed.). Sage.

    Examples
    --------
    >>> control_intercor([0.7, 0.3], [100, 100], [1, 1], ["A", "A"], ["A", "B"]).to_dict()
    {'A': 0.7, 'B': 0.5, '1 A': 0.7}
    """
    usual, table = number("intercor_scalar", intercor_scalar, -1, 1), as_frame(data)
    names = [] if construct_names is None else list(read_labels("construct_names", construct_names, None))
    stated = read_intercorrelations("intercor_vec", {} if intercor_vec is None else intercor_vec)
    if not isinstance(stated, dict):
        return stated
    found: dict[str, float] = {}
    if rxyi is not None:
        labels = {"sample_id": sample_id, "construct_x": construct_x, "construct_y": construct_y}
        if any(value is None for value in labels.values()):
            raise InputError("With `rxyi`, also pass `sample_id`, `construct_x` and `construct_y`.")
        rows: dict[str, Any] = {name: read_labels(name, value, table) for name, value in labels.items()}
        rows |= {"rxyi": CORRELATION("rxyi", resolve("rxyi", rxyi, table), "study")}
        rows = recycle(rows | {"n": CASES("n", resolve("n", 2 if n is None else n, table), "study")})
        names, found = [*names, *rows["construct_x"], *rows["construct_y"]], _within_constructs(rows)
    values = dict.fromkeys([*filter(None, names), *stated], usual) | found | stated
    return pd.Series(values) if values else usual


def _within_constructs(rows: dict[str, Any]) -> dict[str, float]:
    same = (rows["construct_x"] == rows["construct_y"]) & ~np.isnan(rows["rxyi"] + rows["n"])
    samples, constructs, r, n = (rows[name][same] for name in ("sample_id", "construct_x", "rxyi", "n"))
    codes = group_codes(samples, constructs)
    first, means, sizes = first_rows(codes), group_means(codes, r), group_means(codes, n)
    by_sample = {f"{samples[row]} {constructs[row]}": mean for row, mean in zip(first, means, strict=True)}
    codes = group_codes(constructs[first])
    overall = dict(zip(constructs[first][first_rows(codes)], group_means(codes, means, sizes), strict=True))
    return overall | {name: by_sample[name] for name in text_order(by_sample)}
