"""Seeded, rounded data with dependent effect sizes."""

import numpy as np
import pandas as pd


def nested(seed=1, studies=18):
    """One to five effects a study, with labs and species that cross the studies."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, studies)
    study = np.repeat(np.arange(studies), sizes)
    k = len(study)
    lab, species, vi = rng.integers(0, 6, k), rng.integers(0, 8, k), rng.uniform(0.02, 0.12, k).round(3)
    year, dose = rng.integers(-10, 10, studies)[study], rng.uniform(0, 3, k).round(1)
    true = 0.3 + 0.1 * dose + rng.normal(0, 0.4, studies)[study] + rng.normal(0, 0.3, 6)[lab]
    true += rng.normal(0, 0.3, 8)[species] + rng.normal(0, 0.2, k)
    columns = {"study": study + 1, "esid": np.concatenate([np.arange(size) + 1 for size in sizes])}
    columns |= {"id": np.arange(k) + 1, "lab": lab + 1, "species": np.array(list("abcdefgh"))[species]}
    columns |= {"year": year, "dose": dose, "design": rng.choice(["cohort", "rct", "survey"], studies)[study]}
    return pd.DataFrame(columns | {"yi": rng.normal(true, np.sqrt(vi)).round(3), "vi": vi})


def panel(seed=1, studies=24):
    """Up to three unevenly spaced waves a study, in two arms and six regions."""
    rng = np.random.default_rng(seed)
    study, wave = np.divmod(np.arange(3 * studies), 3)
    arm, region, vi = study % 2, study // 2 % 6, rng.uniform(0.02, 0.08, len(study)).round(3)
    between = np.outer([0.35, 0.45, 0.55], [0.35, 0.45, 0.55]) * [[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]]
    true = 0.15 * wave + (rng.normal(size=(studies, 3)) @ np.linalg.cholesky(between).T).ravel()
    true += rng.normal(0, 0.3, 6)[region] + rng.normal(0, 0.3, (6, 2))[region, arm]
    columns = {"study": study + 1, "time": np.array([1, 2.5, 10])[wave], "region": region + 1}
    columns |= {"outcome": np.array(["anxiety", "depression", "quality of life"])[wave]}
    columns |= {
        "arm": np.array(["drug", "talk"])[arm],
        "yi": rng.normal(true, np.sqrt(vi)).round(3),
        "vi": vi,
    }
    return pd.DataFrame(columns)[rng.random(len(study)) > 0.15].reset_index(drop=True)


def blocks(data, correlation=0.5):
    """The studies' sampling covariance matrices."""
    errors = [np.sqrt(part.to_numpy()) for _, part in data.groupby("study")["vi"]]
    return [(np.outer(se, se) * np.where(np.eye(len(se)), 1, correlation)).round(5) for se in errors]


def kinship():
    """A covariance matrix of the species, in another order than theirs."""
    depth = np.array([0, 0, 1, 1, 2, 2, 3, 3])
    shared = 0.2 + 0.5 * np.equal.outer(depth, depth) + 0.3 * np.equal.outer(depth // 2, depth // 2)
    return pd.DataFrame(shared + np.diag(np.arange(3, 11) / 10), list("hbcadefg"), list("hbcadefg")).round(1)
