"""`regplot`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.listing import Listing
from pymasem.metafor._model.options import Transformation, significance, tested_positions
from pymasem.metafor._model.result import FittedModel
from pymasem.numerics.arrays import Floats
from pymasem.plots import _canvas
from pymasem.plots._canvas import ACCENT, FAINT, INK, MUTED
from pymasem.plots._labels import label_studies
from pymasem.plots._scale import Scale, read_digits, read_scale, span_of
from pymasem.plots._studies import PlottedStudies, studies_of, weights_of
from pymasem.plots._style import Point, Symbol, colour, limits, line_type, padded, point_sizes, scatter

_BUBBLE = Point(Symbol("o", "background"), INK, "#7b879499")
_BANDS = ("#c9d9e6", "#edf2f7")
_CURVE_STEPS = 200
# The predictions, and each interval's bounds, under the names that `predict` gives them.
Curves = dict[str, Floats]


@mirrors("metafor", "regplot")
def regplot(
    x: FittedModel,
    mod: int | str | None = None,
    pred: Any = True,
    ci: bool = True,
    pi: bool = False,
    shade: Any = True,
    *,
    xlim: Any = None,
    ylim: Any = None,
    predlim: Any = None,
    olim: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
    at: Any = None,
    digits: int | None = None,
    transf: Transformation | None = None,
    atransf: Transformation | None = None,
    targs: Any = None,
    level: float | None = None,
    pch: Any = None,
    psize: Any = None,
    plim: Any = (0.5, 3),
    col: Any = None,
    bg: Any = None,
    slab: Any = None,
    grid: Any = False,
    refline: float | None = None,
    label: Any = False,
    offset: Any = None,
    labsize: Any = None,
    lcol: Any = None,
    lwd: Any = None,
    lty: Any = None,
    legend: bool = False,
    xvals: Any = None,
    main: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the effect sizes against a moderator, with the regression line; a bubble's size is its weight.

    The other columns of the model matrix are held at their means. For a polynomial or a spline, pass
    predictions as `pred`, with `xvals`.

    Parameters
    ----------
    x
        A model with moderators, from `rma`, `rma_mv` or `robust`.
    mod
        The coefficient's name or position, counted from 1 with the intercept. Needed if there are several.
    pred, xvals
        Whether to draw the line; or the result of `predict`, and the moderator's value in each of its rows.
    ci, pi, shade, level
        Whether to draw the confidence and the prediction band, whether to shade them or their two
        colours, and their level.
    xlim, ylim, predlim, olim
        The limits of the axes, of the line, and of the values themselves.
    xlab, ylab, main, at, digits
        The titles, and the vertical ticks with their decimals.
    transf, atransf, targs
        A function for the values, or only for the ticks, and its second argument.
    pch, psize, plim, col, bg
        As in `forest`; `psize` may also be "seinv" or "vinv".
    grid, refline, legend
        Whether to draw a grid, the height of a reference line, and whether to explain the lines.
    label, slab
        Label "all" studies, those outside a band ("ciout", "piout"), or those at these positions; and
        the labels.
    offset, labsize
        Have no effect, since each label goes where there is room.
    lcol, lwd, lty
        The colours, widths and types of the line, the two bands' edges and the reference line.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes

    References
    ----------
    Thompson, S. G., & Higgins, J. P. T. (2002). How should meta-regression analyses be undertaken and
    interpreted? Statistics in Medicine, 21(11), 1559-1573.

    Examples
    --------
    >>> from pymasem import rma
    >>> data = {"yi": [0.1, 0.5, 0.4, 1.2], "vi": [0.01, 0.02, 0.04, 0.03], "dose": [1, 2, 3, 4]}
    >>> regplot(rma("yi", "vi", mods="~ dose", data=data), pi=True).get_xlabel()
    'dose'
    """
    column, scale = _moderator(x, mod), read_scale(transf, atransf, targs, olim)
    studies, alpha = studies_of(x).relabelled(slab), significance(level, x.level)
    places = np.column_stack([x.X[:, column], scale.placed(studies.yi)])
    xlim = limits("xlim", xlim) or span_of(places[:, 0], margin=0.05)
    bands = [band for band, wanted in (("ci", ci), ("pi", pi)) if arguments.flag(band, wanted)]
    along, curves = _curves(x, column, xlim, alpha, scale, pred, bands, predlim, xvals)
    points = studies.points(pch, col, bg, _sizes(x, studies, psize, plim), _BUBBLE)
    chosen = _labelled(label, x, column, studies, alpha)
    ax = _canvas.axes_for(ax)
    _canvas.make_room(ax, len(places), arguments.flag("legend", legend))
    title = scale.title(x.measure) if ylab is None else ylab
    _canvas.dress(ax, x._names()[column] if xlab is None else xlab, title, main)
    shown = np.concatenate([places[:, 1], *curves.values(), [np.nan if refline is None else refline]])
    ax.set(xlim=xlim, ylim=limits("ylim", ylim) or span_of(shown, margin=0.06))
    scale.ticks(ax.get_ylim(), at, read_digits(digits)).put_on(ax.yaxis)
    styles = _line_styles(lty, lcol, lwd, shade is not False)
    keys = _draw_lines(ax, along, curves, alpha, styles, shade, refline, grid)
    scatter(ax, places, points)
    if legend:
        _canvas.add_legend(ax, keys, places)
    label_studies(ax, places, points, studies.labels, chosen)
    return ax


