"""The log-likelihood and the information criteria of a fitted model."""

import math
from typing import Any

import pandas as pd

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.core.departures import either
from pymasem.errors import InputError
from pymasem.metafor._model.fields import ModelFields
from pymasem.rlang.conditions import warn
from pymasem.rlang.number_text import format_number

_ROWS = ["ll", "dev", "AIC", "BIC", "AICc"]


class LogLikelihood(float):
    """A log-likelihood that knows its number of parameters, `df`, and of observations, `nobs`."""

    df: int
    nobs: int

    def __repr__(self) -> str:
        return f"'log Lik.' {format_number(self)} (df={self.df})"


def criteria(log_likelihood: float, deviance: float, parameters: int, count: int) -> list[float]:
    """The log-likelihood, deviance, AIC, BIC and AICc for `count` observations."""
    enough, misfit = max(count, parameters + 2), -2 * log_likelihood
    return [
        log_likelihood,
        deviance,
        misfit + 2 * parameters,
        misfit + parameters * (math.log(count) if count else -math.inf),
        misfit + 2 * parameters * enough / (enough - parameters - 1),
    ]


def fit_table(ml: float, ml_deviance: float, reml: float, parameters: int, k: int, p: int) -> pd.DataFrame:
    """R's `fit.stats`, from the full and the restricted log-likelihood."""
    columns = {
        "ML": criteria(ml, ml_deviance, parameters, k),
        "REML": criteria(reml, -2 * reml, parameters, k - p),
    }
    return pd.DataFrame(columns, index=_ROWS)


def statistics_of(model: ModelFields, restricted: bool | None = None) -> pd.Series:
    """One column of `fit_stats`; by default the one that belongs to the model's method."""
    restricted = model.method == "REML" if restricted is None else arguments.flag("REML", restricted)
    return model.fit_stats["REML" if restricted else "ML"]


def _several(model: ModelFields, others: tuple[Any, ...]) -> list[ModelFields]:
    if not all(hasattr(type(other), "fit_stats") for other in others):
        raise InputError("Only fitted metafor models can be passed by position. Name the other arguments.")
    if any(other.k != model.k or not (other.yi == model.yi).all() for other in others):
        warn("The models were not all fitted to the same data, so their fit statistics cannot be compared.")
    return [model, *others]


def _numbered(models: list[ModelFields]) -> list[str]:
    return [f"model {at}" for at in range(1, len(models) + 1)]


class FitStatisticsMethods(ModelFields):
    """The likelihood and the information criteria of every model."""

    @mirrors("metafor", "fitstats")
    def fitstats(self, *others: ModelFields, REML: bool | None = None) -> pd.DataFrame:
        """The log-likelihood, deviance, AIC, BIC and AICc, one column per model."""
        models = _several(self, others)
        restricted = self.method == "REML" if REML is None else REML
        table = pd.concat([statistics_of(model, restricted) for model in models], axis=1)
        table.index = ["logLik", "deviance", *_ROWS[2:]]
        return table.set_axis(_numbered(models), axis=1) if others else table

    @mirrors("stats", "logLik")
    def logLik(self, REML: bool | None = None) -> LogLikelihood:
        """The log-likelihood; the restricted one for a REML fit, unless `REML` says otherwise."""
        statistics = statistics_of(self, REML)
        value = LogLikelihood(statistics["ll"])
        value.df, value.nobs = self.parms, self.k_eff - self.p * (statistics.name == "REML")
        return value

    @mirrors("stats", "deviance")
    def deviance(self, REML: bool | None = None) -> float:
        """The deviance; the restricted one for a REML fit, unless `REML` says otherwise."""
        return float(statistics_of(self, REML)["dev"])

    @mirrors("stats", "AIC")
    def AIC(self, *others: ModelFields, k: float = 2, correct: bool = False) -> float | pd.DataFrame:
        """Akaike's criterion, or with `correct` its small-sample form; a table for several models.

        `k` is the penalty per parameter.
        """
        models, name = _several(self, others), "AICc" if arguments.flag("correct", correct) else "AIC"
        surcharge = arguments.number("k", k, 0) - 2
        if surcharge and correct:
            raise InputError("The small-sample form is defined for k=2 only. Leave out `k` or `correct`.")
        surcharge = either("aic-penalty", surcharge, 0.0)
        return _criterion(
            models, name, [statistics_of(each)[name] + surcharge * each.parms for each in models]
        )

    @mirrors("stats", "BIC")
    def BIC(self, *others: ModelFields) -> float | pd.DataFrame:
        """The Bayesian information criterion; a table for several models."""
        models = _several(self, others)
        return _criterion(models, "BIC", [statistics_of(model)["BIC"] for model in models])


def _criterion(models: list[ModelFields], name: str, values: list[float]) -> float | pd.DataFrame:
    if len(models) == 1:
        return float(values[0])
    return pd.DataFrame({"df": [model.parms for model in models], name: values}, index=_numbered(models))
