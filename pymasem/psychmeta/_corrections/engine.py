"""One correction applied to every row, with intervals, effective sample sizes and what went wrong."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymasem.core.arguments import flag, number
from pymasem.core.departures import follows_r
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts import variances
from pymasem.numerics.artifacts.corrections import (
    BivariateDirect,
    BivariateIndirect,
    ByColumn,
    Measured,
    MeasurementError,
    UnivariateDirect,
    UnivariateIndirect,
)
from pymasem.numerics.artifacts.elementwise import quietly
from pymasem.numerics.artifacts.selection import Estimate
from pymasem.numerics.artifacts.summaries import r_interval
from pymasem.psychmeta._corrections.rows import Rows, level_of, warn_of_tiny_samples
from pymasem.psychmeta._corrections.rules import (
    POSITIVE,
    Omissible,
    Reader,
    is_internal_consistency,
    items_if_alpha,
)
from pymasem.rlang.conditions import warn

_WITH = "Measurement Error and {} Range Restriction"
_DIRECT = UnivariateDirect, _WITH.format("Univariate Direct")
_INDIRECT = UnivariateIndirect, _WITH.format("Univariate Indirect")
CORRECTIONS: dict[str, tuple[type[MeasurementError], str]] = {
    "meas": (MeasurementError, "Measurement Error"),
    "uvdrr_x": _DIRECT,
    "uvdrr_y": _DIRECT,
    "uvirr_x": _INDIRECT,
    "uvirr_y": _INDIRECT,
    "bvdrr": (BivariateDirect, _WITH.format("Bivariate Direct")),
    "bvirr": (BivariateIndirect, _WITH.format("Bivariate Indirect")),
}
_SWAPPED = {"rxpi": "rtyi", "rtyi": "rxpi", "rxpa": "rtya", "rtya": "rxpa"}
# Few enough rows for the many intermediate arrays to stay in the processor's cache.
_BLOCK = 8192
_TINY = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Options:
    """The checked settings that hold for all rows."""

    correction: str
    level: float
    correct_bias: bool
    zero: float
    exchanges_tables: bool


def read_options(correction: str, level: Any, correct_bias: Any, formulas: Any, zero: Any = _TINY) -> Options:
    """Check the settings of `correct_r` or `correct_d`."""
    if not number("zero_substitute", zero, -1, 1):
        raise InputError("`zero_substitute` must not be zero. Leave it out, or pass a tiny number.")
    return Options(
        correction,
        level_of("conf_level", level),
        flag("correct_bias", correct_bias),
        number("zero_substitute", zero),
        # "psychmeta" stands for the default formulas alone, under which the tables have their own names.
        follows_r("correct-exchanged-tables") and formulas != "psychmeta",
    )


def unused_readers(correction: str) -> dict[str, Reader]:
    """The u ratios that a correction does not use, in which a gap is therefore no gap in its data."""
    used = {"ux": correction.endswith(("_x", "rr")), "uy": correction.endswith(("_y", "rr"))}
    return {name: Omissible(POSITIVE) for name, is_used in used.items() if not is_used}


def read_y(rows: Rows, correction: str) -> Measured:
    """What the arguments say of Y."""
    indirect = is_internal_consistency(rows.ryy_type) | (correction != "uvdrr_y")
    items = items_if_alpha(rows.ryy_type, rows.k_items_y)
    return Measured(rows.ryy, rows.ryy_restricted, rows.uy, rows.uy_observed, indirect, rows.sign_ryz, items)


class Corrected(NamedTuple):
    """Each column's values and, if sample sizes are known, its limits and effective sample sizes."""

    title: str
    artifacts: ByColumn
    values: ByColumn
    lower: ByColumn
    upper: ByColumn
    n_effective: ByColumn


def apply(options: Options, r: Floats, x: Measured, y: Measured, n: Floats | None) -> Corrected:
    """Correct `r`, a block of rows at a time."""
    if n is None and options.correct_bias:
        warn("`correct_bias` has no effect without sample sizes. Pass them, or leave it out.")
    whole: list[ByColumn] = []
    for start in range(0, max(r.size, 1), _BLOCK):
        at = slice(start, start + _BLOCK)
        parts = _corrected_block(options, r[at], x.take(at), y.take(at), None if n is None else n[at])
        whole = whole or [{name: np.empty(r.size) for name in part} for part in parts]
        for columns, part in zip(whole, parts, strict=True):
            for name, values in part.items():
                columns[name][at] = np.where(np.isinf(values), np.nan, values)
    return Corrected(CORRECTIONS[options.correction][1], *whole)


@quietly
def _corrected_block(
    options: Options, r: Floats, x: Measured, y: Measured, n: Floats | None
) -> list[ByColumn]:
    """Selection on Y is selection on X with the variables exchanged."""
    r = np.where(r == 0, options.zero, r)
    exchanged = options.correction.endswith("_y")
    # The four departures in these formulas have the same default.
    as_psychmeta = follows_r("correct-outcome-reliability")
    model = CORRECTIONS[options.correction][0](r, *((y, x) if exchanged else (x, y)), as_psychmeta)
    parts = [model.columns(r), {}, {}, {}] if n is None else _with_intervals(model, n, options)
    if exchanged and not (options.exchanges_tables and n is not None):
        parts = [{name: part[_SWAPPED.get(name, name)] for name in part} for part in parts]
    return [model.reported, *parts]


def _with_intervals(model: MeasurementError, n: Floats, options: Options) -> list[ByColumn]:
    r = variances.unbias_r(model.r, n) if options.correct_bias else model.r
    values = model.columns(r)
    variance = model.variances(Estimate(r, variances.r_variance(r, n)), n, values)
    sizes = {name: variances.effective_n_r(values[name], variance[name]) for name in values}
    sizes[next(iter(values))] = n
    return [values, *map(model.columns, r_interval(r, n, options.level)), sizes]


def warn_of_impossible(corrected: Corrected, rows: Rows) -> None:
    """Say which rows have no answer, and why."""
    lost = np.any([~np.isfinite(value) for value in corrected.values.values()], axis=0)
    impossible = np.any([~(artifact > 0) for artifact in corrected.artifacts.values()], axis=0)
    rows.warn(
        lost & impossible,
        "The correction is nan in {}: the reliabilities and u ratios imply a true-score variance that is "
        "not positive (see `artifacts`). Check them, and whether each is restricted or unrestricted.",
    )
    rows.warn(
        lost & ~impossible,
        "The correction is nan in {}: measurement error alone takes the correlation beyond 1, where the "
        "correction for selection has no answer. Check the reliabilities.",
    )
    if corrected.n_effective:
        n = next(iter(corrected.n_effective.values()))
        warn_of_tiny_samples(rows, n)
        unknown = np.any([~np.isfinite(column) for part in corrected[3:] for column in part.values()], axis=0)
        rows.warn(
            unknown & ~lost & ~np.isnan(n),
            "A confidence limit or `n_effective` is nan in {}: the correlation is too near 1 for these "
            "artifacts, or a u ratio is too large for the reliability.",
        )
