"""The fields that R scripts read from a fit, with a subset and missing values."""

import numpy as np

from pymasem import rma_mh, rma_mv, robust
from pymasem.core.result import _element
from pymasem.datasets import load
from r_reference.cases._univariate_data import fit, gaps
from r_reference.catalogue import Case

SHARED = "yi.f vi.f X.f k.f not.na ids slab"
OPTIONS = {"mods": "~ ablat + I(2 * ablat) + year", "subset": "year != 1960"}


def counts():
    table = load("dat_bcg").astype({"tpos": float})
    table.loc[3, "tpos"] = np.nan
    return rma_mh("tpos", "tneg", "cpos", "cneg", data=table, subset="trial > 1")


MODELS = {
    "rma": (lambda: fit(gaps, ni="ni", method="DL", **OPTIONS), f"{SHARED} ni.f M"),
    "robust": (lambda: robust(fit(gaps, method="DL", **OPTIONS), "author"), f"{SHARED} M"),
    "rma_mv": (
        lambda: rma_mv("yi", "vi", random="~ 1 | alloc/year", sigma2=[0.1, 0.2], data=gaps(), **OPTIONS),
        f"{SHARED} V M s.names s.nlevels",
    ),
    "rma_mh": (counts, f"{SHARED} ni.f"),
}
CASES = [
    Case(f"{label} {name}", lambda model=model, name=name: _element(model(), name))
    for label, (model, names) in MODELS.items()
    for name in names.split()
]
