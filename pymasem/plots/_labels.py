"""Labels beside points, each where it covers nothing else. Lengths are in points."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymasem.numerics.arrays import Floats
from pymasem.plots._canvas import FONT_SIZE, INK, LITERAL, MUTED, is_ours, text_width
from pymasem.plots._style import SYMBOL_SIZE, Point
from pymasem.rlang.conditions import warn

_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
# A label that finds no room beside its point moves out by these distances, and gets a line to it.
_DISTANCES = (0, 10, 20, 32, 48, 70, 95, 125)


def overlaps(box: Floats, boxes: Floats) -> Any:
    """Which of `boxes` the box touches; a box is its centre and its half sizes, (x, y, w, h)."""
    return (abs(boxes[..., :2] - box[..., :2]) < boxes[..., 2:] + box[..., 2:]).all(-1)


def label_points(
    ax: Axes, places: Floats, radii: Floats, labels: Sequence[tuple[int, str]], reach: int = len(_DISTANCES)
) -> int:
    """Label the numbered points in the order given, and return how many labels found no room."""
    if isinstance(ax.figure, Figure) and is_ours(ax):
        ax.figure.draw_without_rendering()
    per_pixel, size = 72 / ax.figure.dpi, FONT_SIZE - 1.5
    centres, frame = ax.transData.transform(places) * per_pixel, ax.bbox.get_points() * per_pixel
    taken, missed = np.column_stack([centres, radii, radii]), 0
    for at, text in labels:
        if not ((frame[0] <= centres[at]) & (centres[at] <= frame[1])).all():
            continue
        half = np.array([text_width(text, size) / 2 + 0.5, 0.6 * size])
        for distance, offset in _offsets(half + radii[at] + 1, reach):
            box = np.append(np.clip(centres[at] + offset, frame[0] + half, frame[1] - half), half)
            if box[0] - half[0] > frame[0, 0] - 1 and not overlaps(box, taken).any():
                taken = np.vstack([taken, box])
                _annotate(ax, places[at], text, box[:2] - centres[at], size, radii[at] if distance else None)
                break
        else:
            missed += 1
    return missed


def label_studies(ax: Axes, places: Floats, points: Sequence[Point], labels: list[str], chosen: Any) -> None:
    """Label the studies that the user asked for, and say so if some cannot be."""
    radii = np.array([SYMBOL_SIZE * point.size / 2 for point in points])
    if len(chosen) and (missed := label_points(ax, places, radii, [(at, labels[at]) for at in chosen])):
        warn(f"There is no room for {missed} of the labels. Label fewer studies, or pass a larger `ax`.")


def _offsets(clearance: Floats, reach: int) -> Iterator[tuple[int, Floats]]:
    for distance in _DISTANCES[:reach]:
        for direction in _DIRECTIONS:
            yield distance, direction * (clearance + distance - (1 if direction.all() else 0))


def _annotate(ax: Axes, place: Floats, text: str, offset: Floats, size: float, radius: float | None) -> None:
    line = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "shrinkA": 0, "shrinkB": radius}
    style: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "size": size,
        "color": INK,
        "gid": "label",
        "in_layout": False,
    }
    style["arrowprops"] = None if radius is None else line
    ax.annotate(text, tuple(place), tuple(offset), textcoords="offset points", **style, **LITERAL)
