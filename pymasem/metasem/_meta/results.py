"""The fitted models of `meta`, `meta3L` and the random-effects `tssem1`."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymasem.metasem._meta import summary as summaries
from pymasem.metasem._meta.estimates import Estimates
from pymasem.metasem._meta.fitting import Analysis
from pymasem.metasem._meta.triangles import to_vectors
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.sem.ram import triangle
from pymasem.rlang.arguments import choice, flag
from pymasem.rlang.call import mirrors
from pymasem.rlang.checks import Check, Tolerance
from pymasem.rlang.result import Result


def selected(estimates: Estimates, select: str) -> slice:
    """The parameters that `select` names."""
    first = len(estimates.mean_labels)
    parts = {"all": slice(None), "fixed": slice(first), "random": slice(first, None)}
    return parts[choice("select", select, parts, partial=True)]


def known_differences(estimates: Estimates) -> list[str]:
    """Why metaSEM may disagree with a fit at the edge of the parameter space."""
    if estimates.rank_deficiency:
        return ["The best between-study matrix is singular, and metaSEM goes on to an improper one."]
    if np.isnan(estimates.covariance).any():
        return [
            "The Hessian is not positive definite. pymasem holds the components on the boundary fixed for the "
            "standard errors; metaSEM inverts the Hessian as it is."
        ]
    return []


class Meta(Result):
    """A random-effects model fitted by maximum likelihood; `summary()` has its tables and tests.

    Attributes
    ----------
    no_y, no_x
        The numbers of outcomes and of moderators.
    miss_x
        Which studies were left out for a missing moderator.
    """

    no_y: int
    no_x: int
    miss_x: Bools
    I2: tuple[str, ...]
    R2: bool
    intervals_type: str
    _analysis: Analysis
    _inputs: tuple[Any, ...]

    summary = summaries.summary

    @cached_property
    def data(self) -> pd.DataFrame:
        """The effects, their sampling covariances and the moderators."""
        effects, moderators = self._inputs
        cells = zip(*triangle(self.no_y, diagonal=True), strict=True)
        names = [f"y{at + 1}" for at in range(self.no_y)] + [
            f"v{row + 1}_{column + 1}" for row, column in cells
        ]
        values = np.hstack([effects.y, to_vectors(effects.sampling, diagonal=True), moderators])
        return pd.DataFrame(values, columns=names + [f"x{at + 1}" for at in range(self.no_x)])

    @cached_property
    def Mx_status1(self) -> int:
        """0 if the optimiser converged, and 6 if not."""
        return 0 if self._analysis.estimates.converged else summaries.NOT_CONVERGED

    @cached_property
    def boundary(self) -> tuple[str, ...]:
        """The variances at their bound, and those of random effects that the others determine."""
        return self._analysis.estimates.boundary_labels

    @mirrors("stats", "coef", tolerance=Tolerance.OPTIMISER)
    def coef(self, select: str = "all") -> pd.Series:
        """The estimates of "all" parameters, the "fixed" effects or the "random" ones' (co)variances."""
        estimates = self._analysis.estimates
        part = selected(estimates, select)
        return pd.Series(estimates.values[part], index=list(estimates.labels[part]), copy=True)

    @mirrors("stats", "vcov", tolerance=Tolerance.OPTIMISER)
    def vcov(self, select: str = "all", robust: bool = False) -> pd.DataFrame:
        """The covariances of the estimates, from the observed information or, if `robust`, the sandwich."""
        estimates = self._analysis.estimates
        part, covariance = selected(estimates, select), estimates.covariance
        if flag("robust", robust):
            covariance = estimates.sandwich(covariance, self._analysis.units)
        names = list(estimates.labels[part])
        return pd.DataFrame(covariance[part, part], index=names, columns=names, copy=True)

    def to_frame(self) -> pd.DataFrame:
        """The table of coefficients."""
        return summaries.coefficient_table(self._analysis)

    def _between_studies(self) -> Floats | pd.DataFrame:
        return self._analysis.estimates.matrix

    def __str__(self) -> str:
        return str(self.summary())

    def _checks(self) -> list[Check]:
        return [
            Check("coef", self.coef(), "coef(x)", Tolerance.OPTIMISER),
            Check("coef names", list(self.coef().index), "names(coef(x))"),
            Check("vcov", self.vcov(), "vcov(x)", Tolerance.OPTIMISER),
            *self.summary()._checks("summary(x)"),
        ]

    def _differences(self) -> list[str]:
        notes = known_differences(self._analysis.estimates)
        if self._analysis.unexplained is not None and self.miss_x.any():
            notes.append(
                "metaSEM's R2 compares the model with one that keeps the studies that lack a moderator."
            )
        if self.intervals_type == "LB":
            notes.append("OpenMx often stops short of a likelihood bound, or finds none.")
        return notes
