"""The result of `rma`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymasem.metafor import _layout
from pymasem.metafor._fit_statistics import fit_table
from pymasem.metafor._model import Model, derived
from pymasem.metafor._uni import display
from pymasem.metafor._uni.estimation import coefficients_of, estimate
from pymasem.metafor._uni.inputs import Studies
from pymasem.metafor._uni.options import Options
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate import goodness
from pymasem.numerics.univariate.fitting import inconsistency, working_fit
from pymasem.numerics.univariate.regression import Regression
from pymasem.rlang.checks import Check, field_checks
from pymasem.rlang.printing import SIGNIF_LEGEND


class UnivariateFit(Model):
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
    slab, not_na : ndarray
        For each study that `subset` selected, its label and whether it was used.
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
    _studies: Studies
    _options: Options
    _data: Any

    QEp = derived[float](lambda self: _heterogeneity_p(self.QE, self.k - self.p))
    tau2_fix = derived[bool](lambda self: self._options.settings.tau2 is not None)
    weighted = derived[bool](lambda self: self._options.settings.weighted)
    weights = derived[Floats | None](lambda self: self._studies.weights)
    ni = derived[Floats | None](lambda self: self._studies.sizes)
    parms = derived[int](lambda self: self.p + (self._is_random and not self.tau2_fix))

    @derived
    def R2(self) -> float | None:
        """The percentage of heterogeneity that the moderators account for."""
        if self.int_only or not goodness.spans_intercept(self._studies.stack()):
            return None
        return goodness.explained(self._studies.stack(), self._options.settings, self.tau2)

    @derived
    def fit_stats(self) -> pd.DataFrame:
        constant = bool(self._options.control.get("REMLf", True))
        likelihoods = goodness.log_likelihoods(self._studies.stack(), self.tau2, self._residuals(), constant)
        return fit_table(*likelihoods, self.parms, self.k, self.p)

    @property
    def _is_random(self) -> bool:
        return self._options.settings.method is not None

    def _residuals(self) -> Floats:
        return np.asarray(self.yi - self.X @ self.beta)

    def _working(self) -> Regression:
        """The regression that gave the coefficients."""
        stack = self._studies.stack()
        with np.errstate(all="ignore"):
            return working_fit(stack, self._options.settings, stack.regress(1 / (self.vi + self.tau2)))

    def _explained(self, reduced: Any) -> tuple[float, float, float]:
        if self._is_random:
            before, after = reduced.tau2, self.tau2
        else:
            before, after = (goodness.mean_square(fit._working(), fit.k - fit.p) for fit in (reduced, self))
        return self.tau2, reduced.tau2, goodness.reduction(before, after)

    def _heading(self) -> list[str]:
        """The printed blocks above the test of moderators."""
        test = _layout.heterogeneity_block(self.QE, self.k - self.p, self.QEp, not self.int_only, self.digits)
        return [display.title(self), self._fit_block(), display.heterogeneity(self), test]

    def __str__(self) -> str:
        results = ["Model Results:", self._results_block(), SIGNIF_LEGEND]
        return _layout.page(*self._heading(), self._omnibus_block(), *results)

    def _checks(self) -> list[Check]:
        own = field_checks(self, "tau2 se_tau2 I2 H2 R2 QE QEp fit_stats", self._tolerance)
        return [*super()._checks(), *own]

    def _differences(self) -> list[str]:
        if self.method not in ("ML", "REML", "EB") or self.tau2_fix:
            return []
        return [
            "R's Fisher scoring can fail to converge, or stop at a lower local maximum of the likelihood. "
            "pymasem finds the global one: compare the two `fit_stats`, or look at `profile()`."
        ]


def _heterogeneity_p(q: float, df: int) -> float:
    return float(distributions.chi2_p(q, df)) if df or math.isnan(q) else 1.0


def shared_fields(studies: Studies, options: Options, measure: str, data: Any) -> dict[str, Any]:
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
        "_data": data,
    }


def fit_fields(studies: Studies, options: Options, btt: Any = None) -> dict[str, Any]:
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
        "_tolerance": options.tolerance(),
    }


def fit_model(
    studies: Studies, options: Options, measure: str = "GEN", data: Any = None, btt: Any = None
) -> UnivariateFit:
    """Fit checked studies."""
    return UnivariateFit(
        **shared_fields(studies, options, measure, data), **fit_fields(studies, options, btt)
    )
