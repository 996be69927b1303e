"""Effect sizes and variances from raw data, for `escalc` and for the models that take raw data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice, flag
from pymasem.errors import InputError
from pymasem.metafor._choices import VarianceType
from pymasem.metafor._escalc.inputs import Inputs, ZeroRule, per_study, read_inputs
from pymasem.metafor._escalc.measures import MEASURES
from pymasem.metafor._escalc.measures.entry import Measure
from pymasem.numerics.arrays import Bools, Floats
from pymasem.rlang.conditions import warn

RAW_ARGUMENTS = "ai bi ci di n1i n2i x1i x2i t1i t2i m1i m2i sd1i sd2i xi mi ri ti fi pi sdi r2i ni"
# Generic effects, log hazard ratios and hazard differences: kinds of `yi` that have no raw data.
_LABELS_ONLY = ("GEN", "HR", "HD")
_VTYPES = get_args(VarianceType)


class Effects(NamedTuple):
    """Effect sizes, their variances and the total sample sizes."""

    yi: Floats
    vi: Floats
    ni: Floats | None


def known_measure(measure: Any) -> str:
    """The name of a measure, checked."""
    return choice("measure", measure, [*MEASURES, *_LABELS_ONLY])


def compute_effects(
    measure: str, given: Mapping[str, Any], data: pd.DataFrame | None, **options: Any
) -> Effects:
    """One row per study from the user's raw arguments (None if left out); see `effects_of` for options."""
    return effects_of(measure, read_inputs(f"The measure {measure!r}", given, data), **options)


def effects_of(
    measure: str,
    given: Inputs,
    *,
    add: float | None = None,
    to: str = "only0",
    drop00: bool = False,
    vtype: Any = "LS",
    correct: bool = True,
    addyi: bool = True,
    addvi: bool = True,
) -> Effects:
    """Compute a measure; `add=None` takes the measure's own default."""
    if known_measure(measure) in _LABELS_ONLY:
        raise InputError("Pass `yi` with `vi` or `sei`, or name a `measure` that raw data can give.")
    entry = MEASURES[measure]
    zeros = ZeroRule.checked(entry.add if add is None else add, to, drop00)
    given = replace(given, zeros=zeros, correct=flag("correct", correct), vtype=_vtypes(vtype, given))
    given.refuse_infinite()
    with np.errstate(all="ignore"):
        sample = entry.read(given)
        yi = entry.estimate(sample if flag("addyi", addyi) else _uncorrected(entry, given, "addyi"))
        for_variance = sample if flag("addvi", addvi) else _uncorrected(entry, given, "addvi")
        yi, vi = entry.convert(yi, _variance(entry, for_variance, yi, given))
    return Effects(*_defined(yi, vi, _complete(sample), given), sample.n)


def _vtypes(vtype: Any, given: Inputs) -> Any:
    if isinstance(vtype, str):
        return np.asarray(choice("vtype", vtype, _VTYPES))
    values = np.asarray(vtype, dtype=object).reshape(-1)
    for value in dict.fromkeys(values):
        choice("vtype", value, _VTYPES)
    return per_study("vtype", values.astype(str), given.size)[given.rows]


def _uncorrected(entry: Measure[Any], given: Inputs, argument: str) -> Any:
    if not entry.separable:
        raise InputError(f"{given.purpose} does not take `{argument}=False`. Leave it out, or pass `add=0`.")
    return entry.read(replace(given, zeros=replace(given.zeros, to="none")))


def _variance(entry: Measure[Any], sample: Any, yi: Floats, given: Inputs) -> Floats:
    vi = np.full(yi.shape, np.nan)
    if callable(entry.variance):
        if (given.vtype != "LS").any():
            warn(f"{given.purpose} has one formula for its variance, so `vtype` has no effect.")
        vi[:] = entry.variance(sample, yi)
        return vi
    for vtype in np.unique(given.vtype).tolist():
        formula = entry.variance[choice("vtype", vtype, entry.variance)]
        vi = np.where(given.vtype == vtype, formula(sample, yi), vi)
    return vi


def _complete(sample: Any) -> Any:
    """Which studies have every value of their sample."""
    if not isinstance(sample, tuple):
        return ~np.isnan(sample)
    return np.all(np.broadcast_arrays(*map(_complete, sample)), axis=0)


def _defined(yi: Floats, vi: Floats, complete: Bools, given: Inputs) -> tuple[Floats, Floats]:
    """Make missing what the formulas leave infinite, undefined or negative, and say where."""
    undefined = np.isinf(yi) | np.isinf(vi) | (complete & (np.isnan(yi) | np.isnan(vi)))
    negative = (vi < 0) & ~undefined
    if undefined.any():
        warn(
            f"{given.purpose} is infinite or undefined in {given.name_rows(undefined)}, and is left missing."
        )
    if negative.any():
        warn(f"{given.purpose} has no variance in {given.name_rows(negative)}, so that is left missing.")
    return np.where(undefined, np.nan, yi), np.where(undefined | negative, np.nan, vi)


def given_effects(given: Inputs) -> Effects:
    """Effect sizes that the user computed, with `vi` or else `sei`."""
    given.require("yi vi", "yi sei")
    used = ("yi", "vi" if given.has("vi") else "sei", "ni")
    if unused := [f"`{name}`" for name in given.vectors if name not in used]:
        warn(
            f"`yi` and `{used[1]}` are given, so {', '.join(unused)} will not be used. To compute only the "
            "effect sizes that `data` lacks, leave out `yi` and pass `replace=False`."
        )
    vi = given.at_least("vi") if given.has("vi") else given.at_least("sei") ** 2
    yi, vi = _defined(given["yi"], vi, np.zeros(vi.size, dtype=bool), given)
    return Effects(yi, vi, given.at_least("ni") if given.has("ni") else None)
