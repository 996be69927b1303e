"""Rows sorted into pairs of constructs and of their facets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pymasem.core.departures import announce, follows_r
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools
from pymasem.psychmeta._ma.labels import ranks_in, text_order
from pymasem.psychmeta._ma.studies import StudyRows, Texts, Variable, group_any, group_codes, rows_by_group
from pymasem.rlang.conditions import name_rows, warn
from pymasem.rlang.names import suggest

_WHOLE_CONSTRUCT = ("global", "overall", "total")


def usable_rows(studies: StudyRows, order: list[str] | None) -> tuple[StudyRows, StudyRows, list[str]]:
    """The rows to analyse, those that have only artifacts to offer, and the order of the constructs."""
    unnamed = pd.isna(studies.x.construct) | pd.isna(studies.y.construct)
    incomplete = np.isnan(studies.r + studies.n)
    _report(unnamed, "a construct or group is missing")
    _report(incomplete & ~unnamed, "the effect size or the sample size is missing")
    found = list(pd.unique(studies.take(~unnamed).both_variables().construct))
    order = found if order is None else _known(order, found)
    wanted = (ranks_in(studies.x.construct, order) >= 0) & (ranks_in(studies.y.construct, order) >= 0)
    _report(~wanted & ~unnamed & ~incomplete, "the constructs are not both in `construct_order`")
    if not (kept := wanted & ~incomplete).any():
        raise InputError("No study has both an effect size and a sample size. Check the columns passed.")
    spare = studies.take(wanted & incomplete & ~np.isnan(studies.n))
    return _oriented(studies.take(kept), order), _oriented(spare, order), order


def _report(dropped: Bools, why: str) -> None:
    if dropped.any():
        warn(f"Left out {name_rows(dropped)}: {why}.")


def _known(order: list[str], found: list[str]) -> list[str]:
    for name in order:
        if name not in found:
            warn(f"The order of constructs names {name!r}, which no study has. {suggest(str(name), found)}")
    return [name for name in order if name in found]


def _oriented(studies: StudyRows, order: list[str]) -> StudyRows:
    """Make X the construct that comes first; its artifacts and settings go with it."""
    in_order = ranks_in(studies.x.construct, order) <= ranks_in(studies.y.construct, order)
    if in_order.all():
        return studies
    return replace(studies, x=studies.x.where(in_order, studies.y), y=studies.y.where(in_order, studies.x))


def with_facets(studies: StudyRows, order: list[str]) -> tuple[StudyRows, list[str]]:
    """Add a row for each facet that a row measures, under the name "construct: facet"."""
    if pd.isna(studies.x.facet).all() and pd.isna(studies.y.facet).all():
        return studies, order
    (x, narrow_x, whole_x), (y, narrow_y, whole_y) = _facets(studies.x), _facets(studies.y)
    # A sample's total score stands for the construct, so its facets must not count again.
    superseded_x = narrow_x & _any_alike(whole_x, studies.sample, studies.x.construct, studies.y.construct)
    superseded_y = narrow_y & _any_alike(whole_y, studies.sample, studies.x.construct, studies.y.construct)
    expanded = studies.take(~superseded_x & ~superseded_y).followed_by(
        replace(studies, y=y).take(narrow_y & ~superseded_x),
        replace(studies, x=x).take(narrow_x & ~superseded_y),
        replace(studies, x=x, y=y).take(narrow_x & narrow_y),
    )
    if (lone := (narrow_x & _lacks_facet(studies.y)) | (narrow_y & _lacks_facet(studies.x))).any():
        announce("composite-one-facet", name_rows(studies.in_data(lone)))
        if follows_r("composite-one-facet"):
            expanded = expanded.followed_by(replace(studies, x=x, y=y).take(lone))
    parents = dict(zip([*x.construct, *y.construct], studies.both_variables().construct, strict=True))
    families = {
        name: text_order(facet for facet, of in parents.items() if of == name != facet) for name in order
    }
    return expanded, [name for construct in order for name in (construct, *families[construct])]


def _facets(variable: Variable) -> tuple[Variable, Bools, Bools]:
    """The variable under its facets' names, the rows with a narrow facet, and those with a total."""
    whole = np.array([str(facet).lower() in _WHOLE_CONSTRUCT for facet in variable.facet], dtype=bool)
    narrow = ~whole & ~pd.isna(variable.facet)
    names = variable.construct.copy()
    names[narrow] = variable.construct[narrow] + ": " + variable.facet[narrow]
    return replace(variable, construct=names), narrow, whole


def _lacks_facet(variable: Variable) -> Bools:
    """The rows that name no facet of a construct that has some."""
    return np.asarray(pd.isna(variable.facet) & _any_alike(~pd.isna(variable.facet), variable.construct))


def _any_alike(flagged: Bools, *keys: Texts) -> Bools:
    codes = group_codes(*keys)
    return group_any(codes, flagged)[codes]


def construct_pairs(studies: StudyRows, order: list[str]) -> Iterator[StudyRows]:
    """The rows of each pair of constructs, with the pairs of their facets after them."""
    ranks = [ranks_in(variable.construct, order) for variable in (studies.x, studies.y)]
    family = np.cumsum(
        [name.partition(": ")[0] == name or name.partition(": ")[0] not in order for name in order]
    )
    keys = np.stack([family[ranks[0]], family[ranks[1]], *ranks], axis=1)
    for rows in sorted(rows_by_group(group_codes(*ranks)), key=lambda rows: keys[rows[0]].tolist()):
        yield studies.take(rows)
