"""The result of `permutest`."""

from typing import Any, NamedTuple

import pandas as pd

from pymasem.core.call import mirrors
from pymasem.core.printing import SIGNIF_LEGEND
from pymasem.core.result import NamedList, Table
from pymasem.metafor._model import layout
from pymasem.metafor._model.listing import Record
from pymasem.metafor._model.wald_tests import Part
from pymasem.numerics.arrays import Floats

_QUALIFIERS = {"Location Coefficients": " (Location)", "Scale Coefficients": " (Scale)"}


class Draws(NamedTuple):
    """The coefficients, their test statistics and the omnibus statistic, one row per rearrangement."""

    estimates: Floats
    statistics: Floats
    omnibus: Floats


class Permuted(NamedTuple):
    """The permutation tests of the location or of the scale coefficients."""

    part: Part
    draws: Draws
    exact: bool
    possible: float
    p_values: Floats
    omnibus_p: float
    bounds: Floats | None = None

    def table(self) -> Table:
        table = self.part.coefficients.table()
        table["pval"] = self.p_values
        if self.bounds is not None:
            table[["ci.lb", "ci.ub"]] = self.bounds
        return table

    def items(self) -> dict[str, Any]:
        """The elements under R's names."""
        coefficients, table, is_scale = self.part.coefficients, self.table(), self.part.selection == "att"
        suffix, name, statistic = ".alpha" * is_scale, "alpha" if is_scale else "beta", self.part.statistic
        items = {f"{column}{suffix}": table[column].to_numpy() for column in ("pval", "se", "ci.lb", "ci.ub")}
        items |= {name: coefficients.estimates, f"zval{suffix}": coefficients.statistics}
        items |= self.part.test_items(coefficients.omnibus._replace(p=self.omnibus_p))
        items |= {self.part.selection: coefficients.tested + 1, f"{'Z.' * is_scale}exact.iter": self.possible}
        for key, draws in (
            (f"{name}.perm", self.draws.estimates),
            (f"zval{suffix}.perm", self.draws.statistics),
        ):
            items[key] = pd.DataFrame(draws, columns=list(coefficients.names))
        return items | {f"{statistic}.perm": self.draws.omnibus}

    def blocks(self) -> list[str]:
        part, coefficients = self.part, self.part.coefficients
        line = layout.joint_test_line(
            coefficients.omnibus._replace(p=self.omnibus_p), part.digits, part.statistic
        )
        omnibus = f"{layout.omnibus_heading(coefficients.tested, part.title)}¹\n{line}"
        marked = ("pval",) if self.bounds is None else ("pval", "ci.lb", "ci.ub")
        columns = [
            (f"{name}¹", [f"{cell} " for cell in cells]) if name in marked else (name, cells)
            for name, cells in layout.result_columns(self.table(), part.digits)
        ]
        labels = None if coefficients.names == ("intrcpt",) else coefficients.names
        title = f"Model Results{_QUALIFIERS.get(part.title, '')}:"
        return [omnibus * (labels is not None), title, layout.labelled_block(columns, labels)]


class PermutationTest(Record):
    """`pval` and `QMp` by permutation; the distribution is in `zval_perm`, `beta_perm` and `QM_perm`."""

    pval: Floats
    QMp: float
    _parts: dict[str, Permuted]
    _untested: list[str]

    def to_frame(self) -> Table:
        """The coefficients with their permutation p-values."""
        tables = {name: part.table() for name, part in self._parts.items()}
        return tables["beta"] if len(tables) == 1 else Table(pd.concat(tables))

    @mirrors("stats", "coef")
    def coef(self) -> Table | NamedList:
        """The table of coefficients; for a location-scale model, one for `beta` and one for `alpha`."""
        if len(self._parts) == 1:
            return self.to_frame()
        return NamedList({name: part.table() for name, part in self._parts.items()})

    def __str__(self) -> str:
        parts = list(self._parts.values())
        blocks = [block for part in parts for block in part.blocks()] + self._untested
        plural = "s" * (sum(len(part.p_values) for part in parts) > 1 or bool(self._untested))
        bounds = " and CI bounds" * (parts[0].bounds is not None)
        return layout.page(*blocks, SIGNIF_LEGEND, f"1) p-value{plural}{bounds} based on permutation testing")
