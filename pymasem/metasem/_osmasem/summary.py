"""The summary of a one-stage model, with OpenMx's fields and fit statistics."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pymasem.core.arguments import flag, number
from pymasem.core.call import mirrors
from pymasem.core.checks import Check, Tolerance, field_checks
from pymasem.core.coefficient_tables import format_coefficients
from pymasem.core.printing import format_frame, layout
from pymasem.core.result import Result, Table
from pymasem.metasem._meta.summary import status_lines
from pymasem.metasem._model.layout import wald_table
from pymasem.metasem._osmasem.mean import Place
from pymasem.numerics.distributions import chi2_p
from pymasem.rlang.number_text import format_number, format_numbers

if TYPE_CHECKING:
    from pymasem.metasem._osmasem.result import Osmasem

_CLOSE_FIT = 0.05
_COUNTS = "numObs estimatedParameters observedStatistics degreesOfFreedom saturatedDoF independenceDoF"
_FITTED = "Minus2LogLikelihood SaturatedLikelihood IndependenceLikelihood AIC_Mx BIC_Mx informationCriteria"
_INDICES = "Chi ChiDoF p CFI TLI RMSEA RMSEACI RMSEAClose"


class OsmasemSummary(Result):
    """The estimates and the fit of a one-stage model, under OpenMx's names.

    Attributes
    ----------
    parameters
        One row for each free parameter; `lbound` and `ubound` are its bounds, not an interval.
    CI
        The profile-likelihood intervals, if the model asked for them.
    mx_algebras
        The parameters defined with `:=`, with standard errors by the delta method.
    Chi, ChiDoF, p, CFI, TLI, RMSEA, RMSEACI, RMSEAClose
        The test against free mean correlations and the fit indices; nan without `fitIndices`.
    """

    modelName: str
    parameters: Table
    CI: Table | None
    mx_algebras: Table | None
    Minus2LogLikelihood: float
    numObs: float
    estimatedParameters: int
    observedStatistics: int
    degreesOfFreedom: int
    informationCriteria: pd.DataFrame
    AIC_Mx: float
    BIC_Mx: float
    Mx_status1: int
    boundary: tuple[str, ...]
    saturatedDoF: int
    independenceDoF: int
    SaturatedLikelihood: float = math.nan
    IndependenceLikelihood: float = math.nan
    Chi: float = math.nan
    ChiDoF: float = math.nan
    p: float = math.nan
    CFI: float = math.nan
    TLI: float = math.nan
    RMSEA: float = math.nan
    RMSEACI: tuple[float, float] = (math.nan, math.nan)
    RMSEAClose: float = math.nan
    _model: "Osmasem"

    def to_frame(self) -> pd.DataFrame:
        """The table of parameters."""
        return self.parameters

    def __str__(self) -> str:
        shown = self.parameters[
            ["name", "matrix", "row", "col", "Estimate", "Std.Error", "z value", "Pr(>|z|)"]
        ]
        parts = [f"Summary of {self.modelName}", f"free parameters:\n{format_frame(shown)}"]
        if self.mx_algebras is not None:
            parts.append(f"defined parameters:\n{format_coefficients(self.mx_algebras)}")
        if (intervals := self.CI) is not None:
            parts.append(
                f"confidence intervals:\n{format_frame(intervals[intervals.lbound != intervals.ubound])}"
            )
        status = status_lines(self._model._analysis.estimates, self.boundary)
        return "\n\n".join([*parts, self._statistics(), "\n".join([*self._fit_lines(), status])])

    def _statistics(self) -> str:
        rows = {"Model:": (self.degreesOfFreedom, self.Minus2LogLikelihood)}
        if not math.isnan(self.Chi):
            rows["Saturated:"] = self.saturatedDoF, self.SaturatedLikelihood
            rows["Independence:"] = self.independenceDoF, self.IndependenceLikelihood
        dfs, fits = zip(*rows.values(), strict=True)
        columns = {
            "|  Parameters": [str(self.observedStatistics - df) for df in dfs],
            "|  Degrees of Freedom": [str(df) for df in dfs],
            "|  Fit (-2lnL units)": format_numbers(fits),
        }
        counts = f"Number of observations/statistics: {self.numObs:.15g}/{self.observedStatistics}"
        return f"Model Statistics:\n{layout(columns.items(), rows, gap=2)}\n{counts}"

    def _fit_lines(self) -> list[str]:
        titles = ["|  df Penalty", "|  Parameters Penalty", "|  Sample-Size Adjusted"]
        criteria = (
            f"Information Criteria:\n{format_frame(self.informationCriteria.set_axis(titles, axis=1), gap=2)}"
        )
        if math.isnan(self.Chi):
            return [criteria, "To get additional fit indices, use summary(fitIndices=True)"]
        chi, p, cfi, tli, rmsea, lower, upper, close = map(
            format_number, (self.Chi, self.p, self.CFI, self.TLI, self.RMSEA, *self.RMSEACI, self.RMSEAClose)
        )
        return [
            f"chi-square:  χ² ( df={self.ChiDoF} ) = {chi},  p = {p}",
            criteria,
            f"CFI: {cfi}\nTLI: {tli}   (also known as NNFI)",
            f"RMSEA:  {rmsea}  [95% CI ({lower}, {upper})]\nProb(RMSEA <= {_CLOSE_FIT}): {close}",
        ]

    def _checks(self, r: str = "x") -> list[Check]:
        # On the way to a variance of zero, OpenMx stops at an arbitrary logarithm.
        table = self.parameters
        inside = np.flatnonzero(table["Std.Error"].notna())
        rows = f"c({', '.join(map(str, inside + 1))})"
        checks = [Check(name, table[name], f"{r}$parameters${name}") for name in ("name", "matrix")]
        checks.append(Check("converged", self.Mx_status1 == 0, f"as.integer({r}$statusCode) <= 2"))
        for name in ("Estimate", "Std.Error", "z value", "Pr(>|z|)"):
            checks.append(
                Check(
                    name, table[name].iloc[inside], f'{r}$parameters[["{name}"]][{rows}]', Tolerance.OPTIMISER
                )
            )
        if (intervals := self.CI) is not None:
            varying = np.flatnonzero(
                (intervals.lbound != intervals.ubound) & intervals.index.str.endswith("]")
            )
            rows = f"c({', '.join(map(str, varying + 1))})"
            checks.append(
                Check("CI", intervals.iloc[varying], f"as.matrix({r}$CI[{rows}, 1:3])", Tolerance.OPTIMISER)
            )
        fields = f"{_FITTED} {'' if math.isnan(self.Chi) else _INDICES}"
        return (
            checks
            + field_checks(self, _COUNTS, Tolerance.CLOSED_FORM, within=r)
            + field_checks(self, fields, Tolerance.OPTIMISER, within=r)
        )

    def _differences(self) -> list[str]:
        return self._model._differences()


@mirrors("base", "summary")
def summary(
    self: "Osmasem", fitIndices: bool = False, numObs: float | None = None, robust: bool = False
) -> OsmasemSummary:
    """The table of estimates, the information criteria and, on request, the fit indices.

    Parameters
    ----------
    fitIndices
        Whether to fit the saturated and the independence model too, for the chi-square test and the fit
        indices. They are defined for a model without moderators.
    numObs
        The sample size in the RMSEA and the information criteria; by default the total.
    robust
        Whether the standard errors are those of the sandwich estimator.
    """
    estimates, order = self._analysis.estimates, self._analysis.effects.order
    n = float(self._request.sizes().sum()) if numObs is None else number("numObs", numObs, 2)
    places, values, covariance = self._reported(flag("robust", robust))
    criteria, observed = (
        _criteria(estimates.minus2ll, estimates.size, estimates.df, n),
        len(estimates.problem.y),
    )
    # Until they are fitted, OpenMx counts these models as if the correlations were raw data.
    fit: dict[str, Any] = {
        "saturatedDoF": observed - order * (order + 3) // 2,
        "independenceDoF": observed - 2 * order,
    }
    return OsmasemSummary(
        modelName=self._analysis.name,
        parameters=_parameter_table(self, places, wald_table(values, np.sqrt(np.diag(covariance)), places)),
        CI=self._intervals,
        mx_algebras=self._defined(covariance),
        Minus2LogLikelihood=estimates.minus2ll,
        numObs=n,
        estimatedParameters=estimates.size,
        observedStatistics=observed,
        degreesOfFreedom=estimates.df,
        informationCriteria=criteria,
        AIC_Mx=float(criteria.iloc[0, 0]),
        BIC_Mx=float(criteria.iloc[1, 0]),
        Mx_status1=self.Mx_status1,
        boundary=self.boundary,
        _model=self,
        **(_fit_indices(self, n) if flag("fitIndices", fitIndices) else fit),
    )


def _parameter_table(model: "Osmasem", places: dict[str, Place], wald: pd.DataFrame) -> Table:
    variables, optimum, size = (
        model._request.model.variables,
        model._analysis.estimates.optimum,
        model._mean.size,
    )

    def cell(at: int, place: Place) -> tuple[str, str]:
        if at < size:
            return variables[place.row], variables[place.column]
        return str(place.row + 1), str(place.column + 1 if place.matrix == "Cor" else 1)

    rows = [(name, place.matrix, *cell(at, place)) for at, (name, place) in enumerate(places.items())]
    table, wald = Table(rows, columns=["name", "matrix", "row", "col"]), wald.reset_index(drop=True)
    for name, ends in (("lbound", optimum.lower), ("ubound", optimum.upper)):
        wald[name] = pd.Series(np.where(np.isinf(ends), np.nan, ends)[:size])
    return Table(pd.concat([table, wald], axis=1))


def _criteria(minus2ll: float, size: int, df: int, n: float) -> pd.DataFrame:
    small_sample = 2 * size * (size + 1) / (n - size - 1) if n != size + 1 else math.inf
    penalties = [
        [-2 * df, 2 * size, 2 * size + small_sample],
        [-df * math.log(n), size * math.log(n), size * math.log((n + 2) / 24)],
    ]
    return pd.DataFrame(
        minus2ll + np.array(penalties), index=["AIC:", "BIC:"], columns=["df", "par", "sample"]
    )


def _fit_indices(model: "Osmasem", n: float) -> dict[str, Any]:
    model._refuse_moderators("`fitIndices`")
    own, saturated = model._analysis.estimates, model._saturated
    independence = model._with_mean(np.empty((len(own.problem.y), 0)))
    (chi, df), (base, base_df) = (
        (fit.minus2ll - saturated.minus2ll, fit.df - saturated.df) for fit in (own, independence)
    )
    chi = 0.0 if abs(chi) < 1e-7 else chi
    return {
        "SaturatedLikelihood": saturated.minus2ll,
        "IndependenceLikelihood": independence.minus2ll,
        "saturatedDoF": saturated.df,
        "independenceDoF": independence.df,
        "Chi": chi,
        "ChiDoF": df,
        "p": float(chi2_p(max(chi, 0.0), df)) if df else 1.0,
        "CFI": 1 - (chi - df) / (base - base_df),
        "TLI": (base / base_df - chi / df) / (base / base_df - 1) if df else 1.0,
        **(_rmsea(max(chi, 0.0), df, n) if df else {"RMSEA": 0.0}),
    }


def _rmsea(chi: float, df: int, n: float) -> dict[str, Any]:
    """The estimate, its 95% interval and the test of close fit (Browne and Cudeck, 1992)."""
    ends = (special.chndtrinc(chi, df, p) if special.chdtr(df, chi) > p else 0.0 for p in (0.975, 0.025))
    return {
        "RMSEA": math.sqrt(max(chi - df, 0.0) / (n * df)),
        "RMSEACI": tuple(math.sqrt(end / (n * df)) for end in ends),
        "RMSEAClose": float(1 - special.chndtr(chi, df, n * df * _CLOSE_FIT**2)),
    }
