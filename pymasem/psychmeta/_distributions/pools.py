"""Reported artifacts gathered into pools."""

from collections.abc import Iterator

import numpy as np

from pymasem.core.departures import follows_r
from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts import variances
from pymasem.numerics.artifacts.elementwise import Values
from pymasem.numerics.artifacts.summaries import weighted_mean, weighted_variance
from pymasem.numerics.hunter_schmidt.artifact_pools import Pool, merge_moments
from pymasem.psychmeta._distributions.evidence import U_RATIOS, Reports
from pymasem.rlang.conditions import warn

# The weight of a pool whose sample sizes are not known.
_UNSIZED = 1.0


def _sampling_variance(reports: Reports, mean: Values, roots: bool) -> Values:
    if reports.kind in U_RATIOS:
        return variances.u_variance(mean, reports.n, reports.applicants, reports.dependent)
    formula = variances.root_reliability_variance if roots else variances.reliability_variance
    return formula(mean, reports.n)


def of_values(parts: list[Reports], roots: bool, unbiased: bool, by_weights: bool) -> Pool:
    """Pool single values, or their roots. The pool weighs as its weights do, or as its cases."""
    values, weights, n = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("values", "weights", "n")
    )
    values, sized = np.sqrt(values) if roots else values, not np.isnan(n).all()
    mean = weighted_mean(values, weights)
    errors = np.concatenate([_sampling_variance(part, mean, roots) for part in parts])
    weight = weights.sum() if by_weights else np.nansum(n) if sized else _UNSIZED
    variance = weighted_variance(values, weights, unbiased)
    return Pool(mean, variance, weighted_mean(errors, n) if sized else 0.0, weight, values, weights)


def of_summaries(reports: Reports, roots: bool) -> Iterator[Pool]:
    """A pool for each distribution that is known by its mean and variance."""
    if reports.variance is None or reports.k is None:
        return
    errors = np.nan_to_num(_sampling_variance(reports, reports.values, reports.roots))
    sizes = np.nan_to_num(reports.k * reports.n, nan=_UNSIZED)
    for moments in zip(reports.values, reports.variance, errors, sizes, strict=True):
        pool = Pool(*moments)
        yield pool if roots == reports.roots else pool.through(np.sqrt if roots else np.square)


def mixture(pools: list[Pool], unbiased: bool) -> Pool:
    """The moments of all the cases of pools of the same artifact."""
    if len(pools) == 1:
        return pools[0]
    mean, variance, error, n = np.array([pool.moments for pool in pools]).T
    if unsized := (n == _UNSIZED).any():
        warn("An artifact distribution has no sample sizes, so the distributions were given equal weights.")
        n = np.ones(n.size)
    centre, lost = weighted_mean(mean, n), int(unbiased and not unsized)
    between, df = n @ np.square(mean - centre), n.sum() - lost
    errors = (n - lost) @ error + (between if follows_r("ad-between-distributions") else 0)
    return Pool(centre, ((n - lost) @ variance + between) / df, errors / df, _UNSIZED if unsized else n.sum())


def merge_values(parts: list[Pool], unbiased: bool) -> Pool:
    """Reported and derived pools as one, from their values."""
    values = np.concatenate([part.values for part in parts])
    weights = np.concatenate([part.weights for part in parts])
    if not (possible := values > 0).all():
        warn(f"Left out {np.sum(~possible)} derived artifact values, as they imply a negative variance.")
        values, weights = values[possible], weights[possible]
    mean, variance = weighted_mean(values, weights), weighted_variance(values, weights, unbiased)
    return merge_moments(parts)._replace(mean=mean, variance=variance, values=values, weights=weights)


def tabulate(pool: Pool, decimals: float = np.inf) -> tuple[Floats, Floats]:
    """The distinct values after rounding, each with its share of the weight."""
    from pymasem.rlang.functions.numbers import rounded

    values, codes = np.unique(pool.values, return_inverse=True)
    if np.isfinite(decimals) and values.size > 1:
        values, merged = np.unique([rounded(x, int(decimals)) for x in values.tolist()], return_inverse=True)
        codes = merged[codes]
    return values, np.bincount(codes, pool.weights) / pool.weights.sum()
