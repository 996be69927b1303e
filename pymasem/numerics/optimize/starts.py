"""The best of the local minima that several starts lead to."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.optimize.solver import Solution

Found = TypeVar("Found", bound=Solution)

# Minima this close are the same, and the first stands: rounding must not choose between equivalent fits.
_SAME, _ROUNDING = 1e-7, 1e-12


def lowest(
    found: Sequence[Found],
    is_minimum: Callable[[Found], bool] = lambda solution: solution.converged,
    margin: float = np.inf,
) -> Found:
    """The first of the lowest true minima; or the lowest point, if no minimum is within `margin` of it."""
    finite = [solution for solution in found if np.isfinite(solution.value)]
    if not finite:
        return found[0]
    ceiling = min(solution.value for solution in finite) + margin
    minima = [solution for solution in finite if solution.value <= ceiling and is_minimum(solution)] or finite
    least = min(solution.value for solution in minima)
    return next(solution for solution in minima if solution.value <= least + _SAME + _ROUNDING * abs(least))


def best_of_starts(
    climb: Callable[[Floats], Found],
    starts: Iterable[Floats],
    further: Callable[[Sequence[Found]], Iterable[Floats]] = lambda found: (),
    *,
    rounds: int = 1,
    choose: Callable[[Sequence[Found]], Found] = lowest,
) -> Found:
    """Climb from each of `starts`, then from those that `further` proposes, and choose among the ends.

    `further` gets the ends so far. That list grows while it is read, so a generator can skip a start that
    the latest climb has made pointless. It is asked again, up to `rounds` times, while the best improves.
    """
    found = [climb(start) for start in starts]
    for _ in range(rounds):
        before = choose(found)
        for start in further(found):
            found.append(climb(start))
        if choose(found) is before:
            break
    return choose(found)
