"""`aggregate`: one effect size per cluster, by generalised least squares."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self, overload

import numpy as np
import pandas as pd

from pymasem.core.arguments import Column, choice, flag, floats, numeric
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.inputs import chosen_rows, per_study
from pymasem.metafor._escalc.record import RecordedTable, StudyInfo
from pymasem.metafor._vcalc import blocks
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.effects.clusters import not_positive_definite, pairs
from pymasem.rlang.conditions import refuse, warn
from pymasem.rlang.factors import as_factor

# What each structure needs, and its correlation from rho, the decay over time, and where `obs` agrees.
_STRUCTURES: dict[str, tuple[str, Callable[[Any, Any, Any], Any]]] = {
    "ID": ("", lambda rho, decay, same: 0 * decay),
    "CS": ("rho", lambda rho, decay, same: rho + 0 * decay),
    "CAR": ("phi time", lambda rho, decay, same: decay),
    "CS+CAR": ("rho phi time", lambda rho, decay, same: rho + (1 - rho) * decay),
    "CS*CAR": ("rho phi time obs", lambda rho, decay, same: np.where(same, 1, rho) * decay),
}
# From a stack of clusters' rows to their blocks of covariances.
Covariance = Callable[[Ints], Any]


class AggregateMethod(RecordedTable):
    """`aggregate` of a table of effect sizes."""

    @mirrors("stats", "aggregate")
    def _generic_aggregate(
        self,
        cluster: Column,
        *,
        time: Column | None = None,
        obs: Column | None = None,
        V: Any = None,
        struct: Literal["ID", "CS", "CAR", "CS+CAR", "CS*CAR"] = "CS",
        rho: Any = None,
        phi: Any = None,
        weighted: bool = True,
        checkpd: bool = True,
        fun: Sequence[Callable[[Any], Any]] | None = None,
        na_rm: bool | Sequence[bool] = True,
        addk: bool = False,
        subset: Column | None = None,
        select: Any = None,
        digits: int | Mapping[str, int] | None = None,
        var_names: Sequence[str] | None = None,
    ) -> Self:
        x, names = self, self._effect_columns(var_names)
        yi, vi = (numeric("var_names", name, x) for name in names)
        labels = blocks.identifiers("cluster", cluster, x, len(x))
        codes = blocks.codes_of(labels)
        skip_effects, skip_others = (flag("na_rm", each) for each in per_study("na_rm", np.ravel(na_rm), 2))
        structure = {"rho": rho, "phi": phi, "time": time, "obs": obs}
        covariance = _structured(struct, structure, x, vi, codes) if V is None else _given(V, codes, labels)
        variances = covariance(np.arange(len(x))[:, None]).reshape(-1)
        kept = np.flatnonzero(
            chosen_rows("subset", subset, x, len(x)) & ~(np.isnan(yi + variances) & skip_effects)
        )
        if not kept.size:
            raise InputError("No effect size is left to aggregate. Check `subset` and the missing values.")
        groups = blocks.codes_of(codes[kept])
        stacked = [(kept[rows], covariance(kept[rows])) for rows in blocks.stacks(groups)]
        if flag("checkpd", checkpd):
            _refuse_indefinite(stacked, labels)
        table = _combined_columns(columns.base_frame(x, len(x)).iloc[kept], groups, fun, skip_others)
        table[names[0]], table[names[1]] = _pooled(stacked, yi, flag("weighted", weighted))
        if select is not None:
            table = table.iloc[:, columns.selected_columns("select", select, table)]
        if flag("addk", addk):
            table = table.assign(ki=np.bincount(groups))
        measures = {name: StudyInfo(info.measure) for name, info in self._record.studies.items()}
        return self._derived(table, {"yi": names[0], "vi": names[1]}, measures, digits)

    @overload  # type: ignore[override]
    def aggregate(self, *, cluster: Column, **options: Any) -> Self: ...
    @overload
    def aggregate(self, func: Any = None, *args: Any, **kwargs: Any) -> pd.DataFrame | pd.Series: ...
    def aggregate(self, *args: Any, **kwargs: Any) -> Any:
        """Combine the effect sizes of each cluster into one. Without `cluster=`, this is pandas' method.

        Parameters
        ----------
        cluster, time, obs
            The cluster of each row, its time, and which measurement it is.
        V
            The covariance matrix of the effect sizes, dense or sparse, in place of `struct`.
        struct, rho, phi
            The correlation within clusters: "ID" (none), "CS" (`rho`), "CAR" (`phi` per unit of time),
            "CS+CAR" or "CS*CAR". `rho` and `phi` are one number, or one for each cluster.
        weighted
            Whether to weight by the inverse covariance matrix, or to average.
        checkpd
            Whether to refuse clusters that are not positive definite.
        fun
            Three functions that combine the numeric, the logical and the other columns. The defaults are
            the mean, the mean and the most frequent value.
        na_rm
            Whether to skip missing values; or two flags, for the effect sizes and for the other columns.
        addk
            Whether to add the size of each cluster, as `ki`.
        subset, select
            The rows to use and the columns to return.
        digits, var_names
            The decimals to print, and the columns of effect sizes and variances.

        Returns
        -------
        EffectTable
            One row a cluster, in the order in which the clusters first appear.

        References
        ----------
        Gleser, L. J., and Olkin, I. (2009). Stochastically dependent effect sizes. In The handbook of
        research synthesis and meta-analysis (2nd ed., pp. 357-376). Russell Sage Foundation.

        Examples
        --------
        >>> from pymasem import escalc
        >>> dat = escalc(yi=[0.2, 0.4, 0.1], vi=[0.04, 0.04, 0.01], data={"study": ["a", "a", "b"]})
        >>> dat.aggregate(cluster="study", rho=0.5)
          study     yi     vi
        1     a 0.3000 0.0300
        2     b 0.1000 0.0100
        """
        method = self._generic_aggregate if "cluster" in kwargs else super().aggregate
        return method(*args, **kwargs)


def _structured(
    struct: str, given: dict[str, Any], data: pd.DataFrame, vi: Floats, codes: Ints
) -> Covariance:
    needed, correlation = _STRUCTURES[choice("struct", struct, _STRUCTURES)]
    if absent := [name for name in needed.split() if given[name] is None]:
        raise InputError(f"`struct={struct!r}` needs `{'` and `'.join(absent)}`. Pass it, or pass `V`.")
    refuse("vi", vi, vi < 0, "must not be negative", unit="row")
    size = len(data)
    rho = _per_cluster("rho", given["rho"] if "rho" in needed else 0, codes, -1)
    phi = _per_cluster("phi", given["phi"] if "phi" in needed else 0, codes, 0)
    time = (
        floats("time", blocks.identifiers("time", given["time"], data, size))
        if "time" in needed
        else 0 * codes
    )
    obs = blocks.codes_of(blocks.identifiers("obs", given["obs"], data, size)) if "obs" in needed else codes

    def covariance(rows: Ints) -> Any:
        i, j = pairs(rows)
        between = correlation(rho[i], phi[i] ** np.abs(time[i] - time[j]), obs[i] == obs[j])
        return np.where(i == j, vi[i], between * np.sqrt(vi[i] * vi[j]))

    return covariance


def _per_cluster(argument: str, value: Any, codes: Ints, low: float) -> Floats:
    values, count = numeric(argument, value), codes.max(initial=0) + 1
    if values.size not in (1, count):
        raise InputError(
            f"`{argument}` has {values.size} values for {count} clusters. Give one, or one to each."
        )
    outside = ~((values >= low) & (values <= 1))
    refuse(argument, values, outside, f"must be from {low:g} to 1", "Correct it.", unit="cluster")
    return np.broadcast_to(values, count)[codes]


def _given(V: Any, codes: Ints, labels: Any) -> Covariance:
    from scipy.sparse import csr_array, diags_array, issparse

    values: Any = V if issparse(V) else floats("V", V)
    matrix = csr_array(diags_array(values) if values.ndim == 1 else values)
    if matrix.shape != (codes.size, codes.size):
        raise InputError(f"`V` has shape {values.shape}, but the table has {codes.size} rows. Match them.")
    if (np.abs((matrix - matrix.T).data) > 1e-8 * np.nanmax(np.abs(matrix.data), initial=0)).any():
        raise InputError("`V` must be symmetric. Correct it, or build it with `vcalc`.")
    cells = matrix.tocoo()
    linked = np.unique(codes[cells.row[(codes[cells.row] != codes[cells.col]) & (np.abs(cells.data) > 0)]])
    if named := blocks.name_clusters(labels, [np.unique(codes, return_index=True)[1][linked]]):
        warn(f"`V` links {named} with each other; the combined effect sizes leave these covariances out.")

    def covariance(rows: Ints) -> Any:
        i, j = pairs(rows)
        return np.asarray(matrix[i.reshape(-1), j.reshape(-1)]).reshape(i.shape)

    return covariance


def _refuse_indefinite(stacked: list[tuple[Ints, Floats]], labels: Any) -> None:
    def is_bad(values: Floats) -> Any:
        scale = np.sqrt(np.abs(values.diagonal(axis1=1, axis2=2)))
        return not_positive_definite(values / np.multiply(*pairs(np.where(scale == 0, 1, scale))))

    if named := blocks.name_clusters(labels, (rows[is_bad(values), 0] for rows, values in stacked)):
        raise InputError(
            f"The covariance matrix is not positive definite in {named}. Check that the variances are "
            "positive, the times distinct, and `rho` and `phi` possible."
        )


def _pooled(stacked: list[tuple[Ints, Floats]], yi: Floats, weighted: bool) -> Any:
    """The estimates and their variances, in the order of the clusters' first rows."""
    parts = []
    for rows, values in stacked:
        weights = _precision_weights(values) if weighted else np.ones(rows.shape)
        weights = weights / weights.sum(axis=1, keepdims=True)
        parts.append(
            [
                rows[:, 0],
                (weights * yi[rows]).sum(axis=1),
                np.einsum("bi,bij,bj->b", weights, values, weights),
            ]
        )
    joined = np.concatenate(parts, axis=1)
    return joined[1:, np.argsort(joined[0])]


