"""The table of a Monte Carlo study's performance measures."""

from typing import Any

import pandas as pd

from pymasem.extensions._simulation.replication import KEYS, NOTES
from pymasem.numerics.monte_carlo import performance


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
    terms: list[tuple[Any, pd.DataFrame]] = list(done.groupby("term", sort=False, dropna=False)) or [
        (None, done)
    ]
    return [{"term": term} | _row(rows, counts, alpha) for term, rows in terms]


def _row(done: pd.DataFrame, counts: dict[str, int], alpha: float) -> dict[str, Any]:
    outcomes = done.drop(columns=[*KEYS, *NOTES], errors="ignore").dropna(axis=1, how="all")
    columns = {str(name): column.to_numpy(float) for name, column in outcomes.items()}
    row = {"reps": len(done), **counts, "incomplete": int(outcomes.isna().any(axis=1).sum())}
    return row | performance(columns, alpha)
