"""Egger's weighted regression, printed as R prints the summary of an `lm`."""

import math

import numpy as np
import pandas as pd

from pymasem.core.coefficient_tables import format_coefficients, format_p_values
from pymasem.core.printing import format_named
from pymasem.metafor._rma.result import UnivariateFit
from pymasem.numerics.arrays import Floats
from pymasem.rlang.number_text import format_number, format_numbers

_DIGITS = 4
_QUARTILES = {"Min": 0, "1Q": 0.25, "Median": 0.5, "3Q": 0.75, "Max": 1}


def lm_summary(fit: UnivariateFit) -> str:
    """The summary of an equal-effects fit whose variances have been scaled to its residuals."""
    residuals, df = fit._residuals() / np.sqrt(fit.vi), fit.k - fit.p
    columns = {"Estimate": fit.beta, "Std. Error": fit.se, "t value": fit.zval, "Pr(>|t|)": fit.pval}
    table = pd.DataFrame(columns, index=[f"X{name}" for name in fit._names()])
    blocks = [
        "Call:\nlm(formula = yi ~ 0 + X, weights = 1/vi)",
        f"{'Weighted ' * bool(np.ptp(fit.vi))}Residuals:\n{_residual_block(residuals, df)}",
        f"Coefficients:\n{format_coefficients(table, _DIGITS)}",
        _fit_lines(fit, df),
    ]
    return "\n\n".join(blocks)


def _residual_block(residuals: Floats, df: int) -> str:
    if df <= 5:
        return format_named(range(1, len(residuals) + 1), format_numbers(residuals, _DIGITS))
    quartiles = np.quantile(residuals, list(_QUARTILES.values()))
    decimals = round(_DIGITS + 1 - math.log10(abs(quartiles).max() or 1))
    return format_named(_QUARTILES, format_numbers(quartiles.round(max(decimals, 0)), _DIGITS))


def _fit_lines(fit: UnivariateFit, df: int) -> str:
    """R takes the intercept for a predictor here, so R^2 and F compare the model with a mean of zero."""
    test = fit._coefficients.joint_test(np.eye(fit.p))
    unexplained = df / (df + fit.p * test.statistic)
    plain, adjusted = 1 - unexplained, 1 - unexplained * fit.k / df
    error = format_number(math.sqrt(fit.s2w), _DIGITS)
    (p_value,) = format_p_values(np.array([test.p]), _DIGITS)
    return (
        f"Residual standard error: {error} on {df} degrees of freedom\n"
        f"Multiple R-squared:  {plain:.4g},\tAdjusted R-squared:  {adjusted:.4g}\n"
        f"F-statistic: {test.statistic:.4g} on {fit.p} and {df} DF,  p-value: {p_value}"
    )
