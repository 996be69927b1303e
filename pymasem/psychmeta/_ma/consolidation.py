"""A variable's artifacts pooled into the distributions that the corrections need.

Each distribution holds what was reported in its own terms, and what can be derived from the other
artifacts (Dahlke & Wiernik, 2020). Names are psychmeta's: `q` is the root of a reliability, `i` and `a` are
the restricted and the unrestricted population, and `irr` and `drr` indirect and direct restriction.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts import reliability, variances
from pymasem.numerics.artifacts.elementwise import Values, quietly
from pymasem.numerics.artifacts.summaries import weighted_mean, weighted_variance
from pymasem.numerics.hunter_schmidt.distributions import Distribution
from pymasem.numerics.hunter_schmidt.pooling import Transform, slope
from pymasem.psychmeta._ma.evidence import RELIABILITIES, U_RATIOS, Evidence, Reports
from pymasem.rlang.conditions import warn

NAMES = (
    "qxa_irr",
    "qxa_drr",
    "qxi_irr",
    "qxi_drr",
    "rxxa_irr",
    "rxxa_drr",
    "rxxi_irr",
    "rxxi_drr",
    "ux",
    "ut",
)
_NO_VALUES = np.empty(0)


class Pool(NamedTuple):
    """The moments of an artifact, its weight among other pools, and the values behind it."""

    mean: float
    variance: float
    error: float
    residual: float
    weight: float
    values: Floats = _NO_VALUES
    weights: Floats = _NO_VALUES

    @quietly
    def through(self, transform: Transform, share: float = 1.0) -> "Pool":
        """The pool of a function of the artifact, with a share of the weight."""
        factor = np.square(slope(transform, self.mean))
        spreads = (self.variance * factor, self.error * factor, self.residual * factor)
        return Pool(
            transform(self.mean), *spreads, self.weight * share, transform(self.values), self.weights * share
        )


class Consolidation:
    """The pools of one variable, worked out when they are first asked for."""

    def __init__(self, evidence: Evidence, interactive: bool, unbiased: bool, derive: Sequence[str]) -> None:
        self.evidence, self.interactive, self.unbiased, self.derive = evidence, interactive, unbiased, derive
        self.notes: list[str] = []
        self._pools: dict[str, Pool | None] = {}

    def pool(self, name: str) -> Pool | None:
        """One of `NAMES`, or None if nothing is known of it."""
        if name not in self._pools:
            parts = self._u_parts(name) if name in U_RATIOS else self._reliability_parts(name)
            self._pools[name] = self._merge([part for part in parts if part.mean > 0])
        return self._pools[name]

    def distribution(self, name: str, residual: bool, decimals: float) -> Distribution:
        """An artifact for the kernels; `residual` takes out its sampling error."""
        if (pool := self.pool(name)) is None:
            return Distribution.around(1.0)
        if not self.interactive:
            return Distribution.around(pool.mean, pool.residual if residual else pool.variance)
        values, weights = tabulate(pool.values, pool.weights, decimals)
        mean = weighted_mean(values, weights)
        if not residual:
            return Distribution(values, weights)
        if pool.residual <= 0:
            return Distribution.around(mean)
        return Distribution(mean + (values - mean) * np.sqrt(pool.residual / pool.variance), weights)

    def _merge(self, parts: list[Pool]) -> Pool | None:
        if not parts:
            return None
        mean, variance, error, residual, weight = np.array([part[:5] for part in parts]).T
        centre, error = weighted_mean(mean, weight), weighted_mean(error, weight)
        if not self.interactive:
            between = weighted_variance(mean, weight, unbiased=False)
            total, left = weighted_mean(variance, weight) + between, weighted_mean(residual, weight) + between
            return Pool(centre, total, error, left, weight.sum())
        values, weights = (np.concatenate([part[at] for part in parts]) for at in (5, 6))
        if not (possible := values > 0).all():
            warn(f"Left out {np.sum(~possible)} derived artifact values, as they imply a negative variance.")
            values, weights = values[possible], weights[possible]
        total = weighted_variance(values, weights, self.unbiased)
        return Pool(
            weighted_mean(values, weights), total, error, max(total - error, 0), weight.sum(), values, weights
        )

    def _reported(self, kind: str, roots: bool = False, internal: bool | None = None) -> Pool | None:
        """Pool the reports of one kind; `internal` picks the reliabilities of one type."""
        chosen = [each for each in self.evidence if each.kind == kind]
        chosen = chosen if internal is None else [each.take(each.internal == internal) for each in chosen]
        single = [each for each in chosen if each.variance is None and each.values.size]
        pools = [self._of_values(single, roots)] if single else []
        pools += [pool for each in chosen if each.variance is not None for pool in _of_summaries(each, roots)]
        return _mixture(pools, self.unbiased) if pools else None

    def _of_values(self, parts: list[Reports], roots: bool) -> Pool:
        joined = (np.concatenate([part[at] for part in parts]) for at in range(1, 8))  # type: ignore[misc]
        reports = Reports(parts[0].kind, *joined, roots=roots)
        values, weights, n = np.sqrt(reports.values) if roots else reports.values, reports.weights, reports.n
        mean, variance = weighted_mean(values, weights), weighted_variance(values, weights, self.unbiased)
        sized = not np.isnan(n).all()
        error = weighted_mean(_sampling_variance(reports, mean), n) if sized else 0.0
        weight = weights.sum() if self.interactive else np.nansum(n) if sized else 1.0
        return Pool(mean, variance, error, max(variance - error, 0), weight, values, weights)

    def _shares(self, kinds: Sequence[str]) -> Iterator[tuple[str, Pool, float]]:
        pools = {kind: pool for kind in kinds if (pool := self._reported(kind))}
        total = sum(pool.weight for pool in pools.values())
        return ((kind, pool, pool.weight / total) for kind, pool in pools.items())

    def _reliability_parts(self, name: str) -> Iterator[Pool]:
        roots, restricted, direct = name.startswith("q"), name[-5] == "i", name.endswith("drr")
        own, other = RELIABILITIES if restricted else RELIABILITIES[::-1]
        yield from filter(None, [self._reported(own, roots)])
        for u_kind, u, share in self._shares(U_RATIOS) if own in self.derive else ():
            # Direct selection reaches the items of a scale indirectly, but another administration directly.
            for internal in (True, False) if direct else (None,):
                if (source := self._reported(other, roots, internal)) is None:
                    continue
                ratio, observed = u.mean, u_kind == "ux"
                if direct and not observed:
                    typical = self._typical_reliability(other, roots, internal)
                    ratio, observed = reliability.observed_u(u.mean, typical, not restricted), True
                yield source.through(
                    _conversion(restricted, roots, ratio, observed, internal is not False), share
                )

    def _typical_reliability(self, kind: str, from_roots: bool, internal: bool | None = None) -> float:
        from_roots = from_roots and not self.interactive
        pool = self._reported(kind, from_roots, internal)
        assert pool is not None
        return pool.mean**2 if from_roots else pool.mean

    def _u_parts(self, name: str) -> Iterator[Pool]:
        yield from filter(None, [self._reported(name)])
        source = self._reported("ux" if name == "ut" else "ut") if name in self.derive else None
        convert = reliability.true_u if name == "ut" else reliability.observed_u
        for kind, _, share in self._shares(RELIABILITIES) if source else ():
            assert source is not None
            first, second = (
                source.through(_at_reliability(convert, self._typical_reliability(kind, roots), kind), share)
                for roots in (True, False)
            )
            if (kind, name, self.interactive) == ("rxxa", "ut", False):
                self.notes.append(
                    "For the variance of the true-score u ratios, psychmeta puts an unrestricted reliability "
                    "into the formula for a restricted one. pymasem uses the formula on psychmeta's help page."
                )
            yield first if self.interactive else self._midway(first, second)

    def _midway(self, first: Pool, second: Pool) -> Pool:
        """The mean of the estimates from the mean quality and the mean reliability, rounded as psychmeta does."""
        middle = (np.array(first[:5], dtype=float) + np.array(second[:5], dtype=float)) / 2
        decimals = np.floor(7.5 - np.log10(np.abs(middle).max()))
        if decimals < 3:
            self.notes.append(
                "psychmeta rounds derived u ratios and their variances to seven digits of the total sample "
                "size, which here leaves fewer than three decimals. pymasem does not round them then."
            )
        return Pool(*(np.round(middle, int(decimals)) if decimals >= 3 else middle))


def _at_reliability(convert: Values, typical: float, kind: str) -> Transform:
    return lambda u: convert(u, typical, kind == "rxxi")


def _conversion(to_restricted: bool, roots: bool, u: float, observed: bool, indirect: bool) -> Transform:
    convert = reliability.restricted_reliability if to_restricted else reliability.unrestricted_reliability
    if roots:
        return lambda q: np.sqrt(convert(np.square(q), u, observed, indirect))
    return lambda value: convert(value, u, observed, indirect)


def _sampling_variance(reports: Reports, mean: Values) -> Values:
    if reports.kind in U_RATIOS:
        return variances.u_variance(mean, reports.n, reports.applicants, reports.dependent)
    formula = variances.root_reliability_variance if reports.roots else variances.reliability_variance
    return formula(mean, reports.n, reports.items)


def _of_summaries(reports: Reports, roots: bool) -> Iterator[Pool]:
    assert reports.variance is not None
    assert reports.k is not None
    errors = np.nan_to_num(_sampling_variance(reports, reports.values))
    sizes = np.nan_to_num(reports.k * reports.n, nan=1.0)
    for mean, variance, error, size in zip(reports.values, reports.variance, errors, sizes, strict=True):
        pool = Pool(mean, variance, error, max(variance - error, 0), size)
        yield pool if roots == reports.roots else pool.through(np.sqrt if roots else np.square)


def _mixture(pools: list[Pool], unbiased: bool) -> Pool:
    """The moments of all the pools' cases together."""
    if len(pools) == 1:
        return pools[0]
    mean, *spreads, n = np.array([pool[:5] for pool in pools]).T
    if unsized := (n == 1).any():
        warn("An artifact distribution has no sample sizes, so the distributions were given equal weights.")
        n = np.ones(n.size)
    centre, lost = weighted_mean(mean, n), int(unbiased and not unsized)
    between = n @ np.square(mean - centre)
    variance, error, residual = (((n - lost) @ spread + between) / (n.sum() - lost) for spread in spreads)
    return Pool(centre, variance, error, residual, 1.0 if unsized else n.sum())


def tabulate(values: Floats, weights: Floats, decimals: float = np.inf) -> tuple[Floats, Floats]:
    """The distinct values after rounding, each with its share of the weight."""
    from pymasem.rlang.functions.numbers import rounded

    if np.isfinite(decimals) and np.ptp(values) > 0:
        values = np.array([rounded(value, int(decimals)) for value in values.tolist()])
    distinct, codes = np.unique(values, return_inverse=True)
    return distinct, np.bincount(codes, weights) / weights.sum()