def _moderator(fit: Any, mod: Any) -> int:
    if not isinstance(fit, FittedModel) or fit.int_only:
        raise InputError("regplot() needs a model with moderators. Fit one with `mods`, or use forest().")
    names = fit._names()
    is_exact = isinstance(mod, str) and mod in names
    picked = [names.index(mod)] if is_exact else tested_positions(mod, names, fit.int_incl, "mod")
    if len(picked) != 1 or (fit.int_incl and picked[0] == 0):
        raise InputError(
            f"`mod` must name one moderator. The choices are: {', '.join(names[fit.int_incl :])}."
        )
    return int(picked[0])


def _marginal(fit: FittedModel, column: int, values: Floats, alpha: float) -> Any:
    rows = np.tile(fit.X.mean(0), (len(values), 1))
    rows[:, column] = values
    return fit.predict(rows, level=100 - 100 * alpha)


def _curves(
    fit: FittedModel,
    column: int,
    xlim: Any,
    alpha: float,
    scale: Scale,
    pred: Any,
    bands: list[str],
    predlim: Any,
    xvals: Any,
) -> tuple[Floats, Curves]:
    """The moderator's values, and the curves that were asked for."""
    predicted = pred
    first, last = limits("predlim", predlim) or xlim
    along = np.linspace(first, last, _CURVE_STEPS)
    along = along if xvals is None else arguments.numeric("xvals", xvals, unit="position")
    if not isinstance(predicted, Listing):
        predicted = _marginal(fit, column, along, alpha)
    elif xvals is None or len(along) != len(predicted.pred):
        raise InputError(
            f"`xvals` must give the moderator's value in each of the {len(predicted.pred)} rows of `pred`."
        )
    elif predicted.transf:
        raise InputError(
            "`pred` is transformed already. Predict without `transf`, and give that to regplot()."
        )
    names = [] if pred is False else ["pred"]
    names += [name for band in bands for name in _bounds(predicted, band)]
    rising = np.argsort(along)
    return along[rising], {name: scale.placed(predicted[name])[rising] for name in names}


def _bounds(predicted: Any, band: str) -> list[str]:
    if f"{band}.lb" not in predicted or np.isnan(predicted[f"{band}.lb"]).all():
        raise InputError("The model has no single amount of heterogeneity, so it has no prediction band.")
    return [f"{band}.lb", f"{band}.ub"]


def _sizes(fit: FittedModel, studies: PlottedStudies, psize: Any, plim: Any) -> Floats:
    if psize is None:
        return point_sizes(weights_of(fit, studies), plim)
    if isinstance(psize, str) and psize in ("seinv", "vinv"):
        with np.errstate(divide="ignore"):
            return point_sizes(studies.vi ** (-1.0 if psize == "seinv" else -2.0), plim)
    return studies.sizes(psize)


def _labelled(label: Any, fit: FittedModel, column: int, studies: PlottedStudies, alpha: float) -> Any:
    if isinstance(label, str):
        if (kind := arguments.choice("label", label, ("all", "ciout", "piout"))) == "all":
            return range(fit.k)
        predicted = _marginal(fit, column, fit.X[:, column], alpha)
        lower, upper = (predicted[name] for name in _bounds(predicted, kind[:2]))
        return np.flatnonzero((studies.yi < lower) | (studies.yi > upper))
    picked = arguments.selected_rows("label", label, None, studies.rows.size)
    return np.flatnonzero(np.isin(studies.rows.positions(), picked))


def _draw_lines(
    ax: Axes,
    along: Floats,
    curves: Curves,
    alpha: float,
    styles: list[dict[str, Any]],
    shade: Any,
    refline: Any,
    grid: Any,
) -> list[Any]:
    """Draw the line, the bands and the reference, and return their keys for a legend."""
    is_shaded, keys = shade is not False, list[Any]()
    line, *edges, reference = styles
    fills = padded("shade", None if isinstance(shade, bool) else shade, _BANDS)
    if "pred" in curves:
        keys += ax.plot(along, curves["pred"], label="Regression line", gid="pred", **line)
    for at, (band, name) in enumerate((("ci", "confidence"), ("pi", "prediction"))):
        if f"{band}.lb" in curves:
            bounds = curves[f"{band}.lb"], curves[f"{band}.ub"]
            key: Any = ax.plot(along, np.column_stack(bounds), gid=band, **edges[at])[0]
            if is_shaded:
                key = ax.fill_between(
                    along, *bounds, color=colour("shade", fills[at]), lw=0, zorder=1 - at / 4
                )
            key.set_label(f"{100 - 100 * alpha:g}% {name} interval")
            keys.append(key)
    if refline is not None:
        ax.axhline(arguments.number("refline", refline), gid="refline", **reference)
    if grid is not False:
        ax.grid(color=colour("grid", None if grid is True else grid, FAINT))
        ax.set_axisbelow(True)
    return keys


def _line_styles(lty: Any, lcol: Any, lwd: Any, is_shaded: bool) -> list[dict[str, Any]]:
    edge = 0.0 if is_shaded and lty is None else 0.8
    inks = padded("lcol", lcol, [ACCENT, ACCENT, ACCENT, MUTED])
    widths = padded("lwd", lwd, [1.8, edge, edge, 0.8])
    kinds = padded("lty", lty, ["solid", "dashed", "dotted", "dotted"])
    return [
        {
            "color": colour("lcol", ink),
            "lw": arguments.number("lwd", width, 0),
            "ls": line_type(kind) if width else "",
        }
        for ink, width, kind in zip(inks, widths, kinds, strict=True)
    ]
