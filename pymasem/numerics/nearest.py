"""The nearest positive definite matrix, by Higham's (2002) alternating projections."""

import numpy as np

from pymasem.numerics.arrays import Floats

# The defaults of R's Matrix::nearPD.
_ITERATIONS = 100
_CONVERGED = 1e-7
_ZERO_EIGENVALUE = 1e-6
_SMALLEST_EIGENVALUE = 1e-8


def nearest_positive_definite(matrix: Floats, correlations: bool, keep_diagonal: bool = False) -> Floats:
    """The closest such matrix in the Frobenius norm; `correlations` gives it a unit diagonal."""
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(_ITERATIONS):
        previous, target = current, current - correction
        values, vectors = np.linalg.eigh(target)
        current = vectors * np.where(values > _ZERO_EIGENVALUE * values[-1], values, 0) @ vectors.T
        correction = current - target
        if correlations or keep_diagonal:
            np.fill_diagonal(current, 1 if correlations else matrix.diagonal())
        if np.linalg.norm(previous - current, np.inf) <= _CONVERGED * np.linalg.norm(previous, np.inf):
            break
    return _off_the_boundary(current)


def _off_the_boundary(matrix: Floats) -> Floats:
    """Raise the vanishing eigenvalues a little, and keep the diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    floor = _SMALLEST_EIGENVALUE * abs(values[-1])
    raised = vectors * np.maximum(values, floor) @ vectors.T
    scale = np.sqrt(np.maximum(floor, np.diag(matrix)) / np.diag(raised))
    return np.asarray((raised + raised.T) / 2 * np.outer(scale, scale))
