"""What one fit says about each study: residuals, leverages, weights and predicted true effects."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.coefficients import ratios, standard_errors, wald_interval
from pymasem.metafor._model.listing import Listing, listing
from pymasem.metafor._model.options import DigitsArgument, Transformation, significance
from pymasem.numerics.arrays import Floats

if TYPE_CHECKING:
    from pymasem.metafor._rma.result import UnivariateFit

# A study this close to a leverage of one determines its own fitted value.
FULL_LEVERAGE = 1 - 1e-12
_TYPES = ("response", "rstandard", "rstudent", "pearson", "cholesky")


def fitted_variances(matrix: Floats, covariance: Floats) -> Floats:
    """The variance of each row's linear combination of the coefficients."""
    return np.asarray(np.vecdot(matrix, (covariance @ matrix[..., None])[..., 0]))


def _has_own_weights(model: "UnivariateFit") -> bool:
    return model.weights is not None or not model.weighted


def _require_inverse_variance_weights(model: "UnivariateFit", what: str) -> None:
    if _has_own_weights(model):
        raise InputError(
            f"{what} need inverse-variance weights. Fit without `weights` and with weighted=True."
        )


@mirrors("stats", "residuals")
def residuals(self: "UnivariateFit", type: str = "response") -> pd.Series:
    """The residuals of the studies used: "response", "pearson", "cholesky", "rstandard" or "rstudent"."""
    kind = arguments.choice("type", type, _TYPES, partial=True)
    if kind in ("rstandard", "rstudent"):
        return self._by_study(getattr(self, kind)().z)
    raw = self._residuals()
    return self._by_study(raw if kind == "response" else ratios(raw, np.sqrt(self.vi + self.tau2)))


@mirrors("stats", "rstandard")
def rstandard(self: "UnivariateFit", digits: DigitsArgument = None, type: str = "marginal") -> Listing:
    """The residuals (`resid`) with their standard errors (`se`) and ratios (`z`).

    "marginal" residuals are distances from the fitted values, "conditional" ones from the BLUPs.
    """
    working, total, raw = self._working(), self.vi + self.tau2, self._residuals()
    leverage = working.leverage()
    variances = total * (1 - leverage)
    if arguments.choice("type", type, ("marginal", "conditional"), partial=True) == "conditional":
        _require_inverse_variance_weights(self, "Conditional residuals")
        raw, variances = raw * self.vi / total, variances * (self.vi / total) ** 2
    elif _has_own_weights(self):
        mapping = working.outcome_map()
        variances = total * (1 - 2 * leverage) + fitted_variances(self.X, (mapping * total) @ mapping.T)
    raw, variances = (np.where(leverage > FULL_LEVERAGE, 0.0, part) for part in (raw, variances))
    return residual_table(self, raw, variances, digits)


def residual_table(model: "UnivariateFit", raw: Floats, variances: Floats, digits: DigitsArgument) -> Listing:
    errors = standard_errors(variances)
    columns = {"resid": raw, "se": errors, "z": ratios(raw, errors)}
    return listing(columns, model._rows.labels(), model.digits.updated(digits))


def covariance_of(self: "UnivariateFit", kind: str) -> Floats:
    """The covariance matrix of the observed effects ("obs") or of the residuals."""
    total = self.vi + self.tau2
    if kind == "obs":
        return np.diag(total)
    projection = np.eye(self.k) - self.X @ self._working().outcome_map()
    return np.asarray((projection * total) @ projection.T)


@mirrors("stats", "hatvalues")
def hatvalues(self: "UnivariateFit", type: str = "diagonal") -> pd.Series | pd.DataFrame:
    """The leverages, or with `type="matrix"` the whole hat matrix."""
    if arguments.choice("type", type, ("diagonal", "matrix"), partial=True) == "diagonal":
        return self._by_study(self._working().leverage())
    return self._study_matrix(lambda: self.X @ self._working().outcome_map())


@mirrors("stats", "weights")
def weights(self: "UnivariateFit", type: str = "diagonal") -> pd.Series | pd.DataFrame:
    """The studies' weights in percent, or with `type="matrix"` the weight matrix itself."""
    used = self._working().weights
    if arguments.choice("type", type, ("diagonal", "matrix"), partial=True) == "diagonal":
        return self._by_study(100 * used / used.sum())
    return self._study_matrix(lambda: np.diag(used if self.weighted else used / self.k))


@mirrors("metafor", "blup")
def blup(
    self: "UnivariateFit",
    level: float | None = None,
    *,
    digits: DigitsArgument = None,
    transf: Transformation | None = None,
    targs: Any = None,
) -> Listing:
    """Each study's true effect, predicted by shrinking its estimate towards the fitted value.

    Parameters
    ----------
    level, digits, transf, targs
        As in `predict`.

    Returns
    -------
    Listing
        `pred`, `se`, `pi_lb` and `pi_ub`.

    References
    ----------
    Raudenbush, S. W., & Bryk, A. S. (1985). Empirical Bayes meta-analysis. Journal of Educational
    Statistics, 10(2), 75-98.

    Examples
    --------
    >>> from pymasem import rma
    >>> rma([0.1, 0.5, 0.9], [0.04, 0.04, 0.04]).blup().pred.round(2).tolist()
    [0.2, 0.5, 0.8]
    """
    return _shrunken(self, True, level, digits, transf, targs)


@mirrors("metafor", "ranef")
def ranef(
    self: "UnivariateFit",
    level: float | None = None,
    *,
    digits: DigitsArgument = None,
    transf: Transformation | None = None,
    targs: Any = None,
) -> Listing:
    """The predicted random effects: `blup` less the fitted values, with the same arguments and columns."""
    return _shrunken(self, False, level, digits, transf, targs)


def _shrunken(
    model: "UnivariateFit", with_fit: bool, level: Any, digits: DigitsArgument, transf: Any, targs: Any
) -> Listing:
    _require_inverse_variance_weights(model, "Best linear unbiased predictions")
    reliability = model.tau2 / (model.tau2 + model.vi)
    predictions = reliability * model._residuals() if model._is_random else np.zeros(model.k)
    if with_fit:
        predictions += model.X @ model.beta
    variances = reliability * model.vi + (with_fit - reliability) ** 2 * fitted_variances(model.X, model.vb)
    columns = {"pred": predictions, "se": standard_errors(variances)}
    alpha, df = significance(level, model.level), model._coefficients.df
    columns["pi.lb"], columns["pi.ub"] = wald_interval(predictions, columns["se"], alpha, df)
    shown = model.digits.updated(digits)
    return listing(columns, model._rows.labels(), shown, transf=transf, targs=targs)
