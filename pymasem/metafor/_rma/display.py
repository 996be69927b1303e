"""The printed title and heterogeneity statistics of a univariate model."""

import math

from pymasem.metafor._model.layout import aligned, format_variance
from pymasem.metafor._rma.fields import UnivariateFields
from pymasem.numerics.univariate.estimators import Settings, estimate_tau2
from pymasem.rlang.number_text import fixed

_EQUAL_EFFECTS_TITLES = {"EE": "Equal-Effects", "FE": "Fixed-Effects", "CE": "Common-Effects"}


def title(fit: UnivariateFields) -> str:
    if not fit._is_random:
        name = _EQUAL_EFFECTS_TITLES[fit.method] if fit.int_only else "Fixed-Effects with Moderators"
        return f"{name} Model (k = {fit.k})"
    source = "user-specified tau^2 value" if fit.tau2_fix else f"tau^2 estimator: {fit.method}"
    return f"{'Random' if fit.int_only else 'Mixed'}-Effects Model (k = {fit.k}; {source})"


def heterogeneity(fit: UnivariateFields) -> str:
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


def _tau_lines(fit: UnivariateFields, amount: str) -> dict[str, str]:
    source, digits = "specified" if fit.tau2_fix else "estimated", fit.digits
    error = "" if math.isnan(fit.se_tau2) else f" (SE = {fixed(fit.se_tau2, digits.sevar)})"
    tau = math.sqrt(fit.tau2) if fit.tau2 >= 0 else math.nan
    show = fixed if _approached_from_above(fit) else format_variance
    return {
        f"tau^2 ({source} amount of {amount} heterogeneity):": show(fit.tau2, digits.var) + error,
        f"tau (square root of {source} tau^2 value):": show(tau, digits.var),
    }


def _approached_from_above(fit: UnivariateFields) -> bool:
    """R prints a zero estimate with decimals if its iteration starts above zero, at Hedges's estimate."""
    iterated = fit.method in ("ML", "REML", "EB") and not fit.tau2_fix
    return iterated and fit.tau2 == 0 and bool(estimate_tau2(fit._studies.stack(), Settings("HE")) > 0)
