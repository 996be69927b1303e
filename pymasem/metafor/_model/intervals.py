"""The results of `confint` and `profile`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.core.printing import format_frame
from pymasem.core.result import Table
from pymasem.metafor._model import layout
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.listing import Record
from pymasem.metafor._model.options import Digits, Transformation, transformed, transformed_interval
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import warn

_COLUMNS = ["estimate", "ci.lb", "ci.ub"]


class Intervals(Record):
    """Confidence intervals: `fixed` for the coefficients and `random` for a variance component.

    `lb_sign` and `ub_sign` are "<" or ">" where a bound lies beyond the value shown.
    """

    fixed: Table
    random: Table

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: self[name] for name in ("fixed", "random") if name in self}

    def to_frame(self) -> Table:
        """All the intervals, one a row."""
        return Table(pd.concat(self._tables().values()))

    def __str__(self) -> str:
        blocks = [self._block(table, name == "random") for name, table in self._tables().items()]
        return layout.page(*blocks)

    def _block(self, table: pd.DataFrame, random: bool) -> str:
        digits = self._digits
        decimals = [digits.var] * 3 if random else [digits.est, digits.ci, digits.ci]
        signs = ["", self["lb.sign"], self["ub.sign"]] if random else [""] * 3
        columns = [
            (name, [sign + cell for cell in layout.cells(table[name], count)])
            for name, count, sign in zip(_COLUMNS, decimals, signs, strict=True)
        ]
        return layout.table(columns, table.index)


def fixed_intervals(
    coefficients: Coefficients, parm: Any, fixed: Any, alpha: float, transf: Any, targs: Any
) -> Table | None:
    """What `confint` gives for the coefficients, if `fixed` asks for them."""
    if parm is not None:
        # `confint(fit, 90)` looks as if it set the level.
        warn(f"`parm` is {parm!r}, but has no effect, as in R. For a confidence level, write `level=`.")
    return (
        coefficient_intervals(coefficients, alpha, transf, targs) if arguments.flag("fixed", fixed) else None
    )


def interval_table(rows: Mapping[str, Any]) -> Table:
    """A table from each row's estimate, lower bound and upper bound."""
    return Table(np.array(list(rows.values()), dtype=float), index=list(rows), columns=_COLUMNS)


def coefficient_intervals(
    coefficients: Coefficients, alpha: float, transf: Transformation | None = None, targs: Any = None
) -> Table:
    """The Wald intervals of the coefficients."""
    estimates, bounds = coefficients.estimates, coefficients.interval(alpha)
    if transf is not None:
        estimates, bounds = (
            transformed(estimates, transf, targs),
            transformed_interval(*bounds, transf, targs),
        )
    return interval_table(dict(zip(coefficients.names, np.column_stack([estimates, *bounds]), strict=True)))


def intervals(
    digits: Digits,
    *,
    fixed: Table | None = None,
    random: Table | None = None,
    signs: tuple[str, str] = ("", ""),
    empty: bool = False,
    lowest: float = 0.0,
) -> Intervals:
    """Build R's 'confint.rma'. Several go into a `RecordList`."""
    items: dict[str, Any] = {
        name: table for name, table in (("fixed", fixed), ("random", random)) if table is not None
    }
    items |= {"ci.null": empty, "lb.sign": signs[0], "ub.sign": signs[1], "tau2.min": lowest}
    return Intervals(items, digits)


class Profile(Record):
    """A profile likelihood. Its first element holds the parameter's values, and `ll` the log-likelihoods.

    `beta`, `ci_lb` and `ci_ub` have one row per value; `vc` and `maxll` mark the estimate.
    """

    ll: Floats
    maxll: float

    def to_frame(self) -> Table:
        """The parameter's values and the log-likelihood at each."""
        return Table({name: self[name] for name in self.keys()[:2]}, copy=True)

    def __str__(self) -> str:
        return format_frame(self.to_frame())
