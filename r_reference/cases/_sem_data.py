"""Seeded studies for the structural models."""

from functools import cache

import numpy as np
import pandas as pd

from pymasem import impliedR, long2matrices
from pymasem.datasets import load

ITEMS = [f"v{at}" for at in range(1, 13)]
_POPULATIONS = {
    "chain": "m ~ .45*x; w ~ .3*m + .2*x; y ~ .35*w + .2*m + .1*z; x ~~ .25*z",
    "two factors": "f =~ .7*v1 + .6*v2 + .65*v3; g =~ .75*v4 + .55*v5 + .6*v6; f ~~ .4*g",
    "reversed": "f =~ .7*v1 + -.6*v2 + .65*v3; g =~ -.75*v4 + -.55*v5 + .6*v6; f ~~ .4*g",
    "second order": """f =~ .7*v1 + .6*v2 + .65*v3; g =~ .75*v4 + .55*v5 + .6*v6; h =~ .7*v7 + .8*v8 + .5*v9
        top =~ .7*f + .6*g + .8*h; f ~~ NA*f; g ~~ NA*g; h ~~ NA*h""",
    "bifactor": """f =~ .5*v1 + .4*v2 + .45*v3 + .3*v4; g =~ .35*v5 + .55*v6 + .4*v7 + .45*v8
        h =~ .5*v9 + .3*v10 + .4*v11 + .55*v12
        all =~ .6*v1 + .5*v2 + .4*v3 + .7*v4 + .6*v5 + .4*v6 + .5*v7 + .7*v8 + .4*v9 + .6*v10 + .7*v11
             + .5*v12""",
}


@cache
def studies(population, count=4, gaps=False, covariances=False):
    """Rounded sample matrices and their sizes; with `gaps`, two studies lack a variable each."""
    sigma = impliedR(_POPULATIONS[population]).SigmaObs
    order = ["x", "z", "m", "w", "y"] if population == "chain" else list(sigma)
    sigma, rng = sigma.loc[order, order], np.random.default_rng(len(population) + count)
    sizes, scale = rng.integers(150, 500, count).tolist(), np.linspace(0.8, 2.5, len(order))
    matrices = []
    for study, size in enumerate(sizes):
        scores = rng.standard_normal((size, len(order))) @ np.linalg.cholesky(sigma).T * scale
        matrix = (np.cov if covariances else np.corrcoef)(scores.T).round(3)
        if gaps and study in (1, 2):
            matrix[study, :] = matrix[:, study] = np.nan
        matrices.append(pd.DataFrame((matrix + matrix.T) / 2, index=order, columns=order))
    return matrices, sizes


def craft():
    """Anxiety, self-confidence and sport performance, with single correlations missing."""
    table = long2matrices(load("dat_craft2003"), r="ri", n="ni")
    return table.data, table.n
