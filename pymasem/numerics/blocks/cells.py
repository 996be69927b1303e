"""The covariances that one term adds to the stacked blocks, as a table that the blocks index."""

from typing import Protocol, runtime_checkable

import numpy as np

from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.blocks.structures import Structure


class CellTable(Protocol):
    """A list of covariances that depend on a term's parameters."""

    def values(self, theta: Floats, /) -> Floats:
        """The covariances."""

    def slopes(self, theta: Floats, /) -> Floats:
        """Their derivatives, one row per parameter."""

    def chain(self, theta: Floats, weights: Floats, /) -> tuple[Floats, Floats]:
        """The gradient and Hessian of the sum of the covariances times `weights`."""


@runtime_checkable
class Pairwise(Protocol):
    """A structure with too many levels for a matrix, which is evaluated only at the pairs that meet."""

    size: int
    lower: Floats

    def tabulate(self, first: Ints, second: Ints, /) -> CellTable:
        """The covariances of these pairs of levels."""


class MatrixTable:
    """The entries of a structure's matrix, row by row."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def values(self, theta: Floats) -> Floats:
        return self.structure.matrix(theta).ravel()

    def slopes(self, theta: Floats) -> Floats:
        (rows, columns), order = self.structure.cells, self.structure.order
        slopes = np.zeros((self.structure.size, order**2))
        slopes[:, rows * order + columns] = slopes[:, columns * order + rows] = self.structure.jacobian(
            theta
        ).T
        return slopes

    def chain(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        rows, columns = self.structure.cells
        matrix = weights.reshape(self.structure.order, -1)
        by_cell = matrix[rows, columns] * np.where(rows == columns, 1, 2)
        return by_cell @ self.structure.jacobian(theta), self.structure.curvature(theta, matrix)


class Cells:
    """One term in the stacks of a layout. `numbers` count its table from 1; 0 means no covariance."""

    def __init__(self, structure: Structure | Pairwise, level: Ints, group: Ints, stacks: list[Ints]) -> None:
        levels, groups = np.append(level, 0), np.append(group, -1)
        shared = [
            (g[:, :, None] == g[:, None, :]) & (g[:, :, None] >= 0) for g in (groups[s] for s in stacks)
        ]
        pairs = [np.broadcast_arrays(levels[rows][:, :, None], levels[rows][:, None, :]) for rows in stacks]
        self.table: CellTable
        if isinstance(structure, Pairwise):
            met = [np.stack([a[mask], b[mask]]) for (a, b), mask in zip(pairs, shared, strict=True)]
            self.table = structure.tabulate(*np.concatenate(met, axis=1))
            self.numbers, self.count = _count_through(shared)
        else:
            self.table, self.count = MatrixTable(structure), structure.order**2
            self.numbers = [
                (a * structure.order + b + 1) * mask for (a, b), mask in zip(pairs, shared, strict=True)
            ]

    def matrices(self, theta: Floats) -> list[Floats]:
        values = np.append(0.0, self.table.values(theta))
        return [values.take(numbers) for numbers in self.numbers]

    def slopes(self, theta: Floats) -> Floats:
        """The derivatives of the table, for `numbers` to index."""
        slopes = np.zeros((len(theta), self.count + 1))
        slopes[:, 1:] = self.table.slopes(theta)
        return slopes

    def chain(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient and Hessian of the sum of the stacks' cells times their `weights`, end to end."""
        numbers = np.concatenate([numbers.ravel() for numbers in self.numbers])
        return self.table.chain(theta, np.asarray(np.bincount(numbers, weights, self.count + 1)[1:], float))


def _count_through(masks: list[Bools]) -> tuple[list[Ints], int]:
    numbers, count = [], 0
    for mask in masks:
        numbers.append((count + np.cumsum(mask)).reshape(mask.shape) * mask)
        count += int(mask.sum())
    return numbers, count
