"""The main simulation of Jansen and Nestler: meta-analysis of variances when reliabilities differ.

Run `python examples/jansen_nestler.py [replications] [workers] [results.csv]`; the paper has 1,000
replications of each of its 240 conditions. docs/reproductions/jansen-nestler.md discusses the results.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from pymasem import alpha_se, correct_variability, rma, simulate_study

DESIGN = {
    "k": [15, 25],
    "tau2_vr": [0, 0.05],
    "tau2_rr": [0, 0.05],
    "mu": [-0.25, 0, 0.25],
    "n": [16, 42],
    "rel1": [0.7, 0.75, 0.8, 0.85, 0.9],
}
MEAN, SD, REL2, ITEMS, N_CFA = 50, 10, 0.9, 3, 100


def generate(
    rng: np.random.Generator, k: int, tau2_vr: float, tau2_rr: float, mu: float, n: int, rel1: float
) -> dict[str, Any]:
    """Draw the summary statistics from their exact distributions, which is far cheaper than item scores."""
    sizes, reliabilities = rng.integers(n - 5, n + 6, k), np.array([rel1, REL2])
    true_sd = SD * np.exp([rng.normal(mu, tau2_vr**0.5, k), np.zeros(k)])
    true_mean = MEAN * np.exp([rng.normal(0, tau2_rr**0.5, k), np.zeros(k)])
    sd = true_sd / np.sqrt(reliabilities)[:, None]
    m1, m2 = rng.normal(true_mean, sd / np.sqrt(sizes))
    sd1, sd2 = sd * np.sqrt(rng.chisquare(sizes - 1, (2, k)) / (sizes - 1))
    # The paper's factor model has parallel items, so its estimate is alpha, which has an F distribution.
    alpha = 1 - (1 - reliabilities) * rng.f((N_CFA - 1) * (ITEMS - 1), N_CFA - 1, 2)
    error = np.asarray(alpha_se(alpha, N_CFA, ITEMS))
    studies = {"m1i": m1, "m2i": m2, "sd1i": sd1, "sd2i": sd2, "n1i": sizes, "n2i": sizes}
    return studies | {"rel1i": alpha[0], "rel2i": alpha[1], "se_rel1i": error[0], "se_rel2i": error[1]}


def analyse(studies: dict[str, Any], tau2_vr: float, tau2_rr: float) -> dict[str, dict[str, float]]:
    """The paper's three procedures, and a fourth that counts the shared error of the reliabilities once."""
    outcomes = {}
    for measure, tau2 in (("VR", tau2_vr), ("CVR", tau2_vr + tau2_rr)):
        effects = correct_variability(measure, **studies)
        yi, vi, shift, added = (effects[name].to_numpy() for name in ("yi", "vi", "yi_rel", "vi_rel"))
        plain, both = rma(yi - shift, vi - added, test="knha"), rma(yi, vi, test="knha")
        # All studies get the same shift, so correcting the effects alone only moves the mean.
        for procedure, fit, moved, shared in (
            ("none", plain, 0, 0),
            ("effects", plain, shift[0], 0),
            ("both", both, 0, 0),
            ("shared", plain, shift[0], added[0]),
        ):
            estimate, se = np.ravel(fit.beta)[0] + moved, np.sqrt(np.ravel(fit.se)[0] ** 2 + shared)
            pval = 2 * stdtr(fit.k - 1, -abs(estimate / se))
            outcomes[f"{measure} {procedure}"] = {
                "estimate": estimate,
                "pval": pval,
                "tau2_bias": fit.tau2 - tau2,
            }
    return outcomes


def run(reps: int = 1000, workers: int = 1, design: Any = DESIGN, progress: bool = True) -> pd.DataFrame:
    """The performance of each procedure in each condition, with the medians that the paper's plots show."""
    study = simulate_study(generate, analyse, design, reps, 2025, workers, truth="mu", progress=progress)
    errors = study.replications.assign(bias=lambda rows: rows["estimate"] - rows["truth"])
    medians = errors.groupby(["condition", "term"], sort=False)[["bias", "tau2_bias"]].median()
    return study.table.assign(median_bias=medians["bias"].array, median_tau2_bias=medians["tau2_bias"].array)


if __name__ == "__main__":
    table = run(*map(int, sys.argv[1:3]))
    for path in sys.argv[3:4]:
        table.to_csv(path, index=False)
    for title, rows, value in (
        ("Bias of the mean", table, "bias"),
        ("Type I error rate", table[table["mu"] == 0], "rejection_rate"),
        ("Power at -0.25", table[table["mu"] == -0.25], "rejection_rate"),
    ):
        print(f"\n{title}\n{rows.pivot_table(value, 'term', 'rel1', sort=False).round(3)}")
