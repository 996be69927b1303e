"""From the arguments of `rma_many` to a stack of data sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.errors import InputError
from pymasem.metafor._model.moderators import INTERCEPT, names_columns, read_moderators
from pymasem.metafor._rma.inputs import LARGEST_EFFECT, LARGEST_VARIANCE, SMALLEST_VARIANCE
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.univariate.stack import Stack
from pymasem.rlang.conditions import name_rows


def read_outcomes(yi: Any) -> Floats:
    """One row per data set."""
    y = _padded("yi", yi)
    if y.ndim != 2 or not y.size:
        raise InputError(f"`yi` must have one row per data set, but has shape {y.shape}. For one, use rma().")
    return y


def _padded(argument: str, values: Any) -> Floats:
    """Rows of unequal length are filled up with nan."""
    if not _is_ragged(values):
        return arguments.floats(argument, values)
    rows = [arguments.floats(argument, items) for items in values]
    if len({row.shape[1:] for row in rows}) > 1:
        raise InputError(f"The data sets differ in their columns of `{argument}`. Give them all the same.")
    table = np.full((len(rows), max(map(len, rows)), *rows[0].shape[1:]), np.nan)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _is_ragged(values: Any) -> bool:
    is_nested = isinstance(values, list | tuple) and all(np.ndim(row) for row in values)
    return is_nested and len({len(row) for row in values}) > 1


def _beside(argument: str, values: Any, y: Floats) -> Floats:
    """A row that stops short of its effect sizes is a slip, and must not pass for missing values."""
    if _is_ragged(values) and len(values) == len(y):
        lacking = ~np.isnan(y) & (np.arange(y.shape[1]) >= np.array([[len(row)] for row in values]))
        if lacking.any():
            raise InputError(
                f"`{argument}` is shorter than `yi` in {name_rows(lacking.any(1), unit='data set')}. "
                "Give one value per study, or nan for one that is missing."
            )
    return _padded(argument, values)


def like(argument: str, values: Any, y: Floats) -> Floats:
    """Values for each study: one for all, one row shared by the data sets, or a row for each."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        raise InputError(
            f"`{argument}` is categorical. For categories, use a formula for `mods` with `data`."
        )
    table = _beside(argument, values, y)
    if table.shape not in ((), y.shape[1:], y.shape):
        raise InputError(
            f"`{argument}` has shape {table.shape}, but `yi` has {y.shape}. Give it that shape, or one "
            "row that all data sets share."
        )
    return table if table.ndim else np.full(y.shape[1], table)


def read_design(mods: Any, data: Any, y: Floats, intercept: bool) -> tuple[Floats | None, tuple[str, ...]]:
    """The design, (p, k) if it is shared and else (data sets, p, k), and the coefficients' names."""
    if mods is None or isinstance(mods, str) or names_columns(mods):
        shared = read_moderators(mods, arguments.as_frame(data), y.shape[1], intercept)
        return None if shared.intercept_only else shared.matrix.T, shared.names
    columns = {name: like(f"mods[{name!r}]", values, y) for name, values in _named(mods, y).items()}
    if not columns:
        raise InputError("`mods` has no columns. Add a moderator, or leave it out.")
    if intercept:
        columns = {INTERCEPT: np.ones(y.shape[1]), **columns}
    return np.stack(np.broadcast_arrays(*columns.values()), axis=-2), tuple(columns)


def _named(mods: Any, y: Floats) -> dict[str, Any]:
    if isinstance(mods, Mapping) or (isinstance(mods, pd.DataFrame) and mods.shape != y.shape):
        return {str(name): values for name, values in mods.items()}
    values = _beside("mods", mods, y)
    if values.ndim < 2 or values.shape == y.shape:
        return {"mods": mods}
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