def _precision_weights(values: Floats) -> Any:
    try:
        return np.linalg.solve(values, np.ones((*values.shape[:2], 1)))[..., 0]
    except np.linalg.LinAlgError:
        raise InputError(
            "A cluster's covariance matrix is singular. Pass `checkpd=True` to see which."
        ) from None


def _combined_columns(frame: pd.DataFrame, groups: Ints, fun: Any, skip_missing: bool) -> pd.DataFrame:
    if fun is not None and not (np.shape(fun) == (3,) and all(map(callable, fun))):
        raise InputError(
            "`fun` must be a list of three functions: for numbers, for logicals and for the rest."
        )
    combined = pd.concat(
        [_combined(column.reset_index(drop=True), groups, fun, skip_missing) for _, column in frame.items()],
        axis=1,
    )
    combined.columns, combined.attrs = frame.columns, frame.attrs
    return combined.reset_index(drop=True)


def _combined(column: pd.Series, groups: Ints, fun: Any, skip_missing: bool) -> pd.Series:
    is_logical = pd.api.types.infer_dtype(column) == "boolean"
    kind = 1 if is_logical else 0 if pd.api.types.is_numeric_dtype(column) else 2
    if fun is not None:
        return column.groupby(groups).apply(lambda part: fun[kind](part.dropna() if skip_missing else part))
    if kind == 2:
        return _most_frequent(column, groups, skip_missing)
    values = pd.Series(floats(str(column.name), column))
    # Averaging the deviations keeps a value that is constant in its cluster exact.
    first = values.groupby(groups).first()
    means = first + (values - first.to_numpy()[groups]).groupby(groups).mean()
    return means if skip_missing else means.mask(values.isna().groupby(groups).any())


def _most_frequent(column: pd.Series, groups: Ints, skip_missing: bool) -> pd.Series:
    """Among equally frequent values R takes the last in sorted order, where missing comes last."""
    levels = as_factor(column).codes.astype(np.intp)
    ranks = np.where(levels < 0, len(column) + levels.max(), levels)
    counts = pd.Series(ranks).groupby([groups, ranks]).transform("size").to_numpy()
    order = np.lexsort((ranks, np.where((levels < 0) & skip_missing, 0, counts), groups))
    return column.iloc[order[np.cumsum(np.bincount(groups)) - 1]].reset_index(drop=True)
