"""`correct_d`: standardized mean differences, corrected as point-biserial correlations."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.core.departures import follows_r
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts import conversions, selection, variances
from pymasem.numerics.artifacts.corrections import Measured
from pymasem.numerics.artifacts.elementwise import quietly
from pymasem.psychmeta._corrections import engine
from pymasem.psychmeta._corrections.departures import note_departure, note_departures
from pymasem.psychmeta._corrections.engine import Corrected
from pymasem.psychmeta._corrections.results import CorrectedD, estimates_of, messages_with
from pymasem.psychmeta._corrections.rows import Flags, Names, Rows
from pymasem.psychmeta._corrections.rules import CASES, POSITIVE, Omissible

_CORRECTIONS = {name.replace("_x", "_g"): name for name in engine.CORRECTIONS}
_AS_D = str.maketrans("rxt", "dgG")


@mirrors("psychmeta", "correct_d")
def correct_d(
    correction: Literal["meas", "uvdrr_g", "uvdrr_y", "uvirr_g", "uvirr_y", "bvdrr", "bvirr"] = "meas",
    d: ArrayLike | None = None,
    ryy: ArrayLike = 1,
    uy: ArrayLike = 1,
    rGg: ArrayLike = 1,
    *,
    pi: ArrayLike | None = None,
    pa: ArrayLike | None = None,
    uy_observed: Flags = True,
    ryy_restricted: Flags = True,
    ryy_type: Names = "alpha",
    k_items_y: ArrayLike | None = None,
    sign_rgz: ArrayLike = 1,
    sign_ryz: ArrayLike = 1,
    n1: ArrayLike | None = None,
    n2: ArrayLike | None = None,
    conf_level: float = 0.95,
    correct_bias: bool = False,
    formulas: Literal["R", "psychmeta", "published"] | None = None,
) -> CorrectedD:
    """Correct d values for measurement error, misclassification and range restriction.

    Each d becomes a point-biserial correlation, is corrected as in `correct_r`, and is converted back.
    Where that correlation passes 1, the d is nan and a confidence limit is infinite, with a warning.

    Parameters
    ----------
    correction : {"meas", "uvdrr_g", "uvdrr_y", "uvirr_g", "uvirr_y", "bvdrr", "bvirr"}
        As in `correct_r`, with `g` for the grouping variable.
    d
        The observed standardized mean differences.
    ryy, uy
        The total-sample reliability and the u ratio of the outcome.
    rGg
        The correlation of observed with true group membership.
    pi, pa
        The proportion in one group, in the sample and in the population. Corrections for selection on
        the groups need both; `n1` and `n2` can stand for `pi`.
    uy_observed, ryy_restricted, ryy_type, k_items_y, sign_rgz, sign_ryz
        As in `correct_r`.
    n1, n2
        The group sizes, or the total in `n1`. They add intervals and effective sample sizes.
    conf_level, correct_bias, formulas
        As in `correct_r`.

    See Also
    --------
    correct_r : The corrections, explained.
    ma_d : Correct many d values and pool them.
    disattenuate_d : For a reliability that holds within the groups.

    Notes
    -----
    With a proportion p in one group, `r = d / sqrt(d^2 + 1 / (p (1 - p)))`. The grouping has the reliability
    `rGg^2` and the u ratio `sqrt(pi (1 - pi) / (pa (1 - pa)))`.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed.). Sage.

    Examples
    --------
    >>> correct_d("meas", d=0.4, ryy=0.8, n1=75, n2=75).d_values.dGp.round(3)
       value  CI_LL_95  CI_UL_95      n  n_effective
    0  0.449     0.083     0.838  150.0      117.828
    """
    chosen = choice("correction", correction, _CORRECTIONS, partial=True)
    options = engine.read_options(_CORRECTIONS[chosen], conf_level, correct_bias, formulas)
    split_known = pi is not None or n1 is not None
    _require_proportions(chosen, split_known, pa is not None, n2_alone=n1 is None and n2 is not None)
    left_out = [name for name, value in (("pi", pi), ("pa", pa), ("n1", n1)) if value is None]
    rows = Rows(
        engine.unused_readers(options.correction) | {name: Omissible(POSITIVE) for name in left_out},
        d=d, rGg=rGg, pi=pi, pa=pa, sign_rgz=sign_rgz, n1=n1, n2=n2,
        uy=uy, uy_observed=uy_observed, ryy=ryy, ryy_restricted=ryy_restricted,
        ryy_type=ryy_type, k_items_y=k_items_y, sign_ryz=sign_ryz,
    )  # fmt: skip
    n = None if n1 is None else CASES("n1 + n2", variances.total_n(rows.n1, rows.n2))
    y, in_sample = engine.read_y(rows, chosen), _sample_proportion(rows, pi is not None)
    r = conversions.d_to_r(rows.d, in_sample)
    in_population, notes = in_sample if pa is None else rows.pa, list[str]()
    if pa is None and split_known and chosen.endswith("_y"):
        in_population, notes = _implied_proportion(r, in_sample, y, chosen, rows)
    x = _grouping(rows, in_sample, in_population, chosen)
    corrected = engine.apply(options, r, x, y, n)
    engine.warn_of_impossible(corrected, rows)
    restricted = in_population if follows_r("correct-d-back-conversion") else in_sample
    corrected = _as_d(corrected, restricted, in_population, rows)
    counted, moved = variances.first_share(rows.n1, rows.n2), _unequal_splits(in_sample, in_population)
    notes += note_departure(
        "correct-d-ignored-pi", _unequal_splits(rows.pi, counted) & ~np.isnan(rows.n1), rows
    )
    notes += note_departure("correct-d-back-conversion", moved, rows, minor=chosen != "meas")
    notes += note_departures(options.correction, x, y, n is not None, rows)
    return CorrectedD(
        d_values=estimates_of(corrected, n, options.level),
        artifacts=Table(corrected.artifacts, copy=False),
        messages=messages_with(notes),
        _title=corrected.title,
    )


def _require_proportions(correction: str, in_sample: bool, in_population: bool, n2_alone: bool) -> None:
    if n2_alone:
        raise InputError("`n2` is given without `n1`. Pass both group sizes, or the total as `n1`.")
    if correction.endswith(("_g", "rr")) and not (in_sample and in_population):
        raise InputError(
            f'The correction "{correction}" needs the proportion in one group both in the sample (`pi`, or '
            "`n1` and `n2`) and in the population (`pa`). Pass the same value if they do not differ."
        )


def _sample_proportion(rows: Rows, stated: bool) -> Any:
    counted = variances.first_share(rows.n1, rows.n2)
    ignored = follows_r("correct-d-ignored-pi") & ~np.isnan(rows.n1 + rows.pi)
    return np.where(stated & ~ignored, rows.pi, counted)


@quietly
def _implied_proportion(
    r: Floats, pi: Floats, y: Measured, correction: str, rows: Rows
) -> tuple[Floats, list[str]]:
    """The population's proportion, when selection on Y is all that has changed it."""
    if correction == "uvdrr_y":
        return conversions.smaller_proportion(pi * (1 - pi) * selection.variance_gain(r, y.observed_u)), []
    published, followed = (
        conversions.smaller_proportion(pi * (1 - pi) * selection.variance_gain(r / np.sqrt(ryy), y.true_u))
        for ryy in (y.in_sample, y.in_population)
    )
    notes = note_departure("correct-d-implied-pa", _unequal_splits(published, followed), rows)
    return followed if follows_r("correct-d-implied-pa") else published, notes


