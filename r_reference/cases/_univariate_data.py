"""The data and the short model calls that the univariate cases share."""

from functools import cache

import numpy as np
import pandas as pd

from pymasem import escalc, rma
from pymasem.datasets import load


@cache
def bcg():
    effects = escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=load("dat_bcg"))
    table = pd.DataFrame(effects)[["author", "year", "ablat", "alloc", "yi", "vi"]]
    return table.assign(ni=effects.tpos + effects.tneg + effects.cpos + effects.cneg).round(6)


@cache
def gaps():
    """The same trials, without one effect size and one latitude."""
    table = bcg().copy()
    table["ablat"] = table["ablat"].astype(float)
    table.loc[2, "yi"] = table.loc[6, "ablat"] = np.nan
    return table


@cache
def doses():
    """Forty studies whose heterogeneity grows with the dose."""
    generator = np.random.default_rng(11)
    dose, vi = generator.uniform(0, 4, 40), generator.uniform(0.01, 0.08, 40)
    yi = generator.normal(0.1 + 0.1 * dose, np.sqrt(vi + 0.05 * np.exp(0.6 * dose)))
    yi[4] = np.nan
    return pd.DataFrame({"yi": yi, "vi": vi, "dose": dose, "arm": np.tile(["a", "b"], 20)}).round(4)


def fit(data=bcg, **options):
    return rma("yi", "vi", data=data(), **options)
