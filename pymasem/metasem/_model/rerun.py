"""`rerun`: a fit from more starting values."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar, cast

from pymasem.core.arguments import flag, integer
from pymasem.core.call import mirrors
from pymasem.errors import InputError

_MOST_TRIES = 10_000


class Refittable(Protocol):
    """A fit that can search again."""

    def _rerun(self, extra_tries: int, autofixtau2: bool) -> Any: ...


Refit = TypeVar("Refit", bound=Refittable)


@mirrors("metaSEM", "rerun")
def rerun(object: Refit, autofixtau2: bool = False, extraTries: int = 10) -> Refit:
    """Fit a model again from more starting values, and keep the best solution.

    The starting values are the same on every run. A fit that converged seldom changes.

    Parameters
    ----------
    object
        A result of `tssem1`, `tssem2`, `wls`, `meta`, `meta3L` or `osmasem`.
    autofixtau2
        Fix at zero the between-study variances that are estimated there; for models that have any.
    extraTries
        The number of further starts.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> from pymasem import tssem1
    >>> stage1 = tssem1([[[1], [0.3, 1]], [[1], [0.5, 1]]], [100, 100], method="FEM")
    >>> rerun(stage1).summary().Mx_status1
    0
    """
    if not hasattr(type(object), "_rerun"):
        raise InputError(
            f"rerun() takes a model that a metaSEM function fitted, not a {type(object).__name__}. "
            "Pass the result of tssem1(), tssem2(), wls(), meta() or osmasem()."
        )
    tries = integer("extraTries", extraTries, 0, _MOST_TRIES)
    return cast(Refit, object._rerun(tries, flag("autofixtau2", autofixtau2)))
