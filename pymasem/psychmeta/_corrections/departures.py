"""Where psychmeta departs from the published formulas, so that following it is never silent."""

from typing import Any, NamedTuple

import numpy as np

from pymasem.core.call import Arguments
from pymasem.numerics.artifacts.corrections import Variable
from pymasem.psychmeta._corrections.engine import Options
from pymasem.psychmeta._corrections.rows import Rows, explain_recycling
from pymasem.rlang.conditions import name_rows, warn

_REMEDY = 'Pass formulas="published" for the published formula, or formulas="psychmeta" to keep this one.'


class Departure(NamedTuple):
    """The rows that a departure changes, whether it changes their fully corrected value, and what it is."""

    rows: Any
    final: bool
    what: str


def departures_in(correction: str, x: Variable, y: Variable, with_n: bool) -> list[Departure]:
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
        return [ignored, Departure(selected.reliabilities()[0] != other.reliability, False, what)]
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


def explain(given: Arguments) -> list[str]:
    """The known reasons why `correct_r` or `correct_d` may differ from R."""
    correction = str(given.get("correction", "meas"))
    reasons = explain_recycling(given)
    if given.get("formulas") == "published":
        reasons.append(
            'With formulas="published", pymasem leaves psychmeta where that leaves the literature.'
        )
    if correction.endswith("_y") and any(given.get(name) is not None for name in ("n", "n1")):
        reasons.append(
            "With sample sizes and selection on Y, psychmeta returns the tables corrected for X alone and "
            "for Y alone under each other's names. Without sample sizes it names them as pymasem does."
        )
    if correction == "bvirr" and any(given.get(name) is not None for name in ("k_items_x", "k_items_y")):
        reasons.append(
            "For some numbers of items, psychmeta rounds a variance of zero to below zero, and stops."
        )
    if correction == "bvdrr" and np.any(np.asarray(given.get("rxyi", given.get("d"))) == 0):
        reasons.append('psychmeta refuses an effect of zero in "bvdrr"; the formula tends to zero there.')
    return reasons
