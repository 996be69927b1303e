"""Moderators, and the subgroups that they define."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.arguments import as_frame, resolve
from pymasem.errors import InputError
from pymasem.numerics.arrays import Ints
from pymasem.psychmeta._corrections.rules import FINITE, flags
from pymasem.psychmeta._ma.labels import as_column, as_texts, ranks_in
from pymasem.psychmeta._ma.studies import StudyRows, group_codes, rows_by_group
from pymasem.rlang.factors import as_factor
from pymasem.rlang.names import suggest

ALL_LEVELS = "All Levels"
OVERALL, SIMPLE = "Overall", "Simple Moderator"
_DEEPEST = 10

# The levels of each categorical moderator, in order.
Levels = dict[str, list[str]]


class Subgroup(NamedTuple):
    """The kind of an analysis, its level of each categorical moderator, and its rows."""

    kind: str
    levels: dict[str, str | None]
    rows: Ints


def moderator_columns(moderators: Any, data: pd.DataFrame | None) -> dict[str, Any]:
    """The values of each moderator by its name."""
    if moderators is None:
        return {}
    if isinstance(moderators, str):
        return {moderators: resolve("moderators", moderators, data)}
    if isinstance(moderators, pd.DataFrame | Mapping) or hasattr(moderators, "get_columns"):
        frame = as_frame(moderators, "moderators")
        assert frame is not None
        return {
            str(name): resolve("moderators", name, frame) if isinstance(name, str) else frame[name]
            for name in frame
        }
    if np.ndim(moderators) == 2:
        return {f"Moderator_{at}": column for at, column in enumerate(np.asarray(moderators).T, start=1)}
    if _are_names(moderators, data):
        return {name: resolve("moderators", name, data) for name in moderators}
    return {str(getattr(moderators, "name", None) or "Moderator"): moderators}


def _are_names(moderators: Any, data: pd.DataFrame | None) -> bool:
    if data is None or not isinstance(moderators, list | tuple):
        return False
    is_text = all(isinstance(item, str) for item in moderators)
    return is_text and (len(moderators) != len(data) or all(item in data.columns for item in moderators))


def categorical_flags(categorical: Any, names: list[str]) -> list[bool]:
    """Which moderators are categorical, from their names or from one flag for each or for all."""
    chosen = [categorical] if isinstance(categorical, str) else list(np.array(categorical, object, ndmin=1))
    if all(isinstance(item, str) for item in chosen):
        for name in set(chosen) - set(names):
            raise InputError(
                f"`cat_moderators` names {name!r}, which is no moderator. {suggest(name, names)}"
            )
        return [name in chosen for name in names]
    if len(chosen) not in (1, len(names)):
        raise InputError(
            f"`cat_moderators` has {len(chosen)} values for {len(names)} moderators. Pass one for each."
        )
    return list(np.broadcast_to(flags("cat_moderators", chosen, "moderator"), len(names)).tolist())


def read_moderators(
    moderators: Any, categorical: Any, data: pd.DataFrame | None
) -> tuple[dict[str, Any], Levels]:
    """Each moderator as text or as numbers, and the levels of those that are text."""
    given = moderator_columns(moderators, data)
    columns, levels = dict[str, Any](), Levels()
    kinds = categorical_flags(categorical, list(given)) if given else []
    for (name, values), is_categorical in zip(given.items(), kinds, strict=True):
        if is_categorical:
            columns[name] = as_texts(values)
            levels[name] = _levels_of(name, values)
        else:
            columns[name] = FINITE(f"moderators[{name!r}]", values, "study")
    return columns, levels


def _levels_of(name: str, values: Any) -> list[str]:
    levels = list(as_factor(as_column(values)).categories)
    if ALL_LEVELS in levels:
        raise InputError(f"The moderator {name!r} has a level {ALL_LEVELS!r}, which marks totals. Rename it.")
    return levels


def sorted_by_levels(studies: StudyRows, levels: Levels) -> StudyRows:
    """The rows in the order of their moderators' levels."""
    ranks = [ranks_in(studies.moderators[name], known, absent=len(known)) for name, known in levels.items()]
    return studies.take(np.lexsort(ranks[::-1])) if ranks else studies


class Subgroups:
    """Splits each pair's rows by the moderators, with the levels in R's order.

    That is the order in which they first appear: in the pair's rows, or in `whole` if it is given. R looks
    at the whole database when it has rows to merge.
    """

    def __init__(self, levels: Levels, moderator_type: str, whole: StudyRows | None) -> None:
        depth = {"none": 0, "simple": 1, "hierarchical": len(levels)}[moderator_type]
        if depth > _DEEPEST:
            raise InputError(
                f"{depth} moderators have {2**depth - 1:,} combinations. Pass at most {_DEEPEST}, or set "
                '`moderator_type` to "simple".'
            )
        self._totals: dict[str, str | None] = dict.fromkeys(levels, ALL_LEVELS)
        crossings = [names for size in range(1, depth + 1) for names in combinations(levels, size)]
        self._order = {names: list(_groups(whole, names)) if whole else None for names in crossings}

    def within(self, studies: StudyRows) -> Iterator[Subgroup]:
        """All rows, then each level of each moderator, then each combination of levels that occurs."""
        yield Subgroup(OVERALL, self._totals, np.arange(len(studies)))
        for names, order in self._order.items():
            extent = "Fully" if len(names) == len(self._totals) else "Partial"
            kind = SIMPLE if len(names) == 1 else f"{extent} Hierarchical Moderator"
            found = _groups(studies, names)
            for levels in filter(found.__contains__, order or found):
                yield Subgroup(kind, self._totals | dict(zip(names, levels, strict=True)), found[levels])


def _groups(studies: StudyRows, names: tuple[str, ...]) -> dict[tuple[str | None, ...], Ints]:
    """The rows of each combination of the named moderators' levels."""
    columns = [studies.moderators[name] for name in names]
    groups = rows_by_group(group_codes(*columns))
    return {tuple(column[rows[0]] for column in columns): rows for rows in groups}
