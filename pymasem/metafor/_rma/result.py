"""The result of `rma`."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import as_frame
from pymasem.core.printing import SIGNIF_LEGEND
from pymasem.metafor._model import layout
from pymasem.metafor._model.fit_statistics import fit_table
from pymasem.metafor._model.moderators import Moderators
from pymasem.metafor._model.result import FittedModel, derived
from pymasem.metafor._rma import confint as tau2_intervals
from pymasem.metafor._rma import display
from pymasem.metafor._rma import influence as diagnostics
from pymasem.metafor._rma import leave1out as sensitivity
from pymasem.metafor._rma import permutest as permutation
from pymasem.metafor._rma import profile as profiles
from pymasem.metafor._rma import residuals as study_level
from pymasem.metafor._rma import trimfill as trim_and_fill
from pymasem.metafor._rma import vif as collinearity
from pymasem.metafor._rma.estimation import coefficients_of, estimate
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.options import Options
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate import goodness
from pymasem.numerics.univariate.fitting import inconsistency, working_fit
from pymasem.numerics.univariate.regression import Regression


class UnivariateFit(FittedModel):
    """A fitted equal-, random- or mixed-effects model.

    Attributes
    ----------
    beta, se, zval, pval, ci_lb, ci_ub : ndarray
        The coefficients, one entry each; `coef()` and `to_frame()` give them by name.
    vb : ndarray
        Their covariance matrix.
    tau2, se_tau2 : float
        The (residual) heterogeneity and its standard error.
    I2, H2, R2 : float
        In percent, as a ratio, and in percent; `R2` is None without moderators.
    QE, QEp, QM, QMp : float
        The tests of (residual) heterogeneity and of the moderators.
    k, p, m : int
        The numbers of studies, of coefficients, and of coefficients in the test of moderators.
    yi, vi, X, weights, ni : ndarray
        The data of the studies used.
    slab, ids, not_na, yi_f, vi_f, X_f, ni_f : ndarray
        For each study that `subset` selected: its label, its row number, whether it was used, and its data.
    fit_stats : DataFrame
        The log-likelihood, deviance and information criteria under ML and REML.
    """

    tau2: Any
    se_tau2: float
    I2: Any
    H2: Any
    QE: float
    vt: float
    s2w: float
    _studies: UsedStudies
    _options: Options

    QEp = derived[float](lambda self: _heterogeneity_p(self.QE, self.k - self.p))
    tau2_fix = derived[bool](lambda self: self._options.settings.tau2 is not None)
    weighted = derived[bool](lambda self: self._options.settings.weighted)
    weights = derived[Floats | None](lambda self: self._studies.weights)
    ni = derived[Floats | None](lambda self: self._studies.sizes)
    M = derived[Floats](lambda self: self._study_matrix(lambda: self._covariance("obs")).to_numpy())
    parms = derived[int](lambda self: self.p + (self._is_random and not self.tau2_fix))

    @derived
    def R2(self) -> float | None:
        """The percentage of heterogeneity that the moderators account for."""
        if self.int_only or not goodness.spans_intercept(self._studies.stack()):
            return None
        return goodness.explained(self._studies.stack(), self._options.settings, self.tau2)

    @derived
    def fit_stats(self) -> pd.DataFrame:
        stack = self._studies.stack()
        full, restricted = goodness.log_likelihoods(stack, self.tau2, self._residuals(), self._has_constant)
        return fit_table(
            full, goodness.saturated_deviance(stack, full), restricted, self.parms, self.k, self.p
        )

    residuals = study_level.residuals
    rstandard = study_level.rstandard
    hatvalues = study_level.hatvalues
    blup = study_level.blup
    ranef = study_level.ranef
    rstudent = diagnostics.rstudent
    cooks_distance = diagnostics.cooks_distance
    dfbetas = diagnostics.dfbetas
    influence = diagnostics.influence
    leave1out = sensitivity.leave1out
    cumul = sensitivity.cumul
    confint = tau2_intervals.confint
    profile = profiles.profile
    permutest = permutation.permutest
    vif = collinearity.vif
    trimfill = trim_and_fill.trimfill
    _generic_weights = study_level.weights
    _covariance = study_level.covariance_of
    _scheme = permutation.scheme_of

    @property
    def _data(self) -> pd.DataFrame | None:
        """The table that the model was fitted to, from the copy that its call keeps."""
        given = self.call.arguments if self.call else {}
        if "self" in given:
            return given["self"]._data
        is_table = isinstance(given.get("yi"), pd.DataFrame) and given["yi"].shape[1] > 1
        return given["yi"] if is_table else as_frame(given.get("data"))

    @property
    def _has_constant(self) -> bool:
        return bool(self._options.control.get("REMLf", True))

    @property
    def _is_random(self) -> bool:
        return self._options.settings.method is not None

    def _residuals(self) -> Floats:
        residuals = self.yi - self.X @ self.beta
        return np.where(abs(residuals) > 1e-15 * (abs(self.X) @ abs(self.beta)), residuals, 0.0)

    def _working(self) -> Regression:
        """The regression that gave the coefficients."""
        stack = self._studies.stack()
        with np.errstate(all="ignore"):
            return working_fit(stack, self._options.settings, stack.regress(1 / (self.vi + self.tau2)))

    def _profile(self, values: Floats) -> tuple[Any, Any, Any]:
        """The log-likelihood, coefficients and covariance at each value of tau^2."""
        evaluate = partial(goodness.profile_at, settings=self._options.settings, constant=self._has_constant)
        return self._studies.stack().map(evaluate, np.arange(len(values)), values)

    def _refitted(self, name: str, moderators: Moderators) -> "UnivariateFit":
        return fit_model(self._studies._replace(moderators=moderators), self._options)

    def _permuter(self, name: str) -> permutation.Refit:
        return partial(permutation.refit_rearranged, self._studies.stack(), self._options.settings)

    def _explained(self, reduced: Any) -> tuple[float, float, float]:
        if self._is_random:
            before, after = reduced.tau2, self.tau2
        else:
            before, after = (goodness.mean_square(fit._working(), fit.k - fit.p) for fit in (reduced, self))
        return self.tau2, reduced.tau2, goodness.reduction(before, after)

    def _heading(self) -> list[str]:
        """The printed blocks above the test of moderators."""
        test = layout.heterogeneity_block(self.QE, self.k - self.p, self.QEp, not self.int_only, self.digits)
        return [display.title(self), self._fit_block(), display.heterogeneity(self), test]

    def __str__(self) -> str:
        results = ["Model Results:", self._results_block(), SIGNIF_LEGEND]
        return layout.page(*self._heading(), self._omnibus_block(), *results)


def _heterogeneity_p(q: float, df: int) -> float:
    return float(distributions.chi2_p(q, df)) if df or math.isnan(q) else 1.0


def shared_fields(studies: UsedStudies, options: Options, measure: str) -> dict[str, Any]:
    """The fields of a result that only repeat its input."""
    return {
        "yi": studies.y,
        "vi": studies.v,
        "method": options.method,
        "test": options.test,
        "measure": measure,
        "digits": options.digits,
        "_moderators": studies.moderators,
        "_rows": studies.rows,
        "_studies": studies,
        "_options": options,
    }


def fit_fields(studies: UsedStudies, options: Options, btt: Any = None) -> dict[str, Any]:
    """Fit the model, and return the fields that hold its estimates."""
    fit = estimate(studies, options.settings)
    i2, h2 = inconsistency(fit, options.settings.method is not None)
    return {
        "tau2": float(fit.tau2),
        "se_tau2": float(fit.tau2_error),
        "I2": float(i2),
        "H2": float(h2),
        "QE": float(fit.q),
        "vt": float(fit.typical_variance),
        "s2w": float(fit.scale),
        "_coefficients": coefficients_of(studies, options, fit.coefficients, fit.covariance, btt),
    }


def fit_model(studies: UsedStudies, options: Options, measure: str = "GEN", btt: Any = None) -> UnivariateFit:
    """Fit checked studies."""
    return UnivariateFit(**shared_fields(studies, options, measure), **fit_fields(studies, options, btt))
