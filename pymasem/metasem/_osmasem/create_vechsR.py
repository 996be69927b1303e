"""`create_vechsR`: the model of `osmasem` with its moderators and bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import floats
from pymasem.core.call import mirrors, snapshot
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._osmasem.create_modMatrix import Moderation, read_moderations
from pymasem.metasem._ram.model import PathModel, read_model
from pymasem.metasem._ram.notation import Cells
from pymasem.numerics.arrays import Floats


class ImpliedCorrelations(Result):
    """A model with its moderators, for `Mmatrix` of `osmasem`."""

    _ram: Any
    _moderators: tuple[Any, Any]
    _bounds: tuple[Any, Any]

    def _read(
        self, variables: Sequence[str] | None = None, labelled: bool = True
    ) -> tuple[PathModel, list[Moderation]]:
        model = _with_bounds(read_model(self._ram, variables=variables, labelled=labelled), *self._bounds)
        if any(formula.operator != ":=" for formula in model.formulas):
            raise InputError(
                "osmasem() takes no constraints with ==, < or >. Give equal parameters one label."
            )
        return model, read_moderations(model, *self._moderators)

    def __str__(self) -> str:
        return f"The correlations that a model implies among {', '.join(self._read()[0].observed_names)}"


@mirrors("metaSEM", "create.vechsR")
def create_vechsR(
    A0: Cells,
    S0: Cells,
    F0: Cells | None = None,
    Ax: Cells | None = None,
    Sx: Cells | None = None,
    A_lbound: ArrayLike | None = None,
    A_ubound: ArrayLike | None = None,
) -> ImpliedCorrelations:
    """Describe the model of `osmasem` by its RAM matrices, for its `Mmatrix`.

    Parameters
    ----------
    A0, S0, F0
        The paths, the covariances and the observed variables, as `lavaan2RAM` gives them.
    Ax, Sx, A_lbound, A_ubound
        As in `osmasem`.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import lavaan2RAM
    >>> RAM = lavaan2RAM("y ~ x; x ~~ 1*x", obs_variables=["x", "y"])
    >>> create_vechsR(RAM.A, RAM.S)
    The correlations that a model implies among x, y
    """
    ram, moderators, bounds = snapshot([{"A": A0, "S": S0, "F": F0}, (Ax, Sx), (A_lbound, A_ubound)])
    implied = ImpliedCorrelations(_ram=ram, _moderators=moderators, _bounds=bounds)
    implied._read()
    return implied


def _with_bounds(model: PathModel, lbound: Any, ubound: Any) -> PathModel:
    """Bound the free paths by one number each, or by a matrix."""

    def cells(argument: str, given: Any) -> Floats:
        values = floats(argument, np.nan if given is None else given)
        if values.shape not in ((), (1,), model.A.values.shape):
            raise InputError(f"`{argument}` must be one number, or a matrix of the same shape as A.")
        return np.broadcast_to(values, model.A.values.shape)

    A = model.A.with_bounds(cells("A_lbound", lbound), cells("A_ubound", ubound))
    if (A.free & (A.lower > A.upper)).any():
        raise InputError("`A_lbound` is above `A_ubound`. Swap or correct them.")
    return replace(model, A=A)
