"""`confint`: confidence intervals for tau^2, I^2 and H^2."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.core.departures import either
from pymasem.errors import InputError
from pymasem.metafor._model.coefficients import standard_errors
from pymasem.metafor._model.intervals import Intervals, fixed_intervals, interval_table, intervals
from pymasem.metafor._model.options import DigitsArgument, Transformation, read_control, significance
from pymasem.metafor._rma import refits
from pymasem.metafor._rma.estimation import refuse_large_exact_q
from pymasem.metafor._rma.fields import UnivariateFields
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.fitting import heterogeneity_shares
from pymasem.numerics.univariate.intervals import INTERVALS, Heterogeneity
from pymasem.rlang.conditions import warn

CONTROLS = ("tau2_min", "tau2_max", "tol", "maxiter", "verbose")


def interval_type(model: UnivariateFields, kind: str | None) -> str:
    kind = kind or ("genq" if model.method in ("GENQ", "GENQM") else "qp")
    return arguments.choice("type", str(kind).lower(), INTERVALS)


def tau2_bounds(model: UnivariateFields, kind: str | None, alpha: float, lowest: float) -> Floats:
    """The bounds by the method `kind`, or by the one that suits the estimator."""
    kind = interval_type(model, kind)
    _require_defined(model, kind)
    found = (model.k - model.p, model.tau2, model.se_tau2, model.QE, model.H2, model.vt)
    fit = Heterogeneity(model._studies.stack(), *found, lambda values: model._profile(values)[0])
    with np.errstate(all="ignore"):
        return np.asarray(INTERVALS[kind](fit, alpha, lowest), dtype=float)


def _require_defined(model: UnivariateFields, kind: str) -> None:
    if kind == "genq":
        if model.method not in ("GENQ", "GENQM"):
            raise InputError("type='GENQ' needs a model fitted with method='GENQ' or 'GENQM'. Use type='QP'.")
        refuse_large_exact_q(model.k)
    if kind == "ht":
        refits.require_no_moderators(model, "confint(type='HT')", "Use type='QP'.")
        if model.k < 3:
            raise InputError("type='HT' needs at least three studies. Use type='QP'.")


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
        type: Literal["QP", "GENQ", "PL", "HT", "wald", "wald.log", "wald.sqrt"] | None = None,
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
            The method for the heterogeneity; see Notes.
        control
            `tau2_min` and `tau2_max` limit the bounds. Unlike in R, there is no upper limit by default.

        Returns
        -------
        Intervals
            With the tables `random` and `fixed`.

        See Also
        --------
        profile : The likelihood over a range of tau^2.
        predict : Intervals for the average effect and for a new study.

        Notes
        -----
        Each method finds bounds for tau^2; those for tau, I^2 and H^2 follow from them.

        - "QP", the default: the values at which the weighted sum of squared residuals is within its
          chi-square limits (Viechtbauer, 2007). It is exact under the model, but need not contain an
          estimate from another method than "PM".
        - "GENQ", the default after "GENQ" and "GENQM": the same idea with the model's fixed weights
          (Jackson, 2013).
        - "PL": the values that a likelihood ratio test does not reject (Hardy and Thompson, 1996). Use it
          after "ML" or "REML".
        - "HT": an approximation from Q alone (Higgins and Thompson, 2002), for models without moderators.
        - "wald", "wald.log" and "wald.sqrt": the estimate plus or minus standard errors, for tau^2, its
          logarithm or its root. They cover poorly; use them only to reproduce a published result.

        References
        ----------
        Hardy, R. J., & Thompson, S. G. (1996). A likelihood approach to meta-analysis with random effects.
        Statistics in Medicine, 15(6), 619-629.

        Higgins, J. P. T., & Thompson, S. G. (2002). Quantifying heterogeneity in a meta-analysis.
        Statistics in Medicine, 21(11), 1539-1558.

        Jackson, D. (2013). Confidence intervals for the between-study variance in random effects
        meta-analysis using generalised Cochran heterogeneity statistics. Research Synthesis Methods, 4(3),
        220-229.

        Viechtbauer, W. (2007). Confidence intervals for the amount of heterogeneity in meta-analysis.
        Statistics in Medicine, 26(1), 37-52.

        Examples
        --------
        >>> from pymasem import rma
        >>> rma([0.1, 0.5, 0.9], [0.02, 0.02, 0.02]).confint().random.loc["tau^2"].round(3).tolist()
        [0.14, 0.023, 6.3]
        """
        alpha, shown = significance(level, self.level), self.digits.updated(digits)
        table = fixed_intervals(self._coefficients, parm, fixed, alpha, transf, targs)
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
        in_r = float(self._options.control.get("tau2_max", max(100, 10 * self.tau2, 10 * lowest)))
        if (
            "tau2_max" not in limits
            and bounds[1] > in_r
            and interval_type(self, type) in ("qp", "genq", "pl")
        ):
            highest = either("confint-search-limit", highest, in_r)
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
