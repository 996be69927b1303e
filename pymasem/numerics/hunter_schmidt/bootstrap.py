"""Bootstrap confidence limits for many statistics at once (Efron & Tibshirani, 1993).

Replicates run along the first axis and statistics along the second; limits come back as two rows.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts.elementwise import quietly


def _quantiles(replicates: Floats, tails: Floats) -> Floats:
    """The (R + 1) p-th order statistics, with a pair of tails for each statistic or one for all."""
    count = len(replicates)
    positions = np.clip((count + 1) * np.broadcast_to(tails, (2, replicates.shape[1])) - 1, 0, count - 1)
    below, ordered = np.minimum(positions.astype(np.intp), count - 2), np.sort(replicates, axis=0)
    lower, upper = (np.take_along_axis(ordered, below + step, axis=0) for step in (0, 1))
    return np.asarray(lower + (positions - below) * (upper - lower))


def _normal(estimates: Floats, replicates: Floats, _: Floats, tails: Floats) -> Floats:
    return np.asarray(2 * estimates - replicates.mean(0) + special.ndtri(tails) * replicates.std(0, ddof=1))


@quietly
def _accelerated(estimates: Floats, replicates: Floats, jackknife: Floats, tails: Floats) -> Floats:
    # Ties count half, which matters for a standard deviation that is often cut off at zero.
    below = ((replicates < estimates).mean(0) + (replicates <= estimates).mean(0)) / 2
    bias = special.ndtri(np.clip(below, 0.5 / len(replicates), 1 - 0.5 / len(replicates)))
    influence = jackknife.mean(0) - jackknife
    acceleration = np.nan_to_num(np.sum(influence**3, 0) / (6 * np.sum(influence**2, 0) ** 1.5))
    scores = bias + special.ndtri(tails)
    return _quantiles(replicates, special.ndtr(bias + scores / (1 - acceleration * scores)))


# Each takes the estimates, the replicates, the leave-one-out values and the two tail areas as a column.
LIMITS: dict[str, Callable[[Floats, Floats, Floats, Floats], Floats]] = {
    "bca": _accelerated,
    "norm": _normal,
    "basic": lambda estimates, replicates, _, tails: 2 * estimates - _quantiles(replicates, tails)[::-1],
    "perc": lambda _, replicates, __, tails: _quantiles(replicates, tails),
}
