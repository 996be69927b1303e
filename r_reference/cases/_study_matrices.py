"""Seeded correlation matrices and effect sizes, rounded as a paper would print them."""

import numpy as np
import pandas as pd

from pymasem import long2matrices
from pymasem.datasets import load

VARIABLES = ["x", "m", "y", "z"]
POPULATION = np.array([[1, 0.4, 0.3, 0.2], [0.4, 1, 0.45, 0.25], [0.3, 0.45, 1, 0.35], [0.2, 0.25, 0.35, 1]])


def studies(seed=1, k=24, p=3, tau=0.1, gaps=False, slope=0.0):
    """A data set in metaSEM's form; `age` moves the first correlation by `slope`."""
    rng = np.random.default_rng(seed)
    n, age = rng.integers(80, 400, k), rng.normal(size=k).round(2)
    matrices = []
    for at in range(k):
        shift = np.tril(rng.uniform(-tau, tau, (p, p)) * 3**0.5, -1)
        shift[1, 0] += slope * age[at]
        sample = rng.standard_normal((n[at], p)) @ np.linalg.cholesky(POPULATION[:p, :p] + shift + shift.T).T
        matrix = np.corrcoef(sample.T).round(3)
        if gaps and at % 4 == 1:
            matrix[at % p] = matrix[:, at % p] = np.nan
        if gaps and at % 6 == 2:
            matrix[0, -1] = matrix[-1, 0] = np.nan
        matrices.append(pd.DataFrame(matrix, index=VARIABLES[:p], columns=VARIABLES[:p]))
    return {"data": matrices, "n": n, "age": age, "dose": rng.uniform(-1, 1, k).round(2)}


def matrices(**options):
    """The first two arguments of `tssem1`."""
    made = studies(**options)
    return made["data"], made["n"]


def craft():
    """Anxiety, self-confidence and performance in ten studies, with missing variables."""
    made = long2matrices(load("dat_craft2003"), r="ri", n="ni")
    return made.data, made.n


def outcomes(seed=2, k=30):
    """Two correlated effects for each study, with two moderators."""
    rng = np.random.default_rng(seed)
    v1, v2, x, w = *rng.uniform(0.01, 0.05, (2, k)).round(3), *rng.normal(size=(2, k)).round(2)
    shared, own = rng.normal(size=(2, k)), rng.normal(size=(4, k))
    y1 = 0.3 + 0.15 * x + 0.2 * (shared[0] + own[0]) + np.sqrt(v1 / 2) * (shared[1] + own[1])
    y2 = 0.1 + 0.1 * x + 0.2 * (shared[0] + own[2]) + np.sqrt(v2 / 2) * (shared[1] + own[3])
    columns = {"y1": y1, "y2": y2, "v1": v1, "c": np.sqrt(v1 * v2) / 2, "v2": v2, "x": x, "w": w}
    return pd.DataFrame(columns).round(4)
