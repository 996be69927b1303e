"""metafor's matreg, with its methods."""

from functools import partial

import numpy as np
import pandas as pd

from pymasem.metafor import matreg, rcalc
from r_reference.catalogue import Case

SAMPLE = pd.DataFrame(
    np.random.default_rng(4).normal(size=(60, 4)) @ (np.eye(4) + 0.3) + [1, 5, -2, 3], columns=list("abcd")
)
R, S, MEANS = SAMPLE.corr().round(3), SAMPLE.cov().round(3), SAMPLE.mean().round(3)
V = rcalc(R, 200).V.round(6)
LOWER = R.where(np.tril(np.ones((4, 4), dtype=bool)))
MODELS = {
    "correlations": partial(matreg, 1, [2, 3, 4], R, 60),
    "lower triangle": partial(matreg, "c", ["d", "a"], LOWER, 60, level=90, digits=3),
    "covariances": partial(matreg, "b ~ d + a", R=S, n=60, cov=True, means=MEANS),
    "no means": partial(matreg, 2, [1, 3], S.to_numpy(), 60, cov=True),
    "pooled": partial(matreg, "c", ["d", "a"], R, V=V),
    "pooled, Fisher": partial(matreg, "a ~ .", R=np.arctanh(R - np.eye(4)).round(4), V=V, ztor=True),
    "pooled covariances": partial(matreg, 2, [4, 1], S, V=np.eye(10) / 50 + 0.002, cov=True, means=MEANS),
    "pooled covariances, no means": partial(matreg, 2, 1, S, V=np.eye(10) / 50, cov=True),
}
DIFFERS = {"pooled covariances": {"vb": "R has the wrong sign on the covariances of the intercept."}}


def method(model, name, *positional, printed=False, **named):
    return Case(
        f"{name}({model}) {named or ''}".strip(),
        lambda: getattr(MODELS[model](), name)(*positional, **named),
        printed=printed,
        differs=DIFFERS.get(model, {}),
    )


CASES = [
    *(Case(name, fit, printed=True, differs=DIFFERS.get(name, {})) for name, fit in MODELS.items()),
    *(method(name, "summary", printed=True) for name in MODELS),
    *(method(name, "confint", printed=True, level=99) for name in ("covariances", "pooled")),
    *(method(name, "predict", [[1, 2], [0, -1]], printed=True) for name in ("covariances", "pooled")),
    *(method(name, "predict", [1, 2], printed=True, addx=True) for name in ("covariances", "pooled")),
    *(method("covariances", name) for name in ("coef", "se", "vcov", "sigma", "logLik", "AIC", "BIC")),
    method("correlations", "AIC", correct=True, REML=True),
]
