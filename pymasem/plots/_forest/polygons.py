"""`addpoly`."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymasem.core import arguments
from pymasem.core.call import Arguments, call_of, mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.listing import Listing
from pymasem.metafor._model.options import Transformation, significance
from pymasem.metafor._model.result import FittedModel
from pymasem.plots._forest import summaries
from pymasem.plots._forest.contents import read_effects
from pymasem.plots._forest.drawing import Drawn, add_rows, drawn_on
from pymasem.plots._forest.look import read_heights
from pymasem.plots._forest.sheet import Effect, Kind, Row
from pymasem.plots._forest.study_rows import effects_from, places_of
from pymasem.plots._scale import Scale, read_digits, read_scale
from pymasem.plots._studies import cell_text, refuse_given
from pymasem.plots._style import as_list
from pymasem.rlang.conditions import warn

# Each polygon, with its prediction interval if it has one.
Polygons = list[tuple[Effect, Effect | None]]
_VECTORS = ("vi", "sei", "ci_lb", "ci_ub", "pi_lb", "pi_ub")


@mirrors("metafor", "addpoly")
def addpoly(
    x: Any,
    vi: Any = None,
    sei: Any = None,
    ci_lb: Any = None,
    ci_ub: Any = None,
    pi_lb: Any = None,
    pi_ub: Any = None,
    *,
    rows: Any = None,
    row: float | None = None,
    level: float | None = None,
    annotate: bool | None = None,
    addpred: Any = False,
    predstyle: str = "line",
    digits: int | None = None,
    width: Any = None,
    mlab: Any = None,
    transf: Transformation | None = None,
    atransf: Transformation | None = None,
    targs: Any = None,
    efac: Any = None,
    col: Any = None,
    border: Any = None,
    cex: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Add polygons to a forest plot, which makes room for them.

    Parameters
    ----------
    x
        A model without moderators, the result of `predict`, or estimates.
    vi, sei, ci_lb, ci_ub, pi_lb, pi_ub
        With plain estimates: their variances, standard errors or intervals, and prediction intervals.
    rows, row
        The row of each polygon, or of the first. By default, the first free row below the studies.
    level
        The confidence level; by default the model's, or the plot's.
    addpred, predstyle, mlab, col, border
        As in `forest`; `mlab`, `col` and `border` may have a value for each polygon.
    annotate, digits, transf, atransf, targs, efac
        As in `forest`, and by default as in the plot.
    width, cex
        Have no effect: the text is that of the plot.
    ax
        The forest plot; by default the current axes.

    Returns
    -------
    Axes

    References
    ----------
    Viechtbauer, W. (2010). Conducting meta-analyses in R with the metafor package. Journal of
    Statistical Software, 36(3), 1-48.

    Examples
    --------
    >>> from pymasem import forest, rma
    >>> fit = rma([0.1, 0.5, 0.9], [0.01, 0.02, 0.04])
    >>> ax = forest(fit)
    >>> addpoly(fit.update(method="EE")) is ax
    True
    """
    given = dict(locals())
    ax = _current_axes() if ax is None else ax
    if ax is None or (drawn := drawn_on(ax)) is None:
        raise InputError("addpoly() needs a forest plot. Call forest() first, or pass its axes as `ax`.")
    style = summaries.read_style(predstyle)
    polygons, alpha = _read_polygons(x, given, drawn.content.alpha, style)
    if not np.isclose(alpha, drawn.content.alpha):
        warn(
            f"The polygon has a {100 - 100 * alpha:g}% interval, and the plot "
            f"{100 - 100 * drawn.content.alpha:g}% intervals. Say so in `mlab`, or change `level`."
        )
    added = []
    for template, (effect, interval) in zip(
        _templates(x, polygons, given, drawn, style), polygons, strict=True
    ):
        summary = replace(template, effect=effect)
        added += summaries.with_prediction(summary, interval, style, summaries.prediction_label(alpha))
    return add_rows(ax, drawn, added)


