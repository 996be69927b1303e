"""Seeded study summaries for every effect size measure, with zero cells and missing values among them."""

import numpy as np
import pandas as pd

TABLE = {"ai": "a", "bi": "b", "ci": "c", "di": "d"}
RATES = {"x1i": "a", "x2i": "c", "t1i": "t1", "t2i": "t2"}
SIZES = {"n1i": "n1", "n2i": "n2"}
MEANS = {"m1i": "m1", "m2i": "m2", "sd1i": "s1", "sd2i": "s2"}
ARGUMENTS = {
    measure: arguments
    for measures, arguments in {
        "RR OR RD AS PETO PHI ZPHI YUQ YUY RTET ZTET PBIT OR2D OR2DL OR2DN": TABLE,
        "MPRD MPRR MPOR MPORC MPPETO": TABLE,
        "MPORM": {"ai": "a", "n1i": "n1", "ci": "c", "n2i": "n1", "ri": "r2"},
        "IRR IRD IRSD": RATES,
        "PR PLN PLO PRZ PAS PFT": {"xi": "a", "ni": "n1"},
        "IR IRLN IRS IRFT": {"xi": "a", "ti": "t1"},
        "REH": {"ai": "a", "bi": "b", "ci": "c"},
        "MD SMD SMDH SMD1 SMD1H ROM VR CVR RPB ZPB RBIS ZBIS D2OR D2ORL D2ORN CLESN AUCN": MEANS | SIZES,
        "CLES AUC": {"ai": "alpha"} | SIZES,
        "COR UCOR ZCOR": {"ri": "r", "ni": "n1"},
        "PCOR ZPCOR": {"ti": "t", "ni": "n1", "mi": "items"},
        "SPCOR ZSPCOR": {"ti": "t", "ni": "n1", "mi": "items", "r2i": "r2"},
        "R2 ZR2 R2F ZR2F": {"r2i": "r2", "ni": "n1", "mi": "items"},
        "MN SMN MNLN SDLN CVLN": {"mi": "m1", "sdi": "s1", "ni": "n1"},
        "ARAW AHW ABT": {"ai": "alpha", "mi": "items", "ni": "n1"},
        "MC SMCC SMCR SMCRH SMCRP SMCRPH CLESCN AUCCN ROMC VRC CVRC": MEANS | {"ri": "r", "ni": "n1"},
    }.items()
    for measure in measures.split()
}


def summaries(seed=1, k=8):
    """Study 2 has an empty cell, 3 no events, 4 only events in one group; 5 and 6 have missing values."""
    rng = np.random.default_rng(seed)

    def uniform(low, high, decimals=2):
        return rng.uniform(low, high, k).round(decimals)

    data = pd.DataFrame({"study": [f"Study {'ABCDEFG'[at % 7]}" for at in range(k)]})
    data["n1"], data["n2"] = rng.integers(30, 120, (2, k))
    data["a"], data["c"] = rng.integers(3, 25, (2, k)).astype(float)
    data.loc[[1, 2], "a"], data.loc[2, "c"], data.loc[3, "a"], data.loc[4, "a"] = 0, 0, data.n1[3], np.nan
    data = data.assign(b=data.n1 - data.a, d=data.n2 - data.c, t1=uniform(50, 400, 1), t2=uniform(50, 400, 1))
    data = data.assign(m1=uniform(9, 13), m2=uniform(9, 12), s1=uniform(1, 4), s2=uniform(1, 4))
    data = data.assign(r=uniform(-0.5, 0.9), r2=uniform(0.05, 0.5), t=uniform(-3, 4), p=uniform(-0.9, 0.9, 3))
    data = data.assign(
        alpha=uniform(0.55, 0.95), items=rng.integers(2, 9, k), year=rng.integers(2001, 2006, k)
    )
    data.loc[4, ["m1", "r", "r2", "t", "alpha"]] = np.nan
    data.loc[5, "s1"] = np.nan
    return data


def clustered(seed=2, k=14):
    """Effect sizes in clusters that are not adjacent, with outcomes, times and groups."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"study": rng.choice(["Lee", "Abel", "Zhou", "Diaz"], k), "id": np.arange(1, k + 1)})
    data = data.assign(yi=rng.normal(0.3, 0.4, k).round(3), vi=rng.uniform(0.02, 0.2, k).round(3))
    data = data.assign(outcome=rng.choice(["mood", "pain", "sleep"], k), scale=rng.choice(["p", "q"], k))
    data = data.assign(week=rng.permutation(k) / 2 + 1, arm=rng.integers(1, 4, k), blind=rng.random(k) < 0.5)
    return data.assign(n1=rng.integers(20, 60, k), n2=rng.integers(20, 60, k))


def five_numbers(seed=3, k=12):
    """Whole summaries, ranges alone and quartiles alone; one study is tiny, some are skewed."""
    rng = np.random.default_rng(seed)
    sizes = [4, 12, 20, 60, 90, 200, 14, 33, 75, 24, 150, 45][:k]
    samples = [rng.lognormal(3, 0.8 if at % 5 == 0 else 0.15, n) for at, n in enumerate(sizes)]
    quantiles = [np.quantile(sample, [0, 0.25, 0.5, 0.75, 1]).round(1) for sample in samples]
    data = pd.DataFrame(quantiles, columns=["lo", "q1", "med", "q3", "hi"]).assign(n=sizes)
    data.loc[[1, 2, 3, 4], ["q1", "q3"]] = np.nan
    data.loc[[6, 7, 10], ["lo", "hi"]] = np.nan
    data.loc[11, "med"] = np.nan
    return data
