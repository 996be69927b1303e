"""Weighted least squares in O(k p^2) time and O(k p) memory, for any number of data sets at once.

`N = I - H` is the residual projection of the weighted problem, so that the `P` of the literature is
`sqrt(W) N sqrt(W)`. The last axis counts studies; a design has its columns along the axis before it.
"""

from typing import Any

import numpy as np

from pymasem.numerics.arrays import Floats

# Past this leverage, `1 - h` cancels too much to be had by subtraction.
_DOMINANT = 0.99


def anywhere(flags: Any) -> bool:
    """`flags.any()`, without its cost for a single flag."""
    return bool(flags.any() if flags.ndim else flags)


class Regression:
    """A fit by modified Gram-Schmidt in the weighted inner product (Björck, 1967).

    A study with zero weight has no influence but still gets a residual.
    """

    def __init__(self, y: Floats, weights: Floats, design: Floats) -> None:
        self.weights = weights
        self._columns, self._norms, self._triangle = _orthogonalise(design, weights)
        self._leverage = self._own_weight()
        self._dominated = anywhere(self._leverage > _DOMINANT)
        if self._dominated:
            self._columns, self._norms, correction = _orthogonalise(self._columns, weights)
            self._triangle = correction @ self._triangle
        self._effects, self.residuals = self._sweep(y)
        if self._dominated:
            self.residuals = self._sweep(self.residuals)[1]

    def _own_weight(self) -> Floats:
        spread: Floats = np.einsum("...jk,...jk,...j->...k", self._columns, self._columns, 1 / self._norms)
        return self.weights * spread

    def _sweep(self, values: Floats) -> tuple[list[Floats], Floats]:
        effects = []
        for at in range(self._columns.shape[-2]):
            column = self._columns[..., at, :]
            effects.append(np.vecdot(column * self.weights, values) / self._norms[..., at])
            values = values - effects[-1][..., None] * column
        return effects, values

    def residuals_of(self, values: Floats) -> Floats:
        """The residuals of other outcomes, under the same weights and design."""
        return self._sweep(values)[1]

    def sum_of_squares(self) -> Any:
        """The weighted residual sum of squares, `y' P y`."""
        return np.vecdot(self.weights * self.residuals, self.residuals)

    def falling_squares(self) -> tuple[Any, Any]:
        """`y' P y`, and `y' P P y`, the rate at which it falls with tau^2."""
        scores = self.weights * self.residuals
        return np.vecdot(scores, self.residuals), np.vecdot(scores, scores)

    def score_forms(self) -> tuple[Any, Any]:
        """`y' P P y` and `y' P P P y`."""
        scores = self.weights * self.residuals
        left = self.residuals_of(scores)
        return np.vecdot(scores, scores), np.vecdot(self.weights * left, left)

    def leverage(self) -> Floats:
        """The diagonal of the hat matrix."""
        return self._leverage

    def coefficients(self) -> Floats:
        return np.asarray(np.vecdot(np.linalg.inv(self._triangle), np.stack(self._effects, -1)[..., None, :]))

    def covariance(self) -> Floats:
        """The inverse of `X' W X`."""
        root = np.linalg.inv(self._triangle) / np.sqrt(self._norms)[..., None, :]
        return np.asarray(root @ root.mT)

    def outcome_map(self) -> Floats:
        """The p-by-k matrix that turns the outcomes into the coefficients."""
        duals = self._columns * self.weights[..., None, :] / self._norms[..., None]
        return np.asarray(np.linalg.inv(self._triangle) @ duals)

    def basis(self) -> Floats:
        """Orthonormal rows that span the weighted design."""
        return self._columns * np.sqrt(self.weights[..., None, :] / self._norms[..., None])

    def log_determinant(self) -> Any:
        """The logarithm of the determinant of `X' W X`."""
        return np.log(self._norms).sum(-1)

    def independence(self) -> Any:
        """The least share of a column's length that the columns before it leave unexplained."""
        lengths = np.vecdot(self._triangle.mT**2, self._norms[..., None, :])
        return np.sqrt(self._norms / lengths).min(-1)

    def weight_sums(self) -> tuple[Any, Any]:
        """`tr(W)` and `tr(W W)`."""
        return self.weights.sum(-1), np.vecdot(self.weights, self.weights)

    def precision_traces(self) -> tuple[Any, Any]:
        """`tr(P)` and `tr(P P)`."""
        return self.traces(self.weights)

    def traces(self, diagonal: Floats) -> tuple[Any, Any]:
        """`tr(N D)` and `tr(N D N D)`."""
        if not self._dominated:
            return self._plain_traces(diagonal)
        count = int((self._leverage > 0.5).sum(-1).max())
        heavy = np.argpartition(self._leverage, -count, axis=-1)[..., -count:]
        squares, complement = self._hat_rows(heavy)
        diagonal = np.broadcast_arrays(diagonal, self._leverage)[0]
        heavy, light = np.broadcast_to(heavy, (*diagonal.shape[:-1], count)), diagonal.copy()
        np.put_along_axis(light, heavy, 0.0, -1)
        first, second = self._plain_traces(light)
        own = np.take_along_axis(diagonal, heavy, -1)
        shared = np.vecdot(squares, (diagonal + light)[..., None, :])
        return first + np.vecdot(own, complement), second + np.vecdot(own, own * complement**2 + shared)

    def _plain_traces(self, diagonal: Floats) -> tuple[Any, Any]:
        products = (self._columns * (self.weights * diagonal)[..., None, :]) @ self._columns.mT
        products /= self._norms[..., None]
        return (
            np.vecdot(diagonal, 1 - self._leverage),
            np.vecdot(diagonal**2, 1 - 2 * self._leverage) + (products * products.mT).sum((-2, -1)),
        )

    def _hat_rows(self, rows: Any) -> tuple[Floats, Floats]:
        """The squared off-diagonal entries of some rows of `H`, and `1 - h` from their sum `h (1 - h)`."""
        basis = self.basis()
        squares = (np.take_along_axis(basis, rows[..., None, :], -1).mT @ basis) ** 2
        np.put_along_axis(squares, rows[..., None], 0.0, -1)
        leverage = np.take_along_axis(self._leverage, rows, -1)
        return squares, np.where(leverage > 0.5, squares.sum(-1) / np.maximum(leverage, 0.5), 1 - leverage)


