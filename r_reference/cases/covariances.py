"""vcalc, rcalc, bldiag and aggregate."""

from functools import partial

import numpy as np
import pandas as pd

from pymasem.datasets import dat_craft2003, load
from pymasem.metafor import aggregate, bldiag, escalc, rcalc, vcalc
from r_reference.cases._effect_data import clustered
from r_reference.catalogue import Case

DATA = clustered()
OUTCOMES = ["sleep", "mood", "pain"]
MATRIX = pd.DataFrame([[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]], OUTCOMES, OUTCOMES)
ARMS = {"grp1": "arm", "grp2": "0 * arm"}
DESIGNS = {
    "obs": {"obs": "id", "rho": 0.6},
    "obs, sparse": {"obs": "id", "rho": 0.6, "sparse": True},
    "subgroups": {"subgroup": "scale", "obs": "id", "rho": -0.1},
    "type and obs": {"type": "outcome", "obs": "id", "rho": [0.7, 0.4]},
    "type by a matrix": {"type": "outcome", "rho": MATRIX},
    "obs, and type by a matrix": {"type": "outcome", "obs": "scale", "rho": [0.8, MATRIX]},
    "time": {"time1": "week", "phi": 0.8},
    "shared control": ARMS,
    "first group alone": {"grp1": "outcome", "w1": "n1", "obs": "id", "rho": 0.5},
    "group sizes": ARMS | {"w1": "n1", "w2": "n2", "obs": "id", "rho": 0.5},
    "one group size": {"grp1": "arm", "grp2": "arm + 1", "w1": "n1", "time1": "week", "phi": 0.7},
    "change from baseline": {"grp1": "arm", "grp2": "arm", "time1": "week", "time2": "0 * week", "phi": 0.9},
    "nearest": {"obs": "id", "rho": -0.6, "nearpd": True},
}
TABULATED = pd.DataFrame(
    {"study": [1, 1, 2, 3, 3, 3], "vi": [0.1, 0.2, 0.3, 0.15, 0.25, 0.35], "r1": [1, 0.6, 1, 1, 0.8, 0.5]}
).assign(r2=[np.nan, 1, np.nan, np.nan, 1, 0.4], r3=[np.nan] * 5 + [1])
CRAFT = dat_craft2003[dat_craft2003.study.isin([1, 6, 17])].drop(index=1).reset_index(drop=True)
SHUFFLED = CRAFT.sample(frac=1, random_state=1).assign(ni=np.arange(30, 47)).reset_index(drop=True)
FORMULA = "ri ~ var1 + var2 | study"
POOLINGS = {
    "CS": {"rho": 0.6},
    "ID": {"struct": "ID", "addk": True},
    "rho by cluster": {"rho": [0.1, 0.3, 0.5, 0.7], "weighted": False},
    "CAR": {"struct": "CAR", "time": "week", "phi": 0.8},
    "CS+CAR": {"struct": "CS+CAR", "time": "week", "phi": 0.8, "rho": 0.3},
    "CS*CAR": {"struct": "CS*CAR", "time": "week", "obs": "outcome", "phi": 0.8, "rho": 0.3},
    "V": {"V": vcalc("vi", "study", type="outcome", obs="id", rho=[0.7, 0.4], data=DATA)},
    "subset and select": {"rho": 0.5, "subset": "id > 3", "select": ["study", "yi", "vi"], "digits": 2},
}


def effects(missing=False):
    data = DATA.copy()
    if missing:
        data.loc[0, "yi"], data.loc[[1, 2], "outcome"], data.loc[3, "week"] = np.nan, None, np.nan
    return escalc("SMD", yi="yi", vi="vi", data=data)


def pooled(missing=False, **options):
    return aggregate(effects(missing), cluster="study", **options)


CASES = [
    *(
        Case(f"vcalc {name}", partial(vcalc, "vi", "study", data=DATA, **given))
        for name, given in DESIGNS.items()
    ),
    Case("vcalc rvars", lambda: vcalc("vi", "study", rvars="c(r1:r3)", data=TABULATED)),
    Case(
        "vcalc rvars with covariances",
        lambda: vcalc(1, "trial", rvars=["v1i", "v2i"], data=load("dat_berkey1998")),
    ),
    Case("aggregate a plain table", lambda: aggregate(DATA, cluster="study", rho=0.4)),
    Case("vcalc missing variance", lambda: vcalc([1, np.nan, 2], [1, 1, 2], obs=[1, 2, 3], rho=0.5)),
    Case("vcalc correlations", lambda: vcalc(1, [1, 1, 2], grp1=[1, 2, 1], grp2=[0, 0, 0])),
    Case("rcalc", lambda: rcalc(FORMULA, "ni", CRAFT), printed=True),
    Case("rcalc rtoz, sparse", lambda: rcalc(FORMULA, "ni", CRAFT, rtoz=True, sparse=True)),
    Case("rcalc one study", lambda: rcalc("ri ~ var2 + var1", "ni", CRAFT.head(5))),
    *(
        Case(f"rcalc {nfun}", partial(rcalc, FORMULA, "ni", SHUFFLED, nfun=nfun))
        for nfun in ("min", "harmonic", "mean")
    ),
    Case("rcalc matrix", lambda: rcalc(MATRIX.to_numpy(), 50), printed=True),
    Case("rcalc list", lambda: rcalc([MATRIX, MATRIX.iloc[:2, :2]], [50, 4])),
    Case("rcalc dict", lambda: rcalc({"z": MATRIX, "a": MATRIX}, [50, 80], rtoz=True)),
    Case("bldiag", lambda: bldiag(MATRIX, [1, 2], np.ones((1, 2)))),
    Case("bldiag order", lambda: bldiag([MATRIX, np.eye(2) + 1], order=["b", "a", "a", "b", "a"])),
    *(Case(f"aggregate {name}", partial(pooled, **given), printed=True) for name, given in POOLINGS.items()),
    *(
        Case(f"aggregate na_rm={na_rm}", partial(pooled, True, rho=0.5, na_rm=na_rm, addk=True), printed=True)
        for na_rm in (True, False, [True, False])
    ),
]
