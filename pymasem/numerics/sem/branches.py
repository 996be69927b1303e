"""Profile bounds of functions whose profile forks, such as a product of two paths near zero.

Either path can change sign to make such a product cross zero, and following the profile finds only one
of the two. To second order the other lies at the first one's mirror image along an axis of the
function's curvature, as in the trust-region subproblem.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.profile import Bound, profile_bound
from pymasem.numerics.sem.structure import Quantity
from pymasem.numerics.solver import Objective, Solution

_MOST_AXES = 3
# Mirror images are drawn this far towards the minimum, so that they lie inside the interval.
_INWARD = 0.8


def outermost_bound(
    objective: Objective,
    best: Solution,
    target: int | Quantity,
    side: int,
    rise: float,
    lower: Floats,
    upper: Floats,
) -> Bound:
    """`profile_bound`, on whichever branch reaches furthest."""
    bound = profile_bound(objective, best, target, side, rise, lower, upper)
    if not (callable(target) and bound.found):
        return bound
    for image in _mirror_images(best, target, side, rise, bound.x):
        start = np.clip(image, lower, upper)
        if objective.value(start) < best.value + rise:
            other = profile_bound(objective, replace(best, x=start), target, side, rise, lower, upper)
            bound = other if other.found and side * (other.value - bound.value) > 0 else bound
    return bound


def _mirror_images(best: Solution, target: Quantity, side: int, rise: float, x: Floats) -> Iterator[Floats]:
    """Reflect `x` along each axis on which the target's curvature can outweigh its slope."""
    try:
        root = np.linalg.cholesky(best.hessian / (2 * rise))
    except np.linalg.LinAlgError:
        return
    # In these coordinates the region of the interval is a unit ball.
    to_parameters, offset = np.linalg.inv(root).T, root.T @ (x - best.x)
    gradient, hessian = target(best.x)[1], target(x)[2]
    if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
        return
    bends, axes = np.linalg.eigh(side * to_parameters.T @ hessian @ to_parameters)
    for bend, axis in list(zip(bends, axes.T, strict=True))[-_MOST_AXES:]:
        if bend > 1e-6 * np.abs(bends).max() and 2 * bend > abs(gradient @ to_parameters @ axis):
            yield best.x + _INWARD * to_parameters @ (offset - 2 * (offset @ axis) * axis)