def _orthogonalise(design: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Orthogonal columns, their squared lengths, and the unit triangle that gives the design back."""
    batch, size = np.broadcast_shapes(design.shape[:-2], weights.shape[:-1]), design.shape[-2]
    columns = np.empty((*batch, *design.shape[-2:]))
    columns[...] = design
    norms, triangle = np.empty((*batch, size)), np.zeros((*batch, size, size))
    for at in range(size):
        column = columns[..., at, None, :]
        products = np.vecdot(columns[..., at:, :], column * weights[..., None, :])
        norms[..., at] = products[..., 0]
        triangle[..., at, at:] = products / products[..., :1]
        columns[..., at + 1 :, :] -= triangle[..., at, at + 1 :, None] * column
    return columns, norms, triangle


class WeightedMean(Regression):
    """The regression on an intercept alone, in a few vector operations."""

    def __init__(self, y: Floats, weights: Floats, total: Any) -> None:
        self.weights, self._total = weights, total
        self._mean = np.vecdot(weights, y) / total
        self.residuals = y - self._mean[..., None]

    def residuals_of(self, values: Floats) -> Floats:
        return values - (np.vecdot(self.weights, values) / self._total)[..., None]  # type: ignore[no-any-return]

    def score_forms(self) -> tuple[Any, Any]:
        scores = self.weights * self.residuals
        squares = np.vecdot(scores, scores)
        scores -= (np.vecdot(self.weights, scores) / self._total)[..., None]
        return squares, np.vecdot(self.weights, np.square(scores, out=scores))

    def leverage(self) -> Floats:
        return np.asarray(self.weights / self._total[..., None])

    def coefficients(self) -> Floats:
        return np.asarray(self._mean[..., None])

    def covariance(self) -> Floats:
        return np.asarray((1 / self._total)[..., None, None])

    def outcome_map(self) -> Floats:
        return self.leverage()[..., None, :]

    def basis(self) -> Floats:
        return np.sqrt(self.outcome_map())

    def log_determinant(self) -> Any:
        return np.log(self._total)

    def independence(self) -> Any:
        return 1.0 * (self._total > 0)

    def traces(self, diagonal: Floats) -> tuple[Any, Any]:
        explained = np.vecdot(self.weights, diagonal) / self._total
        if diagonal is self.weights:
            whole, squares = self._total, explained * self._total
        else:
            whole, squares = diagonal.sum(-1), np.vecdot(diagonal, diagonal)
        cubes = np.vecdot(self.weights * diagonal, diagonal) / self._total
        return whole - explained, squares - 2 * cubes + explained * explained


def is_dominated(total: Any, squares: Any) -> bool:
    """Whether, by the sums of the weights and of their squares, one study all but decides a mean."""
    return anywhere(squares > (_DOMINANT * total) ** 2)


def regress(y: Floats, weights: Floats, design: Floats | None = None) -> Regression:
    """Regress `y` (..., k) on `design` (..., p, k), or on an intercept if there is none."""
    if design is None:
        total = np.add.reduce(weights, -1)
        if not is_dominated(total, np.vecdot(weights, weights)):
            return WeightedMean(y, weights, total)
        design = np.ones((1, weights.shape[-1]))
    return Regression(y, weights, design)
