"""Symmetric matrices strung out as vectors, column by column from the lower triangle."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Ints

Array = np.ndarray[Any, Any]


@cache
def triangle(size: int, diagonal: bool = False) -> tuple[Ints, Ints]:
    """The rows and columns of a lower triangle, column by column."""
    columns, rows = np.triu_indices(size, 0 if diagonal else 1)
    rows.flags.writeable = columns.flags.writeable = False
    return rows, columns


def to_vectors(matrices: Array, diagonal: bool) -> Array:
    """The lower triangle of each matrix along the last two axes."""
    rows, columns = triangle(matrices.shape[-1], diagonal)
    return matrices[..., rows, columns]


def order_of(length: int, diagonal: bool) -> int | None:
    """The order of the matrix whose triangle has so many cells, if there is one."""
    side = (math.isqrt(8 * length + 1) - 1) // 2
    return side + (not diagonal) if length and side * (side + 1) == 2 * length else None


def to_matrices(vectors: Array, order: int, diagonal: bool) -> Array:
    """Undo `to_vectors`; a diagonal that is not given holds ones."""
    matrices = np.ones((*vectors.shape[:-1], order, order), dtype=vectors.dtype)
    rows, columns = triangle(order, diagonal)
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors
    return matrices


def pair_names(names: Sequence[str], diagonal: bool, form: str = "{}_{}") -> list[str]:
    """Each cell named after its row and its column."""
    cells = zip(*triangle(len(names), diagonal), strict=True)
    return [form.format(names[row], names[column]) for row, column in cells]


def covariance_names(names: Sequence[str]) -> list[str]:
    """The names that metaSEM gives to the sampling covariances of the effects `names`."""
    return pair_names(names, True, "C({} {})")
