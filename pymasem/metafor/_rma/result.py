"""The results of `rma` and of `trimfill`."""

import math
from typing import Any, Literal

from pymasem.core.call import mirrors
from pymasem.metafor._choices import Test
from pymasem.metafor._model import layout
from pymasem.metafor._model.layout import aligned, format_variance
from pymasem.metafor._model.moderators import Moderators
from pymasem.metafor._rma.blup import BlupMethods
from pymasem.metafor._rma.confint import ConfintMethod
from pymasem.metafor._rma.cumul import CumulMethod
from pymasem.metafor._rma.estimation import coefficients_of, estimate
from pymasem.metafor._rma.influence import InfluenceMethods
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.leave1out import Leave1outMethod
from pymasem.metafor._rma.options import Options
from pymasem.metafor._rma.permutest import PermutestMethod
from pymasem.metafor._rma.profile import ProfileMethod
from pymasem.metafor._rma.residuals import ResidualMethods
from pymasem.metafor._rma.trimfill import trim_and_fill
from pymasem.metafor._rma.vif import VifMethod
from pymasem.numerics.arrays import Bools
from pymasem.numerics.univariate.estimators import Settings, estimate_tau2
from pymasem.numerics.univariate.fitting import inconsistency
from pymasem.rlang.number_text import fixed

_EQUAL_EFFECTS_TITLES = {"EE": "Equal-Effects", "FE": "Fixed-Effects", "CE": "Common-Effects"}


class UnivariateFit(
    ResidualMethods,
    BlupMethods,
    InfluenceMethods,
    Leave1outMethod,
    CumulMethod,
    ConfintMethod,
    ProfileMethod,
    PermutestMethod,
    VifMethod,
):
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

    @mirrors("metafor", "trimfill")
    def trimfill(
        self,
        side: Literal["left", "right"] | None = None,
        estimator: Literal["L0", "R0", "Q0"] = "L0",
        *,
        maxiter: int = 100,
        verbose: bool = False,
        ilim: Any = None,
        test: Test | None = None,
        level: float | None = None,
    ) -> "FilledFit":
        """Estimate how many studies are missing from one side of the funnel, impute them, and fit again.

        Parameters
        ----------
        side : {"left", "right"}
            Where studies are missing; by default, the side that the regression test points to.
        estimator : {"L0", "R0", "Q0"}
            How their number follows from the ranks of the distances from the centre: "L0" is linear in the
            rank sum of the crowded side, and "Q0" quadratic; "R0" counts that side's run of most extreme
            studies, and also gives a test.
        maxiter
            The most rounds of trimming.
        verbose
            Has no effect.
        ilim
            The lowest and the highest value that can be imputed.
        test, level
            For the model of the filled data. As in R, they are "z" and 95 whatever the first model had.

        Returns
        -------
        FilledFit
            A model like that of `rma`, with `k0`, `se_k0`, `side` and `fill`.

        See Also
        --------
        funnel : Draws the imputed studies hollow.
        regtest : A test for asymmetry.

        Notes
        -----
        The most extreme studies of the crowded side are trimmed and the centre is estimated again, until
        their number settles. They are then put back, each with a mirror image about that centre (Duval and
        Tweedie, 2000).

        The method assumes that the studies with the most extreme effects on one side went unpublished, and
        takes any asymmetry for that, even one due to heterogeneity. Report the result as a sensitivity
        analysis, not as the corrected estimate.

        References
        ----------
        Duval, S. J., & Tweedie, R. L. (2000). A nonparametric "trim and fill" method of accounting for
        publication bias in meta-analysis. Journal of the American Statistical Association, 95(449), 89-98.

        Examples
        --------
        >>> from pymasem import rma
        >>> filled = rma([0.1, 0.2, 0.5, 0.6, 0.9], sei=[0.1, 0.15, 0.2, 0.3, 0.4]).trimfill()
        >>> filled.k0, filled.side
        (2, 'left')
        """
        studies, options, filling = trim_and_fill(self, side, estimator, maxiter, ilim, test, level)
        return FilledFit(**fit_fields(studies, options, self.measure), **filling)

    def _refitted(self, name: str, moderators: Moderators) -> "UnivariateFit":
        return fit_model(self._studies._replace(moderators=moderators), self._options)

    def _heading(self) -> list[str]:
        test = layout.heterogeneity_block(self.QE, self.k - self.p, self.QEp, not self.int_only, self.digits)
        return [_title(self), self._fit_block(), _heterogeneity(self), test]