def _grouping(rows: Rows, pi: Floats, pa: Floats, correction: str) -> Measured:
    true, no_items = np.ones(rows.size, dtype=bool), np.full(rows.size, np.nan)
    u, indirect = selection.split_u(pi, pa), true & (correction != "uvdrr_g")
    return Measured(np.square(rows.rGg), true, u, true, indirect, rows.sign_rgz, no_items)


def _unequal_splits(one: Floats, other: Floats) -> Any:
    return np.abs(one * (1 - one) - other * (1 - other)) > 1e-12


def _as_d(corrected: Corrected, restricted: Floats, unrestricted: Floats, rows: Rows) -> Corrected:
    """Convert every column back; a correlation beyond 1 has no d, and such a limit leaves it unbounded."""
    values, lower, upper, sizes = {}, {}, {}, {}
    impossible, unbounded = np.zeros((2, rows.size), dtype=bool)
    for name, r in corrected.values.items():
        label, p = name.translate(_AS_D), unrestricted if name.endswith("a") else restricted
        beyond = np.abs(r) >= 1
        impossible |= beyond
        values[label] = np.where(beyond, np.nan, conversions.r_to_d(r, p))
        if corrected.n_effective:
            limits = np.clip([corrected.lower[name], corrected.upper[name]], -1, 1)
            lower[label], upper[label] = np.where(beyond, np.nan, conversions.r_to_d(limits, p))
            sizes[label] = np.where(beyond, np.nan, corrected.n_effective[name])
            unbounded |= np.isinf(lower[label]) | np.isinf(upper[label])
    rows.warn(
        impossible,
        "The corrected d is nan in {}: it stands for a correlation between group and outcome beyond 1, so "
        "a d this large cannot arise with these artifacts. Check that `ryy` is that of the total sample.",
    )
    rows.warn(unbounded, "The interval is unbounded in {}: a limit stands for a correlation beyond 1.")
    return Corrected(corrected.title, corrected.artifacts, values, lower, upper, sizes)
