"""The correlations that a structural model implies for each study, given its moderators."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, floats, single
from pymasem.core.call import Arguments, mirrors
from pymasem.core.code import Matrix
from pymasem.errors import InputError
from pymasem.metasem._ram.model import PathModel, read_model
from pymasem.metasem._ram.notation import LABEL, Spec, read_matrix
from pymasem.metasem._ram.parameters import Parameters
from pymasem.metasem._studies.studies import is_one_matrix
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.sem.ram import Implied

_FROM_DATA = "data."


class Moderation(NamedTuple):
    """One matrix of `Ax` or `Sx`, counted from 1: in each cell the column that moderates it, or None."""

    in_paths: bool
    number: int
    columns: np.ndarray[Any, Any]

    @property
    def mask(self) -> Bools:
        return self.columns.astype(bool)

    @property
    def title(self) -> str:
        return f"{'A' if self.in_paths else 'S'}{self.number}"

    def for_r(self) -> Matrix:
        return Matrix(
            np.vectorize(lambda name: f"0*{_FROM_DATA}{name}" if name else "0", otypes=[object])(self.columns)
        )


def read_moderations(model: PathModel, Ax: Any, Sx: Any) -> list[Moderation]:
    """Each of `Ax` and `Sx` is None, one matrix or a list of them."""
    moderations = []
    for argument, given in (("Ax", Ax), ("Sx", Sx)):
        is_list = isinstance(given, list | tuple) and not is_one_matrix(given)
        for number, matrix in enumerate([] if given is None else given if is_list else [given], start=1):
            spec = _in_model_order(read_matrix(matrix, argument), model, argument)
            moderations.append(Moderation(argument == "Ax", number, _moderators(spec, model, argument)))
    return moderations


def _in_model_order(spec: Spec, model: PathModel, argument: str) -> Spec:
    size, names = len(model.variables), model.variables
    labelled = [found for found in (spec.row_names, spec.column_names) if found and model.is_named]
    if spec.values.shape != (size, size) or any(set(found) != set(names) for found in labelled):
        raise InputError(
            f"`{argument}` must have a row and a column for each of {', '.join(names)}. "
            "Start from create_modMatrix() for the same model."
        )
    orders = [[found.index(name) for name in names] for found in labelled or [names]]
    return spec.take(*np.ix_(orders[0], orders[-1]))


def _moderators(spec: Spec, model: PathModel, argument: str) -> np.ndarray[Any, Any]:
    own, columns = model.A if argument == "Ax" else model.S, np.full(spec.values.shape, None)
    for (row, column), label in np.ndenumerate(spec.labels):
        place = f"[{model.variables[row]}, {model.variables[column]}] of `{argument}`"
        if label and label.startswith(_FROM_DATA):
            if row == column:
                raise InputError(f"The cell {place} is on the diagonal, which cannot be moderated. Write 0.")
            columns[row, column] = label.removeprefix(_FROM_DATA)
        # create_modMatrix keeps the model's fixed values, which mean nothing here.
        elif spec.free[row, column] or spec.values[row, column] not in (0, own.values[row, column]):
            raise InputError(f'The cell {place} must be 0, or name a moderator as in "0*data.age".')
    if argument == "Sx" and (unequal := columns != columns.T).any():
        first, second = np.array(model.variables)[np.argwhere(unequal)[0]]
        raise InputError(f"`Sx` is not symmetric in [{first}, {second}]. Name the moderator on both sides.")
    if not columns.astype(bool).any():
        raise InputError(
            f'A matrix of `{argument}` moderates nothing. Write "0*data.age" in a cell, or leave it out.'
        )
    return columns


def with_path_bounds(model: PathModel, lbound: Any, ubound: Any) -> PathModel:
    """Bound the free paths by one number each, or by a matrix."""
    ends = {}
    for side, argument, given, none in (
        ("lower", "A_lbound", lbound, -np.inf),
        ("upper", "A_ubound", ubound, np.inf),
    ):
        if given is not None:
            values = floats(argument, given)
            if values.shape not in ((), (1,), model.A.values.shape):
                raise InputError(f"`{argument}` must be one number, or a matrix of the same shape as A.")
            ends[side] = np.broadcast_to(np.where(np.isnan(values), none, values), model.A.values.shape)
    bounded = replace(model.A, **ends)  # type: ignore[arg-type]
    if (bounded.free & (bounded.lower > bounded.upper)).any():
        raise InputError("`A_lbound` is above `A_ubound`. Swap or correct them.")
    return replace(model, A=bounded)


class Place(NamedTuple):
    """The matrix of a parameter under metaSEM's name, and its first cell."""

    matrix: str
    row: int
    column: int


@dataclass(frozen=True, eq=False)
class StructuralMean:
    """The implied correlation for each observed effect.

    Studies with the same moderators form a `group`, and `cells` holds for each group the derivatives of
    the model's cells by the parameters: those of the model, and then the moderators' slopes.
    """

    parameters: Parameters
    cells: Floats
    group: Ints
    outcome: Ints
    places: dict[str, Place]

    @property
    def size(self) -> int:
        return len(self.places)

    def implied(self, beta: Floats) -> Implied:
        constants = self.parameters.cells(np.zeros(len(self.parameters.labels)))
        return Implied(self.parameters.ram, constants + self.cells @ beta)

    def values(self, beta: Floats) -> Floats:
        try:
            return self.implied(beta).moments[self.group, self.outcome]
        except np.linalg.LinAlgError:
            return np.full(len(self.group), np.nan)

    def jacobian(self, beta: Floats) -> Floats:
        return (self.implied(beta).jacobian @ self.cells)[self.group, self.outcome]

    def curvature(self, beta: Floats, weights: Floats) -> Floats:
        table = np.zeros((len(self.cells), len(self.parameters.ram.pairs[0])))
        np.add.at(table, (self.group, self.outcome), weights)
        return np.asarray((self.cells.mT @ self.implied(beta).curvature(table) @ self.cells).sum(axis=0))


