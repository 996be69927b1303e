"""The counts of a set of studies, and their pooled effect with its heterogeneity."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pymasem.metafor._effects.compute import Effects, effects_of
from pymasem.metafor._effects.inputs import Inputs, ZeroRule
from pymasem.metafor._effects.measures import MEASURES
from pymasem.metafor._tables.estimators import ESTIMATORS, peto_heterogeneity
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.distributions import chi2_p
from pymasem.rlang.conditions import muted


class Pooled(NamedTuple):
    """An equal-effects estimate; `observed` counts the studies whose own effect size is defined."""

    estimate: float
    variance: float
    q: float
    observed: int

    @property
    def q_p(self) -> float:
        return float(chi2_p(self.q, self.observed - 1)) if self.observed > 1 else 1.0

    @property
    def h2(self) -> float:
        return self.q / (self.observed - 1) if self.observed > 1 else 1.0

    @property
    def i2(self) -> float:
        return 0.0 if self.h2 <= 1 else 100 * (1 - 1 / self.h2)


class Counts(NamedTuple):
    """The studies' counts, with one rule for zeros in their own effect sizes and one for the pooling."""

    measure: str
    given: Inputs
    own_rule: ZeroRule
    pooling_rule: ZeroRule

    def take(self, chosen: Ints | Bools) -> "Counts":
        return self._replace(given=replace(self.given, rows=self.given.rows[chosen]))

    def sample(self) -> Any:
        """The counts as they are pooled."""
        return MEASURES[self.measure].read(replace(self.given, zeros=self.pooling_rule))

    def usable(self) -> Bools:
        """Which studies are complete, have at least one case, and are not dropped."""
        sample = self.sample()
        return np.asarray(sum(sample[:4]) > 0)

    def effects(self) -> Effects:
        rule = self.own_rule
        with muted():
            return effects_of(self.measure, self.given, add=rule.add, to=rule.to, drop00=rule.drop00)

    def weights(self) -> Floats:
        with np.errstate(all="ignore"):
            return ESTIMATORS[self.measure].weights(self.sample())

    def pooled(self) -> Pooled:
        sample, estimator, (yi, vi, _) = self.sample(), ESTIMATORS[self.measure], self.effects()
        observed = ~np.isnan(yi + vi)
        with np.errstate(all="ignore"):
            estimate, variance = estimator.pool(sample, estimator.weights(sample))
            if self.measure == "PETO":
                q = peto_heterogeneity(sample, estimate)
            else:
                q = ((yi - estimate) ** 2 / vi)[observed].sum() if observed.sum() > 1 else 0.0
        variance = np.nan if np.isnan(estimate) else variance
        return Pooled(float(estimate), float(variance), float(q), int(observed.sum()))
