"""Seeded databases of correlations and d values, with their artifacts."""

import numpy as np
import pandas as pd


def database(k: int = 14, seed: int = 1) -> pd.DataFrame:
    """Studies of two constructs with two others; some share a `sample`."""
    generator = np.random.default_rng(seed)
    ranges = {
        "r": (0.05, 0.5), "d": (0, 1), "rxx": (0.7, 0.92), "ryy": (0.55, 0.9), "ux": (0.65, 0.95),
        "uy": (0.7, 0.97), "rGg": (0.8, 0.98), "pa": (0.3, 0.6), "age": (20, 60),
    }  # fmt: skip
    counts = {"n": (40, 300), "n1": (20, 90), "n2": (20, 90), "items": (4, 20), "sample": (1, k // 2 + 4)}
    labels = {"x": "AB", "y": "CD", "task": "ab", "site": "uvw", "form_x": "pq", "form_y": "st"}
    return pd.DataFrame(
        {name: generator.uniform(*limits, k).round(2) for name, limits in ranges.items()}
        | {name: generator.integers(*limits, k) for name, limits in counts.items()}
        | {name: generator.choice(list(levels), k) for name, levels in labels.items()}
        | {"odd": np.arange(k) % 2 == 0, "early": np.arange(k) < k // 2}
    )


def with_gaps(data: pd.DataFrame, **rows: list[int]) -> pd.DataFrame:
    """A copy in which the given rows of each named column are missing."""
    return data.assign(**{name: data[name].mask(data.index.isin(at)) for name, at in rows.items()})
