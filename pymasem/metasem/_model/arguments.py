"""The arguments that every fit checks, and the largest problems that are accepted."""

from collections.abc import Iterable
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np

from pymasem.core.arguments import choice, flag
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools
from pymasem.rlang.conditions import listed, refuse_size
from pymasem.rlang.limits import refuse_memory

MOST_OBSERVED = 100
MOST_IN_MODEL = 300
MOST_PARAMETERS = 6000
MOST_FORMULAS = 1000
MOST_ROWS = 5000
_MATRICES_HELD = 9
_MOST_WITH_RANDOM_EFFECTS = 50
_HELD_FOR_EACH_STUDY = 18
_FEWER_VARIABLES = "Keep only the variables that the model needs."

Intervals: TypeAlias = Literal["z", "LB"]


def read_intervals(intervals_type: str) -> str:
    """Wald intervals or likelihood intervals."""
    return choice("intervals_type", intervals_type, ("z", "LB"), partial=True)


def refuse_dry_run(run: bool) -> None:
    """`run=FALSE` asks metaSEM for its OpenMx model."""
    if not flag("run", run):
        raise InputError("`run=False` would return an OpenMx model, and there is none here. Leave it out.")


def refuse_many_variables(size: int, argument: str, limit: int = MOST_OBSERVED) -> None:
    """The covariances among the correlations grow with the fourth power of the number of variables."""
    needed = _MATRICES_HELD * 8 * (size * (size + 1) / 2) ** 2
    refuse_size(f"The number of variables in `{argument}`", size, limit, needed, _FEWER_VARIABLES)
    if limit == MOST_OBSERVED:
        refuse_memory(f"The {size} variables in `{argument}`", needed, _FEWER_VARIABLES)


def refuse_large_pooling(size: int, studies: int) -> None:
    """Under random effects each study has such matrices, and the time grows with the sixth power."""
    needed = _HELD_FOR_EACH_STUDY * (studies + 1) * 8 * (size * (size - 1) / 2) ** 2
    remedy = f'{_FEWER_VARIABLES} method="FEM" takes up to {MOST_OBSERVED}.'
    what = "The number of variables in `Cov` under random effects"
    refuse_size(what, size, _MOST_WITH_RANDOM_EFFECTS, needed, remedy)
    refuse_memory(f"Pooling {size} variables in {studies} studies", needed, remedy)


def refuse_many_parameters(count: int) -> None:
    """Cells count one by one, whatever labels they share."""
    what, needed = "The number of parameters in the model", _MATRICES_HELD * 8 * count**2
    refuse_size(what, count, MOST_PARAMETERS, needed, "Fit a smaller model.")


def flagged(names: Iterable[str], mask: Bools | np.bool_) -> str:
    """The first few names for which `mask` is true, and how many more there are."""
    return listed(list(compress(names, np.ravel(mask))))
