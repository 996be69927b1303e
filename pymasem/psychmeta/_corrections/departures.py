"""Where psychmeta departs from the published formulas, so that following it is never silent."""

from typing import Any, NamedTuple

from pymasem.numerics.artifacts.corrections import Measured
from pymasem.psychmeta._corrections.engine import Options
from pymasem.psychmeta._corrections.rows import Rows
from pymasem.rlang.conditions import name_rows, warn

_REMEDY = 'Pass formulas="published" for the published formula, or formulas="psychmeta" to keep this one.'


class Departure(NamedTuple):
    """The rows that a departure changes, whether it changes their fully corrected value, and what it is."""

    rows: Any
    final: bool
    what: str


def departures_in(correction: str, x: Measured, y: Measured, with_n: bool) -> list[Departure]:
    """The departures in the correction of a correlation."""
    selected, other, letter = (y, x, "x") if correction.endswith("_y") else (x, y, "y")
    ignored = Departure(
        ~other.restricted & (other.reliability < 1) & (selected.u != 1),
        True,
        f"the unrestricted reliability of {letter.upper()} is used as if it were restricted",
    )
    if correction.startswith("uvdrr"):
        what = (
            "the restricted column corrected for the selected variable's error uses the other's reliability"
        )
        return [ignored, Departure(selected.in_sample != other.reliability, False, what)]
    if correction.startswith("uvirr"):
        what = "the unrestricted observed-score column applies the true-score u ratio to observed scores"
        return [ignored, Departure((selected.reliability < 1) & (selected.u != 1), False, what)]
    what = "the effective sample size takes the error in Y's reliability through the u ratio of X"
    changed = (x.observed_u != y.observed_u) & (y.reliability < 1)
    return [Departure(changed, False, what)] if correction == "bvirr" and with_n else []


def announce(departures: list[Departure], options: Options, rows: Rows) -> list[str]:
    """Warn of the departures that change the final value, unless the user chose; return the others."""
    notes = []
    for departure in [] if options.published else departures:
        if (changed := departure.rows & rows.complete).any():
            message = f"As in psychmeta, {departure.what} ({name_rows(changed, unit='row')}). {_REMEDY}"
            if departure.final and options.formulas is None:
                warn(message)
            else:
                notes.append(message)
    return notes
