"""The between-study matrix that the arguments describe: its free cells, their labels and bounds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem.core.arguments import floats
from pymasem.errors import InputError
from pymasem.metasem._ram.notation import Spec, read_matrix
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.blocks import Linear
from pymasem.numerics.random_effects.problem import DEFAULT_BOUND, DEFAULT_START, Components
from pymasem.numerics.triangles import to_matrices, to_vectors
from pymasem.rlang.conditions import refuse_size

_MOST_PARAMETERS = 5000


def patterned(pattern: Ints, start: Any = DEFAULT_START, bound: Any = DEFAULT_BOUND) -> Components:
    """The components that `pattern` numbers, under metaSEM's default labels."""
    order = len(pattern)
    draft = Components(_linear(pattern), (), np.empty(0), np.empty(0))
    rows, columns = draft.places
    labels = tuple(f"Tau2_{row + 1}_{column + 1}" for row, column in zip(rows, columns, strict=True))
    starts, lower = _as_matrix("RE_startvalues", start, order, 0.0), _bounds("RE_lbound", bound, order)
    return Components(draft.structure, labels, starts[rows, columns], lower[rows, columns])


def _linear(pattern: Ints, fixed: Floats | None = None) -> Linear:
    size = int(pattern.max()) + 1
    what, remedy = "The number of variance components", "Use a diagonal matrix."
    refuse_size(what, size, _MOST_PARAMETERS, 100.0 * size**2, remedy)
    return Linear(pattern, fixed)


def constrained(spec: Spec, lower: Floats, argument: str, model_name: str) -> Components:
    """The components of a matrix in the "0.1*label" notation."""
    spec.refuse_asymmetry(argument)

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


def _bounds(argument: str, bound: Any, order: int) -> Floats:
    matrix = _as_matrix(argument, np.nan if bound is None else bound, order, np.nan)
    return np.where(np.isnan(matrix), -np.inf, matrix)


def _as_matrix(argument: str, value: Any, order: int, off_diagonal: float) -> Floats:
    values = floats(argument, value, "position")
    if values.shape == (order, order):
        return to_matrices(to_vectors(values, diagonal=True), order, diagonal=True)
    if values.ndim > 1 or values.size not in (1, order):
        raise InputError(
            f"`{argument}` must be one number, {order} numbers or a {order} by {order} matrix, "
            f"but has shape {values.shape}."
        )
    return np.where(np.eye(order, dtype=bool), values, off_diagonal)
