"""Builders of the matrices that describe a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymasem.core.arguments import choice, flag, floats, integer, single
from pymasem.core.call import mirrors
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._model.arguments import MOST_ROWS
from pymasem.metasem._ram.lavaan2RAM import RamModel
from pymasem.metasem._ram.notation import (
    Cells,
    Spec,
    Texts,
    as_cells,
    format_matrix,
    nan_for_infinite,
    read_matrix,
)
from pymasem.metasem._studies.vec2symMat import has_text, triangle_places
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.factors import as_string

SLOTS = ("labels", "values", "free", "lbound", "ubound")
_WHEN_EMPTY = {"labels": "No labels assigned.", "free": "No free parameters."}
_WHEN_EMPTY |= {"lbound": "No lower bounds assigned.", "ubound": "No upper bounds assigned."}


class MxMatrix(Result):
    """A matrix of fixed values and parameters, which goes wherever the "0.2*label" notation does.

    Attributes
    ----------
    values : ndarray
        The fixed and starting values.
    free : ndarray of bool
        Which cells are estimated.
    labels : ndarray of str or None
        Cells with the same label are equal.
    lbound, ubound : ndarray
        The bounds of the estimates, or nan.
    """

    name: str
    values: Floats
    free: Bools
    labels: Texts
    lbound: Floats
    ubound: Floats
    _spec: Spec
    _kind: str

    def __str__(self) -> str:
        slots = [self._format_slot(slot) for slot in SLOTS]
        return f"{self._kind}Matrix {self.name!r} \n\n" + "\n\n".join(slots) + "\n"

    def _format_slot(self, slot: str) -> str:
        cells, spec = self[slot], self._spec
        if slot in _WHEN_EMPTY and not (cells if slot == "free" else pd.notna(cells)).any():
            return f"${slot}: {_WHEN_EMPTY[slot]}"
        frame = pd.DataFrame(cells, spec.row_names, spec.column_names, dtype=cells.dtype)
        return f"${slot}\n{format_matrix(frame)}"


def _mx_matrix(spec: Spec, name: Any, kind: str = "Full") -> MxMatrix:
    lower, upper = nan_for_infinite(spec.lower), nan_for_infinite(spec.upper)
    return MxMatrix(
        name=str(single(name)), values=spec.values, free=spec.free, labels=spec.labels,
        lbound=lower, ubound=upper, _spec=spec, _kind=kind,
    )  # fmt: skip


def _bounded(spec: Spec, lbound: Any, ubound: Any) -> Spec:
    """Bounds for all cells, or one each, column by column."""

    def cells(argument: str, given: Any) -> Floats:
        bound, size = floats(argument, np.nan if given is None else given).ravel(order="F"), spec.values.size
        if bound.size not in (1, size):
            raise InputError(f"`{argument}` has {bound.size} values. Give 1, or {size}, with nan for none.")
        return np.broadcast_to(bound, size).reshape(spec.values.shape, order="F")

    return spec.with_bounds(cells("lbound", lbound), cells("ubound", ubound))


@mirrors("metaSEM", "as.mxMatrix")
def as_mxMatrix(
    x: Cells, name: str = "x", *, lbound: ArrayLike | None = None, ubound: ArrayLike | None = None
) -> MxMatrix:
    """Read a matrix in the "0.2*label" notation.

    Parameters
    ----------
    x
        Each cell is a fixed number, "0.2*label" for a free parameter with its starting value, or
        "0.2@label" for a fixed one that formulas can name. A vector is one column.
    name
        The matrix's name when printed.
    lbound, ubound
        Bounds for every cell, or a matrix of them with nan for none.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> as_mxMatrix([[1, "0.2*r"], ["0.2*r", 1]]).free.tolist()
    [[False, True], [True, False]]
    """
    return _mx_matrix(_bounded(read_matrix(x, "x"), lbound, ubound), name)


@mirrors("metaSEM", "create.mxMatrix")
def create_mxMatrix(
    x: Cells,
    type: Literal["Full", "Symm", "Diag", "Stand"] = "Full",
    ncol: int | None = None,
    nrow: int | None = None,
    *,
    as_mxMatrix: bool = True,
    byrow: bool = False,
    name: str = "untitled",
    lbound: ArrayLike | None = None,
    ubound: ArrayLike | None = None,
) -> MxMatrix | NDArray[Any]:
    """Arrange a vector in the "0.2*label" notation as a matrix.

    Parameters
    ----------
    x
        The cells, as in `as_mxMatrix`.
    type : {"Full", "Symm", "Diag", "Stand"}
        What `x` holds: every cell, a lower triangle, a diagonal, or the triangle below a diagonal of ones.
    ncol, nrow
        The shape of a "Full" matrix.
    as_mxMatrix
        Return an `MxMatrix`, or else a plain array of the cells.
    byrow
        Fill row by row, or else column by column.
    name
        The matrix's name when printed.
    lbound, ubound
        Bounds for every element of `x`, or one each with nan for none.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> create_mxMatrix([1, "0.2*r", 1], type="Symm", as_mxMatrix=False).tolist()
    [['1', '0.2*r'], ['0.2*r', '1']]
    """
    kind = choice("type", type, ("Full", "Symm", "Diag", "Stand"), partial=True)
    cells = np.asarray(x, dtype=object).ravel(order="F")
    given = _bounded(read_matrix(cells, "x"), lbound, ubound)
    places = _places(kind, cells.size, nrow, ncol, flag("byrow", byrow))
    spec = given.take(np.maximum(places, 0), 0)
    padding = Spec.fixed(np.eye(*places.shape) * (kind == "Stand"))
    for part in ("values", "free", "labels", "lower", "upper"):
        np.copyto(getattr(spec, part), getattr(padding, part), where=places < 0)
    if flag("as_mxMatrix", as_mxMatrix):
        return _mx_matrix(spec, name, kind)
    return spec.written() if has_text(cells) else spec.values


def _places(kind: str, count: int, nrow: Any, ncol: Any, byrow: bool) -> Ints:
    """The element of the vector that each cell takes, or -1."""
    if kind == "Full":
        if nrow is None or ncol is None or integer("nrow", nrow, 1) * integer("ncol", ncol, 1) != count:
            raise InputError(
                f"A full matrix needs `nrow` and `ncol` whose product is {count}, the length of `x`."
            )
        return np.arange(count).reshape(int(nrow), int(ncol), order="C" if byrow else "F")
    if kind == "Diag":
        return np.diag(np.arange(1, integer("the length of x", count, 1, MOST_ROWS) + 1)) - 1
    return triangle_places(count, kind == "Symm", byrow)


@mirrors("metaSEM", "create.Fmatrix")
def create_Fmatrix(x: ArrayLike, name: str = "Fmatrix", *, as_mxMatrix: bool = True) -> MxMatrix | Floats:
    """Make the matrix that picks a model's observed variables.

    Parameters
    ----------
    x
        For each variable, 1 or True if it is observed, and 0 or False if it is latent.
    name
        The matrix's name when printed.
    as_mxMatrix
        Return an `MxMatrix`, or else a plain array.

    References
    ----------
    McArdle, J. J., and McDonald, R. P. (1984). Some algebraic properties of the Reticular Action Model
    for moment structures. British Journal of Mathematical and Statistical Psychology, 37(2), 234-251.

    Examples
    --------
    >>> create_Fmatrix([1, 1, 0], as_mxMatrix=False).tolist()
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    """
    observed = floats("x", x, "variable").ravel()
    if not np.isin(observed, (0, 1)).all() or not observed.any():
        raise InputError(
            "`x` must have 1 for each observed variable, at least one, and 0 for each latent one."
        )
    picks = np.eye(integer("the length of x", observed.size, 1, MOST_ROWS))[observed == 1]
    return _mx_matrix(Spec.fixed(picks), name) if flag("as_mxMatrix", as_mxMatrix) else picks


@overload
def as_symMatrix(x: pd.DataFrame) -> pd.DataFrame: ...
@overload
def as_symMatrix(x: RamModel | Mapping[str, Any]) -> dict[str, pd.DataFrame | Texts]: ...
@overload
def as_symMatrix(x: ArrayLike) -> Texts: ...
@mirrors("metaSEM", "as.symMatrix")
def as_symMatrix(x: Any) -> pd.DataFrame | Texts | dict[str, pd.DataFrame | Texts]:
    """Drop the starting values from a matrix in the "0.2*label" notation, and keep the labels.

    Parameters
    ----------
    x
        A matrix; or a dict of them or a result of `lavaan2RAM`, which gives a dict.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> as_symMatrix([[1, "0.2*r"], ["0.2*r", 1]]).tolist()
    [['1', 'r'], ['r', '1']]
    """
    if isinstance(x, RamModel | Mapping):
        return {name: _labels_alone(x[name]) for name in x if name != "mxalgebras"}
    return _labels_alone(x)


def _labels_alone(matrix: Any) -> pd.DataFrame | Texts:
    cells: Texts = np.vectorize(lambda cell: as_string(cell).rpartition("*")[2], [object])(as_cells(matrix))
    is_frame = isinstance(matrix, pd.DataFrame)
    return pd.DataFrame(cells, matrix.index, matrix.columns, dtype=object) if is_frame else cells
