"""Each study's log root of the ratio of two reliabilities: reported, external or pooled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.arguments import resolve
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats
from pymasem.psychmeta._corrections.rows import Rows
from pymasem.psychmeta._corrections.rules import RELIABILITY, Omissible, Reader, at_least
from pymasem.rlang.conditions import refuse
from pymasem.rlang.names import suggest

READERS: dict[str, Reader] = {
    **dict.fromkeys(("rel1i", "rel2i"), Omissible(RELIABILITY)),
    **dict.fromkeys(("se_rel1i", "se_rel2i"), Omissible(at_least(0))),
}


class Ratios(NamedTuple):
    """`ln sqrt(rel1 / rel2)` and its variance, nan where unknown, and where each came from."""

    value: Floats
    variance: Floats
    source: np.ndarray[Any, Any]

    def filled(self, value: Any, variance: Any, source: str) -> "Ratios":
        """These ratios, with the gaps filled from another source as far as it goes."""
        taken = np.isnan(self.value) & ~np.isnan(value)
        return Ratios(
            *(np.where(taken, new, old) for new, old in zip((value, variance, source), self, strict=True))
        )


def _log_ratio(rows: Rows) -> tuple[Floats, Floats]:
    """Jansen and Nestler's equation 15, whose `Var(Rel) / n` is a squared standard error."""
    for own, other in (("se_rel1i", "se_rel2i"), ("se_rel2i", "se_rel1i")):
        lacking = np.isnan(getattr(rows, own)) & ~np.isnan(getattr(rows, other) + rows.rel1i + rows.rel2i)
        remedy = "Give both standard errors or neither; 0 marks a reliability as known."
        refuse(own, np.nan, lacking, f"must be given with `{other}`", remedy, unit=rows.unit)
    variance = (np.square(rows.se_rel1i / rows.rel1i) + np.square(rows.se_rel2i / rows.rel2i)) / 4
    return np.log(rows.rel1i / rows.rel2i) / 2, variance


def reported_ratios(rows: Rows, trusted: Bools) -> Ratios:
    """The ratios of the `trusted` studies that report both reliabilities."""
    unknown = np.full(rows.size, np.nan)
    value, variance = _log_ratio(rows)
    nothing = Ratios(unknown, unknown, np.full(rows.size, None))
    return nothing.filled(np.where(trusted, value, np.nan), variance, "reported")


def read_groups(by: Any, data: pd.DataFrame | None, size: int) -> np.ndarray[Any, Any] | None:
    """Each study's scale, or None without `by`."""
    if by is None:
        return None
    groups = np.asarray(resolve("by", by, data), dtype=object).reshape(-1)
    if groups.size != size:
        raise InputError(f"`by` has {groups.size} values for {size} studies. Give each study its scale.")
    refuse("by", groups, pd.isna(groups), "must not be missing", "Give each study its scale.")
    return groups


def with_external(ratios: Ratios, external: Any, groups: np.ndarray[Any, Any] | None) -> Ratios:
    """Fill the gaps from one set of external values, or from one set for each scale."""
    table = _external_table(external, groups)
    value, variance = _log_ratio(
        Rows(READERS, "`external` row", **{name: table.get(name) for name in READERS})
    )
    if not _is_by_scale(external):
        return ratios.filled(value[0], variance[0], "external")
    at = table.index.get_indexer(pd.Index(np.asarray(groups)))
    return ratios.filled(np.append(value, np.nan)[at], np.append(variance, np.nan)[at], "external")


def _is_by_scale(external: Any) -> bool:
    return isinstance(external, pd.DataFrame) or all(isinstance(x, Mapping) for _, x in external.items())


def _external_table(external: Any, groups: np.ndarray[Any, Any] | None) -> pd.DataFrame:
    example = "such as {'rel1i': 0.8, 'rel2i': 0.9}"
    if not isinstance(external, Mapping | pd.Series | pd.DataFrame) or not len(external):
        raise InputError(f"`external` must be a dict {example}, or with `by` one for each scale.")
    if not _is_by_scale(external):
        table = pd.DataFrame([dict(external)])
    else:
        table = (
            external
            if isinstance(external, pd.DataFrame)
            else pd.DataFrame.from_dict(dict(external), "index")
        )
        if groups is None or not table.index.is_unique or not table.index.isin(groups).any():
            raise InputError(
                "`external` has values by scale, so `by` must hold its keys, and each key occur once."
            )
    for name in table.columns:
        if name not in READERS:
            raise InputError(f"`external` cannot hold {name!r}. {suggest(str(name), READERS)}")
    if not {"rel1i", "rel2i"} <= set(table.columns):
        raise InputError(f"`external` needs both reliabilities, {example}.")
    return table


def with_pooled(ratios: Ratios, n: Floats, groups: np.ndarray[Any, Any] | None) -> Ratios:
    """Fill the gaps with the mean of the reported ratios, weighted by `n`, within each scale.

    The mean has a variance only if every ratio in it has one.
    """
    codes = np.zeros(n.size, dtype=int) if groups is None else pd.factorize(groups)[0]
    donors = (ratios.source == "reported") & ~np.isnan(n)

    def total(values: Floats) -> Any:
        return np.bincount(codes, np.where(donors, values, 0))[codes]

    weight = np.where(total(n) > 0, total(n), np.nan)
    return ratios.filled(
        total(n * ratios.value) / weight, total(n**2 * ratios.variance) / weight**2, "pooled"
    )
