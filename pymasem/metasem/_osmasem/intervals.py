"""Functions of a one-stage model's parameters, and their profile-likelihood intervals."""

from collections.abc import Iterator

import numpy as np

from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.metasem._meta.fitting import Analysis, warn_of_missing_bounds
from pymasem.metasem._osmasem.mean import StructuralMean
from pymasem.metasem._ram.formulas import cells_in, quantities
from pymasem.metasem._ram.model import PathModel
from pymasem.numerics.arrays import Floats
from pymasem.numerics.random_effects.estimates import Estimates, cell_ratio
from pymasem.numerics.sem.structure import Derivatives, Quantity, linear

Row = tuple[float, float, float]


def definitions(model: PathModel, mean: StructuralMean) -> dict[str, Quantity]:
    """The parameters defined with `:=`, as functions of the model's parameters and the slopes."""
    if cells := cells_in(model.formulas):
        raise InputError(
            f"A definition in osmasem() cannot read {next(iter(cells))}. Use the parameters' labels."
        )
    known = {label: linear(unit) for label, unit in zip(mean.places, np.eye(mean.size), strict=True)}
    names = [formula.lhs for formula in model.formulas]
    return dict(zip(names, quantities(model.formulas, known, "RAM"), strict=True))


def likelihood_intervals(model: PathModel, mean: StructuralMean, analysis: Analysis) -> Table:
    """Every cell of A, S and Tau2 where the moderators are 0, then the definitions and the slopes."""
    estimates, name, own = analysis.estimates, analysis.name, len(mean.parameters.labels)
    rows = {f"{name}.{cell}": row for cell, row in _cells(model, mean, estimates)}
    for label, quantity in definitions(model, mean).items():
        rows[f"{name}.{label}[1,1]"] = _row(estimates, _padded(quantity, mean.size))
    for at, label in list(enumerate(mean.places))[own:]:
        rows[label] = _row(estimates, at)
    values = np.array(list(rows.values()))
    warn_of_missing_bounds(values, list(rows))
    return Table(values, index=list(rows), columns=["lbound", "estimate", "ubound"])


def _cells(model: PathModel, mean: StructuralMean, estimates: Estimates) -> Iterator[tuple[str, Row]]:
    orders = {"Amatrix": len(model.variables), "Smatrix": len(model.variables), "Tau2": len(estimates.matrix)}
    for matrix, order in orders.items():
        found: dict[tuple[int, ...], Row] = {}
        for column, row in np.ndindex(order, order):
            if matrix != "Amatrix" and row < column:
                found[row, column] = found[column, row]
            elif matrix == "Tau2":
                found[row, column] = _variance_row(estimates, row, column)
            else:
                found[row, column] = _model_row(model, mean, estimates, matrix == "Amatrix", row, column)
            yield f"{matrix}[{row + 1},{column + 1}]", found[row, column]


def _model_row(
    model: PathModel, mean: StructuralMean, estimates: Estimates, in_paths: bool, row: int, column: int
) -> Row:
    parameters = mean.parameters
    cell = _padded(parameters.cell(in_paths, row, column), len(parameters.labels))
    value, slope, bend = cell(estimates.optimum.solution.x)
    if not in_paths and row == column and row in parameters.ram.standardised:
        return _row(estimates, cell) if slope.any() or bend.any() else (value, value, value)
    return _row(estimates, int(slope.argmax())) if slope.any() else (value, value, value)


def _variance_row(estimates: Estimates, row: int, column: int) -> Row:
    structure, value = estimates.problem.components.structure, float(estimates.matrix[row, column])
    if structure.pattern[row, column] < 0:
        return value, value, value
    if estimates.optimum.structure is structure:
        return _row(estimates, len(estimates.mean_labels) + int(structure.pattern[row, column]))
    return _row(estimates, estimates.smooth(cell_ratio(structure.order, row, column)))


def _row(estimates: Estimates, target: int | Quantity) -> Row:
    x = estimates.optimum.solution.x
    lower, upper = estimates.interval(target)
    return lower, float(target(x)[0] if callable(target) else x[target]), upper


def _padded(quantity: Quantity, size: int) -> Quantity:
    """A function of the first `size` parameters as a function of all."""

    def padded(x: Floats) -> Derivatives:
        value, gradient, hessian = quantity(x[:size])
        return value, np.pad(gradient, (0, len(x) - size)), np.pad(hessian, (0, len(x) - size))

    return padded
