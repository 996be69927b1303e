"""The reliability of a one-factor model, with its standard error."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, number
from pymasem.core.call import mirrors
from pymasem.core.result import Result
from pymasem.errors import ConvergenceError, InputError
from pymasem.metafor._model import layout
from pymasem.metafor._model.options import Digits
from pymasem.numerics.artifacts.one_factor import OneFactor, fit_one_factor
from pymasem.numerics.correlations import standardised
from pymasem.numerics.distributions import chi2_p
from pymasem.psychmeta._corrections.matrices import read_matrix
from pymasem.rlang.conditions import name_rows, warn

# Whether the items share one loading, and one error variance.
ITEM_MODELS = {"congeneric": (False, False), "tau-equivalent": (True, False), "parallel": (True, True)}


class OneFactorReliability(Result):
    """The reliability of a sum of items under a one-factor model.

    Attributes
    ----------
    estimate, se
        McDonald's omega, and its standard error from the expected information.
    loadings, error_variances
        Each item's, for a factor of variance 1.
    chisq, df, pval
        The likelihood-ratio test of the model.
    """

    model: str
    n: float
    estimate: float
    se: float
    loadings: pd.Series
    error_variances: pd.Series
    chisq: float
    df: int
    pval: float

    def to_frame(self) -> pd.DataFrame:
        """The reliability and the test of the model, in one row."""
        return pd.DataFrame(
            [{name: self[name] for name in ("model", "n", "estimate", "se", "chisq", "df", "pval")}]
        )

    def __str__(self) -> str:
        parts = {"loading": self.loadings, "error variance": self.error_variances}
        fit = layout.statistic_line("Chi^2", self.chisq, self.df, self.pval, Digits())
        return layout.page(
            f"One-Factor Reliability ({self.model} items; n = {self.n:g})",
            f"omega = {self.estimate:.4f} (SE = {self.se:.4f})",
            layout.labelled_block(
                ((name, layout.cells(x, 4)) for name, x in parts.items()), self.loadings.index
            ),
            f"Test of the Model:\n{fit}" if self.df else "",
        )


@mirrors(None, "one_factor_reliability")
def one_factor_reliability(
    sigma: Any, n: float, model: Literal["congeneric", "tau-equivalent", "parallel"] = "congeneric"
) -> OneFactorReliability:
    """The reliability of the items' sum, with its standard error, from a maximum-likelihood factor model.

    It is `(sum of loadings)^2 / ((sum of loadings)^2 + sum of error variances)`.

    Parameters
    ----------
    sigma, n
        The items' covariance matrix, and the sample size. With a correlation matrix, the reliability is
        that of standardized items, and the standard error is approximate.
    model : {"congeneric", "tau-equivalent", "parallel"}
        Free loadings, which need three items; equal loadings; or equal loadings and error variances,
        which gives alpha.

    Returns
    -------
    OneFactorReliability
        `verify` compares it with lavaan.

    References
    ----------
    McDonald, R. P. (1999). Test theory: A unified treatment. Erlbaum.

    Examples
    --------
    >>> fit = one_factor_reliability([[1, 0.56, 0.48], [0.56, 1, 0.42], [0.48, 0.42, 1]], n=200)
    >>> round(fit.estimate, 4), round(fit.se, 4)
    (0.7449, 0.0309)
    """
    constraints = ITEM_MODELS[choice("model", model, ITEM_MODELS)]
    covariance, names = read_matrix("sigma", sigma, smallest=2 if any(constraints) else 3)
    size = number("n", n, len(covariance) + 1)
    if np.linalg.eigvalsh(standardised(covariance))[0] < 1e-10:
        raise InputError(
            "`sigma` is not positive definite. Check its entries, and leave out any total score."
        )
    fit = fit_one_factor(covariance, *constraints)
    _check_solution(fit, names)
    labels = names or [f"x{at + 1}" for at in range(len(covariance))]
    return OneFactorReliability(
        model=model,
        n=size,
        estimate=fit.reliability,
        se=float(np.sqrt(fit.variance / size)),
        loadings=pd.Series(fit.loadings, labels),
        error_variances=pd.Series(fit.errors, labels),
        chisq=size * fit.discrepancy,
        df=fit.df,
        pval=float(chi2_p(size * fit.discrepancy, fit.df)) if fit.df else np.nan,
    )


def _check_solution(fit: OneFactor, names: list[str] | None) -> None:
    if not fit.converged or np.isnan(fit.variance) or fit.reliability < 1e-8:
        raise ConvergenceError(
            "The items in `sigma` share too little variance to identify a factor. Reverse any that are "
            "scored the other way, or use `compute_alpha` and `alpha_se`."
        )
    if (reversed_items := fit.loadings < 0).any():
        warn(f"The loading is negative for {name_rows(reversed_items, names, 'item')}. Check the scoring.")
    if (exact := fit.errors == 0).any():
        warn(
            f"The error variance is at its bound of zero for {name_rows(exact, names, 'item')}, so the "
            'standard error is doubtful. Consider model="tau-equivalent".'
        )
