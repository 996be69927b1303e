"""What a measure consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from pymasem.metafor._escalc.inputs import Inputs
from pymasem.numerics.arrays import Floats

Sample = TypeVar("Sample")


@dataclass(frozen=True)
class Measure(Generic[Sample]):
    """One effect size measure.

    Attributes
    ----------
    read
        Checks the user's vectors and gives the family's sample, a named tuple with the sizes `n`.
    estimate
        The effect sizes of a sample.
    variance
        Their sampling variances, from the sample and the effect sizes: one formula, or one per `vtype`.
    add
        The default continuity correction.
    separable
        Whether `addyi` and `addvi` can keep that correction out of the estimate or the variance.
    convert
        Carries effect sizes and variances to another scale.
    """

    read: Callable[[Inputs], Sample]
    estimate: Callable[[Sample], Any]
    variance: Callable[[Sample, Floats], Any] | Mapping[str, Callable[[Sample, Floats], Any]]
    add: float = 0.5
    separable: bool = False
    convert: Callable[[Floats, Floats], tuple[Floats, Floats]] = lambda y, v: (y, v)


def fisher_z(measure: Measure[Sample]) -> Measure[Sample]:
    """A correlation on Fisher's scale, with its variance by the delta method."""
    return replace(measure, convert=lambda r, v: (np.arctanh(r), v / (1 - r**2) ** 2))


def scaled(measure: Measure[Sample], factor: float) -> Measure[Sample]:
    """A measure multiplied by a constant."""
    return replace(measure, convert=lambda y, v: (factor * y, factor**2 * v))
