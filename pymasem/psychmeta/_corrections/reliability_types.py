"""The kinds of reliability estimate that psychmeta knows."""

import numpy as np

from pymasem.numerics.arrays import Bools, Floats, Ints

# Selection on a total score reaches its items only indirectly, so these are always corrected that way.
INTERNAL_CONSISTENCY = (
    "alpha", "internal_consistency", "lambda", "lambda1", "lambda2", "lambda3", "lambda4", "lambda5",
    "lambda6", "omega", "icc", "interrater_r", "interrater_r_sb", "splithalf", "splithalf_sb",
)  # fmt: skip
RELIABILITY_TYPES = (
    *INTERNAL_CONSISTENCY, "multiple_administrations", "retest", "parallel", "alternate", "parallel_delayed",
    "alternate_delayed", "group_treatment",
)  # fmt: skip


def is_internal_consistency(position: Ints) -> Bools:
    """Whether the types at these positions of `RELIABILITY_TYPES` come from one administration."""
    return position < len(INTERNAL_CONSISTENCY)


def items_if_alpha(position: Ints, items: Floats) -> Floats:
    """The number of items where the type is alpha, which alone has a variance formula that uses it."""
    return np.where((position == RELIABILITY_TYPES.index("alpha")) & (items > 1), items, np.nan)
