"""Study 1 of Cheung and Chan (2005), Psychological Methods, 10(1), 40-64: their tables 2 to 5.

Four ways of pooling correlation matrices test a true hypothesis of homogeneity (stage 1) and then a true
two-factor model (stage 2). Run `python examples/cheung_chan_2005.py --reps 100` for a quick look.
"""

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymasem import lavaan2RAM, pool_correlations, rCorSam, simulate_study, tssem1, tssem2

LOADINGS = np.kron(np.eye(2), [[0.8], [0.7], [0.6]])
POPULATION = LOADINGS @ [[1, 0.3], [0.3, 1]] @ LOADINGS.T
np.fill_diagonal(POPULATION, 1)
VARIABLES = ["x1", "x2", "x3", "x4", "x5", "x6"]
MODEL = lavaan2RAM("F1 =~ x1 + x2 + x3; F2 =~ x4 + x5 + x6; F1 ~~ F2", obs_variables=VARIABLES)

# The variables that each study has (the paper's table 1).
FIRST_NINE = ["123456", "23456", "1345", "1246", "12356", "456", "156", "126", "123"]
STUDIES = {
    5: FIRST_NINE[:5],
    10: [*FIRST_NINE, "2345"],
    15: [*FIRST_NINE, "345", "56", "16", "12", "23", "45"],
}
CONDITIONS = {"k": [5, 10, 15], "n": [50, 100, 200, 500, 1000]}
SEED = 2005


def generate(rng: np.random.Generator, k: int, n: int) -> np.ndarray[Any, Any]:
    """The correlation matrices of k samples of n, with nan for the variables that a study lacks."""
    has = np.array([[str(variable) in study for variable in range(1, 7)] for study in STUDIES[k]])
    return np.where(has[:, :, None] & has[:, None, :], rCorSam(POPULATION, [n] * k, seed=rng), np.nan)


def classical(matrices: np.ndarray[Any, Any], n: int, method: str) -> dict[str, dict[str, float]]:
    """Both tests after univariate r, univariate z or GLS."""
    pooled = pool_correlations(matrices, [n] * len(matrices), method)
    homogeneity = {"pval": pooled.pval_overall} | ({"chi2": pooled.Q} if method == "GLS" else {})
    return {"stage 1": homogeneity, "stage 2": chi_square_test(tssem2(pooled, RAM=MODEL))}


def two_stage(matrices: np.ndarray[Any, Any], n: int) -> dict[str, dict[str, float]]:
    """Both tests of two-stage SEM."""
    pooled = tssem1(matrices, [n] * len(matrices), method="FEM")
    return {"stage 1": chi_square_test(pooled), "stage 2": chi_square_test(tssem2(pooled, RAM=MODEL))}


def chi_square_test(fit: Any) -> dict[str, float]:
    """The test of a fitted model; one that did not converge counts as a failure."""
    summary = fit.summary()
    if summary.Mx_status1 != 0:
        raise ArithmeticError("The fit did not converge.")
    values = summary.stat["Value"]
    return {"chi2": values["Chi-square of target model"], "pval": values["p value of target model"]}


METHODS = {name: partial(classical, method=name) for name in ("r", "z", "GLS")} | {"TSSEM": two_stage}


def tables(study: Any) -> dict[str, pd.DataFrame]:
    """The paper's tables, as 'value (Monte Carlo error)' for each condition and method."""

    def table(stage: str, measure: str, alpha: float = 0.05, scale: float = 1) -> pd.DataFrame:
        rows = study.summary(alpha).query("term == @stage").dropna(subset=measure)
        pairs = zip(scale * rows[measure], scale * rows[f"{measure}_mcse"], strict=True)
        rows = rows.assign(cell=[f"{value:.1f} ({error:.1f})" for value, error in pairs])
        return rows.pivot_table("cell", ["k", "n"], "method", aggfunc="first", sort=False)

    found = {}
    for first, stage in ((2, "stage 1"), (4, "stage 2")):
        for alpha in (0.01, 0.05):
            found[f"Table {first}: % rejected at {alpha} in {stage}"] = table(
                stage, "rejection_rate", alpha, 100
            )
        for measure in ("mean", "sd"):
            found[f"Table {first + 1}: {measure} of the chi-square in {stage}"] = table(
                stage, f"{measure}_chi2"
            )
    return found


def main() -> None:
    """Run the study and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000, help="replications of each condition")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; -1 uses all cores")
    options, started = parser.parse_args(), time.perf_counter()
    study = simulate_study(generate, METHODS, CONDITIONS, options.reps, SEED, options.jobs)
    for title, table in tables(study).items():
        print(f"\n{title}\n{table.to_string()}")
    print(f"\n{len(study.failures)} analyses failed. The run took {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    main()
