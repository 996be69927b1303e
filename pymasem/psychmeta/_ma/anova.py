"""`anova`: the levels of each categorical moderator compared with each other."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from pymasem.core.arguments import choice
from pymasem.core.call import Arguments, mirrors
from pymasem.core.code import Apply
from pymasem.errors import InputError
from pymasem.numerics.distributions import critical_value
from pymasem.numerics.hunter_schmidt.pooling import Moments
from pymasem.numerics.hunter_schmidt.subgroups import welch_test
from pymasem.psychmeta._corrections.rows import level_of
from pymasem.psychmeta._ma.estimation import Path
from pymasem.psychmeta._ma.labels import as_texts
from pymasem.psychmeta._ma.moderators import ALL_LEVELS, SIMPLE
from pymasem.psychmeta._ma.selection import chosen_rows, chosen_tables
from pymasem.psychmeta._ma.tables import PrintedTable

if TYPE_CHECKING:
    from pymasem.psychmeta._ma.result import MetaAnalysis

_PAIR_LABELS = ("pair_id", "construct_x", "group_contrast", "construct_y")


def _for_r(given: Arguments) -> Apply:
    """The generic is from stats, but the method spells its arguments as psychmeta does."""
    named = {name: value for name, value in given.items() if name != "self"}
    return Apply("stats::anova", given["self"], **named)


@mirrors("stats", "anova", adapt=_for_r)
def anova(
    self: "MetaAnalysis",
    *,
    analyses: Any = "all",
    moderators: str | Sequence[str] | None = None,
    ma_method: str = "bb",
    correction_type: str = "ts",
    conf_level: float | None = None,
) -> PrintedTable:
    """Test each categorical moderator with Welch's F, and compare its levels two by two.

    The levels are taken as independent, and one that has a single study is left out.

    Parameters
    ----------
    analyses
        As in `get_metatab`.
    moderators
        The moderators to test; by default all the categorical ones.
    ma_method, correction_type
        The one table to test, as in `get_metatab`. As in R, the default is the bare-bones one.
    conf_level
        By default that of the meta-analysis.

    Returns
    -------
    DataFrame
        A row for each two levels, with the difference of their means and its interval. The first row of a
        moderator also has `F value`, `df_num` and `df_denom`.

    References
    ----------
    Welch, B. L. (1951). On the comparison of several mean values: An alternative approach. Biometrika,
    38(3/4), 330-336.

    Examples
    --------
    >>> from pymasem.psychmeta import ma_r
    >>> fit = ma_r([0.1, 0.2, 0.4, 0.5], 100, moderators={"task": ["a", "a", "b", "b"]})
    >>> fit.anova()[["F value", "diff"]].round(2).to_numpy().tolist()
    [[18.0, -0.3]]
    """
    path, *others = chosen_tables(self, ma_method, correction_type)
    if others:
        raise InputError("anova() tests one table. Pass one `ma_method` and one `correction_type`.")
    level = self._plan.control.conf_level if conf_level is None else level_of("conf_level", conf_level)
    names = list(self._levels if moderators is None else as_texts(moderators))
    rows = chosen_rows(self, analyses, "all", case_sensitive=True)
    records = [
        {**pair, "moderator": name, **contrast}
        for name in names
        for pair, levels in _levels_by_pair(self, rows, choice("moderators", name, self._levels), path)
        for contrast in _contrasts(levels, level)
    ]
    if not records:
        raise InputError(
            "No categorical moderator has two levels with at least two studies each. Pass such `moderators` "
            'to ma_r() or ma_d(), with a `moderator_type` other than "none".'
        )
    return PrintedTable(records)


def _levels_by_pair(
    result: "MetaAnalysis", rows: list[int], moderator: str, path: Path
) -> Iterator[tuple[dict[str, Any], dict[str, Moments]]]:
    """The labels of each pair of constructs, with the pooled effect of each level that can be compared."""
    columns = {name: result._labels[name] for name in _PAIR_LABELS if name in result._labels}
    pairs: dict[tuple[Any, ...], dict[str, Moments]] = {}
    for row in rows:
        analysis = result._analyses[row]
        level = analysis.levels[moderator]
        if analysis.kind == SIMPLE and level not in (None, ALL_LEVELS) and len(analysis.studies) > 1:
            labels = tuple(column[row] for column in columns.values())
            pairs.setdefault(labels, {})[level] = analysis.fits[path].final
    for labels, levels in pairs.items():
        if len(levels) > 1:
            yield dict(zip(columns, labels, strict=True)), levels


def _contrasts(levels: Mapping[str, Moments], conf_level: float) -> Iterator[dict[str, Any]]:
    means, errors, k = np.array([(each.mean, each.se, each.k) for each in levels.values()], dtype=float).T
    omnibus = dict(zip(("F value", "df_num", "df_denom"), welch_test(means, errors, k), strict=True))
    names, percent = list(levels), round(100 * conf_level)
    for one, other in combinations(range(len(names)), 2):
        difference = means[one] - means[other]
        margin = critical_value(1 - conf_level, k[one] + k[other] - 2) * np.hypot(errors[one], errors[other])
        yield omnibus | {
            "level_1": names[one],
            "level_2": names[other],
            "mean_1": means[one],
            "mean_2": means[other],
            "diff": difference,
            f"CI_LL_{percent}": difference - margin,
            f"CI_UL_{percent}": difference + margin,
        }
        omnibus = dict.fromkeys(omnibus, np.nan)
