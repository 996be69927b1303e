"""The column and the row of each variable, after Sugiyama, Tagawa and Toda (1981)."""

from collections import defaultdict
from collections.abc import Hashable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from pymasem.metasem._ram.diagram import Diagram

Link = tuple[Hashable, Hashable]
_ORDER_SWEEPS, _PLACE_SWEEPS = 8, 40
# A path that skips a column keeps a lane in it. Lanes are narrow, and pull hard to keep the path straight.
_LANE_HEIGHT, _LANE_PULL = 0.7, 12.0
# Variables that are joined by more than loadings need room for what is drawn between them.
_STRUCTURAL_HEIGHT = 1.7


def grid_of(diagram: Diagram) -> dict[str, tuple[int, float]]:
    """Causes stand left of their effects, and rows count downwards."""
    paths = _acyclic([(e.source, e.target) for e in diagram.edges if e.directed and e.source != e.target])
    indicators = _indicators(diagram, paths)
    column = _columns(diagram, paths, indicators)
    links = _with_lanes(paths, column)
    nodes = sorted(column, key=lambda node: isinstance(node, tuple))
    columns = [[node for node in nodes if column[node] == at] for at in sorted(set(column.values()))]
    heights = {node: _LANE_HEIGHT if isinstance(node, tuple) else _STRUCTURAL_HEIGHT for node in nodes}
    flanked = {left for left, _ in links} & {right for _, right in links}
    heights |= dict.fromkeys(indicators - flanked, 1.0)
    columns = _ordered(columns, links)
    rows = _rows(columns, links, heights)
    return {n: (at, rows[n]) for at, members in enumerate(columns) for n in members if isinstance(n, str)}


def _sorter(paths: list[tuple[str, str]]) -> TopologicalSorter[str]:
    sorter = TopologicalSorter[str]()
    for source, target in paths:
        sorter.add(target, source)
    return sorter


def _acyclic(paths: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """The paths without one of each feedback loop."""
    while True:
        try:
            _sorter(paths).prepare()
        except CycleError as error:
            paths.remove(max(pairwise(error.args[1]), key=paths.index))
        else:
            return paths


def _indicators(diagram: Diagram, paths: list[tuple[str, str]]) -> set[str]:
    """Observed variables that only measure latent ones."""
    loaded = {target for source, target in paths if source in diagram.latent}
    others = {target for source, target in paths if source not in diagram.latent}
    return loaded - others - {source for source, _ in paths} - set(diagram.latent)


def _columns(diagram: Diagram, paths: list[tuple[str, str]], indicators: set[str]) -> dict[Hashable, int]:
    column: dict[Hashable, int] = dict.fromkeys(diagram.variables, 0)
    for name in _sorter(paths).static_order():
        column[name] = max((column[source] + 1 for source, target in paths if target == name), default=0)
    # The indicators of a first cause go to its left, out of the way of the structural paths.
    causes = {source for source, target in paths if target not in indicators and column[source] == 0}
    for name in indicators:
        if all(source in causes for source, target in paths if target == name):
            column[name] = -1
    # A general factor faces the specific ones across their indicators, so that no loadings cross.
    measured = {name: {target for source, target in paths if source == name} for name in diagram.latent}
    for name, own in measured.items():
        if (
            column[name] == 0
            and own <= indicators
            and any(set() < other < own for other in measured.values())
        ):
            column[name] = max(column[target] for target in own) + 1
    return column


def _with_lanes(paths: list[tuple[str, str]], column: dict[Hashable, int]) -> list[Link]:
    """Links between neighbouring columns, from left to right; `column` gains the lanes."""
    links: list[Link] = []
    for path in paths:
        left, right = sorted(path, key=column.__getitem__)
        lanes = {(*path, at): at for at in range(column[left] + 1, column[right])}
        column.update(lanes.items())
        links += pairwise([left, *lanes, right])
    return links


def _crossings(columns: list[list[Hashable]], links: list[Link]) -> int:
    place = {node: (at, rank) for at, members in enumerate(columns) for rank, node in enumerate(members)}
    ends = np.array([(*place[left], place[right][1]) for left, right in links]).reshape(-1, 3)
    apart = ends[:, None] - ends
    return int(((apart[..., 0] == 0) & (apart[..., 1] * apart[..., 2] < 0)).sum())


def _ordered(columns: list[list[Hashable]], links: list[Link]) -> list[list[Hashable]]:
    """Sort each column by its neighbours' mean rank, back and forth; the user's order wins a tie."""
    tried = [columns]
    for sweep in range(_ORDER_SWEEPS):
        columns, backwards = list(columns), sweep % 2
        rank = {node: at / len(members) for members in columns for at, node in enumerate(members)}
        neighbours = defaultdict(list)
        for link in links:
            neighbours[link[1 - backwards]].append(link[backwards])
        for at in reversed(range(len(columns))) if backwards else range(len(columns)):
            keys = {node: np.mean([rank[n] for n in neighbours[node] or [node]]) for node in columns[at]}
            columns[at] = sorted(columns[at], key=keys.__getitem__)
            rank |= {node: place / len(columns[at]) for place, node in enumerate(columns[at])}
        tried.append(columns)
    return min(tried, key=lambda each: _crossings(each, links))


def _rows(
    columns: list[list[Hashable]], links: list[Link], heights: dict[Hashable, float]
) -> dict[Hashable, float]:
    """Move each node towards its neighbours, as far as its column's order and spacing allow."""
    pulls: dict[Hashable, dict[Hashable, float]] = {node: {node: 1e-3} for node in heights}
    for left, right in links:
        is_lane = isinstance(left, tuple) or isinstance(right, tuple)
        pulls[left][right] = pulls[right][left] = _LANE_PULL if is_lane else 1.0
    tops = [np.cumsum([0, *((heights[a] + heights[b]) / 2 for a, b in pairwise(each))]) for each in columns]
    rows = {
        n: y
        for each, top in zip(columns, tops, strict=True)
        for n, y in zip(each, top - top.mean(), strict=True)
    }
    for _ in range(_PLACE_SWEEPS):
        for members, least in zip(columns, tops, strict=True):
            weights = np.array([sum(pulls[node].values()) for node in members])
            wanted = np.array([sum(rows[n] * pull for n, pull in pulls[node].items()) for node in members])
            settled = isotonic_regression(wanted / weights - least, weights=weights).x + least
            rows.update(zip(members, settled, strict=True))
    return rows
