"""The results of `matreg`."""

import copy
import math
from typing import Any, Literal, Self, overload

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag, positions
from pymasem.core.call import mirrors
from pymasem.core.departures import announce
from pymasem.core.printing import SIGNIF_LEGEND
from pymasem.core.result import Result, Table, derived
from pymasem.errors import InputError
from pymasem.metafor._model import layout
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.fit_statistics import LogLikelihood, fit_table
from pymasem.metafor._model.intervals import Intervals, coefficient_intervals
from pymasem.metafor._model.listing import Predictions, Record
from pymasem.metafor._model.moderators import Moderators
from pymasem.metafor._model.options import Digits, DigitsArgument, Transformation, significance
from pymasem.metafor._model.predict import Request, Spread, predicted
from pymasem.numerics.arrays import Floats
from pymasem.rlang.number_text import fixed


class CoefficientIntervals(Intervals):
    """The confidence intervals of a regression's coefficients, in `tab`."""

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"tab": self["tab"]}

    def __str__(self) -> str:
        return layout.page(layout.coefficient_block(self["tab"], self._digits, starred=False))


class RegressionPredictions(Predictions):
    """Predicted outcomes; unlike those of a meta-analysis, they print the first predictor rounded too."""

    def _cells(self, name: str, column: pd.Series) -> list[str]:
        is_first = "X" in self and name == f"X.{self['X'].columns[0]}"
        return layout.cells(column, self._digits.est) if is_first else super()._cells(name, column)


