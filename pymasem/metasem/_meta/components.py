"""The between-study matrix: which of its cells are free, under what labels and within what bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from pymasem.core.arguments import floats
from pymasem.errors import InputError
from pymasem.metasem._ram.notation import Spec, read_matrix
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.blocks import Cholesky, Linear
from pymasem.numerics.triangles import to_matrices
from pymasem.rlang.conditions import refuse_size

DEFAULT_START = 0.1
DEFAULT_BOUND = 1e-10
# The share of a sampling variance up to which a variance between studies counts as zero.
NEGLIGIBLE = 1e-5

_MOST_PARAMETERS = 5000


@dataclass(frozen=True, eq=False)
class Components:
    """Variance components, with the user's starting values (nan for none) and their lower bounds."""

    structure: Linear
    labels: tuple[str, ...]
    start: Floats
    lower: Floats

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The row and the column of one cell of each parameter, on the diagonal if it has one there."""
        rows, columns = self.structure.cells
        diagonal_first = np.argsort(rows != columns, kind="stable")
        _, first = np.unique(self.structure.pattern[rows, columns][diagonal_first], return_index=True)
        return rows[diagonal_first[first]], columns[diagonal_first[first]]

    @property
    def is_variance(self) -> Bools:
        return np.asarray(np.equal(*self.places))

    @property
    def nonzero(self) -> Bools:
        """The cells that are free, or fixed at something else than zero."""
        return np.asarray((self.structure.pattern >= 0) | (self.structure.fixed != 0))

    @property
    def varying(self) -> Bools:
        """The outcomes that have a random effect."""
        return np.asarray(self.nonzero.any(axis=0))

    @property
    def needs_restraint(self) -> bool:
        """Whether the bounds leave room for an improper matrix, and do not ask for negative variances."""
        return bool(np.tril(self.nonzero, -1).any() and (self.lower[self.is_variance] >= 0).all())

    def proper_structure(self) -> "Cholesky | _Exchangeable | None":
        """Parameters that allow exactly the positive semidefinite matrices of this pattern."""
        if not self.needs_restraint:
            return None
        pattern, free = self.structure.pattern, self.structure.pattern >= 0
        if np.array_equal(pattern, 1 - np.eye(len(pattern))):
            return _Exchangeable(len(pattern))
        is_in_blocks = np.array_equal(free.astype(float) @ free > 0, free) and not self.nonzero[~free].any()
        return Cholesky(free) if is_in_blocks and np.tril(free).sum() == len(self.labels) else None

    def without(self, dropped: Bools) -> "Components":
        """The same, with some components fixed at zero."""
        kept = ~dropped
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        structure = Linear(renumbered[self.structure.pattern], self.structure.fixed)
        return Components(structure, tuple(compress(self.labels, kept)), self.start[kept], self.lower[kept])

    def within(self, typical: Floats) -> "Components":
        """Shrink the default bound where the unit of the effects is so small that it would bind."""
        negligible = NEGLIGIBLE * typical[self.places[0]]
        is_default = self.lower == DEFAULT_BOUND
        return replace(self, lower=np.where(is_default, np.minimum(self.lower, negligible), self.lower))


class _Exchangeable(Linear):
    """One variance and one covariance, by the matrix's two eigenvalues."""

    def __init__(self, order: int) -> None:
        super().__init__(1 - np.eye(order))
        self.lower = np.zeros(2)
        self._mixing = np.array([[1, order - 1], [1, -1]]) / order

    def matrix(self, theta: Floats) -> Floats:
        return super().matrix(self._mixing @ theta)

    def jacobian(self, theta: Floats) -> Floats:
        return np.asarray(super().jacobian(theta) @ self._mixing)

    def parameters(self, matrix: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self._mixing, super().parameters(matrix)), dtype=float)


def patterned(pattern: Ints, start: Any = DEFAULT_START, bound: Any = DEFAULT_BOUND) -> Components:
    """The components that `pattern` numbers, under metaSEM's default labels."""
    order = len(pattern)
    draft = Components(_linear(pattern), (), np.empty(0), np.empty(0))
    rows, columns = draft.places
    return Components(
        draft.structure,
        tuple(f"Tau2_{row + 1}_{column + 1}" for row, column in zip(rows, columns, strict=True)),
        _as_matrix("RE_startvalues", start, order, 0.0)[rows, columns],
        _bounds("RE_lbound", bound, order)[rows, columns],
    )


def _linear(pattern: Ints, fixed: Floats | None = None) -> Linear:
    size = int(pattern.max()) + 1
    what, remedy = "The number of variance components", "Use a diagonal matrix."
    refuse_size(what, size, _MOST_PARAMETERS, 100.0 * size**2, remedy)
    return Linear(pattern, fixed)


