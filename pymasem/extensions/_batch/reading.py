"""From the arguments of `rma_many` to a stack of data sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.metafor._moderators import INTERCEPT, is_formula, read_moderators
from pymasem.metafor._uni.inputs import LARGEST_EFFECT, LARGEST_VARIANCE, SMALLEST_VARIANCE
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.univariate.stack import Stack
from pymasem.rlang import arguments


def read_outcomes(yi: Any) -> Floats:
    """One row per data set."""
    y = _padded("yi", yi)
    if y.ndim != 2 or not y.size:
        raise InputError(f"`yi` must have one row per data set, but has shape {y.shape}. For one, use rma().")
    return y


def _padded(argument: str, values: Any) -> Floats:
    """Rows of unequal length are filled up with nan."""
    is_ragged = isinstance(values, list | tuple) and all(np.ndim(row) == 1 for row in values)
    if not (is_ragged and len({len(row) for row in values}) > 1):
        return arguments.floats(argument, values)
    table = np.full((len(values), max(map(len, values))), np.nan)
    for row, items in zip(table, values, strict=True):
        row[: len(items)] = arguments.floats(argument, items)
    return table


def like(argument: str, values: Any, y: Floats) -> Floats:
    """Values for each study: one for all, one row shared by the data sets, or a row for each."""
    table = _padded(argument, values)
    if table.shape not in ((), y.shape[1:], y.shape):
        raise InputError(
            f"`{argument}` has shape {table.shape}, but `yi` has {y.shape}. Give it that shape, or one "
            "row that all data sets share."
        )
    return table if table.ndim else np.full(y.shape[1], table)


def read_design(mods: Any, data: Any, y: Floats, intercept: bool) -> tuple[Floats | None, tuple[str, ...]]:
    """The design, (p, k) if it is shared and else (data sets, p, k), and the coefficients' names."""
    if mods is None or is_formula(mods) or isinstance(mods, str):
        shared = read_moderators(mods, arguments.as_frame(data), y.shape[1], intercept)
        return None if shared.intercept_only else shared.matrix.T, shared.names
    columns = {name: like(f"mods[{name!r}]", values, y) for name, values in _named(mods, y).items()}
    if intercept:
        columns = {INTERCEPT: np.ones(y.shape[1]), **columns}
    return np.stack(np.broadcast_arrays(*columns.values()), axis=-2), tuple(columns)


def _named(mods: Any, y: Floats) -> dict[str, Any]:
    if isinstance(mods, Mapping) or (isinstance(mods, pd.DataFrame) and mods.shape != y.shape):
        return {str(name): values for name, values in mods.items()}
    values = _padded("mods", mods)
    if values.ndim < 2 or values.shape == y.shape:
        return {"mods": values}
    return {f"mods{at + 1}": values[..., at] for at in range(values.shape[-1])}


def refuse_cells(argument: str, values: Floats, bad: Bools, rule: str) -> None:
    """Raise if any cell is `bad`, and name the first by its data set and study."""
    if bad.any():
        *data_set, study = np.argwhere(bad)[0]
        place = f"study {study + 1}" + "".join(f" of data set {at + 1}" for at in data_set)
        raise InputError(
            f"`{argument}` {rule}, but is {values[bad][0]:g} in {place}. Correct it, or make it nan."
        )


def checked_stack(y: Floats, v: Floats, design: Floats | None, weights: Floats | None) -> Stack:
    """The stack, in which a study with a missing value is absent."""
    refuse_cells("yi", y, abs(y) > LARGEST_EFFECT, f"must be at most {LARGEST_EFFECT:g} in size")
    refuse_cells("vi", v, v < 0, "must not be negative")
    extreme = (v > LARGEST_VARIANCE) | ((v > 0) & (v < SMALLEST_VARIANCE))
    refuse_cells("vi", v, extreme, f"must be 0 or from {SMALLEST_VARIANCE:g} to {LARGEST_VARIANCE:g}")
    missing = np.isnan(y) | np.isnan(v)
    if weights is not None:
        refuse_cells("weights", weights, (weights < 0) | np.isinf(weights), "must be finite and not negative")
        missing |= np.isnan(weights)
    for column in () if design is None else np.moveaxis(design, -2, 0):
        refuse_cells("mods", column, np.isinf(column), "must be finite")
        missing |= np.isnan(column)
    if not missing.any():
        return Stack(y, v, design, None, weights)
    largest = np.where(missing, 0.0, v).max(-1, keepdims=True)
    v = np.where(missing, np.where(largest > 0, largest, 1.0), v)
    design, weights = (None if part is None else np.nan_to_num(part) for part in (design, weights))
    return Stack(np.where(missing, 0.0, y), v, design, (~missing).astype(float), weights)
