"""The fitted models of `meta`, `meta3L` and the random-effects `tssem1`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, flag
from pymasem.core.call import mirrors
from pymasem.core.checks import Check, Tolerance
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._meta import summary as summaries
from pymasem.metasem._meta.estimates import Estimates
from pymasem.metasem._meta.fitting import Analysis, estimate_again, likelihood_bounds, without_vanished
from pymasem.metasem._model.comparison import Comparison, compare_fits
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.sem.ram import triangle
from pymasem.numerics.triangles import to_vectors
from pymasem.rlang.conditions import warn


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
            "The Hessian is not positive definite. pymasem holds the components on the boundary fixed for "
            "the standard errors; metaSEM inverts the Hessian as it is."
        ]
    return []


def compare_models(base: Any, others: Sequence[Any]) -> Comparison:
    """The table of `anova`, for models that keep an `Analysis`."""
    for other in others:
        if not isinstance(getattr(other, "_analysis", None), Analysis):
            raise InputError(
                "anova() compares results of meta(), meta3L(), tssem1() or osmasem(), not a "
                f"{type(other).__name__}."
            )
    analyses: list[Analysis] = [model._analysis for model in (base, *others)]
    warn_of_different_data(analyses, "the test")
    fits = [(analysis.name, analysis.estimates) for analysis in analyses]
    return compare_fits([(name, fit.size, fit.minus2ll, fit.df) for name, fit in fits])


def warn_of_different_data(analyses: Sequence[Analysis], what: str) -> None:
    first, *others = (np.sort(analysis.estimates.problem.y) for analysis in analyses)
    if not all(np.array_equal(first, effects) for effects in others):
        warn(
            f"The models were fitted to different effect sizes, so {what} does not hold. Use the same "
            "studies."
        )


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

    @mirrors("stats", "anova")
    def anova(self, *others: "Meta", all: bool = False) -> Comparison:
        """Likelihood-ratio tests of this model against those nested in it; `all` has no effect."""
        flag("all", all)
        return compare_models(self, others)

    def _rerun(self, extra_tries: int, autofixtau2: bool) -> Self:
        analysis = self._analysis
        estimates = estimate_again(analysis.estimates, extra_tries)
        estimates = without_vanished(estimates, estimates.covariance) if autofixtau2 else estimates
        bounds = None if analysis.bounds is None else likelihood_bounds(estimates, analysis.shares)
        return replace(self, _analysis=replace(analysis, estimates=estimates, bounds=bounds))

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
