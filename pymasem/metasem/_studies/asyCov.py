"""The sampling covariances of correlations and covariances under normality."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice, flag, numeric
from pymasem.core.call import mirrors
from pymasem.core.studies import Matrices, MatrixStudies, is_one_matrix, read_studies
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.numerics.correlations import correlation_covariances, covariance_covariances
from pymasem.numerics.random_effects.problem import Effects
from pymasem.numerics.triangles import covariance_names, pair_names, to_vectors
from pymasem.rlang.conditions import muted, refuse_size

Acov: TypeAlias = Literal["weighted", "individual", "unweighted"]
ACOV = get_args(Acov)
# One for each study: in their order, or under their names.
Sizes: TypeAlias = ArrayLike | Mapping[Any, float]

_MOST_CELLS = 200_000_000
_BYTES_PER_CELL = 80


def average_matrix(studies: MatrixStudies, weights: Floats) -> Floats:
    """The weighted mean of each cell over the studies that report it; nan if none does."""
    known = ~np.isnan(studies.reported)
    totals = np.tensordot(weights, np.where(known, studies.reported, 0.0), 1)
    shares = np.tensordot(weights, known.astype(float), 1)
    return np.asarray(totals / np.where(shares > 0, shares, np.nan))


def sampling_covariances(studies: MatrixStudies, sizes: Floats, correlations: bool, acov: str) -> Floats:
    """One matrix for each study, with nan in the cells that rest on something unreported."""
    _refuse_extreme_size(studies, len(sizes), correlations)
    if acov != "individual":
        average = average_matrix(studies, sizes if acov == "weighted" else np.ones(len(studies)))
        studies = replace(studies, reported=average[None])
    if correlations:
        scaled = correlation_covariances(studies.as_correlations().values)
    else:
        scaled = covariance_covariances(studies.values)
    return scaled / sizes[:, None, None]


def _refuse_extreme_size(studies: MatrixStudies, count: int, correlations: bool) -> None:
    order = len(studies.names)
    if correlations and order < 2:
        raise InputError(f"`{studies.argument}` has one variable, and so no correlations. Give at least two.")
    cells = count * (order * (order + (-1 if correlations else 1)) // 2) ** 2
    what = f"The number of sampling covariances of {order} variables in {count} studies"
    refuse_size(what, cells, _MOST_CELLS, cells * _BYTES_PER_CELL, "Keep only the variables of the model.")


def reported_effects(studies: MatrixStudies, correlations: bool) -> Floats:
    """Each study's correlations, or its variances and covariances, in one row."""
    return to_vectors((studies.as_correlations() if correlations else studies).values, not correlations)


def completed_covariances(studies: MatrixStudies, sizes: Floats, correlations: bool, acov: str) -> Floats:
    """Sampling covariances in which the mean of the other studies stands in for an unreported cell."""
    if acov == "individual":
        standard = studies.as_correlations()
        filled = np.where(np.isnan(standard.values), average_matrix(standard, sizes), standard.values)
        variances = np.where(studies.present, studies.variances, np.diag(average_matrix(studies, sizes)))
        studies = replace(studies, reported=filled * np.sqrt(variances[:, :, None] * variances[:, None, :]))
    return sampling_covariances(studies, sizes, correlations, acov)


def study_effects(
    studies: MatrixStudies, sizes: Floats, correlations: bool, acov: str, remedy: str
) -> Effects:
    """The effects that the studies' matrices hold, ready to be pooled; `remedy` is for a singular one."""
    studies.refuse_unreported_pairs()
    sampling = completed_covariances(studies, sizes, correlations, acov)
    effects = Effects(reported_effects(studies, correlations), sampling)
    if (study := effects.first_improper()) is None:
        return effects
    if acov == "individual":
        raise InputError(
            f"The matrix in {studies.name(study)} of `{studies.argument}` is not positive definite, so its "
            f"sampling covariances cannot be computed from it. Check its cells, leave it out, or {remedy}."
        )
    raise InputError(
        f"The mean of the matrices in `{studies.argument}` is not positive definite on the variables of "
        f"{studies.name(study)}, so no sampling covariances can be computed from it. Check the signs and the "
        "scales of the variables, and leave out any variable that the others determine."
    )


def read_one_or_more(x: Any, cor_analysis: bool) -> MatrixStudies:
    """A single matrix is one study."""
    with muted():
        return read_studies([x] if is_one_matrix(x) else x, "x", cor_analysis)


@mirrors("metaSEM", "asyCov")
def asyCov(
    x: ArrayLike | Matrices,
    n: Sizes,
    cor_analysis: bool = True,
    as_matrix: bool = True,
    acov: Acov = "weighted",
) -> pd.DataFrame | list[pd.DataFrame] | dict[Any, pd.DataFrame]:
    """The large-sample covariances of correlations or covariances, for normal variables.

    Parameters
    ----------
    x
        A correlation or covariance matrix, or a list, dict or 3-D array of them.
    n
        The sample sizes.
    cor_analysis
        Whether the covariances are those of the correlations, or of the variances and covariances.
    as_matrix
        Whether several results come as the rows of one table, as `meta` takes them, or as matrices.
    acov
        Whether several matrices are first replaced by their "weighted" or "unweighted" mean, or are used
        as they are ("individual").

    Returns
    -------
    DataFrame, or a list or dict of them
        A cell that rests on a missing value is nan.

    See Also
    --------
    wls : Takes the result for one matrix as `aCov`.
    rcalc : The same covariances with `n - 1` in the place of `n`, laid out for `rma_mv`.

    References
    ----------
    Olkin, I., and Siotani, M. (1976). Asymptotic distribution of functions of a correlation matrix. In
    S. Ikeda (Ed.), Essays in probability and statistics (pp. 235-251). Shinko Tsusho.

    Examples
    --------
    >>> asyCov([[1, 0.5, 0.4], [0.5, 1, 0.2], [0.4, 0.2, 1]], n=100).round(5)
             x2_x1    x3_x1    x3_x2
    x2_x1  0.00562  0.00063  0.00256
    x3_x1  0.00063  0.00706  0.00378
    x3_x2  0.00256  0.00378  0.00922
    """
    correlations, stacked = flag("cor_analysis", cor_analysis), flag("as_matrix", as_matrix)
    studies, single = read_one_or_more(x, correlations), is_one_matrix(x)
    if single:
        copies = max(numeric("n", n).size, 1)
        studies = replace(studies, reported=studies.reported.repeat(copies, axis=0))
    sizes = studies.sample_sizes(n)
    matrices = sampling_covariances(studies, sizes, correlations, choice("acov", acov, ACOV, partial=True))
    names = pair_names(studies.names, not correlations)
    if single and len(sizes) == 1:
        return pd.DataFrame(matrices[0], index=names, columns=names)
    if stacked:
        return pd.DataFrame(to_vectors(matrices, True), index=studies.index, columns=covariance_names(names))
    frames = [pd.DataFrame(matrix, index=names, columns=names) for matrix in matrices]
    return dict(zip(studies.labels, frames, strict=True)) if studies.labels else frames


def refuse_old_acov(asyCovOld: bool) -> None:
    """MetaSEM keeps its earlier method as an option."""
    if flag("asyCovOld", asyCovOld):
        raise InputError(
            "`asyCovOld=True`, metaSEM's former numerical approximation, is not available. Leave it out: the "
            "default computes the same sampling covariances by formula."
        )
