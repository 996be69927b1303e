"""The two groups behind each d value: their contrast, sizes and proportions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem.core.departures import announce, follows_r
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.artifacts.selection import split_u
from pymasem.numerics.artifacts.variances import first_share, total_n
from pymasem.psychmeta._corrections import rules
from pymasem.psychmeta._ma.labels import text_order
from pymasem.psychmeta._ma.reading import StudyReader, read_order
from pymasem.psychmeta._ma.studies import Texts, Variable, group_any, group_codes
from pymasem.rlang.conditions import name_rows, refuse
from pymasem.rlang.names import suggest


def read_groups(
    read: StudyReader,
    grouping: Variable,
    contrasts: Texts,
    swapped: Bools,
    n1: Any,
    n2: Any,
    pi: Any,
    pa: Any,
    n_adj: Any,
) -> tuple[Variable, Floats, dict[str, Floats]]:
    """The grouping as X, the total sizes, and `d`, `n1`, `n2`, `pi` and `pa` in the contrast's order."""
    first, second = read.required("n1", n1, rules.POSITIVE), read.values("n2", n2, rules.POSITIVE)
    n, share = total_n(first, second), first_share(first, second)
    refuse("n1 + n2", n, n <= 3, "must be greater than 3")
    adjusted = read.values("n_adj", n_adj, rules.more_than(3))
    if (changed := ~np.isnan(adjusted + n) & (adjusted != n)).any():
        announce("d-adjusted-size", name_rows(changed))
        if follows_r("d-adjusted-size"):
            share = np.where(changed & ~np.isnan(second), first / adjusted, share)
            first = np.where(changed, adjusted, first)
    pi, pa = _proportions(read, "pi", pi, contrasts), _proportions(read, "pa", pa, contrasts)
    pi, pa = np.where(np.isnan(pi), share, pi), np.where(grouping.correct_range, pa, np.nan)
    groups = {"d": read.effects, "n1": first, "n2": second, "pi": pi, "pa": np.where(np.isnan(pa), pi, pa)}
    reliability, never = np.square(grouping.reliability), np.zeros(read.size, dtype=bool)
    x = replace(grouping, construct=contrasts, reliability=reliability, internal=never, u=split_u(pi, pa))
    return x, n, _reversed(groups, swapped)


def announce_reversals(contrasts: Texts, swapped: Bools, groups: dict[str, Floats]) -> None:
    """Proportions that are left unreversed change a contrast's mean one, unless all its rows are reversed."""
    codes = group_codes(contrasts)
    uneven = (groups["pi"] != 0.5) | (groups["pa"] != 0.5)
    if (changed := swapped & uneven & group_any(codes, ~swapped & uneven)[codes]).any():
        announce("d-reversed-groups", name_rows(changed))


def construct_order_of(contrasts: list[str], y: Variable, construct_order: Any) -> list[str]:
    """The contrasts, which take the place of construct X, and then the outcomes."""
    outcomes = read_order(construct_order) or text_order(filter(None, y.construct))
    if clash := set(outcomes) & set(contrasts):
        raise InputError(f"{clash.pop()!r} names both a contrast of groups and a construct. Rename one.")
    return contrasts + outcomes


def _reversed(groups: dict[str, Floats], swapped: Any) -> dict[str, Floats]:
    d, n1, n2, pi, pa = groups.values()
    both = ~np.isnan(n2)
    proportions = (pi, pa) if follows_r("d-reversed-groups") else (1 - pi, 1 - pa)
    other = (-d, np.where(both, n2, n1), np.where(both, n1, n2), *proportions)
    return {name: np.where(swapped, new, old) for (name, old), new in zip(groups.items(), other, strict=True)}


def _proportions(read: StudyReader, name: str, given: Any, contrasts: Texts) -> Floats:
    """One proportion a row, or a dict of them by contrast."""
    if not isinstance(given, Mapping):
        return np.asarray(read.values(name, given, rules.PROPORTION))
    for contrast in set(given) - set(contrasts):
        raise InputError(
            f"`{name}` names {contrast!r}, which is no contrast. {suggest(contrast, set(contrasts))}"
        )
    return rules.PROPORTION(name, [given.get(contrast, np.nan) for contrast in contrasts], "study")


def read_contrasts(
    read: StudyReader, group_id: Any, group1: Any, group2: Any, group_order: Any
) -> tuple[Texts, list[str], Any]:
    """The contrast of each row, the order of the contrasts, and the rows whose groups are reversed."""
    order, named = read_order(group_order), [group1 is not None, group2 is not None]
    if group_id is not None or not any(named):
        contrasts = read.labels("group_id", group_id, "group1-group2")
        return contrasts, order or text_order(filter(None, contrasts)), np.zeros(read.size, dtype=bool)
    first, second = read.labels("group1", group1, "group1"), read.labels("group2", group2, "group2")
    order = order or text_order(
        filter(None, [*first, *second] if all(named) else first if named[0] else second)
    )
    order = [*([] if named[0] else ["group1"]), *order, *([] if named[1] else ["group2"])]
    ranks = np.array([[order.index(g) if g in order else -1 for g in groups] for groups in (first, second)])
    refuse(
        "group2", second, (ranks[0] == ranks[1]) & (ranks[0] >= 0), "must differ from `group1`", "Correct it."
    )
    pairs = list(zip(ranks.min(0).tolist(), ranks.max(0).tolist(), strict=True))
    names = {pair: f"{order[pair[0]]}-{order[pair[1]]}" for pair in sorted(set(pairs)) if pair[0] >= 0}
    return (
        np.array([names.get(pair) for pair in pairs], dtype=object),
        list(names.values()),
        ranks[0] > ranks[1],
    )
