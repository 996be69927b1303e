"""`VarCorr`: the between-study matrix of a fit."""

from typing import Protocol, TypeVar

from pymasem.core.call import mirrors
from pymasem.errors import InputError

Between = TypeVar("Between", covariant=True)


class WithRandomEffects(Protocol[Between]):
    """A fit that has a between-study matrix."""

    def _between_studies(self) -> Between: ...


@mirrors("metaSEM", "VarCorr")
def VarCorr(x: WithRandomEffects[Between]) -> Between:
    """The estimated covariance matrix of the random effects.

    Parameters
    ----------
    x
        A result of `meta`, `meta3L`, `osmasem`, or `tssem1` with random effects.

    Returns
    -------
    array, or a DataFrame for `osmasem`

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> from pymasem import meta
    >>> VarCorr(meta([0.1, 0.5, 0.9], [0.01, 0.01, 0.01])).round(4)
    array([[0.0967]])
    """
    if not hasattr(x, "_between_studies"):
        raise InputError(
            f"A {type(x).__name__} has no random effects for VarCorr(). Pass a result of meta(), meta3L(), "
            'osmasem() or tssem1(method="REM").'
        )
    return x._between_studies()
