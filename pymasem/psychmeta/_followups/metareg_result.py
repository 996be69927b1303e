"""One REML meta-regression, with the fields and the printed form that it has in R."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.checks import Check, Tolerance, field_checks
from pymasem.core.printing import SIGNIF_LEGEND, layout, stars
from pymasem.core.result import Result, Table
from pymasem.errors import ConvergenceError
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.distributions import chi2_p, critical_value, two_sided_p
from pymasem.numerics.univariate.estimators import Settings, tau2_of
from pymasem.numerics.univariate.fitting import fit_stack, inconsistency
from pymasem.numerics.univariate.stack import Stack
from pymasem.rlang.formula import independent_columns

_CHECKED = "beta se zval pval ci_lb ci_ub k tau2 se_tau2 QE QEp QM QMp"


class Predictors(NamedTuple):
    """A model matrix with its column names, and the studies that it has rows for."""

    matrix: Floats
    names: list[str]
    rows: Bools
    intercept: bool


class Regression(Result):
    """A mixed-effects meta-regression; the fields are those of `rma`."""

    beta: Floats
    vb: Floats
    se: Floats
    zval: Floats
    pval: Floats
    ci_lb: Floats
    ci_ub: Floats
    k: int
    tau2: float
    se_tau2: float
    I2: float
    H2: float
    R2: float | None
    QE: float
    QEp: float
    QM: float
    QMp: float
    _names: list[str]
    _first_tested: int

    @property
    def b(self) -> Floats:
        """R's other name for `beta`."""
        return self.beta

    def coef(self) -> pd.Series:
        """The coefficients by name."""
        return pd.Series(self.beta, self._names)

    def to_frame(self) -> pd.DataFrame:
        """One row for each coefficient."""
        columns = {name: self[name] for name in ("se", "zval", "pval", "ci.lb", "ci.ub")}
        return Table({"estimate": self.beta} | columns, index=self._names)

    def __str__(self) -> str:
        size, first = len(self._names), self._first_tested + 1
        tested = f"coefficients {first}:{size}" if size > first else f"coefficient {first}"
        tau2 = f"{_variance(self.tau2)} (SE = {self.se_tau2:.4f})"
        spread = {
            "tau^2 (estimated amount of residual heterogeneity):": tau2,
            "tau (square root of estimated tau^2 value):": _variance(np.sqrt(self.tau2)),
            "I^2 (residual heterogeneity / unaccounted variability):": f"{self.I2:.2f}%",
            "H^2 (unaccounted variability / sampling variability):": f"{self.H2:.2f}",
        } | ({} if self.R2 is None else {"R^2 (amount of heterogeneity accounted for):": f"{self.R2:.2f}%"})
        cells = [
            (name, [_p(x) if name == "pval" else f"{x:.4f}" for x in column])
            for name, column in self.to_frame().items()
        ]
        return "\n\n".join([
            f"\nMixed-Effects Model (k = {self.k}; tau^2 estimator: REML)",
            "\n".join(f"{label:<55} {value}" for label, value in spread.items()),
            f"Test for Residual Heterogeneity:\n{_test('QE', self.k - size, self.QE, self.QEp)}",
            f"Test of Moderators ({tested}):\n{_test('QM', size - first + 1, self.QM, self.QMp)}",
            "Model Results:",
            layout([*cells, ("", [stars(p) for p in self.pval])], self._names, gap=2),
            f"{SIGNIF_LEGEND}\n",
        ])  # fmt: skip

    def _checks_within(self, r: str, tolerance: Tolerance, label: str) -> list[Check]:
        # psychmeta fits these with metafor's default threshold, and offers no way to tighten it.
        checks = field_checks(self, _CHECKED, Tolerance.OPTIMISER, within=r)
        checks.append(Check("names", self._names, f"rownames({r}$beta)"))
        return [Check(f"{label} {each.label}", each.value, each.r, each.tolerance) for each in checks]


def _variance(value: float) -> str:
    return f"{value:.4f}" if value > np.finfo(float).eps * 10 else "0"


def _p(value: float) -> str:
    return "<.0001" if value < 1e-4 else f"{value:.4f}"


def _test(name: str, df: int, statistic: float, p: float) -> str:
    return f"{name}(df = {df}) = {statistic:.4f}, p-val {'< .0001' if p < 1e-4 else f'= {p:.4f}'}"


def _spans_constant(matrix: Floats) -> bool:
    return not independent_columns(np.column_stack([matrix, np.ones(len(matrix))]))[-1]


def fit_regression(effects: Floats, errors: Floats, predictors: Predictors) -> Regression:
    """Fit the studies that have all the predictors."""
    y, v, size = effects[predictors.rows], errors[predictors.rows], len(predictors.names)
    fit = fit_stack(Stack(y, v, np.ascontiguousarray(predictors.matrix.T)), Settings("REML"))
    if not np.isfinite(fit.tau2):
        raise ConvergenceError(
            "The meta-regression cannot be fitted. Look for undefined effects in get_escalc()."
        )
    beta, se, first = (
        fit.coefficients,
        np.sqrt(np.diag(fit.covariance)),
        int(predictors.intercept and size > 1),
    )
    wald = beta[first:] @ np.linalg.solve(fit.covariance[first:, first:], beta[first:])
    (i2, h2), total = inconsistency(fit, random=True), tau2_of(y, v)
    explained = 100 * max(1 - fit.tau2 / total, 0.0) if total > 0 else 0.0
    return Regression(
        beta=beta,
        vb=fit.covariance,
        se=se,
        zval=beta / se,
        pval=two_sided_p(beta / se),
        ci_lb=beta - critical_value(0.05) * se,
        ci_ub=beta + critical_value(0.05) * se,
        k=y.size,
        tau2=float(fit.tau2),
        se_tau2=float(fit.tau2_error),
        I2=float(i2),
        H2=float(h2),
        R2=float(explained) if size > 1 and _spans_constant(predictors.matrix) else None,
        QE=float(fit.q),
        QEp=float(chi2_p(fit.q, y.size - size)),
        QM=float(wald),
        QMp=float(chi2_p(wald, size - first)),
        _names=predictors.names,
        _first_tested=first,
    )
