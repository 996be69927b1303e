"""Matrices of fixed values and free parameters, written as "0.2*label"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymasem.core.printing import format_column, layout
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.number_text import format_number

Texts = np.ndarray[Any, np.dtype[np.object_]]
# A matrix, vector or single cell in the notation, or a result of `as_mxMatrix`.
Cells: TypeAlias = ArrayLike | Sequence[Any] | Result

LABEL = r"[\w.:]+"
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_FIXED = re.compile(_NUMBER)
_LABELLED = re.compile(rf"(?:({_NUMBER}|NA)?\s*([*@])\s*)?({LABEL})?")


@dataclass(frozen=True, eq=False)
class Spec:
    """Each cell's value (nan for no start), whether it is free, its label or None, and its bounds."""

    values: Floats
    free: Bools
    labels: Texts
    lower: Floats
    upper: Floats
    row_names: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None

    @classmethod
    def fixed(cls, values: Floats) -> "Spec":
        """A matrix without parameters."""
        open_end = np.full(values.shape, np.inf)
        return cls(values, np.zeros(values.shape, bool), np.full(values.shape, None), -open_end, open_end)

    def take(self, rows: Any, columns: Any) -> "Spec":
        """The cells that two broadcast index arrays pick, without names."""
        parts = (self.values, self.free, self.labels, self.lower, self.upper)
        values, free, labels, lower, upper = (part[rows, columns] for part in parts)
        return Spec(values, free, labels, lower, upper)

    def put(self, where: Any, part: "Spec") -> None:
        """Overwrite some cells of a matrix that is still being built."""
        self.values[where], self.free[where], self.labels[where] = part.values, part.free, part.labels

    def with_variances(self, at: Ints, labels: Sequence[str] | None) -> "Spec":
        """With the variances `at` free under `labels`, or for None fixed at 1."""
        if not at.size:
            return self
        changed = replace(self, values=self.values.copy(), free=self.free.copy(), labels=self.labels.copy())
        changed.values[at, at], changed.free[at, at], changed.labels[at, at] = 1.0, bool(labels), labels
        return changed

    def with_bounds(self, lower: Floats, upper: Floats) -> "Spec":
        """With other bounds, except where those are nan."""
        lower, upper = np.where(np.isnan([lower, upper]), [self.lower, self.upper], [lower, upper])
        return replace(self, lower=lower, upper=upper)

    def frame(self) -> pd.DataFrame:
        """The cells in the notation, in a table that takes numbers too."""
        return pd.DataFrame(self.written(), self.row_names, self.column_names, dtype=object)

    def refuse_asymmetry(self, argument: str) -> None:
        if (unequal := self.asymmetric()).any():
            (row, column), cells = np.argwhere(unequal)[-1], self.written()
            raise InputError(
                f"`{argument}` is not symmetric: cell [{row + 1}, {column + 1}] is {cells[row, column]!r}, "
                f"but [{column + 1}, {row + 1}] is {cells[column, row]!r}. Write each one on both sides."
            )

    def asymmetric(self) -> Bools:
        """The cells that are not the same parameter, or the same fixed value, as their mirror images."""
        fixed = np.where(self.free, 0.0, self.values)
        other_value = np.abs(fixed - fixed.T) > 1e-8 * np.abs(fixed).max()
        return np.asarray((self.free != self.free.T) | (self.labels != self.labels.T) | other_value)

    def written(self) -> Texts:
        """The cells in the notation."""
        cells = map(write_cell, *(part.ravel().tolist() for part in (self.values, self.free, self.labels)))
        return np.array(list(cells), dtype=object).reshape(self.values.shape)


def write_cell(value: float, free: bool, label: str | None) -> str:
    """One cell in the notation, with R's 15 digits."""
    number = format_number(value, 15) if value else "0"
    return f"{number}*{label or ''}" if free else f"{number}@{label}" if label else number


def as_cells(matrix: Any, argument: str = "x") -> NDArray[Any]:
    """A matrix whose cells keep their types; a vector is one column."""
    cells = np.asarray(matrix, dtype=object)
    if cells.ndim > 2 or cells.size == 0 or any(isinstance(cell, list | tuple) for cell in cells.flat):
        raise InputError(f"`{argument}` must be a matrix, with rows of one length. Pass a list of its rows.")
    return cells.reshape(-1, 1) if cells.ndim < 2 else cells


def read_matrix(matrix: Any, argument: str) -> Spec:
    """Read numbers, "0.2*label" for a free parameter, and "0.2@label" for a labelled constant.

    A label that starts with "data." is a column of the data, and so not free. A vector is one column.
    """
    if isinstance(spec := getattr(matrix, "_spec", matrix), Spec):
        return spec
    cells = as_cells(matrix, argument)
    spec, read_text = Spec.fixed(np.zeros(cells.shape)), cache(_read_cell)
    for at, cell in np.ndenumerate(cells):
        if (found := read_text(cell) if isinstance(cell, str) else _read_cell(cell)) is None:
            raise InputError(
                f"Cell [{at[0] + 1}, {at[1] + 1}] of `{argument}` is {cell!r}. Write a finite number for a "
                'fixed value, or "0.2*label" for a parameter with its starting value; a label has letters, '
                "digits and underscores."
            )
        spec.values[at], spec.free[at], spec.labels[at] = found
    if isinstance(matrix, pd.DataFrame):
        return replace(spec, row_names=_names(matrix.index), column_names=_names(matrix.columns))
    return spec


def _names(index: pd.Index) -> tuple[str, ...] | None:
    return None if pd.api.types.is_integer_dtype(index) else tuple(map(str, index.tolist()))


def _read_cell(cell: Any) -> tuple[float, bool, str | None] | None:
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | np.bool_) and np.isfinite(float(cell))
        return (float(cell), False, None) if is_number else None
    text = cell.strip()
    if _FIXED.fullmatch(text):
        return _read_cell(float(text))
    if not (match := _LABELLED.fullmatch(text)) or text.lower() in ("", "na", "nan", "inf"):
        return None
    number, sign, label = match.groups()
    value = np.nan if number in (None, "NA") else float(number)
    if np.isinf(value) or (sign == "@" and np.isnan(value)) or _FIXED.fullmatch(label or ""):
        return None
    return value, sign != "@" and not (label or "").startswith("data."), label


def format_matrix(matrix: Any) -> str:
    """A DataFrame or an array as R prints a matrix: text in quotes, and without names the positions."""
    frame = pd.DataFrame(matrix)
    is_text = np.asarray(matrix).dtype == object
    if is_text:
        frame = frame.map(lambda cell: "NA" if cell is None else f'"{cell}"')
    rows = _names(frame.index) or [f"[{at + 1},]" for at in range(len(frame))]
    headers = _names(frame.columns) or [f"[,{at + 1}]" for at in range(frame.shape[1])]
    columns = [format_column(cells) for _, cells in frame.items()]
    return layout(zip(headers, columns, strict=True), rows, right=not is_text)


def nan_for_infinite(bounds: Floats) -> Floats:
    """Bounds as OpenMx shows them."""
    return np.where(np.isinf(bounds), np.nan, bounds)
