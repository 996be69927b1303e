"""Where to look for other branches of a function's profile, such as that of two paths' product near zero.

Either path can change sign to make such a product cross zero, and following the profile finds only one
of the two. To second order the other lies at the first one's mirror image along an axis of the
function's curvature, as in the trust-region subproblem.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.optimize.solver import Solution

# A function of the parameters that gives its value, gradient and Hessian.
Smooth = Callable[[Floats], tuple[float, Floats, Floats]]

_MOST_AXES = 3
# Mirror images are drawn this far towards the minimum, so that they lie inside the interval.
_INWARD = 0.8
# Curvature below this, in a Hessian scaled to a unit diagonal, is none.
_FLAT = 1e-9


def mirror_images(best: Solution, target: Smooth, side: int, rise: float, x: Floats) -> Iterator[Floats]:
    """Reflect the bound `x` along each axis on which the target's curvature can outweigh its slope."""
    gradient, hessian = target(best.x)[1], target(x)[2]
    if not np.isfinite(gradient.sum() + hessian.sum() + best.hessian.sum()):
        return
    ball = _unit_ball(best, rise)
    step = x - best.x
    offset = ball.T @ best.hessian @ np.where(best.at_bound, 0, step) / (2 * rise)
    bends, axes = np.linalg.eigh(side * ball.T @ hessian @ ball)
    for bend, axis in list(zip(bends, axes.T, strict=True))[-_MOST_AXES:]:
        if bend > 1e-6 * np.abs(bends).max() and 2 * bend > abs(gradient @ ball @ axis):
            yield best.x + _INWARD * (step - 2 * (offset @ axis) * ball @ axis)


def _unit_ball(best: Solution, rise: float) -> Floats:
    """Axes that make the interval's region a unit ball, among the parameters that are off their bounds."""
    free = ~best.at_bound & (np.diag(best.hessian) > 0)
    scale = np.sqrt(np.diag(best.hessian)[free])
    curvatures, axes = np.linalg.eigh(best.hessian[np.ix_(free, free)] / np.outer(scale, scale))
    curved = curvatures > _FLAT
    ball = np.zeros((len(free), int(curved.sum())))
    ball[free] = axes[:, curved] * np.sqrt(2 * rise / curvatures[curved]) / scale[:, None]
    return ball
