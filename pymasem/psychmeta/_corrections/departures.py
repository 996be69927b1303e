"""The departures from the published formulas that `correct_r` and `correct_d` meet."""

from typing import Any

import numpy as np

from pymasem.core.departures import announce, describe, follows_r
from pymasem.core.options import formulas_in_force
from pymasem.numerics.artifacts.corrections import Measured
from pymasem.psychmeta._corrections.rows import Rows
from pymasem.rlang.conditions import name_rows


def note_departure(id: str, flagged: Any, rows: Rows, minor: bool = False) -> list[str]:
    """Announce a departure in the flagged rows; return it for `messages` if R is followed in silence."""
    if not (changed := flagged & rows.complete).any():
        return []
    where = name_rows(changed, unit="row")
    announce(id, where, minor=minor)
    return [describe(id, where)] if follows_r(id) and (minor or formulas_in_force()) else []


def note_departures(correction: str, x: Measured, y: Measured, with_n: bool, rows: Rows) -> list[str]:
    """The same for all the departures in the correction of a correlation."""
    selected, other = (y, x) if correction.endswith("_y") else (x, y)
    notes = []
    if correction.startswith("uv"):
        unconverted = ~other.restricted & (other.reliability < 1) & (selected.u != 1)
        notes += note_departure("correct-outcome-reliability", unconverted, rows)
    if correction.startswith("uvdrr"):
        notes += note_departure("correct-case-ii-column", selected.in_sample != other.reliability, rows, True)
    if correction.startswith("uvirr"):
        notes += note_departure(
            "correct-case-iv-column", (selected.reliability < 1) & (selected.u != 1), rows, True
        )
    if correction == "bvirr" and with_n:
        notes += note_departure(
            "correct-case-v-size", (x.observed_u != y.observed_u) & (y.reliability < 1), rows, True
        )
    if correction.endswith("_y") and with_n:
        announce("correct-exchanged-tables", minor=True)
    return notes


def note_single_values(correction: str, variable: Measured, reliability: Any, u: Any) -> None:
    """Announce that R would leave a selected variable's single `reliability` or `u` unconverted."""
    needs_sample = correction.startswith("uvirr")
    unconverted = (np.size(reliability) == 1) & (variable.restricted != needs_sample)
    unconverted |= (np.size(u) == 1) & (variable.observed == needs_sample)
    if (unconverted & (variable.reliability < 1) & (variable.u != 1))[1:].any():
        announce("correct-single-values")
