"""The three ways of pooling correlation matrices that came before two-stage SEM."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.core.printing import format_frame
from pymasem.core.result import Result
from pymasem.core.studies import Matrices, MatrixStudies, read_studies
from pymasem.errors import InputError
from pymasem.metasem._model.pooled import Pooled
from pymasem.metasem._studies.asyCov import reported_effects, study_effects
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.artifacts.pooled_correlations import pool_one_by_one
from pymasem.numerics.distributions import chi2_p
from pymasem.numerics.triangles import pair_names, to_matrices, to_vectors
from pymasem.rlang.conditions import name_rows, refuse
from pymasem.rlang.number_text import format_number

_TITLES = {"GLS": "generalised least squares", "r": "univariate r", "z": "univariate z"}


class PooledCorrelations(Result):
    """A pooled correlation matrix with its test of homogeneity; `tssem2` takes it.

    Attributes
    ----------
    pooled
        The pooled matrix.
    Q, df, pval
        The test of homogeneity: one for GLS, and one for each correlation for "r" and "z". The p-value is
        nan where there is one study only.
    pval_overall
        The p-value of the hypothesis that all matrices are equal. For "r" and "z" it follows the Bonferroni
        at-least-one rule: the smallest of `pval`, times the number of correlations.
    aCov
        For GLS, the sampling covariances of the pooled correlations; otherwise None.
    n, total_n
        The sample size behind each correlation, and that of all studies.
    """

    method: str
    pooled: pd.DataFrame
    Q: float | pd.Series
    df: int | pd.Series
    pval: float | pd.Series
    pval_overall: float
    aCov: pd.DataFrame | None
    n: pd.Series
    total_n: float
    _labelled: bool

    def coef(self) -> pd.Series:
        """The pooled correlations, column by column from the lower triangle."""
        return pd.Series(to_vectors(self.pooled.to_numpy(), diagonal=False), index=self.n.index)

    def to_frame(self) -> pd.DataFrame:
        """One row for each correlation."""
        if (acov := self.aCov) is not None:
            return pd.DataFrame({"r": self.coef(), "se": np.sqrt(np.diag(acov)), "n": self.n})
        return pd.DataFrame({"r": self.coef(), "n": self.n, "Q": self.Q, "df": self.df, "pval": self.pval})

    def _pooled(self) -> Pooled:
        matrix, acov = self.pooled, None if self.aCov is None else self.aCov.to_numpy(copy=True)
        names, sizes = tuple(matrix.columns), self.n.to_numpy(copy=True)
        return Pooled(
            matrix.to_numpy(copy=True), acov, self.total_n, names, sizes=sizes, labelled=self._labelled
        )

    def __str__(self) -> str:
        p = format_number(self.pval_overall, 4)
        test = (
            f"Q = {format_number(self.Q, 6)}, df = {self.df}, p = {p}"
            if not isinstance(self.Q, pd.Series)
            else f"p = {p} (Bonferroni, at least one)"
        )
        heading = f"Pooled correlations by {_TITLES[self.method]} (N = {self.total_n:.15g})"
        return f"{heading}\n\n{format_frame(self.to_frame(), digits=4)}\n\nTest of homogeneity: {test}"


@mirrors(None, "pool_correlations")
def pool_correlations(
    Cov: Matrices, n: ArrayLike, method: Literal["GLS", "r", "z"] = "GLS"
) -> PooledCorrelations:
    """Pool correlation matrices under a fixed-effects model, by one of the classical methods.

    They are here for comparison and replication; `tssem1` is the better choice. `tssem2` fits a model to
    the result: by weighted least squares after GLS, and by maximum likelihood after "r" or "z".

    Parameters
    ----------
    Cov
        The studies' correlation matrices, in any form that `tssem1` takes. Covariance matrices are
        standardised first. Variables and single correlations may be missing.
    n
        The sample sizes.
    method
        "GLS" weights each study by the inverse of its own correlations' sampling covariances (Becker,
        1992). "r" averages each correlation with weights n, and has `Q = sum((n - 1) (r - mean)^2) /
        (1 - mean^2)^2`. "z" averages Fisher's z with weights n - 3, and has `Q = sum((n - 3) (z - mean)^2)`.

    References
    ----------
    Cheung, M. W.-L., and Chan, W. (2005). Meta-analytic structural equation modeling: A two-stage
    approach. Psychological Methods, 10(1), 40-64.

    Examples
    --------
    >>> pooled = pool_correlations([[[1, 0.2], [0.2, 1]], [[1, 0.6], [0.6, 1]]], [300, 100], method="r")
    >>> pooled.to_frame().round(4)
             r      n        Q  df    pval
    x2_x1  0.3  400.0  14.3702   1  0.0002
    """
    choice("method", method, _TITLES)
    studies = read_studies(Cov).as_correlations()
    sizes, names = studies.sample_sizes(n), pair_names(studies.names, diagonal=False)
    if not names:
        raise InputError("`Cov` has one variable, and so no correlations. Give at least two.")
    studies.refuse_unreported_pairs()
    r = reported_effects(studies, correlations=True)
    fit = _by_gls(studies, sizes) if method == "GLS" else _one_by_one(studies, r, sizes, method)
    p_values = np.where(fit.df > 0, chi2_p(fit.Q, np.maximum(fit.df, 1)), np.nan)
    one_test = fit.covariance is not None
    return PooledCorrelations(
        method=method,
        pooled=studies.as_frame(to_matrices(fit.estimates, len(studies.names), diagonal=False)),
        Q=fit.Q.item() if one_test else pd.Series(fit.Q, names),
        df=fit.df.item() if one_test else pd.Series(fit.df, names),
        pval=p_values.item() if one_test else pd.Series(p_values, names),
        pval_overall=float(np.minimum(np.fmin.reduce(p_values) * p_values.size, 1.0)),
        aCov=None if fit.covariance is None else pd.DataFrame(fit.covariance, index=names, columns=names),
        n=pd.Series(sizes @ ~np.isnan(r), names),
        total_n=float(sizes.sum()),
        _labelled=studies.labelled,
    )


class _Fit(NamedTuple):
    estimates: Floats
    Q: Floats
    df: Ints
    covariance: Floats | None = None


def _by_gls(studies: MatrixStudies, sizes: Floats) -> _Fit:
    common = study_effects(studies, sizes, True, "individual", "pool with tssem1()").common_effect()
    return _Fit(common.estimates, np.array([common.Q]), np.array([common.df]), common.covariance)


def _one_by_one(studies: MatrixStudies, r: Floats, sizes: Floats, method: str) -> _Fit:
    if (perfect := (np.abs(r) >= 1).any(axis=1)).any():
        raise InputError(
            f"`Cov` has a correlation of 1 or -1 in {name_rows(perfect, studies.labels)}, which has no "
            "sampling variance. Correct it, or make it missing (nan)."
        )
    if method == "z":
        rule = "must be above 3 for Fisher's z"
        refuse("n", sizes, sizes <= 3, rule, "Leave the study out.", labels=studies.labels)
    return _Fit(*pool_one_by_one(r, sizes, as_z=method == "z"))
