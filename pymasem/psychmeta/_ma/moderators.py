"""Moderators, and the subgroups that they define."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Ints
from pymasem.psychmeta._corrections.rules import FINITE, flags
from pymasem.psychmeta._ma.labels import as_texts
from pymasem.psychmeta._ma.studies import Studies, group_codes, rows_by_group
from pymasem.rlang.arguments import as_frame, resolve
from pymasem.rlang.factors import as_factor
from pymasem.rlang.names import suggest

ALL_LEVELS = "All Levels"
OVERALL = "Overall"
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
    levels = list(as_factor(values).categories)
    if ALL_LEVELS in levels:
        raise InputError(f"The moderator {name!r} has a level {ALL_LEVELS!r}, which marks totals. Rename it.")
    return levels


def sorted_by_levels(studies: Studies, levels: Levels) -> Studies:
    """The rows in the order of their moderators' levels."""
    ranks = [_ranks(studies.moderators[name], known) for name, known in levels.items()]
    return studies.take(np.lexsort(ranks[::-1])) if ranks else studies


def subgroups(studies: Studies, levels: Levels, moderator_type: str, in_order: bool) -> Iterator[Subgroup]:
    """All rows, then each moderator's levels, then their combinations.

    Levels come `in_order`, as R has them when a database has rows to merge, or else as they first appear.
    """
    depth = {"none": 0, "simple": 1, "hierarchical": len(levels)}[moderator_type]
    if depth > _DEEPEST:
        raise InputError(
            f"{depth} moderators have {2**depth - 1:,} combinations. Pass at most {_DEEPEST}, or set "
            '`moderator_type` to "simple".'
        )
    whole: dict[str, str | None] = dict.fromkeys(levels, ALL_LEVELS)
    yield Subgroup(OVERALL, whole, np.arange(len(studies)))
    for size in range(1, depth + 1):
        extent = "Fully" if size == len(levels) else "Partial"
        kind = "Simple Moderator" if size == 1 else f"{extent} Hierarchical Moderator"
        for names in combinations(levels, size):
            for rows in _groups(studies, {name: levels[name] for name in names}, in_order):
                yield Subgroup(
                    kind, whole | {name: studies.moderators[name][rows[0]] for name in names}, rows
                )


def _groups(studies: Studies, levels: Levels, in_order: bool) -> list[Ints]:
    ranks = [_ranks(studies.moderators[name], known) for name, known in levels.items()]
    groups = rows_by_group(group_codes(*ranks))
    return sorted(groups, key=lambda rows: [rank[rows[0]] for rank in ranks]) if in_order else groups


def _ranks(texts: Any, levels: list[str]) -> Ints:
    """The position of each value among the levels; the missing come last."""
    position = {level: at for at, level in enumerate(levels)}
    return np.array([position.get(text, len(levels)) for text in texts], dtype=np.intp)
