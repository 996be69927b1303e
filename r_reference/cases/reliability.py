"""The reliability methods, wherever metafor or lavaan can fit the same model."""

from functools import partial

import numpy as np
import pandas as pd

from pymasem import correct_variability, one_factor_reliability, reliability_generalization, rma
from pymasem.datasets import dat_bonett2010
from pymasem.extensions._generalization.models import MODELS
from r_reference.catalogue import Case

_rng = np.random.default_rng(8)
ALPHAS = pd.DataFrame(
    {
        "alpha": np.round(1 - np.exp(_rng.normal(-1.7, 0.3, 16)), 2),
        "n": _rng.integers(25, 400, 16),
        "items": _rng.choice([8, 14, 20], 16),
        "version": np.resize(["original", "adapted", "short"], 16),
    }
)
ALPHAS["sd"] = np.round(10 * ALPHAS["alpha"] + _rng.normal(0, 0.6, 16), 1)
GAPPY = ALPHAS.assign(sd=ALPHAS["sd"].mask(ALPHAS.index == 2), n=ALPHAS["n"].mask(ALPHAS.index == 5))
ITEMS = np.array(
    [[1.2, 0.55, 0.41, 0.6], [0.55, 0.9, 0.37, 0.52], [0.41, 0.37, 1.4, 0.58], [0.6, 0.52, 0.58, 1.7]]
)
GROUPS = {
    "m1i": [21, 34, 18.5, 40],
    "m2i": [24, 30, 19, 36],
    "sd1i": [5.1, 9, 3.3, 12],
    "sd2i": [4.2, 6.5, 3.6, 8],
}
GROUPS |= {
    "n1i": [30, 55, 18, 120],
    "rel1i": [0.7, 0.82, 0.9, 0.75],
    "rel2i": 0.88,
    "se_rel1i": 0.03,
    "se_rel2i": 0.02,
}

generalize = partial(reliability_generalization, "alpha", "n", "items")

CASES = [
    *(
        Case(f"{name}-{scale}", partial(generalize, name, scale, "~ sd + version", ALPHAS))
        for name, model in MODELS.items()
        for scale in model.scales
    ),
    *(
        Case(method, partial(generalize, mods="~ sd", data=ALPHAS, method=method, level=90))
        for method in ("REML", "ML", "PM", "HE", "HS", "SJ")
    ),
    Case("gaps", lambda: generalize("VC", mods="sd", data=GAPPY, subset="alpha > 0.72")),
    Case(
        "bonett2010",
        lambda: reliability_generalization("ai", "ni", "mi", mods="~ caregivers", data=dat_bonett2010),
    ),
    *(
        Case(model, partial(one_factor_reliability, ITEMS, 180, model))
        for model in ("congeneric", "tau-equivalent", "parallel")
    ),
    Case(
        "corrected-variability",
        lambda: rma("yi", "vi", data=correct_variability("CVR", **GROUPS, n2i=40), test="knha"),
    ),
]
