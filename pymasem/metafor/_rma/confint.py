"""`confint`: confidence intervals for tau^2, I^2 and H^2."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.coefficients import standard_errors
from pymasem.metafor._model.intervals import (
    Intervals,
    coefficient_intervals,
    interval_table,
    intervals,
    warn_of_parm,
)
from pymasem.metafor._model.options import (
    DigitsArgument,
    Transformation,
    read_control,
    significance,
)
from pymasem.metafor._rma import refits
from pymasem.metafor._rma.estimation import refuse_large_exact_q
from pymasem.metafor._rma.fields import UnivariateFields
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.estimators import above_lowest
from pymasem.numerics.univariate.fitting import heterogeneity_shares
from pymasem.numerics.univariate.quadratic_forms import invert_generalised_q, invert_q
from pymasem.rlang.conditions import warn

CONTROLS = ("tau2_min", "tau2_max", "tol", "maxiter", "verbose")
# Each gives the two bounds for a significance level; one below the lowest tau^2 allowed is minus infinity.
Method = Callable[[UnivariateFields, float, float], Any]


def _q_profile(model: UnivariateFields, alpha: float, lowest: float) -> Floats:
    """Viechtbauer (2007)."""
    targets = distributions.chi2_quantile([alpha / 2, 1 - alpha / 2], model.k - model.p)
    bounds = above_lowest(model._studies.stack(), lowest, lambda stack, _: invert_q(stack, targets))
    return np.where(bounds > lowest, bounds, -np.inf)


def _generalised_q(model: UnivariateFields, alpha: float, lowest: float) -> list[float]:
    """Jackson (2013)."""
    if model.method not in ("GENQ", "GENQM"):
        raise InputError("type='GENQ' needs a model fitted with method='GENQ' or 'GENQM'. Use type='QP'.")
    refuse_large_exact_q(model.k)
    return [invert_generalised_q(model._studies.stack(), tail, lowest) for tail in (alpha / 2, 1 - alpha / 2)]


def _profile_likelihood(model: UnivariateFields, alpha: float, lowest: float) -> list[float]:
    """Hardy and Thompson (1996); with several modes, the outermost bounds."""
    from scipy.optimize import brentq

    threshold = float(model.logLik()) - distributions.chi2_quantile(alpha, 1) / 2

    def surplus(tau2: Any) -> Any:
        return np.nan_to_num(model._profile(np.atleast_1d(tau2))[0] - threshold, nan=-1.0)

    least = max(model.vi.min() + lowest, 1e-12 * (model.vi.max() + model.tau2))
    reach = model.tau2 - lowest + model.vi.max() + np.ptp(model.yi) ** 2
    while surplus(lowest + reach)[0] > 0:
        if (reach := 100 * reach) > 1e100 or not alpha:
            return [-np.inf, np.inf]
    knots = np.sort(np.append(lowest + (np.geomspace(least, least + reach, 64) - least), model.tau2))
    inside = np.flatnonzero((surplus(knots) >= 0) | (knots == model.tau2))

    def crossing(at: int) -> float:
        return float(brentq(lambda tau2: surplus(tau2)[0], knots[at], knots[at + 1], xtol=1e-13 * least))

    return [crossing(inside[0] - 1) if inside[0] else -np.inf, crossing(inside[-1])]


def _test_based(model: UnivariateFields, alpha: float, lowest: float) -> Floats:
    """Higgins and Thompson (2002), method III."""
    refits.require_no_moderators(model, "confint(type='HT')", "Use type='QP'.")
    q, k = model.QE, model.k
    if k < 3:
        raise InputError("type='HT' needs at least three studies. Use type='QP'.")
    if q > k:
        error = math.log(q / (k - 1)) / (math.sqrt(2 * q) - math.sqrt(2 * k - 3))
    else:
        error = math.sqrt(2 / (k - 2) * (1 - 1 / (3 * (k - 2) ** 2)))
    return np.asarray(np.maximum(model.vt * (model.H2 * np.exp(_margins(alpha) * error) - 1), lowest))


def _margins(alpha: float) -> Floats:
    return np.asarray(distributions.critical_value(alpha) * np.array([-1, 1]))


def _wald(model: UnivariateFields, alpha: float, lowest: float) -> Floats:
    return np.asarray(np.maximum(model.tau2 + _margins(alpha) * model.se_tau2, lowest))


def _wald_log(model: UnivariateFields, alpha: float, lowest: float) -> Floats:
    return np.asarray(model.tau2 * np.exp(_margins(alpha) * model.se_tau2 / model.tau2))


def _wald_root(model: UnivariateFields, alpha: float, lowest: float) -> Floats:
    tau = np.sqrt(model.tau2)
    return np.asarray(np.maximum(tau + _margins(alpha) * model.se_tau2 / (2 * tau), 0) ** 2)


_METHODS: dict[str, Method] = {
    "qp": _q_profile,
    "genq": _generalised_q,
    "pl": _profile_likelihood,
    "ht": _test_based,
    "wald": _wald,
    "wald.log": _wald_log,
    "wald.sqrt": _wald_root,
}


def interval_type(model: UnivariateFields, kind: str | None) -> str:
    kind = kind or ("genq" if model.method in ("GENQ", "GENQM") else "qp")
    return arguments.choice("type", str(kind).lower(), _METHODS)


def tau2_bounds(model: UnivariateFields, kind: str | None, alpha: float, lowest: float) -> Floats:
    """The bounds by the method `kind`, or by the one that suits the estimator."""
    with np.errstate(all="ignore"):
        return np.asarray(_METHODS[interval_type(model, kind)](model, alpha, lowest), dtype=float)


def require_estimated_tau2(model: UnivariateFields, remedy: str) -> None:
    if not model._is_random or model.tau2_fix or model.k == 1:
        reason = "`tau2` was given" if model.tau2_fix else "it is equal-effects"
        reason = "it has one study" if model.k == 1 else reason
        raise InputError(f"The model has no estimate of tau^2, because {reason}. {remedy}")


class ConfintMethod(UnivariateFields):
    """`confint` of a model from `rma`."""

    @mirrors("stats", "confint")
    def confint(
        self,
        parm: Any = None,
        level: float | None = None,
        *,
        fixed: bool = False,
        random: bool = True,
        type: str | None = None,
        digits: DigitsArgument = None,
        transf: Transformation | None = None,
        targs: Any = None,
        verbose: bool = False,
        control: Mapping[str, Any] | None = None,
    ) -> Intervals:
        """Confidence intervals for tau^2, tau, I^2 and H^2, and optionally for the coefficients.

        Parameters
        ----------
        parm, verbose
            Have no effect, as `parm` has none in R.
        level, digits, transf, targs
            As in `predict`; `transf` applies to the coefficients only.
        fixed, random
            Whether to give intervals for the coefficients, and for the heterogeneity.
        type : {"QP", "GENQ", "PL", "HT", "wald", "wald.log", "wald.sqrt"}
            The Q-profile method (the default), the generalised Q statistic (the default after "GENQ" and
            "GENQM"), the profile likelihood, the test-based method, or a Wald interval.
        control
            `tau2_min` and `tau2_max` limit the bounds. Unlike in R, there is no upper limit by default.

        Returns
        -------
        Intervals
            With the tables `random` and `fixed`.

        References
        ----------
        Viechtbauer, W. (2007). Confidence intervals for the amount of heterogeneity in meta-analysis.
        Statistics in Medicine, 26(1), 37-52.

        Examples
        --------
        >>> from pymasem import rma
        >>> rma([0.1, 0.5, 0.9], [0.02, 0.02, 0.02]).confint().random.loc["tau^2"].round(3).tolist()
        [0.14, 0.023, 6.3]
        """
        warn_of_parm(parm)
        alpha, shown = significance(level, self.level), self.digits.updated(digits)
        table = (
            coefficient_intervals(self._coefficients, alpha, transf, targs)
            if arguments.flag("fixed", fixed)
            else None
        )
        if not arguments.flag("random", random):
            if table is None:
                raise InputError("`fixed` and `random` are both False. Set at least one to True.")
            return intervals(shown, fixed=table)
        require_estimated_tau2(self, "For the coefficients, pass fixed=True and random=False.")
        if interval_type(self, type) != "pl":
            self._rows.refuse(
                "vi", self.vi, self.vi == 0, "must be positive for this interval", "Use type='PL'."
            )
        limits = read_control(control, CONTROLS)
        lowest = arguments.number(
            "tau2_min", limits.get("tau2_min", self._options.settings.lowest), -self.vi.min()
        )
        highest = (
            arguments.number("tau2_max", limits["tau2_max"], lowest) if "tau2_max" in limits else math.inf
        )
        bounds = tau2_bounds(self, type, alpha, lowest)
        signs = ["<" if bound < lowest else ">" if bound > highest else "" for bound in bounds]
        empty = signs[1] == "<" and lowest <= 0
        if empty:
            warn(
                f"Both bounds for tau^2 fall below {lowest:g}, so the confidence intervals are the empty set."
            )
        return intervals(
            shown,
            fixed=table,
            random=_heterogeneity_table(self, np.clip(bounds, lowest, highest)),
            signs=(signs[0] if signs[0] == signs[1] or lowest > 0 else "", signs[1]),
            empty=empty,
            lowest=lowest,
        )


def _heterogeneity_table(model: UnivariateFields, bounds: Floats) -> Any:
    tau2 = np.array([model.tau2, *bounds])
    with np.errstate(all="ignore"):
        i2, h2 = heterogeneity_shares(tau2, model.vt)
    return interval_table({"tau^2": tau2, "tau": standard_errors(tau2), "I^2(%)": i2, "H^2": h2})
