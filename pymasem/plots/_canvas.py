"""Figures, measured text, and the look that the plots share. Lengths are in points."""

from functools import lru_cache
from typing import Any
from weakref import WeakSet

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from pymasem.errors import InputError

INK, ACCENT, MUTED, FAINT, ALERT = "#1f2933", "#1f5f8b", "#7b8794", "#e9edf1", "#c0392b"
FONT_SIZE = 9.0
MARGIN = 6.0
# Matplotlib would read a label with two dollar signs as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_POINTS_PER_INCH = 72
# Screens round each glyph to whole pixels, which can make a text this much wider.
_HINTING = 1.06
# The figures made here, whose size follows their content; a user's figure is never resized.
_OURS: WeakSet[Figure] = WeakSet()


def new_figure(in_pyplot: bool) -> Figure:
    """An empty figure; outside pyplot it needs no display and leaves no state behind."""
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure()
    else:
        figure = FigureCanvasAgg(Figure()).figure
    pad = MARGIN / _POINTS_PER_INCH
    figure.set_layout_engine("constrained", w_pad=pad, h_pad=pad)
    _OURS.add(figure)
    return figure


def axes_for(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        return new_figure(in_pyplot=True).add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"`ax` must be one matplotlib Axes, not a {type(ax).__name__}. Pass e.g. axes[0].")
    return ax


def is_ours(ax: Axes) -> bool:
    return ax.figure in _OURS


def resize(ax: Axes, width: float, height: float) -> None:
    """Set the size of the figure, if it was made here."""
    if isinstance(ax.figure, Figure) and is_ours(ax):
        ax.figure.set_size_inches(width / _POINTS_PER_INCH, height / _POINTS_PER_INCH)


def size_of(ax: Axes) -> tuple[float, float]:
    """The width and height that the axes may fill."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    per_pixel = _POINTS_PER_INCH / ax.figure.dpi
    return box.width * per_pixel, box.height * per_pixel


def text_width(text: str, size: float = FONT_SIZE, bold: bool = False) -> float:
    """The width of the longest line, in the current font."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    return max(_line_width(line, font) for line in text.split("\n"))


@lru_cache(maxsize=4096)
def _line_width(line: str, font: FontProperties) -> float:
    width = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] if line else 0.0
    return _HINTING * width


def one_line(label: object) -> str:
    """A label without the line breaks and tabs that spreadsheet cells can hold."""
    return " ".join(str(label).split())


def write(ax: Axes, x: float, y: float, text: str, **style: Any) -> Text:
    """Literal text at a place that the caller has measured."""
    defaults = {"color": INK, "va": "center_baseline", "size": FONT_SIZE, "in_layout": False}
    return ax.text(x, y, text, **LITERAL, **defaults | style)


def dress(ax: Axes, xlab: str | None, ylab: str | None, main: str | None) -> None:
    """Titles, and a frame on two sides."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(color=INK, linewidth=0.8)
    ax.tick_params(labelsize=FONT_SIZE, color=INK, labelcolor=INK, width=0.8)
    ax.set_xlabel(xlab or "", size=FONT_SIZE + 1, color=INK, **LITERAL)
    ax.set_ylabel(ylab or "", size=FONT_SIZE + 1, color=INK, **LITERAL)
    entitle(ax, main)


def entitle(ax: Axes, main: str | None) -> None:
    if main:
        ax.set_title(str(main), size=FONT_SIZE + 2, weight="bold", color=INK, **LITERAL)


def add_legend(ax: Axes, handles: list[Any]) -> None:
    """A legend beside the data where the figure can grow, and otherwise where it hides least."""
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    ax.legend(handles=handles, fontsize=FONT_SIZE - 0.5, labelcolor=INK, **(beside if is_ours(ax) else {}))