def structural_mean(
    model: PathModel, moderations: Sequence[Moderation], moderators: pd.DataFrame, observed: Bools
) -> StructuralMean:
    """The mean of the `observed` correlations, where `moderators` has one row for each study."""
    none = np.zeros(model.A.values.shape, dtype=bool)
    paths, covariances = (
        np.any([none, *(m.mask for m in moderations if m.in_paths == a)], axis=0) for a in (True, False)
    )
    parameters = model.parametrise(also_paths=paths, also_covariances=covariances)
    ram, first = (
        parameters.ram,
        np.unique(parameters.of_cell, return_index=True)[1][-len(parameters.labels) :],
    )
    places = {
        label: Place("A0" if ram.in_paths[cell] else "S0", ram.rows[cell], ram.columns[cell])
        for label, cell in zip(parameters.labels, first, strict=False)
    }
    slopes = [slope for moderation in moderations for slope in _slopes(parameters, moderation)]
    for slope in slopes:
        if slope.label in parameters.labels:
            raise InputError(
                f"The model's label {slope.label!r} is also that of a moderator's slope. Rename it."
            )
        places.setdefault(slope.label, slope.place)
    distinct, group = np.unique(moderators.to_numpy(float), axis=0, return_inverse=True)
    cells = np.zeros((len(distinct), len(parameters.of_cell), len(places)))
    cells[:, :, : len(parameters.labels)] = parameters.spread
    for slope in slopes:
        cells[:, slope.cell, list(places).index(slope.label)] += distinct[
            :, moderators.columns.get_loc(slope.moderator)
        ]
    study, outcome = np.nonzero(observed)
    return StructuralMean(parameters, cells, group.reshape(-1)[study], outcome, places)


class _Slope(NamedTuple):
    label: str
    place: Place
    cell: int
    moderator: str


def _slopes(parameters: Parameters, moderation: Moderation) -> list[_Slope]:
    ram, slopes = parameters.ram, []
    for cell in np.lexsort([ram.rows, ram.columns]).tolist():
        row, column, own = int(ram.rows[cell]), int(ram.columns[cell]), parameters.of_cell[cell]
        if ram.in_paths[cell] == moderation.in_paths and (moderator := moderation.columns[row, column]):
            unlabelled = f"{moderation.title}[{row + 1},{column + 1}]"
            label = f"{parameters.labels[own]}_{moderation.number}" if own >= 0 else unlabelled
            slopes.append(_Slope(label, Place(moderation.title, row, column), cell, moderator))
    return slopes


def ram_for_r(model: PathModel) -> dict[str, Any]:
    """The matrices of a model, with the variances of observed predictors fixed as metaSEM needs them."""
    S, names = model.S.take(*np.indices(model.S.values.shape)), list(model.variables)
    at = np.flatnonzero(model.standardised() & ~(model.A.free | (model.A.values != 0)).any(axis=1))
    S.values[at, at], S.free[at, at], S.labels[at, at] = 1.0, False, None
    matrices = {}
    for name, spec in (("A", model.A), ("S", S)):
        cells = replace(spec, values=np.nan_to_num(spec.values, nan=0.1)).written()
        matrices[name] = Matrix(pd.DataFrame(cells, names, names) if model.is_named else cells)
    return matrices | {"F": Matrix(np.eye(len(names))[model.observed])}


def _for_r(given: Arguments) -> Arguments:
    model = read_model(given["RAM"])
    return given | {"RAM": {"A": model.A.for_r(), "S": model.S.for_r()}}


@mirrors("metaSEM", "create.modMatrix", adapt=_for_r)
def create_modMatrix(RAM: Any, output: str = "A", mod: str | None = None) -> pd.DataFrame:
    """The matrix with which one moderator acts on every free path, or on every free covariance.

    Parameters
    ----------
    RAM
        The model: a result of `lavaan2RAM`, or text in lavaan's syntax.
    output
        "A" for the paths (`Ax` of `osmasem`), or "S" for the covariances (`Sx`).
    mod
        The moderator's column in the data.

    Returns
    -------
    DataFrame
        Set a cell to "0" to leave that parameter unmoderated.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> create_modMatrix("y ~ x", "A", "age").loc["y", "x"]
    '0*data.age'
    """
    if not isinstance(mod := single(mod), str) or not re.fullmatch(LABEL, mod):
        raise InputError(f"`mod` must name a column in letters, digits and underscores, not {mod!r}.")
    model, in_paths = read_model(RAM), choice("output", output, ("A", "S")) == "A"
    spec = model.A if in_paths else model.S
    cells = np.where(spec.free, f"0*{_FROM_DATA}{mod}", spec.written())
    if not in_paths:
        np.fill_diagonal(cells, "0")
    return pd.DataFrame(cells, spec.row_names, spec.column_names, dtype=object)
