"""The path diagram of a fitted structural model."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, FancyArrowPatch, Rectangle
from matplotlib.path import Path

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.metasem._ram.diagram import Diagram, Edge
from pymasem.numerics.arrays import Floats
from pymasem.plots import _canvas
from pymasem.plots._canvas import ACCENT, FONT_SIZE, INK, MARGIN, MUTED, text_width, write
from pymasem.plots._paths.layering import grid_of
from pymasem.plots._paths.routing import Node, Route, Router, curve_points
from pymasem.plots._scale import number_text
from pymasem.plots._style import colour

_NAME_SIZE, _LABEL_SIZE, _LINE_HEIGHT = FONT_SIZE + 1, FONT_SIZE - 0.5, 1.25
_NAME_LENGTH = 18
_COLUMN_GAP, _ROW_GAP = 85.0, 14.0
# The diagram spreads out by these factors until nothing is covered.
_SPREADS = (1.0, 1.25, 1.55, 1.9, 2.4)


class Picture(NamedTuple):
    """Everything in its place, in points."""

    nodes: dict[str, Node]
    routes: list[Route]

    def bounds(self) -> Floats:
        """The lower left and the upper right corner."""
        boxes = np.array([node.box for node in self.nodes.values()] + [route.label for route in self.routes])
        curves = [curve_points(route.controls) for route in self.routes]
        points = np.vstack([boxes[:, :2] - boxes[:, 2:], boxes[:, :2] + boxes[:, 2:], *curves])
        return np.array([points.min(0) - 3, points.max(0) + 3])


@mirrors("base", "plot")
def plot_paths(
    x: Any,
    *,
    what: str = "est",
    nDigits: int = 2,
    intervals: bool = False,
    residuals: bool = True,
    color: Any = None,
    main: str | None = None,
    layout: Any = None,
    sizeMan: Any = None,
    sizeLat: Any = None,
    edge_label_cex: Any = None,
    nCharNodes: Any = None,
    nCharEdges: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The path diagram; see `plot`."""
    diagram: Diagram = x._diagram()
    by_name = arguments.choice("what", what, ("est", "path"), partial=True) == "path"
    digits, with_bounds = arguments.integer("nDigits", nDigits, 0, 15), arguments.flag("intervals", intervals)
    fill = None if color is None else colour("color", color)
    edges = [edge for edge in diagram.edges if _is_drawn(edge, arguments.flag("residuals", residuals))]
    texts = {edge[:3]: _edge_text(edge, by_name, digits, with_bounds) for edge in edges}
    picture = _arranged(diagram, edges, [_half_size(text, _LABEL_SIZE) + 1.5 for text in texts.values()])
    ax = _canvas.axes_for(ax)
    zoom = _frame(ax, picture.bounds(), main)
    for route in picture.routes:
        _draw_edge(ax, route, texts[route.edge[:3]], zoom)
    for name, node in picture.nodes.items():
        _draw_node(ax, name, node, fill, zoom)
    return ax


def _is_drawn(edge: Edge, residuals: bool) -> bool:
    """A variance that is fixed at one goes without saying."""
    if edge.directed or edge.source != edge.target:
        return True
    return residuals and (edge.free or abs(edge.estimate - 1) > 1e-9)


def _edge_text(edge: Edge, by_name: bool, digits: int, with_bounds: bool) -> str:
    if by_name and edge.label:
        return edge.label
    estimate, lower, upper = (number_text(value, digits) for value in (edge.estimate, edge.lower, edge.upper))
    return f"{estimate}\n[{lower}, {upper}]" if with_bounds and edge.free else estimate


def _wrapped(name: str) -> str:
    return textwrap.fill(_canvas.one_line(name), _NAME_LENGTH, break_long_words=False)


def _half_size(text: str, size: float) -> Floats:
    return np.array([text_width(text, size) / 2, _LINE_HEIGHT * size * (text.count("\n") + 1) / 2])


