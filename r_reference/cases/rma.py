"""`rma`: its estimators, options and location-scale models."""

import numpy as np

from pymasem import escalc, rma, rma_uni
from pymasem.datasets import load
from r_reference.cases._univariate_data import bcg, doses, fit, gaps
from r_reference.catalogue import Case

METHODS = ["EE", "FE", "DL", "HE", "HS", "HSk", "SJ", "ML", "REML", "EB", "PM", "PMM"]
OPTIONS = {
    "common-effect": {"method": "CE"},
    "cochran": {"method": "CO"},
    "fallback-list": {"method": ["REML", "DL"]},
    "GENQ": {"method": "GENQ", "weights": "1/sqrt(vi)"},
    "GENQ-missing": {"method": "GENQ", "weights": "ni", "mods": "~ ablat", "test": "knha", "data": gaps},
    "GENQM": {"method": "GENQM", "weights": "1/sqrt(vi)"},
    "GENQM-missing": {"method": "GENQM", "weights": "1/vi", "mods": "~ ablat", "test": "t", "data": gaps},
    "t-90": {"test": "t", "level": 90},
    "hksj-level-as-share": {"test": "hksj", "level": 0.99},
    "adhoc": {"test": "adhoc", "mods": "~ year"},
    "weights": {"weights": "1/sqrt(vi)", "test": "knha", "mods": "ablat"},
    "unweighted": {"weighted": False, "test": "knha", "mods": ["ablat", "year"]},
    "unweighted-equal-effects": {"weighted": False, "method": "EE", "mods": "cbind(ablat, year)"},
    "fixed-tau2": {"tau2": 0.2, "mods": "~ alloc - 1"},
    "fixed-tau2-DL": {"tau2": 0.05, "method": "DL"},
    "btt-positions": {"mods": "~ alloc + year", "btt": [2, 4]},
    "btt-pattern": {"mods": "~ alloc + year", "btt": "alloc", "test": "t"},
    "interaction": {"mods": "~ alloc * ablat"},
    "redundant": {"mods": "~ ablat + I(2 * ablat) + year"},
    "level-lost-to-subset": {"mods": "~ alloc", "subset": "alloc != 'systematic'"},
    "subset-positions": {"subset": [-1, -2], "slab": "author", "digits": 2},
    "subset-repeats": {"subset": [8, 3, 3, 5, 1]},
    "digits-by-kind": {"digits": {"est": 2, "pval": 3, "var": 1}},
    "negative-tau2-DL": {"method": "DL", "subset": [1, 2, 3, 4], "control": {"tau2.min": -0.015}},
    "first-guess-SJ": {"method": "SJ", "control": {"tau2_init": 0.1}},
    "REML-without-constant": {"mods": "~ ablat", "control": {"REMLf": False}},
}
SCALE = {
    "scale": {"mods": "~ dose", "scale": "~ dose"},
    "scale-ML-knha": {"mods": "~ arm", "scale": "~ dose + arm", "method": "ML", "test": "knha", "att": 2},
    "scale-constant": {"scale": "~ 1"},
    "scale-fixed-slope": {"scale": "~ dose", "alpha": [np.nan, 0.5]},
    "scale-identity": {"scale": "~ arm", "link": "identity"},
    "scale-weights": {"scale": "~ dose", "weights": "1/sqrt(vi)"},
    "scale-vector": {"scale": "dose"},
}
# Under a still smaller threshold, R's estimate on the boundary underflows and prints as 0, not as 0.0000.
ROUGHER = {"threshold": 1e-10}
LOWER_MAXIMUM = dict.fromkeys(
    [
        "beta",
        "se",
        "zval",
        "pval",
        "ci_lb",
        "ci_ub",
        "vb",
        "QM",
        "QMp",
        "tau2",
        "se_tau2",
        "I2",
        "H2",
        "fit_stats",
    ],
    "R stops at a local maximum of the likelihood.",
)
CENTRED = dict.fromkeys(
    ["I2", "H2", "QE", "QEp"], "R centres the effect sizes although there is no intercept."
)


def counts(**options):
    return rma(
        measure="OR",
        ai=[0, 4, 0, 7, 3],
        n1i=[20, 31, 15, 40, 22],
        ci=[3, 9, 0, 6, 12],
        n2i=[21, 30, 14, 44, 25],
        **options,
    )


CASES = [
    *(Case(method, lambda method=method: fit(method=method), printed=True) for method in METHODS),
    *(
        Case(
            f"{method}-moderators-missing",
            lambda method=method: fit(gaps, method=method, mods="~ ablat + alloc", control=ROUGHER).summary(),
            printed=True,
        )
        for method in METHODS
    ),
    *(Case(name, lambda options=options: fit(**options), printed=True) for name, options in OPTIONS.items()),
    *(Case(name, lambda options=options: fit(doses, **options)) for name, options in SCALE.items()),
    Case(
        "scale-printed", lambda: fit(doses, mods="~ dose", scale="~ dose", digits=2).summary(), printed=True
    ),
    Case(
        "scale-fixed-printed", lambda: fit(doses, scale="~ dose", alpha=[np.nan, 0], digits=2), printed=True
    ),
    Case("through-the-origin", lambda: fit(mods="ablat", intercept=False, method="EE"), differs=CENTRED),
    Case("alias", lambda: rma_uni("yi", sei="sqrt(vi)", data=bcg())),
    Case("two-sided-formula", lambda: rma("yi ~ ablat + I(year - 1960)", "vi", data=gaps()), printed=True),
    Case("escalc-table", lambda: rma(escalc("ZCOR", ri="ri", ni="ni", data=load("dat_mcdaniel1994")[:30]))),
    Case("unnamed-matrix", lambda: fit(mods=bcg()[["ablat", "year"]].to_numpy()), printed=True),
    Case("zero-cells", counts, printed=True),
    Case("zero-cells-dropped", lambda: counts(drop00=True, to="all", add=0.25, method="DL"), printed=True),
    Case("zero-cells-raw-estimates", lambda: rma(measure="PR", xi=[0, 4, 7], ni=[20, 31, 15], addyi=False)),
    Case(
        "two-maxima", lambda: rma([-0.04, -0.01, 0.05, 4.1], [0.001, 0.001, 0.001, 1]), differs=LOWER_MAXIMUM
    ),
    Case("one-study", lambda: rma([0.3], [0.04], test="knha"), printed=True),
    Case("two-studies", lambda: rma([0.3, 1.4], [0.04, 0.1], test="t"), printed=True),
    Case("identical-effects", lambda: rma([0.5, 0.5, 0.5], [0.2, 0.1, 0.1]), printed=True),
    Case("no-heterogeneity", lambda: rma([0.5, 0.6, 0.5], [0.2, 0.1, 0.1], method="ML"), printed=True),
    Case("zero-variance", lambda: rma([1, 2, 4], [0, 1, 1]), printed=True),
    Case("all-variances-zero", lambda: rma([1, 2, 5, 3], 0, test="t"), printed=True),
    Case("saturated", lambda: rma([1, 3], [2, 1], mods=[1, 2], method="EE"), printed=True),
    Case("large-unit", lambda: rma("1e4 * yi", "1e8 * vi", data=bcg())),
    Case("small-unit", lambda: rma("1e-4 * yi", "1e-8 * vi", mods="~ ablat", method="PM", data=bcg())),
    Case(
        "update", lambda: fit(mods="~ ablat + alloc").update("~ . - alloc + year", method="ML"), printed=True
    ),
]
