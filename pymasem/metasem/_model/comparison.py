"""The table in which metaSEM compares nested models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymasem.core.printing import format_frame
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.numerics.distributions import chi2_p
from pymasem.rlang.conditions import warn

_COLUMNS = ["base", "comparison", "ep", "minus2LL", "df", "AIC", "diffLL", "diffdf", "p"]
_ROUNDING = 1e-6


class Compared(NamedTuple):
    """A model's name, number of parameters, misfit and degrees of freedom."""

    name: str
    ep: int
    minus2LL: float
    df: float


class Comparison(Table):
    """Likelihood-ratio tests of a base model, in the first row, against each of the others."""

    def __str__(self) -> str:
        return format_frame(self)

    __repr__ = __str__


def compare_fits(rows: Sequence[tuple[str, int, float, float]]) -> Comparison:
    """Test the first model against each later one, which must be nested in it."""
    base, *others = (Compared(*row) for row in rows)
    if not others:
        raise InputError("anova() compares models. Pass the larger model first, then those nested in it.")
    lines = [(base.name, None, *base[1:], base.minus2LL + 2 * base.ep, np.nan, np.nan, np.nan)]
    tested = [(base.name, *other, other.minus2LL + 2 * other.ep, *_test(base, other)) for other in others]
    return Comparison([*lines, *tested], columns=_COLUMNS)


def _test(base: Compared, other: Compared) -> tuple[float, float, float]:
    rise, df = other.minus2LL - base.minus2LL, other.df - base.df
    if df > 0 and rise > -_ROUNDING:
        return rise, df, float(chi2_p(max(rise, 0.0), df))
    warn(
        "anova() has no p-value for a model that is not nested in the first one: it must have more degrees "
        "of freedom, and cannot fit better. Pass the larger model first."
    )
    return rise, df, np.nan