def _current_axes() -> Any:
    """Without opening a figure where there is none."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    return pyplot.gca() if pyplot and pyplot.get_fignums() and pyplot.gcf().axes else None


def _read_polygons(x: Any, given: Arguments, alpha: float, style: Kind) -> tuple[Polygons, float]:
    """The polygons, and the tail area of their intervals."""
    is_predicted = given["addpred"] is not False or style is not Kind.PREDICTION_LINE
    if isinstance(x, FittedModel | Listing):
        refuse_given(
            "a model or a prediction; a row is given by name", **{name: given[name] for name in _VECTORS}
        )
    if isinstance(x, FittedModel):
        if not x.int_only:
            raise InputError(
                "A model with moderators has no single estimate. Pass `predict(x, newmods=...)`."
            )
        alpha = significance(given["level"], x.level)
        interval = summaries.prediction_interval(x, alpha, given["addpred"]) if is_predicted else None
        return [(summaries.pooled_effect(x, alpha), interval)], alpha
    if isinstance(x, Listing) and "pred" in x:
        refuse_given("a prediction, which has its own", level=given["level"])
        bounds = (x.pi_lb, x.pi_ub) if is_predicted and "pi.lb" in x else None
        asked = call.arguments if (call := call_of(x)) else {}
        alpha = significance(asked.get("level"), asked["self"].level) if asked else alpha
        return _paired(effects_from(x.pred, x.ci_lb, x.ci_ub), bounds), alpha
    alpha = significance(given["level"], alpha)
    studies, effects = read_effects(x, given, alpha)
    if given["pi_lb"] is None and given["pi_ub"] is None:
        return _paired(effects, None), alpha
    ends = [studies.column(name, arguments.numeric(name, given[name])) for name in ("pi_lb", "pi_ub")]
    return _paired(effects, ends), alpha


def _paired(effects: list[Effect], bounds: Any) -> Polygons:
    intervals = (
        effects_from([each.estimate for each in effects], *bounds) if bounds else [None] * len(effects)
    )
    return list(zip(effects, intervals, strict=True))


def _templates(x: Any, polygons: Polygons, given: Arguments, drawn: Drawn, style: Kind) -> list[Row]:
    """The place, label and look of each polygon."""
    count = len(polygons)
    step = 2 if style is not Kind.PREDICTION_LINE and polygons[0][1] else 1
    shared = Row(
        np.nan,
        Kind.SUMMARY,
        scale=_scale(x, given, drawn.look.scale),
        digits=read_digits(given["digits"]),
        annotate=None if given["annotate"] is None else arguments.flag("annotate", given["annotate"]),
        height=None if given["efac"] is None else read_heights(given["efac"])[1],
    )
    default = summaries.model_title(x) if isinstance(x, FittedModel) else ""
    labels = _per_polygon("mlab", default if given["mlab"] is None else given["mlab"], count)
    colours = map(summaries.polygon_colours, *(_per_polygon(n, given[n], count) for n in ("col", "border")))
    return [
        replace(shared, y=y, label=cell_text(label), **own)
        for y, label, own in zip(_places(given, drawn, count, step), labels, colours, strict=True)
    ]


def _scale(x: Any, given: Arguments, of_plot: Scale) -> Scale:
    asked = read_scale(given["transf"], given["atransf"], given["targs"])
    scale = asked if asked.transf or asked.atransf else of_plot
    if not (isinstance(x, Listing) and x.transf):
        return scale
    if scale.atransf or asked.transf:
        raise InputError(
            "The prediction is transformed already, and would be again. Predict without `transf`."
        )
    return Scale(olim=scale.olim)


def _places(given: Arguments, drawn: Drawn, count: int, step: int) -> Any:
    argument = "rows" if given["row"] is None else "row"
    if given["row"] is not None:
        refuse_given("a call with `row`", rows=given["rows"])
    free = min(-1.0, min(each.y for each in drawn.content.rows) - 1)
    places = places_of(given[argument], count, free, argument)
    return places if np.size(given[argument]) == count else places[0] - step * np.arange(count)


def _per_polygon(argument: str, value: Any, count: int) -> list[Any]:
    values = as_list(value)
    if len(values) not in (1, count):
        raise InputError(f"`{argument}` has {len(values)} values. Give one, or one per polygon ({count}).")
    return values if len(values) == count else values * count
