"""The counts of a set of studies, and their pooled effect with its heterogeneity."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pymasem.core.departures import either
from pymasem.metafor._escalc.effects import Effects, effects_of
from pymasem.metafor._escalc.inputs import Inputs, ZeroRule
from pymasem.metafor._escalc.measures import MEASURES
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.counts.mantel_haenszel import ESTIMATORS, NOTHING, Pooled
from pymasem.rlang.conditions import muted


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
        sample, estimator = self.sample(), ESTIMATORS[self.measure]
        with np.errstate(all="ignore"):
            weights = estimator.weights(sample)
            estimate, variance = map(float, estimator.pool(sample, weights))
            if self.measure == "PETO" and not weights.any():
                return NOTHING
            squares = self._weighted_squares(sample, weights, estimate)
        q = float(squares.sum()) if squares.size > 1 else 0.0
        compared = squares.size
        if self.measure == "PETO" and compared < weights.size:
            compared = either("peto-heterogeneity", compared, int(np.isfinite(self.effects().yi).sum()))
        return Pooled(estimate, np.nan if np.isnan(estimate) else variance, q, compared)

    def _weighted_squares(self, sample: Any, weights: Floats, estimate: float) -> Any:
        """Each study's part of Q. Peto's method compares its own one-step estimates."""
        if self.measure == "PETO":
            return ((sample.excess - weights * estimate) ** 2 / weights)[weights > 0]
        yi, vi, _ = self.effects()
        return ((yi - estimate) ** 2 / vi)[~np.isnan(yi + vi)]
