"""Performance measures with their Monte Carlo errors (Morris, White and Crowther, 2019, table 6)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymasem.extensions._simulation.replication import KEYS, NOTES
from pymasem.numerics.arrays import Floats

_WITH_A_MEANING = ("estimate", "truth", "se", "ci_lb", "ci_ub", "pval")


def summarise(replications: pd.DataFrame, conditions: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """One row for each condition, method and term."""
    keys = [name for name in ("condition", "method") if name in replications]
    rows = [
        dict(zip(keys, key, strict=True)) | row
        for key, group in replications.groupby(keys, sort=False)
        for row in _rows_of_method(group, alpha)
    ]
    measures = pd.DataFrame(rows)
    design = conditions.loc[measures.pop("condition")].reset_index(drop=True)
    design = design.rename(columns={name: f"condition_{name}" for name in design if name in measures})
    return pd.concat([design, measures], axis=1)


def _rows_of_method(group: pd.DataFrame, alpha: float) -> list[dict[str, Any]]:
    failed = group["error"].notna()
    counts = {"failed": int(failed.sum()), "warned": group.loc[group["warning"].notna(), "rep"].nunique()}
    done = group[~failed]
    if "term" not in group:
        return [_row(done, counts, alpha)]
    terms = list(done.groupby("term", sort=False, dropna=False)) or [(None, done)]
    return [{"term": term} | _row(rows, counts, alpha) for term, rows in terms]


def _row(done: pd.DataFrame, counts: dict[str, int], alpha: float) -> dict[str, Any]:
    outcomes = done.drop(columns=[*KEYS, *NOTES], errors="ignore").dropna(axis=1, how="all")
    columns = {str(name): column.to_numpy(float) for name, column in outcomes.items()}
    row = {"reps": len(done), **counts, "incomplete": int(outcomes.isna().any(axis=1).sum())}
    # An infinite outcome makes its measures infinite or missing, which the table then shows.
    with np.errstate(invalid="ignore", over="ignore"):
        return row | _accuracy(columns) | _inference(columns, alpha) | _other_outcomes(columns)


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
