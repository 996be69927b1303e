"""`impliedR`: the matrix that a model with known values implies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._model.arguments import flagged
from pymasem.metasem._ram.lavaan2RAM import variable_names
from pymasem.metasem._ram.model import Model, PathModel, read_model
from pymasem.metasem._ram.notation import Cells, format_matrix, read_matrix
from pymasem.metasem._ram.parameters import parametrise
from pymasem.numerics.arrays import Floats
from pymasem.numerics.correlations import is_positive_definite
from pymasem.numerics.sem.ram import Implied
from pymasem.rlang.conditions import listed, warn
from pymasem.rlang.number_text import format_number

_TITLES = {
    "A": "Amatrix",
    "S": "Smatrix",
    "F": "Fmatrix",
    "M": "Mmatrix",
    "SigmaObs": "Model implied matrix of the observed variables",
    "SigmaAll": "Model implied matrix of the observed and latent variables",
    "Mu": "Model implied vector of the observed means",
}
_UNIT = 1e-4


class ImpliedMoments(Result):
    """What a model implies. The matrices are DataFrames if the variables have names, and else arrays.

    Attributes
    ----------
    SigmaObs, SigmaAll
        The correlations or covariances of the observed variables, and of all variables.
    Mu
        The means of the observed variables.
    A, S, F, M
        The model's values, with the residual variances that were computed.
    minFit : float
        The sum of the squared distances of the variances from 1, for correlations.
    """

    A: pd.DataFrame | Floats
    S: pd.DataFrame | Floats
    F: pd.DataFrame | Floats
    M: pd.DataFrame | Floats
    SigmaObs: pd.DataFrame | Floats
    SigmaAll: pd.DataFrame | Floats
    Mu: pd.DataFrame | Floats
    corr: bool
    minFit: float
    status: int

    def __str__(self) -> str:
        blocks = [f"{title}:\n{format_matrix(self[name])}\n" for name, title in _TITLES.items()]
        observed, joint = (is_positive_definite(np.asarray(self[name])) for name in ("SigmaObs", "SigmaAll"))
        lines = [
            f"Correlation matrix: {str(self.corr).upper()}",
            f"Sigma of the observed variables is positive definite: {str(observed).upper()}",
            f"Sigma of both the observed and latent variables is positive definite: {str(joint).upper()}",
        ]
        if self.corr:
            title = "Minimum value of the fit function (it should be close to 0 for correlation analysis)"
            lines.append(f"{title}:  {format_number(self.minFit)}")
        return "\n".join([*blocks, *lines]) + "\n"


@mirrors("metaSEM", "impliedR")
def impliedR(
    RAM: Model | None = None,
    Amatrix: Cells | None = None,
    Smatrix: Cells | None = None,
    Fmatrix: Cells | None = None,
    Mmatrix: Cells | None = None,
    *,
    corr: bool = True,
    labels: Sequence[str] | None = None,
) -> ImpliedMoments:
    """Compute the correlation or covariance matrix that a model with known values implies.

    Parameters
    ----------
    RAM, Amatrix, Smatrix, Fmatrix
        The model, as in `tssem2`, with its paths and covariances fixed at their values.
    Mmatrix
        The intercepts, for covariances; zero by default.
    corr
        Choose the free residual variances so that every variance is 1. Otherwise their starting values
        are taken as they stand.
    labels
        Names for the variables, observed and latent.

    Returns
    -------
    ImpliedMoments
        `SigmaObs` is the matrix of the observed variables.

    References
    ----------
    McArdle, J. J., and McDonald, R. P. (1984). Some algebraic properties of the Reticular Action Model
    for moment structures. British Journal of Mathematical and Statistical Psychology, 37(2), 234-251.

    Examples
    --------
    >>> impliedR("f =~ 0.6*x1 + 0.5*x2").SigmaObs
         x1   x2
    x1  1.0  0.3
    x2  0.3  1.0
    """
    model = read_known_model(RAM, Amatrix, Smatrix, Fmatrix, Mmatrix)
    corr = flag("corr", corr)
    if labels is not None:
        names = tuple(variable_names("labels", labels))
        if len(names) != len(model.variables):
            raise InputError(
                f"`labels` has {len(names)} names. Give one for each of the {len(model.variables)} variables."
            )
        model = replace(model, variables=names, is_named=True)
    implied, means, picks = _evaluate(model, corr), intercepts(model) * (not corr), model.picks
    everyone, observed = model.variables, model.observed_names

    def named(values: Floats, rows: Sequence[str], columns: Sequence[str]) -> Any:
        return pd.DataFrame(values, index=list(rows), columns=list(columns)) if model.is_named else values

    return ImpliedMoments(
        A=named(implied.paths, everyone, everyone),
        S=named(implied.covariances, everyone, everyone),
        F=named(picks, observed, everyone),
        M=named(means, ["1"], everyone),
        SigmaObs=named(implied.matrix, observed, observed),
        SigmaAll=named(implied.joint, everyone, everyone),
        Mu=named(means @ (picks @ implied.effects).T, ["1"], observed),
        corr=corr,
        minFit=float(((np.diag(implied.joint) - 1) ** 2).sum()) if corr else 0.0,
        status=0,
    )


def read_known_model(
    RAM: Any = None, Amatrix: Any = None, Smatrix: Any = None, Fmatrix: Any = None, Mmatrix: Any = None
) -> PathModel:
    """A model with its intercepts."""
    model = read_model(RAM, Amatrix, Smatrix, Fmatrix)
    return model if Mmatrix is None else replace(model, means=read_matrix(Mmatrix, "Mmatrix"))


def intercepts(model: PathModel) -> Floats:
    """One row, of zeros by default."""
    size = len(model.variables)
    means = np.zeros(size) if model.means is None else model.means.values
    if means.size != size or np.isnan(means).any():
        raise InputError(f"`Mmatrix` must have one value for each of the model's {size} variables.")
    return means.reshape(1, size)


def _evaluate(model: PathModel, corr: bool) -> Implied:
    computed = np.diag(model.S.free) & corr
    parameters = parametrise(model.A, model.S, model.observed, computed, with_diagonal=True)
    if np.isnan(model.A.values).any() or np.isnan(model.S.values[~np.diag(computed)]).any():
        raise InputError(
            'The model has a parameter without a value. Write it as a number, or as "0.3*label".'
        )
    if corr and parameters.labels:
        warn(
            f"The model leaves {listed(parameters.labels)} free, so their starting values are used. "
            "Fix each at its value, as in `y ~ 0.3*x`."
        )
    try:
        implied = parameters.implied(parameters.start)
    except np.linalg.LinAlgError:
        raise InputError(
            "The model's paths form a loop that feeds back in full. Change one of them."
        ) from None
    if (negative := np.diag(implied.covariances) < -(_UNIT**2)).any():
        warn(
            f"The residual variance of {flagged(model.variables, negative)} is negative. "
            "Weaken the paths that lead there."
        )
    if corr and (off := np.abs(np.diag(implied.joint) - 1) > _UNIT).any():
        warn(
            f"The variance of {flagged(model.variables, off)} is not 1, so these are not "
            "correlations. Free the residual variance, as in `f ~~ NA*f`, or pass `corr=False`."
        )
    return implied