def _arranged(diagram: Diagram, edges: list[Edge], labels: list[Floats]) -> Picture:
    grid, tried = grid_of(diagram), []
    widest = 2 * np.max(labels, axis=0) if labels else np.zeros(2)
    for spread in _SPREADS:
        gaps = spread * (np.array([_COLUMN_GAP, _ROW_GAP]) + np.maximum(widest - [30, 14], 0))
        router = Router(_nodes(diagram, grid, gaps, spread))
        routes = router.route(edges, labels)
        # A larger picture must be better by more than one line behind a label.
        tried.append((router.faults + (spread - 1) * 0.6, Picture(router.nodes, routes)))
        if not router.faults:
            break
    return min(tried, key=lambda each: each[0])[1]


def _nodes(
    diagram: Diagram, grid: dict[str, tuple[int, float]], gaps: Floats, spread: float
) -> dict[str, Node]:
    """The nodes of one kind in one column are equally large."""
    kinds = {name: (column, name in diagram.latent) for name, (column, _) in grid.items()}
    halves: dict[tuple[int, bool], Floats] = {}
    for name, kind in kinds.items():
        text = _half_size(_wrapped(name), _NAME_SIZE)
        own = (
            np.maximum(text * 1.3 + [6, 7], [26, 17])
            if kind[1]
            else np.maximum(text + np.array([7, 5]), [20, 0])
        )
        halves[kind] = np.maximum(halves.get(kind, own), own)
    widths = np.zeros(1 + max(column for column, _ in halves))
    for (column, _), half in halves.items():
        widths[column] = max(widths[column], 2 * half[0])
    centres = np.cumsum(widths + gaps[0]) - widths / 2
    step = 2 * max(half[1] for (_, is_latent), half in halves.items() if not is_latent) * spread + gaps[1]
    return {
        name: Node(np.array([centres[column], -row * step]), halves[kinds[name]], kinds[name][1])
        for name, (column, row) in grid.items()
    }


def _frame(ax: Axes, bounds: Floats, main: str | None) -> float:
    """Fit the picture into the axes, and return the factor by which it had to shrink."""
    size = bounds[1] - bounds[0]
    _canvas.entitle(ax, main)
    if _canvas.is_ours(ax):
        room = np.maximum(size, [text_width(main or "", FONT_SIZE + 2, bold=True), 0])
        _canvas.resize(ax, room[0] + 2 * MARGIN, room[1] + 2 * MARGIN + (20 if main else 0))
    else:
        room = np.array(_canvas.size_of(ax))
    zoom = float(min(1.0, *(room / size)))
    lower, upper = bounds.mean(0) - room / zoom / 2, bounds.mean(0) + room / zoom / 2
    ax.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))
    ax.set_axis_off()
    return zoom


def _draw_edge(ax: Axes, route: Route, text: str, zoom: float) -> None:
    edge, is_loop = route.edge, route.edge.source == route.edge.target
    ink = INK if edge.directed else MUTED
    path = Path(route.controls, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])
    arrow = FancyArrowPatch(path=path, arrowstyle="-|>" if edge.directed else "<|-|>", color=ink)
    arrow.set(mutation_scale=(6 if is_loop else 10) * zoom, linewidth=0.9 * zoom, gid="edge", in_layout=False)
    arrow.set_linestyle("-" if edge.free or is_loop else (0, (4, 2)))
    ax.add_artist(arrow)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.2 * zoom}
    style = {"ha": "center", "va": "center", "size": _LABEL_SIZE * zoom, "bbox": backing, "gid": "estimate"}
    write(ax, route.label[0], route.label[1], text, **style)


def _draw_node(ax: Axes, name: str, node: Node, fill: str | None, zoom: float) -> None:
    (x, y), (width, height) = node.centre, 2 * node.half
    corner = (x - width / 2, y - height / 2)
    shape = Ellipse((x, y), width, height) if node.is_latent else Rectangle(corner, width, height)
    face = fill or ("#e3edf5" if node.is_latent else "white")
    shape.set(
        facecolor=face, edgecolor=ACCENT if node.is_latent else INK, linewidth=zoom, zorder=2, gid="node"
    )
    ax.add_artist(shape)
    write(ax, x, y, _wrapped(name), ha="center", va="center", size=_NAME_SIZE * zoom, gid="variable")
