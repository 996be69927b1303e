"""The one reading of `seed=`: a whole number, a NumPy generator, or None for a fresh start."""

from numbers import Real
from typing import TypeAlias

import numpy as np

from pymasem.core.arguments import single
from pymasem.errors import InputError

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def random_generator(seed: Seed) -> np.random.Generator:
    """The generator itself, or a new one."""
    is_source = seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence)
    return np.random.default_rng(seed if is_source else _whole(seed))


def seed_number(seed: Seed) -> int:
    """The number itself, or one drawn, for a result to keep and for workers to share."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**53))
    return _whole(seed)


def _whole(seed: object) -> int:
    value = single(seed)
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer() or value < 0:
        raise InputError(f"`seed` must be a whole number from 0 or a NumPy generator, not {seed!r}.")
    return int(value)  # type: ignore[call-overload,no-any-return]
