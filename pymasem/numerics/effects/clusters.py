"""Covariance matrices that are zero between clusters, as stacks of blocks of equal size."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.correlations import covariance_of_correlations

Kind = TypeVar("Kind", bound=np.generic)

_FEWEST_CASES = 5


def pairs(rows: NDArray[Kind]) -> tuple[NDArray[Kind], NDArray[Kind]]:
    """The first and second row of each cell of a stack."""
    first, second = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
    return first, second


def assemble(blocks: Iterable[tuple[Ints, Floats]], size: int, sparse: bool) -> Any:
    """The whole matrix from stacks of rows and their blocks."""
    cells = [[part.reshape(-1) for part in (*pairs(rows), values)] for rows, values in blocks]
    first, second, values = (np.concatenate(parts) for parts in zip(*cells, strict=True))
    if sparse:
        from scipy.sparse import csr_array

        kept = values != 0
        return csr_array((values[kept], (first[kept], second[kept])), shape=(size, size))
    matrix = np.zeros((size, size))
    matrix[first, second] = values
    return matrix


def not_positive_definite(blocks: Floats) -> Bools:
    """Which blocks of correlations are singular or indefinite; those with missing values are not judged."""
    known = np.asarray(np.isfinite(blocks).all(axis=(1, 2)))
    smallest = np.linalg.eigvalsh(np.where(known[:, None, None], blocks, 0.0))[:, 0]
    return np.asarray(known & (smallest <= 8 * blocks.shape[1] * np.finfo(float).eps))


def dependent_correlations(r: Floats, variables: Ints, n: Floats, rtoz: bool) -> Any:
    """Pearson and Filon's covariances for a stack of studies, each with the same number of correlations."""
    study = np.arange(len(r))[:, None]
    first, second = _numbered_within_studies(variables)
    size = max(first.max(), second.max()) + 1
    matrix = np.tile(np.where(np.eye(size), 1, np.nan), (len(r), 1, 1))
    matrix[study, first, second] = matrix[study, second, first] = r
    (a, c), (b, d) = pairs(first), pairs(second)
    ab, cd, ac, ad, bc, bd = (
        matrix[study[:, None], i, j] for i, j in ((a, b), (c, d), (a, c), (a, d), (b, c), (b, d))
    )
    covariance = covariance_of_correlations(ab, cd, ac, ad, bc, bd)
    cases = np.where(n < _FEWEST_CASES, np.nan, n)[:, None, None]
    scaled = covariance / ((1 - ab**2) * (1 - cd**2) * (cases - 3)) if rtoz else covariance / (cases - 1)
    return (scaled + scaled.swapaxes(1, 2)) / 2


def _numbered_within_studies(variables: Ints) -> Any:
    """Count each study's variables from 0, so that its matrix is no larger than it needs."""
    keys = variables + (variables.max() + 1) * np.arange(variables.shape[1])[:, None]
    ranks = np.searchsorted(np.unique(keys), keys)
    return ranks - ranks.min(axis=(0, 2))[:, None]
