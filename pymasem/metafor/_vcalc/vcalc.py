"""`vcalc`: the covariance matrix of dependent effect sizes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, cast, overload

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pymasem.core.arguments import Column, Data, as_frame, flag, floats, numeric, resolve
from pymasem.core.call import P, mirrors
from pymasem.errors import InputError
from pymasem.metafor._escalc.columns import selected_columns
from pymasem.metafor._escalc.inputs import per_study
from pymasem.metafor._vcalc import blocks
from pymasem.metafor._vcalc.dependence import described_correlation, tabulated_correlation
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.effects.clusters import assemble, not_positive_definite, pairs
from pymasem.numerics.nearest import nearest_positive_definite
from pymasem.rlang.conditions import refuse, warn


class _Vcalc(Protocol[P]):
    """Overloads that need not repeat the arguments: `sparse` changes the class of the result."""

    @overload
    def __call__(self, *args: Any, sparse: Literal[True], **options: Any) -> csr_array: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *args: P.args, **options: P.kwargs) -> Floats: ...


def _overloaded(function: Callable[P, object]) -> _Vcalc[P]:
    return cast(_Vcalc[P], function)


@_overloaded
@mirrors("metafor", "vcalc")
def vcalc(
    vi: Column,
    cluster: Column,
    *,
    subgroup: Column | None = None,
    obs: Column | None = None,
    type: Column | None = None,
    time1: Column | None = None,
    time2: Column | None = None,
    grp1: Column | None = None,
    grp2: Column | None = None,
    w1: Column | None = None,
    w2: Column | None = None,
    data: Data | None = None,
    rho: Any = None,
    phi: float | None = None,
    rvars: str | Sequence[str] | Sequence[int] | None = None,
    checkpd: bool = True,
    nearpd: bool = False,
    sparse: bool = False,
) -> Floats | csr_array:
    """Build `V` for `rma_mv` from what the effect sizes of a study have in common.

    Parameters
    ----------
    vi
        The sampling variances.
    cluster, subgroup
        Each row's study, and its independent sample within that study. Rows covary only if they agree in
        both.
    obs, type
        Which measurement of a construct each row is, and which construct. Rows that differ in them are
        correlated by `rho`.
    time1, time2, grp1, grp2, w1, w2
        The times, groups and group sizes of the two conditions that each effect size compares.
    data
        The table in which strings are read as columns or R expressions.
    rho
        The correlation between measurements: a number, or a DataFrame labelled by `obs` or `type`.
        With both, a list of two: within and between types.
    phi
        The correlation of measurements one unit of time apart.
    rvars
        The columns of `data` that hold each cluster's correlation matrix, in place of all the above:
        a list, or a range such as "r1:r4". With `vi=1` they may hold covariance matrices.
    checkpd, nearpd
        Whether to warn of clusters that are not positive definite, and whether to repair them.
    sparse
        Return a SciPy sparse array, in time and memory linear in the number of clusters.

    Returns
    -------
    ndarray or scipy.sparse.csr_array
        A dense matrix has at most 20,000 rows.

    See Also
    --------
    rcalc : The exact covariances of correlations from one sample.
    aggregate : Combine each cluster into one effect size instead.
    robust : Guard against a wrong guess of `rho` or `phi`.

    Notes
    -----
    The covariance of two rows is `sqrt(vi[a] * vi[b])` times their correlation, which is the product of two
    parts:

    - The measurements: 1 for the same `obs` and `type`, and otherwise `rho`.
    - The conditions compared: a group that both rows use correlates `phi ** lag` with itself over time. Two
      treatments with one control group, all of equal size, get 0.5 (Gleser and Olkin, 2009).

    So rows of one cluster that nothing tells apart correlate perfectly, which gives a warning. Studies
    seldom report `rho` or `phi`: repeat the analysis with other plausible values.

    References
    ----------
    Gleser, L. J., and Olkin, I. (2009). Stochastically dependent effect sizes. In The handbook of
    research synthesis and meta-analysis (2nd ed., pp. 357-376). Russell Sage Foundation.

    Examples
    --------
    >>> vcalc([0.04, 0.09, 0.01], cluster=[1, 1, 2], obs=[1, 2, 1], rho=0.5)
    array([[0.04, 0.03, 0.  ],
           [0.03, 0.09, 0.  ],
           [0.  , 0.  , 0.01]])
    """
    given = {"obs": obs, "type": type, "time1": time1, "time2": time2, "grp1": grp1, "grp2": grp2}
    given |= {"w1": w1, "w2": w2, "rho": rho, "phi": phi}
    description = {name: value for name, value in given.items() if value is not None}
    frame = as_frame(data)
    variances = _variances(vi, cluster, frame)
    size = variances.size
    if not flag("sparse", sparse):
        blocks.refuse_dense(size)
    labels = _cluster_labels(cluster, subgroup, frame, size)
    clusters, scale = blocks.codes_of(labels), np.ones(size)
    with np.errstate(invalid="ignore"):
        if rvars is None:
            correlation = described_correlation(description, frame, size)
        else:
            correlation, scale = tabulated_correlation(_tabulated(rvars, frame, list(description)), clusters)
        stacked = [(rows, correlation(rows)) for rows in blocks.stacks(clusters)]
    _examine(stacked, labels, flag("checkpd", checkpd), flag("nearpd", nearpd))
    matrix: Floats = _covariances(stacked, variances * scale, sparse)
    if not sparse:
        matrix[np.isnan(variances)] = matrix[:, np.isnan(variances)] = np.nan
    return matrix


def _variances(vi: Any, cluster: Any, data: pd.DataFrame | None) -> Floats:
    values = numeric("vi", vi, data)
    if values.size == 1:
        values = per_study("vi", values, np.size(resolve("cluster", cluster, data)))
    if not values.size:
        raise InputError("`vi` is empty. Pass at least one variance.")
    refuse("vi", values, (values < 0) | np.isinf(values), "must be finite and not negative", unit="row")
    return values


def _cluster_labels(cluster: Any, subgroup: Any, data: pd.DataFrame | None, size: int) -> Any:
    labels = blocks.identifiers("cluster", cluster, data, size)
    if subgroup is None:
        return labels
    both = zip(labels.tolist(), blocks.identifiers("subgroup", subgroup, data, size).tolist(), strict=True)
    return np.fromiter(both, dtype=object, count=size)


def _tabulated(rvars: Any, data: pd.DataFrame | None, ignored: list[str]) -> Floats:
    if data is None:
        raise InputError("`rvars` names columns, so it needs `data`.")
    if ignored:
        warn(f"With `rvars`, these arguments have no effect: {', '.join(ignored)}.")
    return floats("rvars", data.iloc[:, selected_columns("rvars", rvars, data)])


def _examine(stacked: list[tuple[Ints, Floats]], labels: Any, check: bool, repair: bool) -> None:
    """Warn of clusters with missing or impossible correlations, or repair the latter in place."""
    incomplete = (rows[np.isnan(values).any(axis=(1, 2)), 0] for rows, values in stacked)
    if named := blocks.name_clusters(labels, incomplete):
        warn(f"Correlations are missing or undefined in {named}.")
    if not (check or repair):
        return
    flagged = [not_positive_definite(values) for _, values in stacked]
    if repair:
        for (_, values), bad in zip(stacked, flagged, strict=True):
            for at in np.flatnonzero(bad):
                values[at] = nearest_positive_definite(values[at], correlations=True)
    elif named := blocks.name_clusters(
        labels, (rows[bad, 0] for (rows, _), bad in zip(stacked, flagged, strict=True))
    ):
        warn(
            f"The covariance matrix is not positive definite in {named}. Check that `obs`, `type`, the "
            "times or the groups tell its rows apart and that the correlations are possible."
        )


def _covariances(stacked: list[tuple[Ints, Floats]], variances: Floats, sparse: bool) -> Any:
    def scaled(rows: Ints, correlations: Floats) -> Any:
        covariances = correlations * np.multiply(*pairs(np.sqrt(variances[rows])))
        return np.where(np.eye(rows.shape[1], dtype=bool), variances[rows, None], covariances)

    return assemble(((rows, scaled(rows, values)) for rows, values in stacked), variances.size, sparse)
