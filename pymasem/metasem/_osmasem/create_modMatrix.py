"""The matrices that say which moderator acts on which parameter: `Ax` and `Sx`."""

from __future__ import annotations

import re
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, single
from pymasem.core.call import mirrors
from pymasem.core.studies import is_one_matrix
from pymasem.errors import InputError
from pymasem.metasem._ram.model import Model, PathModel, read_model
from pymasem.metasem._ram.notation import LABEL, Spec, read_matrix
from pymasem.numerics.arrays import Bools

_FROM_DATA = "data."


@mirrors("metaSEM", "create.modMatrix")
def create_modMatrix(RAM: Model, output: Literal["A", "S"] = "A", mod: str | None = None) -> pd.DataFrame:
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


class Moderation(NamedTuple):
    """One matrix of `Ax` or `Sx`, counted from 1: in each cell the column that moderates it, or None.

    `fixed` has the model's fixed values where the matrix repeats them.
    """

    in_paths: bool
    number: int
    columns: np.ndarray[Any, Any]
    fixed: np.ndarray[Any, Any]

    @property
    def mask(self) -> Bools:
        return self.columns.astype(bool)

    @property
    def title(self) -> str:
        return f"{'A' if self.in_paths else 'S'}{self.number}"


def read_moderations(model: PathModel, Ax: Any, Sx: Any) -> list[Moderation]:
    """Each of `Ax` and `Sx` is None, one matrix or a list of them."""
    moderations = []
    for argument, given in (("Ax", Ax), ("Sx", Sx)):
        is_list = isinstance(given, list | tuple) and not is_one_matrix(given)
        for number, matrix in enumerate([] if given is None else given if is_list else [given], start=1):
            spec = _in_model_order(read_matrix(matrix, argument), model, argument)
            columns = _moderators(spec, model, argument)
            fixed = np.where(columns.astype(bool), 0.0, spec.values)
            moderations.append(Moderation(argument == "Ax", number, columns, fixed))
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
