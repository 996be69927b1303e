"""Performance measures with their Monte Carlo errors (Morris, White and Crowther, 2019, table 6)."""

import math
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Floats

_WITH_A_MEANING = ("estimate", "truth", "se", "ci_lb", "ci_ub", "pval")


def performance(columns: dict[str, Floats], alpha: float) -> dict[str, float]:
    """The measures that the outcomes of the replications allow, with rejections at the level `alpha`."""
    # An infinite outcome makes its measures infinite or missing, which the table then shows.
    with np.errstate(invalid="ignore", over="ignore"):
        return _accuracy(columns) | _inference(columns, alpha) | _other_outcomes(columns)


def _accuracy(columns: dict[str, Floats]) -> dict[str, float]:
    if "estimate" not in columns:
        return {}
    measures = _mean("mean_estimate", columns["estimate"])
    if "truth" in columns:
        errors = columns["estimate"] - columns["truth"]
        mse, mse_error = _mean("mse", errors**2).values()
        rmse = math.sqrt(mse)
        measures |= _mean("bias", errors) | {"rmse": rmse, "rmse_mcse": mse_error / (2 * rmse or 1.0)}
    return measures | _spread("empirical_se", columns["estimate"])


def _inference(columns: dict[str, Floats], alpha: float) -> dict[str, float]:
    measures = _mean("mean_se", columns["se"]) if "se" in columns else {}
    if {"ci_lb", "ci_ub"} <= columns.keys():
        low, high = columns["ci_lb"], columns["ci_ub"]
        if (truth := columns.get("truth")) is not None:
            known = ~(np.isnan(low) | np.isnan(high) | np.isnan(truth))
            measures |= _rate("coverage", ((low <= truth) & (truth <= high))[known])
        measures |= _mean("ci_width", high - low)
    if (p := columns.get("pval")) is not None:
        measures |= _rate("rejection_rate", _known(p) < alpha)
    return measures


def _other_outcomes(columns: dict[str, Floats]) -> dict[str, float]:
    measures: dict[str, float] = {}
    for name, values in columns.items():
        if name not in _WITH_A_MEANING:
            measures |= _mean(f"mean_{name}", values) | _spread(f"sd_{name}", values)
    return measures


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _mean(name: str, values: Floats) -> dict[str, float]:
    known = _known(values)
    error = known.std(ddof=1) / math.sqrt(known.size) if known.size > 1 else math.nan
    return {name: known.mean() if known.size else math.nan, f"{name}_mcse": error}


def _spread(name: str, values: Floats) -> dict[str, float]:
    known = _known(values)
    size, spread = known.size, known.std(ddof=1) if known.size > 1 else math.nan
    if not spread > 0:
        return {name: spread, f"{name}_mcse": spread}
    # From the fourth moment, because the usual formula holds for normal outcomes alone.
    kurtosis = np.mean(((known - known.mean()) / known.std()) ** 4)
    error = spread / 2 * math.sqrt((kurtosis - (size - 3) / (size - 1)) / size)
    return {name: spread, f"{name}_mcse": error}


def _rate(name: str, events: np.ndarray[Any, Any]) -> dict[str, float]:
    rate = float(events.mean()) if events.size else math.nan
    return {name: rate, f"{name}_mcse": math.sqrt(rate * (1 - rate) / max(events.size, 1))}
