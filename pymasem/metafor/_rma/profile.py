"""`profile`: the log-likelihood as a function of tau^2."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.coefficients import standard_errors, wald_interval
from pymasem.metafor._model.intervals import Profile
from pymasem.metafor._model.result import FittedModel
from pymasem.metafor._rma.confint import require_estimated_tau2, tau2_bounds
from pymasem.metafor._rma.fields import UnivariateFields
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.numerics.univariate.fitting import heterogeneity_shares
from pymasem.rlang.conditions import refuse

_MOST_STEPS = 100_000


class ProfileMethod(UnivariateFields):
    """`profile` of a model from `rma`."""

    @mirrors("stats", "profile")
    def profile(
        self,
        xlim: Any = None,
        ylim: Any = None,
        steps: Any = 20,
        *,
        lltol: float = 1e-3,
        progbar: bool = True,
        parallel: str = "no",
        ncpus: int = 1,
        cl: Any = None,
        plot: bool = True,
    ) -> Profile:
        """The (restricted) log-likelihood and the coefficients over a range of tau^2.

        Parameters
        ----------
        xlim, steps
            The range, by default the confidence interval, and the number of values; or in `steps` the values.
        ylim
            The range of the log-likelihood to show in a plot.
        lltol, progbar, parallel, ncpus, cl, plot
            Have no effect.

        Returns
        -------
        Profile
            `tau2`, `ll`, `beta`, `ci_lb`, `ci_ub`, `I2` and `H2`, one entry per value.

        References
        ----------
        Hardy, R. J., & Thompson, S. G. (1996). A likelihood approach to meta-analysis with random effects.
        Statistics in Medicine, 15(6), 619-629.

        Examples
        --------
        >>> from pymasem import rma
        >>> rma([0.1, 0.5, 0.9], [0.02, 0.02, 0.02]).profile(steps=[0.05, 0.14, 0.5]).ll.round(2).tolist()
        [-1.46, -1.01, -1.49]
        """
        require_estimated_tau2(self, "Fit it with an estimator such as 'REML'.")
        values = profile_values(xlim, steps, lambda: default_range(self))
        lowest = self._options.settings.lowest
        refuse(
            "xlim" if np.ndim(steps) == 0 else "steps",
            values,
            values < lowest,
            f"must be at least {lowest:g}",
            "Raise it.",
            unit="position",
        )
        with np.errstate(all="ignore"):
            i2, h2 = heterogeneity_shares(values, self.vt)
        items = profile_items(self, values, *self._profile(values), ylim) | {
            "vc": self.tau2,
            "I2": i2,
            "H2": h2,
        }
        return Profile({"tau2": values, **items, "label": "tau^2"}, self.digits)


def default_range(model: UnivariateFields) -> tuple[float, float]:
    if model.vi.min() > 0:
        low, high = np.maximum(tau2_bounds(model, None, model.level, 0.0), 0.0)
    else:
        margin = distributions.critical_value(0.01) * model.se_tau2
        low, high = max(model.tau2 - margin, 0.0), model.tau2 + margin
    return min(low, model.tau2), max(high, model.tau2, 0.1)


def _ends(argument: str, value: Any) -> Floats:
    ends = np.sort(arguments.numeric(argument, value, unit="position"))
    if len(ends) != 2 or not np.isfinite(ends).all():
        raise InputError(f"`{argument}` must be two finite numbers, not {value!r}.")
    return ends


def profile_values(xlim: Any, steps: Any, default: Callable[[], Any]) -> Floats:
    """The values at which to profile."""
    if np.size(steps) > 1:
        values = arguments.numeric("steps", steps, unit="position")
        refuse("steps", values, ~np.isfinite(values), "must be finite", "Remove it.", unit="position")
        return values
    low, high = _ends("xlim", default() if xlim is None else xlim)
    return np.linspace(low, high, arguments.integer("steps", steps, 2, _MOST_STEPS))


def profile_items(
    model: FittedModel,
    values: Floats,
    likelihoods: Floats,
    estimates: Floats,
    covariances: Floats,
    ylim: Any,
) -> dict[str, Any]:
    """The elements of a profile, from the fit at each value."""
    errors = standard_errors(np.diagonal(covariances, axis1=1, axis2=2))
    lower, upper = wald_interval(estimates, errors, model.level, model._coefficients.df)
    tables = {"beta": estimates, "ci.lb": lower, "ci.ub": upper}
    best = float(model.logLik())
    if ylim is None:
        shown = np.append(likelihoods[np.isfinite(likelihoods)], best)
        ylim = [shown.min() - 0.1, shown.max() + 0.1]
    return {
        "ll": likelihoods,
        **{name: pd.DataFrame(table, columns=model._names()) for name, table in tables.items()},
        "xlim": np.array([values.min(), values.max()]),
        "ylim": _ends("ylim", ylim),
        "method": model.method,
        "maxll": best,
    }
