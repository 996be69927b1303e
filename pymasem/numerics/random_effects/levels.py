"""Effects nested in clusters, with one variance within the clusters and one between them."""

from dataclasses import dataclass

import numpy as np

from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.blocks import Covariance, Linear, LinearMean, Sampling, Structure, Term
from pymasem.numerics.random_effects.problem import Components, Effects, RandomEffectsProblem


class _BothLevels(Linear):
    """The covariances within a cluster when both levels have one variance: twice it on the diagonal."""

    def __init__(self, size: int) -> None:
        super().__init__(np.zeros((size, size)))
        self.weights = 1 + np.eye(size)

    def matrix(self, theta: Floats) -> Floats:
        return np.asarray(theta[0] * self.weights)

    def jacobian(self, theta: Floats) -> Floats:
        return np.asarray(self.weights[self.cells][:, None])


@dataclass(frozen=True, eq=False)
class Levels:
    """The observed effects, with their clusters counted from 0."""

    effects: Effects
    cluster: Ints

    def covariance(self, structure: Structure) -> Covariance:
        """The effects' covariance, where `structure` is the diagonal matrix of the two levels' variances."""
        sampling, zeros = Sampling(self.effects.variances[:, 0]), np.zeros_like(self.cluster)
        fixed = np.diag(structure.matrix(np.zeros(structure.size)))
        varies = np.isin([0, 1], structure.cells[0])
        if varies.all() and structure.size == 1:
            order, place = np.argsort(self.cluster, kind="stable"), zeros.copy()
            place[order] = np.arange(len(order)) - np.searchsorted(self.cluster[order], self.cluster[order])
            return Covariance(
                sampling, [Term(_BothLevels(place.max() + 1), place, self.cluster)], self.cluster
            )
        levels = zip(varies, fixed, (np.arange(len(zeros), dtype=np.intp), self.cluster), strict=True)
        terms = [
            Term(Linear([[0 if free else -1]], [[value]]), zeros, group) for free, value, group in levels
        ]
        return Covariance(sampling, terms, self.cluster)

    def problem(self, mean: LinearMean, between: Components) -> RandomEffectsProblem:
        typical, spread = (np.repeat(scale, 2) for scale in self.effects.scales())
        return RandomEffectsProblem(
            self.effects.y[:, 0], mean, self.covariance, between.within(typical), typical, spread / 2
        )
