"""The main simulation of Jansen and Nestler: meta-analysis of variances when reliabilities differ.

Run `python examples/jansen_nestler.py [results.csv]` for the paper's 240 conditions of 1,000 meta-analyses.
docs/reproductions/jansen-nestler.md discusses the results.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from pymasem import alpha_se, correct_variability, rma_many, simulate_study

DESIGN = {
    "k": [15, 25],
    "tau2_vr": [0, 0.05],
    "tau2_rr": [0, 0.05],
    "mu": [-0.25, 0, 0.25],
    "n": [16, 42],
    "rel1": [0.7, 0.75, 0.8, 0.85, 0.9],
}
MEAN, SD, REL2, ITEMS, N_CFA = 50, 10, 0.9, 3, 100
# One replication is a batch of independent meta-analyses, which `rma_many` fits together.
BATCH = 50


def generate(
    rng: np.random.Generator, k: int, tau2_vr: float, tau2_rr: float, mu: float, n: int, rel1: float
) -> dict[str, Any]:
    """Draw each group's summary statistics from their exact distributions, without the item scores."""
    shape = (BATCH, k)
    sizes, studies = rng.integers(n - 5, n + 6, shape), {}
    log_vr, log_rr = rng.normal(mu, tau2_vr**0.5, shape), rng.normal(0, tau2_rr**0.5, shape)
    for group, mean, sd, rel in ((1, MEAN * np.exp(log_rr), SD * np.exp(log_vr), rel1), (2, MEAN, SD, REL2)):
        # The paper's factor model has parallel items, so its estimate is alpha, which has an F distribution.
        alpha = 1 - (1 - rel) * rng.f((N_CFA - 1) * (ITEMS - 1), N_CFA - 1, BATCH)
        studies |= {
            f"m{group}i": rng.normal(mean, sd / np.sqrt(rel * sizes)).ravel(),
            f"sd{group}i": (sd * np.sqrt(rng.chisquare(sizes - 1) / (rel * (sizes - 1)))).ravel(),
            f"n{group}i": sizes.ravel(),
            f"rel{group}i": np.repeat(alpha, k),
            f"se_rel{group}i": np.repeat(alpha_se(alpha, N_CFA, ITEMS), k),
        }
    return studies


def analyse(studies: dict[str, Any], k: int, mu: float, tau2_vr: float, tau2_rr: float) -> dict[str, Any]:
    """The paper's three procedures, and a fourth that counts the shared error of the reliabilities once."""
    outcomes = {}
    for measure, tau2 in (("VR", tau2_vr), ("CVR", tau2_vr + tau2_rr)):
        effects = correct_variability(measure, **studies)
        yi, vi, shift, added = (
            effects[x].to_numpy().reshape(-1, k) for x in ("yi", "vi", "yi_rel", "vi_rel")
        )
        for procedure, y, v, shared in (
            ("none", yi - shift, vi - added, 0),
            ("effects", yi, vi - added, 0),
            ("both", yi, vi, 0),
            ("shared", yi, vi - added, added[:, 0]),
        ):
            fits = rma_many(y, v, test="knha")
            beta, se, spread = (fits[name].to_numpy() for name in ("beta", "se", "tau2"))
            outcomes[f"{measure} {procedure}"] = {
                "bias": np.mean(beta - mu),
                "median_bias": np.median(beta - mu),
                "rejected": np.mean(2 * stdtr(k - 1, -abs(beta) / np.sqrt(se**2 + shared)) < 0.05),
                "median_tau2_bias": np.median(spread - tau2),
            }
    return outcomes


def run(design: Any = DESIGN, meta_analyses: int = 1000, progress: bool = True) -> pd.DataFrame:
    """Each outcome's mean over the batches and its Monte Carlo error, by condition and procedure."""
    return simulate_study(
        generate, analyse, design, meta_analyses // BATCH, seed=2025, progress=progress
    ).table


if __name__ == "__main__":
    table = run()
    if sys.argv[1:]:
        table.to_csv(sys.argv[1], index=False)
    for title, rows, value in (
        ("Bias of the mean", table, "mean_bias"),
        ("Type I error rate", table[table["mu"] == 0], "mean_rejected"),
        ("Power at -0.25", table[table["mu"] == -0.25], "mean_rejected"),
    ):
        print(f"\n{title}\n{rows.pivot_table(value, 'term', 'rel1', sort=False).round(3)}")