def diagonal(order: int) -> Ints:
    """The pattern of independent random effects."""
    return np.diag(np.arange(1, order + 1)) - 1


def unstructured(order: int) -> Ints:
    """The pattern of a free matrix, numbered row by row as OpenMx lists it."""
    pattern = np.empty((order, order), dtype=np.intp)
    rows, columns = np.tril_indices(order)
    pattern[rows, columns] = pattern[columns, rows] = np.arange(len(rows))
    return pattern


def zero(order: int) -> Ints:
    """The pattern of a fixed-effects model."""
    return np.full((order, order), -1)


def constrained(spec: Spec, lower: Floats, argument: str, model_name: str) -> Components:
    """The components of a matrix in the "0.1*label" notation."""
    _refuse_asymmetry(spec, argument)

    def unlabelled(row: int, column: int) -> str:
        return f"{model_name}.Tau[{min(row, column) + 1},{max(row, column) + 1}]"

    pattern, labels = number_parameters(spec, unlabelled)
    fixed = np.where(spec.free, 0.0, spec.values)
    if (np.diag(fixed) < 0).any():
        at = int(np.diag(fixed).argmin())
        raise InputError(f"`{argument}` fixes a variance at {fixed[at, at]:g}. Use a value of at least 0.")
    draft = Components(_linear(pattern, fixed), labels, np.empty(0), np.empty(0))
    bounds = np.full(len(labels), -np.inf)
    np.maximum.at(bounds, pattern[spec.free], lower[spec.free])
    return replace(draft, start=spec.values[draft.places], lower=bounds)


def from_constraints(constraints: Any, order: int, bound: Any, model_name: str) -> Components:
    """The components that `RE_constraints` and `RE_lbound` ask for."""
    spec = read_constraints(constraints, (order, order), "RE_constraints")
    return constrained(spec, _bounds("RE_lbound", bound, order), "RE_constraints", model_name)


def read_constraints(constraints: Any, shape: tuple[int, int], argument: str) -> Spec:
    """A matrix in the notation, of a known shape; a vector will do for one row or column."""
    spec = read_matrix(constraints, argument)
    for label in filter(None, spec.labels[~spec.free]):
        if label.startswith("data."):
            raise InputError(
                f"`{argument}` cannot take {label!r} from the data. Use a number or a parameter."
            )
    if 1 in shape and spec.values.shape == shape[::-1]:
        return spec.take(*np.indices(shape)[::-1])
    if spec.values.shape != shape:
        raise InputError(
            f"`{argument}` must have {shape[0]} by {shape[1]} cells, but has {spec.values.shape[0]} by "
            f'{spec.values.shape[1]}. Give each cell a fixed number or a parameter such as "0.1*label".'
        )
    return spec


def number_parameters(spec: Spec, unlabelled: Callable[[int, int], str]) -> tuple[Ints, tuple[str, ...]]:
    """Each cell's parameter (-1 if fixed), counted column by column; equal labels are one parameter."""
    pattern, numbers = np.full(spec.values.shape, -1), dict[str, int]()
    for column, row in np.argwhere(spec.free.T).tolist():
        label = spec.labels[row, column] or unlabelled(row, column)
        pattern[row, column] = numbers.setdefault(label, len(numbers))
    return pattern, tuple(numbers)


def _refuse_asymmetry(spec: Spec, argument: str) -> None:
    same_value = spec.free | (spec.values == spec.values.T)
    same = (spec.free == spec.free.T) & (spec.labels == spec.labels.T) & same_value
    if not same.all():
        column, row = np.argwhere(~same)[0]
        cells = spec.written()
        raise InputError(
            f"`{argument}` is not symmetric: [{row + 1}, {column + 1}] is {cells[row, column]!r}, but "
            f"[{column + 1}, {row + 1}] is {cells[column, row]!r}. Make them the same."
        )


def _bounds(argument: str, bound: Any, order: int) -> Floats:
    matrix = _as_matrix(argument, np.nan if bound is None else bound, order, np.nan)
    return np.where(np.isnan(matrix), -np.inf, matrix)


def _as_matrix(argument: str, value: Any, order: int, off_diagonal: float) -> Floats:
    values = floats(argument, value, "position")
    if values.shape == (order, order):
        return to_matrices(values[np.triu_indices(order)[::-1]], order, diagonal=True)
    if values.ndim > 1 or values.size not in (1, order):
        raise InputError(
            f"`{argument}` must be one number, {order} numbers or a {order} by {order} matrix, "
            f"but has shape {values.shape}."
        )
    return np.where(np.eye(order, dtype=bool), values, off_diagonal)
