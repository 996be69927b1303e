"""Minimising under smooth constraints, by an augmented Lagrangian (Nocedal and Wright, 2006, chapter 17)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.profile import Bound, profile_bound
from pymasem.numerics.sem.structure import Derivatives, Quantity
from pymasem.numerics.solver import Objective, Solution, minimize

FEASIBLE = 1e-9
_ROUNDS = 30
_FIRST_PENALTY = 10.0


class Constraint(NamedTuple):
    """A function that must be zero, or else at most zero."""

    function: Quantity
    is_equality: bool = True


@dataclass(frozen=True)
class Problem:
    """An objective with bounds and constraints; a multiplier and a penalty for each make it a Lagrangian."""

    objective: Objective
    lower: Floats
    upper: Floats
    constraints: Sequence[Constraint] = ()
    multipliers: Floats | float = 0.0
    penalties: Floats | float = 1.0

    @property
    def equalities(self) -> Bools:
        return np.array([constraint.is_equality for constraint in self.constraints], dtype=bool)

    def excesses(self, x: Floats) -> Floats:
        return np.array([constraint.function(x)[0] for constraint in self.constraints])

    def slopes(self, x: Floats) -> Floats:
        """The constraints' gradients, one in each row."""
        rows = [constraint.function(x)[1] for constraint in self.constraints]
        return np.array(rows).reshape(len(rows), x.size)

    def is_feasible(self, x: Floats) -> bool:
        excesses = self.excesses(x)
        met = np.where(self.equalities, np.abs(excesses), excesses) <= FEASIBLE
        return bool(met.all() and (x >= self.lower).all() and (x <= self.upper).all())

    def value(self, x: Floats) -> float:
        value = self.objective.value(x)
        if self.constraints and np.isfinite(value):
            value += self._penalty(self._forces(self.excesses(x)))
        return value if np.isfinite(value) else np.inf

    def derivatives(self, x: Floats) -> Derivatives:
        value, gradient, hessian = self.objective.derivatives(x)
        if not self.constraints or not np.isfinite(value):
            return value, gradient, hessian
        parts = zip(*(constraint.function(x) for constraint in self.constraints), strict=True)
        excesses, slopes, curvatures = map(np.array, parts)
        forces = self._forces(excesses)
        stiffness = self.penalties * (self.equalities | (forces > 0))
        hessian = hessian + np.tensordot(forces, curvatures, axes=1) + slopes.T * stiffness @ slopes
        return value + self._penalty(forces), gradient + forces @ slopes, hessian

    def _forces(self, excesses: Floats) -> Floats:
        forces = self.multipliers + self.penalties * excesses
        return np.where(self.equalities, forces, np.maximum(forces, 0.0))

    def _penalty(self, forces: Floats) -> float:
        return float(((forces - self.multipliers) * (forces + self.multipliers) / (2 * self.penalties)).sum())

    def gap(self, x: Floats) -> float:
        """How far `x` is from meeting the constraints that bind."""
        change = (self._forces(self.excesses(x)) - self.multipliers) / self.penalties
        return float(np.abs(change).max(initial=0.0))

    def tightened(self, x: Floats, stiffen: bool) -> "Problem":
        """The next Lagrangian, given the solution `x` of this one."""
        penalties = self.penalties * (10.0 if stiffen else 1.0)
        return replace(self, multipliers=self._forces(self.excesses(x)), penalties=penalties)

    def minimum(self, start: Floats) -> Solution:
        return minimize(self, start, lower=self.lower, upper=self.upper)


def solve(problem: Problem, start: Floats) -> tuple[Problem, Solution]:
    """The constrained minimum, and the Lagrangian of which it is a plain minimum."""
    if not problem.constraints or np.isinf(problem.objective.value(start)):
        return problem, problem.minimum(start)
    steepest = np.abs(np.diag(problem.objective.derivatives(start)[2])).max(initial=1.0)
    lengths = np.maximum((problem.slopes(start) ** 2).sum(axis=1), 1e-2)
    problem, x, before = replace(problem, penalties=_FIRST_PENALTY * steepest / lengths), start, np.inf
    for _ in range(_ROUNDS):
        solution = problem.minimum(x)
        if not np.isfinite(solution.value) or (gap := problem.gap(solution.x)) <= FEASIBLE / 10:
            return problem, solution
        problem, x, before = problem.tightened(solution.x, stiffen=gap > before / 20), solution.x, gap
    return problem, replace(solution, converged=False)


def likelihood_bound(
    problem: Problem, best: Solution, target: int | Quantity, side: int, rise: float
) -> Bound:
    """Where the constrained profile of `target` has risen by `rise`; `solve` gives the first two."""
    level, centre, before = best.value + rise, best, np.inf
    for _ in range(_ROUNDS):
        bound = profile_bound(
            problem, centre, target, side, level - centre.value, problem.lower, problem.upper
        )
        if np.isnan(bound.value) or (gap := problem.gap(bound.x)) <= FEASIBLE:
            return bound
        problem, before = problem.tightened(bound.x, stiffen=gap > before / 20), gap
        centre = problem.minimum(centre.x)
    return replace(bound, value=np.nan, found=False, at_limit=False)
