"""Minimising under smooth constraints, by an augmented Lagrangian (Nocedal and Wright, 2006, chapter 17)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.optimize.profile import Bound, profile_bound
from pymasem.numerics.optimize.solver import Objective, Solution, minimize
from pymasem.numerics.sem.structure import Derivatives, Quantity, linear, values_and_slopes

FEASIBLE = 1e-9
_PINNED = 1e-9
_ROUNDS = 30
_FIRST_PENALTY = 10.0


class Constraint(NamedTuple):
    """A function that must be zero, or else at most zero."""

    function: Quantity
    is_equality: bool = True


@dataclass(frozen=True)
class ConstrainedProblem:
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
        return values_and_slopes((constraint.function for constraint in self.constraints), x)[1]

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

    def tightened(self, x: Floats, stiffen: bool) -> "ConstrainedProblem":
        """The next Lagrangian, given the solution `x` of this one."""
        penalties = self.penalties * (10.0 if stiffen else 1.0)
        return replace(self, multipliers=self._forces(self.excesses(x)), penalties=penalties)

    def minimum(self, start: Floats) -> "ConstrainedSolution":
        solution = minimize(self, start, lower=self.lower, upper=self.upper)
        return ConstrainedSolution(**vars(solution), lagrangian=self)


@dataclass(frozen=True)
class ConstrainedSolution(Solution):
    """A constrained minimum, with the Lagrangian of which it is a plain minimum."""

    lagrangian: ConstrainedProblem


def solve(problem: ConstrainedProblem, start: Floats) -> ConstrainedSolution:
    """The constrained minimum that `start` leads to."""
    if not problem.constraints or np.isinf(problem.objective.value(start)):
        return problem.minimum(start)
    steepest = np.abs(np.diag(problem.objective.derivatives(start)[2])).max(initial=1.0)
    lengths = np.maximum((problem.slopes(start) ** 2).sum(axis=1), 1e-2)
    problem, x, before = replace(problem, penalties=_FIRST_PENALTY * steepest / lengths), start, np.inf
    for _ in range(_ROUNDS):
        solution = problem.minimum(x)
        if not np.isfinite(solution.value) or (gap := problem.gap(solution.x)) <= FEASIBLE / 10:
            return solution
        problem, x, before = problem.tightened(solution.x, stiffen=gap > before / 20), solution.x, gap
    return replace(solution, converged=False)


def likelihood_bound(best: ConstrainedSolution, target: int | Quantity, side: int, rise: float) -> Bound:
    """Where the constrained profile of `target` has risen by `rise`."""
    problem = best.lagrangian
    quantity = target if callable(target) else linear(np.eye(best.x.size)[target])
    if problem.constraints and _is_pinned(quantity, problem.slopes(best.x)[problem.equalities], best.x):
        return Bound(quantity(best.x)[0], best.x, found=False, at_limit=True)
    level, centre, before = best.value + rise, best, np.inf
    for _ in range(_ROUNDS):
        remaining = level - centre.value
        bound = profile_bound(problem, centre, target, side, remaining, problem.lower, problem.upper)
        if np.isnan(bound.value) or (gap := problem.gap(bound.x)) <= FEASIBLE:
            return bound
        if (limit := _limit(problem, quantity, bound.x, level)) is not None:
            return limit
        centre = _next_centre(centre, bound.x, gap > before / 20, level - rise / 2)
        problem, before = centre.lagrangian, gap
    return replace(bound, value=np.nan, found=False, at_limit=False)


def _next_centre(
    centre: ConstrainedSolution, x: Floats, stiffen: bool, ceiling: float
) -> ConstrainedSolution:
    """Take the multipliers at `x`, unless that would lift the minimum from which the profile starts."""
    problem = centre.lagrangian
    if (moved := problem.tightened(x, stiffen).minimum(centre.x)).value > ceiling:
        return replace(problem, penalties=100 * problem.penalties).minimum(centre.x)
    return moved


def _limit(problem: ConstrainedProblem, quantity: Quantity, x: Floats, level: float) -> Bound | None:
    """The end of the target's range, if the inequalities that `x` breaks stop it below `level`."""
    broken = ~problem.equalities & (problem.excesses(x) > 0)
    if not broken.any():
        return None
    held = broken | problem.equalities
    constraints = [
        Constraint(each.function, bool(on)) for each, on in zip(problem.constraints, held, strict=True)
    ]
    edge = solve(ConstrainedProblem(problem.objective, problem.lower, problem.upper, constraints), x)
    if edge.converged and edge.value <= level and _is_pinned(quantity, problem.slopes(edge.x)[held], edge.x):
        return Bound(quantity(edge.x)[0], edge.x, found=False, at_limit=True)
    return None


def _is_pinned(quantity: Quantity, slopes: Floats, x: Floats) -> bool:
    """Whether the quantity cannot change while the constraints with these gradients hold."""
    gradient = quantity(x)[1]
    if not (slopes.size and gradient.any()):
        return False
    rest = gradient - np.linalg.lstsq(slopes.T, gradient)[0] @ slopes
    return bool(np.linalg.norm(rest) <= _PINNED * np.linalg.norm(gradient))
