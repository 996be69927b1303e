"""R's generic functions: `coef(x)` calls `x.coef()`, or `x._generic_coef()` where a field has that name."""

from collections.abc import Callable
from typing import Any

from pymasem.errors import InputError

__all__ = [
    "AIC", "BIC", "anova", "as_data_frame", "coef", "confint", "cooks_distance", "deviance",
    "df_residual", "dfbetas", "fitted", "hatvalues", "influence", "logLik", "model_matrix", "nobs", "predict",
    "profile", "residuals", "rstandard", "rstudent", "summary", "update", "vcov", "weights",
]  # fmt: skip


def dispatch(name: str, result: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call the method that the generic `name` stands for."""
    kind = type(result)
    if hasattr(kind, "_call"):
        for candidate in (f"_generic_{name}", name):
            method = getattr(kind, candidate, None)
            # A table inherits methods such as `update` and `aggregate` from pandas, which mean other things.
            if callable(method) and not method.__module__.startswith("pandas"):
                return method(result, *args, **kwargs)
    raise InputError(f"{name}() is not defined for a {kind.__name__}. Pass a fitted model that supports it.")


def generic(
    name: str, summary: str, method: str | None = None, prepare: Callable[[Any], Any] = lambda x: x
) -> Callable[..., Any]:
    """Make the free function for a method; `prepare` turns other input into what has the method."""

    def function(x: Any, /, *args: Any, **kwargs: Any) -> Any:
        return dispatch(method or name, prepare(x), *args, **kwargs)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{summary}\n\nThe arguments are those of the result's `{method or name}` method."
    return function


AIC = generic("AIC", "Akaike's information criterion.")
BIC = generic("BIC", "The Bayesian information criterion.")
anova = generic("anova", "Wald tests of coefficients, or the comparison of nested models.")
as_data_frame = generic("as_data_frame", "A result as a DataFrame.", "to_frame")
coef = generic("coef", "The estimated coefficients.")
confint = generic("confint", "Confidence intervals for a model's parameters.")
cooks_distance = generic("cooks_distance", "Cook's distances.")
deviance = generic("deviance", "The deviance.")
df_residual = generic("df_residual", "The residual degrees of freedom.")
dfbetas = generic("dfbetas", "The standardised change in each coefficient when a study is left out.")
fitted = generic("fitted", "The fitted values.")
hatvalues = generic("hatvalues", "The leverages.")
influence = generic("influence", "Leave-one-out influence diagnostics.")
logLik = generic("logLik", "The (restricted) log-likelihood.")
model_matrix = generic("model_matrix", "The design matrix.")
nobs = generic("nobs", "The number of observations.")
predict = generic("predict", "Predicted effects with confidence and prediction intervals.")
profile = generic("profile", "The profile likelihood of a variance component.")
residuals = generic("residuals", "The residuals.")
rstandard = generic("rstandard", "The internally standardised residuals.")
rstudent = generic("rstudent", "The externally standardised residuals.")
summary = generic("summary", "The summary of a result, with R's fields and printed form.")
update = generic("update", "The model fitted again with some arguments changed.")
vcov = generic("vcov", "The covariance matrix of the coefficients.")
weights = generic("weights", "The weights of the studies.")
