"""The tests of the coefficients of `rma_mv`, and their degrees of freedom."""

from typing import Any, NamedTuple

import numpy as np

from pymasem.core import arguments
from pymasem.errors import InputError
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.moderators import Moderators
from pymasem.metafor._model.options import significance, tested_positions
from pymasem.metafor._rma.options import read_test
from pymasem.numerics.arrays import Floats
from pymasem.numerics.blocks.mixed.problem import MixedProblem, Regression
from pymasem.rlang.conditions import refuse, warn


class Inference(NamedTuple):
    """What the user asked of the tests; `dfs` is "residual", "contain" or numbers."""

    test: str
    dfs: Any
    alpha: float
    btt: Any

    def scale(self, problem: MixedProblem, regression: Regression) -> float:
        """The factor of Knapp and Hartung on the coefficients' covariance."""
        if self.test in ("z", "t"):
            return 1.0
        factor = regression.residual_sum / (len(problem.y) - len(regression.coefficients))
        return max(factor, 1.0) if self.test == "adhoc" else factor

    def coefficients(
        self, problem: MixedProblem, regression: Regression, moderators: Moderators
    ) -> Coefficients:
        df = self._degrees_of_freedom(problem)
        covariance = regression.covariance * self.scale(problem, regression)
        tested = tested_positions(self.btt, moderators.names, moderators.intercept)
        return Coefficients(moderators.names, regression.coefficients, covariance, df, self.alpha, tested)

    def _degrees_of_freedom(self, problem: MixedProblem) -> Floats | None:
        k, p = problem.design.shape
        if self.test == "z":
            return None
        if k == p:
            raise InputError(f"With {k} effect sizes and {p} coefficients, there is no t test. Use test='z'.")
        if isinstance(self.dfs, str):
            return np.full(p, float(k - p)) if self.dfs == "residual" else _contained(problem)
        if len(self.dfs) not in (1, p):
            raise InputError(f"`dfs` has {len(self.dfs)} values. Give one, or one per coefficient ({p}).")
        return np.asarray(self.dfs * np.ones(p))


def read_inference(test: Any, dfs: Any, level: Any, btt: Any) -> Inference:
    test = read_test(test)
    if isinstance(dfs, str):
        dfs = arguments.choice("dfs", dfs, ("residual", "contain"), partial=True)
        test = "t" if dfs == "contain" and test == "z" else test
    else:
        dfs = arguments.numeric("dfs", dfs, unit="position")
        refuse("dfs", dfs, ~(dfs > 0), "must be positive", "Correct it.", unit="position")
        if test == "z":
            warn("`dfs` has no effect on z tests. Add test='t'.")
    return Inference(test, dfs, significance(level), btt)


def _contained(problem: MixedProblem) -> Floats:
    """For each coefficient, the fewest levels of a factor within which its predictor is constant, less p."""
    k, p = problem.design.shape
    factors = [effect.outer for effect in problem.effects]
    factors += [e.outer.subdivided(e.inner) for e in problem.effects if e.names[1]]
    levels = np.full(p, float(k))
    for factor in factors:
        levels = np.where(factor.holds_constant(problem.design), np.minimum(levels, factor.count), levels)
    return np.asarray(np.maximum(levels - p, 1))
