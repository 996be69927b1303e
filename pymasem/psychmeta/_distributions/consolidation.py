"""A variable's artifacts pooled into the distributions that the corrections need.

Each distribution holds what was reported in its own terms, and what can be derived from the other
artifacts (Dahlke & Wiernik, 2020). Names are psychmeta's: `q` is the root of a reliability, `i` and `a` are
the restricted and the unrestricted population, and `irr` and `drr` indirect and direct restriction.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pymasem.numerics.artifacts import reliability
from pymasem.numerics.artifacts.summaries import weighted_mean
from pymasem.numerics.hunter_schmidt.artifact_pools import Pool, merge_moments
from pymasem.numerics.hunter_schmidt.distributions import Distribution
from pymasem.numerics.hunter_schmidt.pooling import Transform
from pymasem.psychmeta._distributions.evidence import RELIABILITIES, U_RATIOS, Evidence
from pymasem.psychmeta._distributions.pools import merge_values, mixture, of_summaries, of_values, tabulate

NAMES = (
    "qxa_irr", "qxa_drr", "qxi_irr", "qxi_drr", "rxxa_irr", "rxxa_drr", "rxxi_irr", "rxxi_drr", "ux", "ut",
)  # fmt: skip
_FEWEST_DECIMALS = 3
_WRONG_FORMULA = (
    "For the variance of the true-score u ratios, psychmeta puts an unrestricted reliability into the "
    "formula for a restricted one. pymasem uses the formula on psychmeta's help page."
)
_COARSE_ROUNDING = (
    "psychmeta rounds derived u ratios and their variances to seven digits of the total sample size, which "
    "here leaves fewer than three decimals. pymasem does not round them then."
)
_BETWEEN_AS_ERROR = (
    "When it combines artifact distributions, psychmeta counts the differences between their means as "
    "sampling error. pymasem counts them as variance of the artifact."
)


class Consolidation:
    """The pools of one variable, worked out when they are first asked for."""

    def __init__(self, evidence: Evidence, interactive: bool, unbiased: bool, derive: Sequence[str]) -> None:
        self.evidence, self.interactive, self.unbiased, self.derive = evidence, interactive, unbiased, derive
        self.notes: list[str] = []
        self._pools: dict[str, Pool | None] = {}
        self._reports: dict[tuple[str, bool, bool | None], Pool | None] = {}

    def pool(self, name: str) -> Pool | None:
        """One of `NAMES`, or None if nothing is known of it."""
        if name not in self._pools:
            found = self._u_parts(name) if name in U_RATIOS else self._reliability_parts(name)
            if not (parts := [part for part in found if part.mean > 0]):
                self._pools[name] = None
            else:
                self._pools[name] = (
                    merge_values(parts, self.unbiased) if self.interactive else merge_moments(parts)
                )
        return self._pools[name]

    def distribution(self, name: str, residual: bool, decimals: float) -> Distribution:
        """An artifact for the kernels; `residual` takes out its sampling error."""
        if (pool := self.pool(name)) is None:
            return Distribution.around(1.0)
        if not self.interactive:
            return Distribution.around(pool.mean, pool.residual if residual else pool.variance)
        values, weights = tabulate(pool, decimals)
        mean = weighted_mean(values, weights)
        if not residual:
            return Distribution(values, weights)
        if pool.residual == 0:
            return Distribution.around(mean)
        return Distribution(mean + (values - mean) * np.sqrt(pool.residual / pool.variance), weights)

    def _reported(self, kind: str, roots: bool = False, internal: bool | None = None) -> Pool | None:
        """Pool the reports of one kind; `internal` picks the reliabilities of one type."""
        if (key := (kind, roots, internal)) not in self._reports:
            chosen = [each for each in self.evidence if each.kind == kind]
            chosen = chosen if internal is None else [each.take(each.internal == internal) for each in chosen]
            single = [each for each in chosen if each.variance is None and each.values.size]
            pools = [of_values(single, roots, self.unbiased, self.interactive)] if single else []
            pools += [pool for each in chosen for pool in of_summaries(each, roots)]
            self.notes += [_BETWEEN_AS_ERROR] * (len(pools) > 1)
            self._reports[key] = mixture(pools, self.unbiased) if pools else None
        return self._reports[key]

    def _shares(self, kinds: Sequence[str]) -> list[tuple[str, Pool, float]]:
        pools = {kind: pool for kind in kinds if (pool := self._reported(kind))}
        total = sum(pool.weight for pool in pools.values())
        return [(kind, pool, pool.weight / total) for kind, pool in pools.items()]

    def _typical_reliability(self, kind: str, from_roots: bool, internal: bool | None = None) -> float:
        from_roots = from_roots and not self.interactive
        pool = self._reported(kind, from_roots, internal)
        assert pool is not None
        return pool.mean**2 if from_roots else pool.mean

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

    def _u_parts(self, name: str) -> Iterator[Pool]:
        yield from filter(None, [self._reported(name)])
        if name not in self.derive or not (source := self._reported("ux" if name == "ut" else "ut")):
            return
        convert = reliability.true_u if name == "ut" else reliability.observed_u
        for kind, _, share in self._shares(RELIABILITIES):
            first, second = (
                source.through(_at_reliability(convert, self._typical_reliability(kind, roots), kind), share)
                for roots in (True, False)
            )
            self.notes += [_WRONG_FORMULA] * ((kind, name, self.interactive) == ("rxxa", "ut", False))
            yield first if self.interactive else self._midway(first, second)

    def _midway(self, first: Pool, second: Pool) -> Pool:
        """The mean of the estimates from the mean quality and the mean reliability, rounded as in R."""
        middle = (np.array(first.moments, dtype=float) + np.array(second.moments, dtype=float)) / 2
        decimals = np.floor(7.5 - np.log10(np.abs(middle).max()))
        self.notes += [_COARSE_ROUNDING] * bool(decimals < _FEWEST_DECIMALS)
        return Pool(*(np.round(middle, int(decimals)) if decimals >= _FEWEST_DECIMALS else middle))


def _at_reliability(convert: Callable[..., float], typical: float, kind: str) -> Transform:
    return lambda u: convert(u, typical, kind == "rxxi")


def _conversion(to_restricted: bool, roots: bool, u: float, observed: bool, indirect: bool) -> Transform:
    convert = reliability.restricted_reliability if to_restricted else reliability.unrestricted_reliability
    if roots:
        return lambda q: np.sqrt(convert(np.square(q), u, observed, indirect))
    return lambda value: convert(value, u, observed, indirect)