class MatrixRegression(Result):
    """A regression fitted to a matrix.

    Attributes
    ----------
    tab : DataFrame
        The coefficients (`beta`) with their tests and intervals.
    vb : DataFrame
        Their covariance matrix.
    R2 : float
        The share of the outcome's variance that the predictors explain.
    """

    R2: float
    intercept: bool
    digits: Digits
    _coefficients: Coefficients
    _summarised: bool = False

    tab = derived[Table](lambda self: self.to_frame().rename(columns={"estimate": "beta"}))
    vb = derived[pd.DataFrame](
        lambda self: pd.DataFrame(self._coefficients.covariance, self._names(), self._names())
    )
    level = derived[float](lambda self: self._coefficients.alpha)
    test = derived[str](lambda self: "z" if self._coefficients.df is None else "t")

    def to_frame(self) -> Table:
        """The coefficients with their tests and intervals."""
        return self._coefficients.table()

    @mirrors("stats", "coef")
    def coef(self) -> pd.Series:
        """The coefficients by name."""
        return pd.Series(self._coefficients.estimates, self._names(), copy=True)

    @mirrors("metafor", "se")
    def se(self) -> pd.Series:
        """Their standard errors."""
        return pd.Series(self._coefficients.errors, self._names(), copy=True)

    @mirrors("stats", "vcov")
    def vcov(self) -> pd.DataFrame:
        """Their covariance matrix."""
        return self.vb

    @mirrors("stats", "confint")
    def confint(
        self, parm: Any = None, level: float | None = None, *, digits: DigitsArgument = None
    ) -> Intervals:
        """The confidence intervals of all coefficients, or of those in `parm`."""
        table = coefficient_intervals(self._coefficients, significance(level, self.level))
        table = table if parm is None else table.iloc[positions("parm", parm, self._names())]
        return CoefficientIntervals({"tab": table}, self.digits.updated(digits))

    @overload
    def predict(
        self, newmods: Any, *, intercept: bool | None = None, addx: bool = False, level: float | None = None,
        adjust: bool = False, digits: DigitsArgument = None, transf: Transformation | None = None,
        targs: Any = None, vcov: Literal[False] = False,
    ) -> Predictions: ...  # fmt: skip
    @overload
    def predict(
        self, newmods: Any, *, vcov: Literal[True], intercept: bool | None = None, addx: bool = False,
        level: float | None = None, adjust: bool = False, digits: DigitsArgument = None,
    ) -> Record: ...  # fmt: skip
    @mirrors("stats", "predict")
    def predict(
        self,
        newmods: Any,
        *,
        intercept: bool | None = None,
        addx: bool = False,
        level: float | None = None,
        adjust: bool = False,
        digits: DigitsArgument = None,
        transf: Transformation | None = None,
        targs: Any = None,
        vcov: bool = False,
    ) -> Predictions | Record:
        """The predicted outcome at each row of `newmods`; the arguments are those of `rma`'s `predict`."""
        if np.isnan(self._coefficients.estimates).any():
            raise InputError(
                "The intercept is unknown, so nothing can be predicted. Pass `means` to matreg()."
            )
        rows = self._predictors().new_rows(newmods, intercept)
        if self.call and "matreg-intercept" in self.call.departures and rows.matrix[:, 0].any():
            announce("matreg-intercept")
        shown = {"X": pd.DataFrame(rows.matrix, columns=self._names())} if flag("addx", addx) else None
        request = Request(level, adjust, digits, transf, targs, vcov)
        spread = Spread(rows, None, shown)
        return predicted(self._coefficients, spread, request, self.digits, kind=RegressionPredictions)

    @mirrors("base", "summary")
    def summary(self, digits: DigitsArgument = None) -> Self:
        """The same model, printed with R-squared and the test of all slopes."""
        summary = copy.copy(self)
        vars(summary).update(_summarised=True, digits=self.digits.updated(digits), _call=None)
        return summary

    def _names(self) -> list[str]:
        return list(self._coefficients.names)

    def _predictors(self, name: str = "beta") -> Moderators:
        return Moderators(np.empty((0, len(self._names()))), self._coefficients.names, self.intercept)

    def _overall_block(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        frame = self.to_frame()
        table = layout.coefficient_block(frame.mask(frame["estimate"].isna(), axis=0), self.digits)
        return layout.page(table, SIGNIF_LEGEND, self._overall_block() if self._summarised else "")


class PooledRegression(MatrixRegression):
    """A regression fitted to a meta-analytic matrix; `QM`, `QMdf` and `QMp` test the slopes."""

    QM = derived[float](lambda self: self._coefficients.omnibus.statistic)
    QMdf = derived[Floats](lambda self: np.array(self._coefficients.omnibus[1:3]))
    QMp = derived[float](lambda self: self._coefficients.omnibus.p)
    p = derived[int](lambda self: len(self._coefficients.tested))
    parms = derived[int](lambda self: self.p)

    def _overall_block(self) -> str:
        test = layout.joint_test_line(self._coefficients.omnibus, self.digits)
        return f"R^2: {fixed(self.R2, self.digits.het)}, {test}"


class SampleRegression(MatrixRegression):
    """A regression fitted to one sample's matrix, with the statistics of an ordinary regression.

    `F` holds the statistic of the test of the slopes, followed by its degrees of freedom, `Fdf`.
    """

    _size: float
    _squares: float
    _log_determinant: float

    F = derived[Floats](lambda self: np.array(self._coefficients.omnibus[:3]))
    Fdf = derived[Floats](lambda self: self.F[1:])
    Fp = derived[float](lambda self: self._coefficients.omnibus.p)
    nobs = derived[float](lambda self: self._size)
    p = derived[int](lambda self: int((~np.isnan(self._coefficients.estimates)).sum()))
    df_residual = derived[float](lambda self: self._coefficients.df)
    deviance = derived[float](lambda self: self._squares)
    parms = derived[int](lambda self: self.p + 1)
    R2adj = derived[float](lambda self: 1 - (1 - self.R2) * (self._size - self.intercept) / self.df_residual)
    sigma2_ml = derived[float](lambda self: self._squares / self._size)
    sigma2_reml = derived[float](lambda self: self._squares / self.df_residual)

    @derived
    def fit_stats(self) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            ml = -self._size * (np.log(2 * np.pi * self.sigma2_ml) + 1) / 2
            reml = (
                -(self.df_residual * (np.log(2 * np.pi * self.sigma2_reml) + 1) + self._log_determinant) / 2
            )
        size: Any = self._size
        return fit_table(ml, self._squares, reml, self.parms, size, self.p)

    @mirrors("stats", "sigma")
    def sigma(self, REML: bool = True) -> float:
        """The residual standard deviation."""
        variance = self.sigma2_reml if flag("REML", REML) else self.sigma2_ml
        return math.sqrt(variance) if variance >= 0 else math.nan

    @mirrors("stats", "logLik")
    def logLik(self, REML: bool = False) -> LogLikelihood:
        """The log-likelihood."""
        value = LogLikelihood(self._statistic("ll", REML))
        value.df, value.nobs = self.parms, int(self._size) - self.p * REML
        return value

    @mirrors("stats", "AIC")
    def AIC(self, *, correct: bool = False, REML: bool = False) -> float:
        """Akaike's criterion, or with `correct` its small-sample form."""
        return self._statistic("AICc" if flag("correct", correct) else "AIC", REML)

    @mirrors("stats", "BIC")
    def BIC(self, *, REML: bool = False) -> float:
        """The Bayesian information criterion."""
        return self._statistic("BIC", REML)

    def _generic_deviance(self) -> float:
        return self.deviance

    def _generic_nobs(self) -> float:
        return self.nobs

    def _generic_df_residual(self) -> float:
        return self.df_residual

    def _statistic(self, name: str, restricted: bool) -> float:
        return float(self.fit_stats["REML" if flag("REML", restricted) else "ML"][name])

    def _overall_block(self) -> str:
        digits, (slopes, df) = self.digits, map(layout.format_df, self.Fdf)
        return (
            f"Residual standard error: {fixed(self.sigma(), digits.se)} on {df} degrees of freedom\n"
            f"Multiple R-squared: {fixed(self.R2, digits.het)},  "
            f"Adjusted R-squared: {fixed(self.R2adj, digits.het)}\n"
            f"F-statistic: {fixed(self.F[0], digits.test)} on {slopes} and {df} DF,  "
            f"p-value: {layout.format_p(self.Fp, digits.pval)}"
        )
