"""Reading the arguments of `forest` that concern the drawing."""

from typing import Any

import numpy as np

from pymasem.core import arguments
from pymasem.core.call import Arguments
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.plots._canvas import FAINT, one_line
from pymasem.plots._forest.sheet import Content, Kind, Look
from pymasem.plots._scale import Scale, enough_digits, read_digits
from pymasem.plots._style import as_list, colour, limits, line_type, padded

_STRIPES = {"zebra": slice(0, None, 2), "zebra2": slice(1, None, 2), "all": slice(None)}
_USUAL_DIGITS = 2


def read_heights(efac: Any) -> tuple[float, float]:
    """The factors for the ends of the intervals, and for the polygons."""
    factors = [arguments.number("efac", factor, 0) for factor in as_list(efac)[:3]] or [1.0]
    return factors[0], factors[-1]


def read_look(given: Arguments, content: Content, scale: Scale) -> Look:
    digits, axis_digits, weight_digits = map(read_digits, padded("digits", given["digits"], [None] * 3))
    if weight_digits is None:
        weight_digits = _USUAL_DIGITS if digits is None else digits
    written = scale.written(scale.placed([value for row in content.rows for value in row.effect or ()]))
    caps, polygons = read_heights(given["efac"])
    line, cap_line = map(line_type, padded("lty", given["lty"], ["solid", "solid"]))
    refline = arguments.numeric(
        "refline", [] if given["refline"] is None else given["refline"], unit="position"
    )
    return Look(
        scale=scale,
        annotate=arguments.flag("annotate", given["annotate"]),
        showweights=bool(given["showweights"]),
        headings=_headings(given["header"], content),
        xlab=_axis_titles(given["xlab"], content),
        main=given["main"],
        xlim=_rising("xlim", given["xlim"]),
        alim=_rising("alim", given["alim"]),
        ylim=_row_limits(given["ylim"]),
        at=given["at"],
        steps=arguments.integer("steps", given["steps"], 2, 50),
        reflines=refline[np.isfinite(refline)],
        digits=enough_digits(written, _USUAL_DIGITS) if digits is None else digits,
        axis_digits=axis_digits,
        weight_digits=weight_digits,
        cap_height=caps if cap_line else 0.0,
        polygon_height=polygons,
        shaded=_shaded_rows(given["shade"], content),
        shade_colour=colour("colshade", given["colshade"], FAINT),
        line=line,
        cex=arguments.number("cex", given["cex"], 0.1, 10),
    )


def _rising(argument: str, value: Any) -> tuple[float, float] | None:
    ends = limits(argument, value)
    return ends and (min(ends), max(ends))


def _row_limits(ylim: Any) -> Floats | None:
    if ylim is None:
        return None
    return np.sort([arguments.number("ylim", ylim)] if np.size(ylim) == 1 else limits("ylim", ylim) or ())


def _headings(header: Any, content: Content) -> tuple[str, str] | None:
    defaults = ["Study", f"{content.name} [{100 - 100 * content.alpha:g}% CI]"]
    if isinstance(header, bool | np.bool_) and not header:
        return None
    left, right = defaults if isinstance(header, bool | np.bool_) else padded("header", header, defaults)
    return one_line(left), one_line(right)


def _axis_titles(xlab: Any, content: Content) -> tuple[str, str, str]:
    """The texts at the left end, the middle and the right end of the axis."""
    match [one_line(text) for text in as_list(content.title if xlab is None else xlab)]:
        case [middle]:
            return "", middle, ""
        case [left, right]:
            return left, "", right
        case [left, middle, right]:
            return left, middle, right
    raise InputError("`xlab` must be a title, the texts for both ends of the axis, or all three.")


def _shaded_rows(shade: Any, content: Content) -> list[float]:
    studies = [row.y for row in content.rows if row.kind is Kind.STUDY]
    if shade is None or shade is False:
        return []
    if shade is True or isinstance(shade, str):
        stripes = "zebra" if shade is True else arguments.choice("shade", shade, _STRIPES)
        return sorted(studies, reverse=True)[_STRIPES[stripes]]
    if np.asarray(shade).dtype == bool:
        raise InputError("`shade` takes 'zebra', 'zebra2', 'all' or the rows to shade, such as [1, 3].")
    return list(arguments.numeric("shade", shade, unit="position"))
