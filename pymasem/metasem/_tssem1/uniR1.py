"""Correlation matrices pooled cell by cell, in the manner of Hunter and Schmidt."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pymasem.core.call import mirrors
from pymasem.core.departures import announce, differs, follows_r
from pymasem.core.printing import format_frame
from pymasem.core.result import Result
from pymasem.core.studies import Matrices, read_studies
from pymasem.metasem._studies.asyCov import Sizes, average_matrix
from pymasem.numerics.arrays import Floats
from pymasem.numerics.triangles import to_vectors
from pymasem.rlang.conditions import muted
from pymasem.rlang.number_text import format_number

_TITLES = {
    "r_mean": "Average correlation matrix:",
    "r_SE": "Sampling error (SE) of the average correlation matrix:",
    "r_SD": "Population heterogeneity (SD) of the average correlation matrix:",
}


class UniR1(Result):
    """Mean correlations.

    Attributes
    ----------
    r_mean
        The means, weighted by sample size.
    r_SE
        The sampling error of one study of average size, and so not the standard error of `r_mean`.
    r_SD
        The standard deviations of the population correlations.
    n, n_harmonic
        The studies' sample sizes, and the harmonic mean of each correlation's total.
    """

    r_mean: pd.DataFrame
    r_SE: pd.DataFrame
    r_SD: pd.DataFrame
    n: Floats
    n_harmonic: float

    def __str__(self) -> str:
        sizes = (
            f"\nTotal sample sizes:  {format_number(self.n.sum())}\n"
            f"Harmonic mean of the sample sizes:  {format_number(self.n_harmonic)}"
        )
        tables = [f"{title}\n{format_frame(self[name])}" for name, title in _TITLES.items()]
        return "\n\n".join([sizes, *tables])


@mirrors("metaSEM", "uniR1")
def uniR1(Cor: Matrices, n: Sizes) -> UniR1:
    """Pool each correlation on its own, weighting the studies by their sample sizes.

    Prefer `tssem1`, which keeps the dependence among the correlations; see also `pool_correlations`.

    Parameters
    ----------
    Cor
        The studies' correlation matrices. Covariance matrices are standardised first.
    n
        The sample sizes.

    References
    ----------
    Viswesvaran, C., and Ones, D. S. (1995). Theory testing: Combining psychometric meta-analysis and
    structural equations modeling. Personnel Psychology, 48(4), 865-885.

    Examples
    --------
    >>> uniR1([[[1, 0.2], [0.2, 1]], [[1, 0.6], [0.6, 1]]], n=[300, 100]).r_mean
         x1   x2
    x1  1.0  0.3
    x2  0.3  1.0
    """
    with muted():
        given = read_studies(Cor, "Cor")
        studies = given.as_correlations()
    if differs(given.reported, studies.reported).any():
        announce("unir1-covariances")
        studies = given if follows_r("unir1-covariances") else studies
    sizes = studies.sample_sizes(n)
    studies.refuse_unreported_pairs(hidden_count=True)
    known = ~np.isnan(studies.reported) & ~np.eye(len(studies.names), dtype=bool)
    totals, counts = np.tensordot(sizes, known, 1), known.sum(axis=0)
    np.fill_diagonal(totals, np.nan)
    mean = average_matrix(studies, sizes)
    if not follows_r("unir1-covariances"):
        np.fill_diagonal(mean, 1.0)
    observed = np.tensordot(sizes, np.where(known, (studies.reported - mean) ** 2, 0.0), 1) / totals
    sampling = (1 - mean**2) ** 2 / (totals / counts - 1)
    return UniR1(
        r_mean=studies.as_frame(mean),
        r_SE=studies.as_frame(np.sqrt(sampling)),
        r_SD=studies.as_frame(np.sqrt(np.maximum(observed - sampling, 0.0))),
        n=sizes,
        n_harmonic=float(np.round(1 / np.mean(1 / to_vectors(totals, diagonal=False)))),
    )
