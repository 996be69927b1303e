"""rma_mh and rma_peto, with their methods."""

from functools import partial

import numpy as np

from pymasem import metafor
from pymasem.datasets import dat_bcg
from pymasem.metafor import rma_mh, rma_peto
from r_reference.cases._effect_data import RATES, TABLE, summaries
from r_reference.catalogue import Case

DATA = summaries()[["study", "year", "a", "b", "c", "d", "t1", "t2"]]
MEASURES = ("OR", "RR", "RD", "IRR", "IRD", "PETO")
OPTIONS = [
    {},
    {"drop00": False, "level": 90, "digits": 3},
    {"add": [0.5, 0.25], "to": ["all", "only0"], "drop00": [True, True]},
    {"add": 0, "subset": "year > 2001", "slab": "study"},
]
PRINTED = [
    ("summary", {}),
    ("confint", {}),
    ("confint", {"transf": True, "level": 99}),
    ("predict", {"transf": np.exp}),
    ("rstandard", {}),
    ("rstudent", {}),
    ("leave1out", {}),
    ("leave1out", {"cluster": "year", "transf": True}),
    ("cumul", {}),
    ("cumul", {"order": "year", "transf": np.exp}),
    ("cumul", {"order": "year", "collapse": True, "decreasing": True}),
]
PLAIN = [
    *((name, {}) for name in ("coef", "vcov", "fitstats", "fitted", "residuals", "logLik", "BIC", "nobs")),
    ("residuals", {"type": "rstudent"}),
    ("residuals", {"type": "pearson"}),
    ("weights", {"type": "matrix"}),
]


def fit(measure, **options):
    if measure == "PETO":
        return rma_peto(**TABLE, data=DATA, **options)
    return rma_mh(**(RATES if measure.startswith("IR") else TABLE), measure=measure, data=DATA, **options)


def differs(measure, options):
    if measure != "PETO" or options.get("drop00", True):
        return {}
    return dict.fromkeys(
        ["I2", "H2", "printed"], "R counts a table that adds nothing to Q in its degrees of freedom."
    )


def method(measure, name, options, printed):
    label = ", ".join(f"{key}={getattr(value, '__name__', value)}" for key, value in options.items())
    return Case(
        f"{name}({measure}) {label}".strip(),
        lambda: getattr(metafor, name)(fit(measure, slab="study"), **options),
        printed=printed,
    )


CASES = [
    *(
        Case(f"{each} {options}", partial(fit, each, **options), printed=True, differs=differs(each, options))
        for each in MEASURES
        for options in OPTIONS
    ),
    *(Case(f"{each} uncorrected", partial(fit, each, correct=False), printed=True) for each in ("OR", "IRR")),
    Case("BCG", lambda: rma_mh("tpos", "tneg", "cpos", "cneg", data=dat_bcg), printed=True),
    Case(
        "BCG, Peto",
        lambda: rma_peto("tpos", n1i="tpos + tneg", ci="cpos", di="cneg", data=dat_bcg),
        printed=True,
    ),
    Case("one table", lambda: rma_mh(1, 5, 2, 7), printed=True),
    Case("no events", lambda: rma_mh(0, 5, 0, 7), printed=True),
    Case("no events in one group", lambda: rma_mh([0, 0], [5, 9], [2, 3], [7, 8]), printed=True),
    Case("an odds ratio of 1", lambda: rma_mh([2, 4], [4, 2], [4, 2], [2, 4]), printed=True),
    *(method(each, "weights", {}, False) for each in MEASURES),
    *(method(each, name, options, True) for each in ("OR", "PETO") for name, options in PRINTED),
    method("RD", "leave1out", {}, True),
    method("IRR", "leave1out", {"transf": True}, True),
    *(method("RR", name, options, False) for name, options in PLAIN),
]