class FilledFit(UnivariateFit):
    """A model of the observed and the imputed studies.

    Attributes
    ----------
    k0, se_k0, p_k0
        The number of missing studies, its standard error, and for "R0" the p-value of there being none.
    side, k0_est
        Where they are missing, and the estimator.
    fill
        For each entry of `yi`, whether it was imputed.
    """

    k0: int
    se_k0: float
    p_k0: float
    side: str
    k0_est: str
    fill: Bools

    def _heading(self) -> list[str]:
        count = f"{self.k0} (SE = {fixed(self.se_k0, self.digits.se)})"
        lines = {f"Estimated number of missing studies on the {self.side} side:": count}
        if self.k0_est == "R0":
            p = layout.p_clause(self.p_k0, self.digits.pval)
            lines[f"Test of H0: no missing studies on the {self.side} side:"] = f"p-val {p}"
        return [layout.aligned(lines), *super()._heading()]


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


def fit_fields(studies: UsedStudies, options: Options, measure: str, btt: Any = None) -> dict[str, Any]:
    """Fit the model, and return the fields of its result."""
    fit = estimate(studies, options.settings)
    i2, h2 = inconsistency(fit, options.settings.method is not None)
    return {
        **shared_fields(studies, options, measure),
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
    return UnivariateFit(**fit_fields(studies, options, measure, btt))


def _title(fit: UnivariateFit) -> str:
    if not fit._is_random:
        name = _EQUAL_EFFECTS_TITLES[fit.method] if fit.int_only else "Fixed-Effects with Moderators"
        return f"{name} Model (k = {fit.k})"
    source = "user-specified tau^2 value" if fit.tau2_fix else f"tau^2 estimator: {fit.method}"
    return f"{'Random' if fit.int_only else 'Mixed'}-Effects Model (k = {fit.k}; {source})"


def _heterogeneity(fit: UnivariateFit) -> str:
    """The lines for tau^2, I^2, H^2 and R^2, each if it is defined."""
    amount, variability = ("total", "total") if fit.int_only else ("residual", "unaccounted")
    lines = _tau_lines(fit, amount) if fit._is_random else {}
    shares = {
        f"I^2 ({amount} heterogeneity / {variability} variability):": (fit.I2, "%"),
        f"H^2 ({variability} variability / sampling variability):": (fit.H2, ""),
        "R^2 (amount of heterogeneity accounted for):": (fit.R2, "%"),
    }
    for label, (value, unit) in shares.items():
        if value is not None and (label.startswith("R") or not math.isnan(value)):
            lines[label] = fixed(value, 2) + unit
    return aligned(lines, width=48 if fit.int_only else 0)


def _tau_lines(fit: UnivariateFit, amount: str) -> dict[str, str]:
    source, digits = "specified" if fit.tau2_fix else "estimated", fit.digits
    error = "" if math.isnan(fit.se_tau2) else f" (SE = {fixed(fit.se_tau2, digits.sevar)})"
    tau = math.sqrt(fit.tau2) if fit.tau2 >= 0 else math.nan
    show = fixed if _approached_from_above(fit) else format_variance
    return {
        f"tau^2 ({source} amount of {amount} heterogeneity):": show(fit.tau2, digits.var) + error,
        f"tau (square root of {source} tau^2 value):": show(tau, digits.var),
    }


def _approached_from_above(fit: UnivariateFit) -> bool:
    """R prints a zero estimate with decimals if its iteration starts above zero, at Hedges's estimate."""
    iterated = fit.method in ("ML", "REML", "EB") and not fit.tau2_fix
    return iterated and fit.tau2 == 0 and bool(estimate_tau2(fit._studies.stack(), Settings("HE")) > 0)
