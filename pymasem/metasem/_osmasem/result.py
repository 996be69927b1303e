"""A fitted one-stage model, and the functions that take one."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.core.checks import Check, Tolerance, field_checks
from pymasem.core.printing import format_named
from pymasem.core.result import NamedList, Result, Table
from pymasem.errors import InputError
from pymasem.metasem._meta.estimates import Estimates
from pymasem.metasem._meta.fitting import Analysis, estimate, estimate_again, without_vanished
from pymasem.metasem._meta.result import compare_models, known_differences, selected, warn_of_different_data
from pymasem.metasem._meta.summary import NOT_CONVERGED, explained_share
from pymasem.metasem._model.comparison import Comparison
from pymasem.metasem._model.layout import wald_table
from pymasem.metasem._osmasem import summary as summaries
from pymasem.metasem._osmasem.Cor2DataFrame import CorrelationTable
from pymasem.metasem._osmasem.inputs import Request
from pymasem.metasem._osmasem.intervals import definitions, likelihood_intervals
from pymasem.metasem._osmasem.mean import Place, StructuralMean
from pymasem.metasem._ram.diagram import Diagram, diagram_of
from pymasem.numerics.arrays import Floats
from pymasem.numerics.blocks import LinearMean
from pymasem.rlang.names import r_name
from pymasem.rlang.number_text import format_numbers


class Osmasem(Result):
    """A one-stage model; `summary()` has its table and fit statistics.

    As in metaSEM, `Tau1_1`, `Tau1_2`, ... are the logarithms of the between-study variances of the
    correlations in `labels.ylabels`. `VarCorr` gives the variances themselves.

    Attributes
    ----------
    labels
        The variables (`obslabels`), their correlations (`ylabels`) and the sampling covariances (`vlabels`).
    """

    labels: NamedList
    _request: Request
    _analysis: Analysis
    _mean: StructuralMean
    _intervals: Table | None

    summary = summaries.summary

    @cached_property
    def Mx_status1(self) -> int:
        """0 if the optimiser converged, and 6 if not."""
        return 0 if self._analysis.estimates.converged else NOT_CONVERGED

    @property
    def data(self) -> CorrelationTable:
        """A copy of the table that the model was given, with all of its rows."""
        return self._request.table._snapshot()

    @cached_property
    def boundary(self) -> tuple[str, ...]:
        """The variances that are zero, and those of random effects that the others determine."""
        estimates = self._analysis.estimates
        rows = estimates.problem.components.places[0][estimates.on_boundary]
        return tuple(f"Tau1_{self._request.random._label(row)}" for row in rows)

    def _reported(self, robust: bool = False) -> tuple[dict[str, Place], Floats, Floats]:
        """The parameters as metaSEM reports them, with their values and covariances."""
        estimates, first = self._analysis.estimates, self._mean.size
        random = self._request.random._transformed(
            estimates.matrix, estimates.problem.components.structure.pattern
        )
        covariance = estimates.held_covariance
        covariance = estimates.sandwich(covariance, self._analysis.units) if robust else covariance
        jacobian = np.eye(first + len(random.values), len(covariance))
        jacobian[first:, first:] = random.jacobian
        unknown = (jacobian[:, np.isnan(np.diag(covariance))] != 0).any(axis=1)
        covariance = jacobian @ np.nan_to_num(covariance) @ jacobian.T
        covariance[unknown] = covariance[:, unknown] = np.nan
        return self._mean.places | random.places, np.append(estimates.optimum.beta, random.values), covariance

    @mirrors("stats", "coef", tolerance=Tolerance.OPTIMISER)
    def coef(self, select: str = "fixed") -> pd.Series:
        """The estimates of the "fixed" effects, of the transformed "random" ones, or of "all"."""
        places, values, _ = self._reported()
        return pd.Series(values, index=list(places)).iloc[selected(self._analysis.estimates, select)]

    @mirrors("stats", "vcov", tolerance=Tolerance.OPTIMISER)
    def vcov(self, select: str = "fixed", robust: bool = False) -> pd.DataFrame:
        """The covariances of the estimates, from the observed information or, if `robust`, the sandwich."""
        places, _, covariance = self._reported(flag("robust", robust))
        part = selected(self._analysis.estimates, select)
        return pd.DataFrame(covariance, index=list(places), columns=list(places)).iloc[part, part]

    @mirrors("stats", "anova")
    def anova(self, *others: "Osmasem", all: bool = False) -> Comparison:
        """Likelihood-ratio tests of this model against those nested in it; `all` has no effect."""
        flag("all", all)
        return compare_models(self, others)

    def to_frame(self) -> pd.DataFrame:
        """The estimates with Wald intervals, followed by the parameters defined with `:=`."""
        places, values, covariance = self._reported()
        table = wald_table(values, np.sqrt(np.diag(covariance)), places)
        defined = self._defined(covariance)
        return table if defined is None else pd.concat([table, defined])

    def _defined(self, covariance: Floats) -> Table | None:
        """The parameters defined with `:=`, with standard errors by the delta method."""
        if not (quantities := definitions(self._request.model, self._mean)):
            return None
        beta, own = self._analysis.estimates.optimum.beta, slice(self._mean.size)
        values, slopes, _ = map(
            np.array, zip(*(quantity(beta) for quantity in quantities.values()), strict=True)
        )
        variances = [
            slope[slope != 0] @ covariance[own, own][slope != 0][:, slope != 0] @ slope[slope != 0]
            for slope in slopes
        ]
        return wald_table(values, np.sqrt(variances), quantities)

    def _with_mean(self, design: Floats) -> Estimates:
        """The same random effects around a linear mean."""
        problem = self._analysis.estimates.problem
        plain = replace(
            problem, mean=LinearMean(design), mean_starts=(), mean_lower=-np.inf, mean_upper=np.inf
        )
        return estimate(plain, [f"Mu{at + 1}" for at in range(design.shape[1])])

    @cached_property
    def _saturated(self) -> Estimates:
        return self._with_mean(self._analysis.effects.outcome_design())

    def _refuse_moderators(self, what: str) -> None:
        if self._request.moderations:
            raise InputError(
                f"{what} compares a model with one mean correlation matrix, which a model with moderators "
                "does not have. Use the model without them, and test the moderators with anova()."
            )

    def _between_studies(self) -> pd.DataFrame:
        random = self._request.random
        names = [f"Tau2_{random._label(at)}" for at in range(random.no_var)]
        return pd.DataFrame(self._analysis.estimates.matrix, index=names, columns=names)

    def _diagram(self) -> Diagram:
        parameters = self._mean.parameters
        estimates = self._analysis.estimates.optimum.beta[: len(parameters.labels)]
        return diagram_of(self._request.model, parameters, estimates, self.to_frame())

    def _rerun(self, extra_tries: int, autofixtau2: bool) -> "Osmasem":
        estimates = estimate_again(self._analysis.estimates, extra_tries)
        estimates = without_vanished(estimates, estimates.held_covariance) if autofixtau2 else estimates
        intervals = "z" if self._intervals is None else "LB"
        return fitted_model(
            self._request, replace(self._analysis, estimates=estimates), self._mean, intervals
        )

    def __str__(self) -> str:
        return str(self.summary())

    def _checks(self) -> list[Check]:
        fixed = f"seq_len({self._mean.size})"
        return [
            Check("vcov", self.vcov(), f"vcov(x$mx.fit)[{fixed}, {fixed}]", Tolerance.OPTIMISER),
            Check("VarCorr", self._between_studies(), "VarCorr(x)", Tolerance.OPTIMISER),
            *self.summary()._checks("summary(x)"),
        ]

    def _differences(self) -> list[str]:
        notes = known_differences(self._analysis.estimates)[: self._analysis.estimates.rank_deficiency]
        if self._intervals is not None:
            notes.append("OpenMx often stops short of a likelihood bound, or finds none.")
        if np.linalg.matrix_power(self._request.model.A.free, 3).any():
            notes.append(
                "metaSEM can give a mediator a variance other than 1: it computes residual variances in a "
                "fixed order, and all but the first without the moderators of `Sx`."
            )
        return notes


def fitted_model(request: Request, analysis: Analysis, mean: StructuralMean, intervals: str) -> Osmasem:
    """The result, with likelihood intervals if they are asked for."""
    definitions(request.model, mean)
    return Osmasem(
        labels=NamedList(
            obslabels=list(request.model.observed_names), ylabels=request.ylabels, vlabels=request.vlabels
        ),
        _request=request,
        _analysis=analysis,
        _mean=mean,
        _intervals=likelihood_intervals(request.model, mean, analysis) if intervals == "LB" else None,
    )


def _one_stage(argument: str, model: Any) -> Osmasem:
    if not isinstance(model, Osmasem):
        raise InputError(f"`{argument}` must be a result of osmasem(), not a {type(model).__name__}.")
    return model


@mirrors("metaSEM", "VarCorr", tolerance=Tolerance.OPTIMISER)
def VarCorr(x: Any) -> Any:
    """The estimated covariance matrix of the random effects.

    Parameters
    ----------
    x
        A result of `meta`, `meta3L`, `osmasem`, or `tssem1` with random effects.

    Returns
    -------
    array, or a DataFrame for `osmasem`

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach. Wiley.

    Examples
    --------
    >>> from pymasem import meta
    >>> VarCorr(meta([0.1, 0.5, 0.9], [0.01, 0.01, 0.01])).round(4)
    array([[0.0967]])
    """
    if not hasattr(x, "_between_studies"):
        raise InputError(
            f"A {type(x).__name__} has no random effects for VarCorr(). Pass a result of meta(), meta3L(), "
            'osmasem() or tssem1(method="REM").'
        )
    return x._between_studies()


class ExplainedVariances(Result):
    """The between-study variances without the moderators (`Tau2_0`) and with them (`Tau2_1`), and `R2`."""

    Tau2_0: pd.Series
    Tau2_1: pd.Series
    R2: pd.Series

    def to_frame(self) -> pd.DataFrame:
        """One row for each correlation."""
        return pd.DataFrame({r_name(name): self[name] for name in self.keys()})

    def __str__(self) -> str:
        vectors = {r_name(name): self[name] for name in self.keys()}
        return "\n".join(
            f"${name}\n{format_named(v.index, format_numbers(v))}\n" for name, v in vectors.items()
        )

    def _checks(self) -> list[Check]:
        return field_checks(self, self.keys(), Tolerance.OPTIMISER)


@mirrors("metaSEM", "osmasemR2")
def osmasemR2(model1: Osmasem, model0: Osmasem, R2_truncate: bool = True) -> ExplainedVariances:
    """The share of each correlation's between-study variance that the moderators explain.

    Parameters
    ----------
    model1, model0
        The models with the moderators and without them, fitted to the same studies.
    R2_truncate
        Whether a negative share becomes 0.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import Cor2DataFrame, create_modMatrix, osmasem
    >>> data = Cor2DataFrame([[[1, r], [r, 1]] for r in (0.1, 0.4, 0.2, 0.6)], n=[400] * 4)
    >>> data.data["dose"] = [0, 1, 2, 3]
    >>> moderated = osmasem(RAM="x2 ~ x1", Ax=create_modMatrix("x2 ~ x1", "A", "dose"), data=data)
    >>> osmasemR2(moderated, osmasem(RAM="x2 ~ x1", data=data)).R2.round(2).tolist()
    [0.61]
    """
    moderated, plain = _one_stage("model1", model1)._analysis, _one_stage("model0", model0)._analysis
    if model1.labels.ylabels != model0.labels.ylabels:
        raise InputError("`model1` and `model0` hold different correlations. Fit both to the same variables.")
    warn_of_different_data([moderated, plain], "R2")
    before, after = np.diag(plain.estimates.matrix), np.diag(moderated.estimates.matrix)
    shares = explained_share(before, after, plain.estimates.problem.typical)
    shares = shares.clip(0) if flag("R2_truncate", R2_truncate) else shares
    names = [f"Tau2_{at + 1}_{at + 1}" for at in range(len(before))]
    return ExplainedVariances(
        Tau2_0=pd.Series(before, names), Tau2_1=pd.Series(after, names), R2=pd.Series(shares, names)
    )


@mirrors("metaSEM", "osmasemSRMR", tolerance=Tolerance.OPTIMISER)
def osmasemSRMR(x: Osmasem) -> float:
    """The root mean squared difference between the implied and the freely estimated mean correlations.

    Parameters
    ----------
    x
        A model without moderators.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import Cor2DataFrame, long2matrices, osmasem
    >>> from pymasem.datasets import dat_craft2003
    >>> data = Cor2DataFrame(long2matrices(dat_craft2003, r="ri", n="ni"))
    >>> round(osmasemSRMR(osmasem(RAM="perf ~ conf; conf ~ acog + asom; acog ~~ asom", data=data)), 3)
    0.022
    """
    _one_stage("x", x)._refuse_moderators("The SRMR")
    implied = x._mean.implied(x._analysis.estimates.optimum.beta).moments[0]
    return float(np.sqrt(np.mean((x._saturated.optimum.beta - implied) ** 2)))
