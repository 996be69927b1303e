"""Each fit of a script, R's estimate beside ours."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from pymasem.core.printing import layout
from pymasem.migrate._context import Step, place

# The script leaves R's stopping rules at their defaults, which give about three digits.
_TOLERANCE = 2e-3
_CODE_WIDTH = 36
_HEADINGS = ("where", "statement", "R", "pymasem", "difference", "verdict")


def fit_table(steps: Sequence[Step], in_r: Sequence[list[Any]], ours: Sequence[dict[str, Any]]) -> str:
    """The first estimate of each fit, and the largest difference among all its estimates."""
    rows, problems = [], []
    for step, theirs, own in zip(steps, in_r, ours, strict=True):
        code = " ".join(step.r.split())[:_CODE_WIDTH]
        rows += [(place(step.site), code, *_compared(*pair)) for pair in zip_longest(theirs, own["fits"])]
        if own["error"]:
            problems.append(f"{place(step.site)} fails in Python: {own['error']}")
    if not rows:
        return "\n".join([*problems, "Neither R nor pymasem fitted a model."])
    table = layout(
        zip(_HEADINGS, map(list, zip(*rows, strict=True)), strict=True), gap=2, right=False, width=200
    )
    agreeing = sum(row[-1] == "agrees" for row in rows)
    return "\n".join(
        [table, "", *problems, f"{agreeing} of {len(rows)} fits agree with R in every estimate."]
    )


def _compared(theirs: list[Any] | None, ours: list[float] | None) -> tuple[str, str, str, str]:
    shown = [f"{float('nan' if each[0] is None else each[0]):.5g}" if each else "" for each in (theirs, ours)]
    if theirs is None or ours is None:
        return shown[0], shown[1], "", "R FAILED" if theirs is None else "NOT FITTED"
    if len(theirs) != len(ours) or not ours:
        return shown[0], shown[1], "", f"DIFFERS: {len(theirs)} estimates in R, {len(ours)} here"
    expected = np.array(theirs, dtype=float)
    # In units of the largest estimate, so that small effects are held to the same standard.
    difference = float(np.max(np.abs(np.array(ours) - expected)) / max(np.max(np.abs(expected)), 1e-12))
    return shown[0], shown[1], f"{difference:.0e}", "agrees" if difference <= _TOLERANCE else "DIFFERS"
