"""metaSEM's random-effects models: meta, meta3L and the first stage of tssem1."""

import numpy as np

from pymasem.datasets import load
from pymasem.metasem import VarCorr, anova, coef, meta, meta3, meta3L, summary, tssem1, vcov
from r_reference.cases._study_matrices import craft, matrices, outcomes
from r_reference.catalogue import Case

EVERY_I2 = ["I2q", "I2hm", "I2am"]
ROUGH = "The likelihood has not fallen by 3.84 / 2 at OpenMx's bound, and has at pymasem's."
INDEPENDENT = [["0.1*Tau2_1_1", 0], [0, "0.1*Tau2_2_2"]]


def one(data=None, **options):
    return meta("y1", "v1", data=outcomes() if data is None else data, **options)


def two(data=None, **options):
    return meta(["y1", "y2"], ["v1", "c", "v2"], data=outcomes() if data is None else data, **options)


def three(data=None, **options):
    return meta3L(
        "yi", "vi", "district", data=load("dat_konstantopoulos2011") if data is None else data, **options
    )


def without(data, **rows):
    return data.assign(**{name: data[name].mask(data.index == row) for name, row in rows.items()})


def with_missing_variables():
    data, n = matrices()
    return [matrix.iloc[:2, :2] if at % 5 == 4 else matrix for at, matrix in enumerate(data)], n


def covariances():
    data, n = matrices(p=2)
    spreads = np.random.default_rng(3).uniform(0.8, 1.2, (len(n), 2)).round(2)
    return [matrix * np.outer(sd, sd) for matrix, sd in zip(data, spreads, strict=True)], n


CASES = [
    Case("meta", lambda: one(I2=EVERY_I2)),
    Case("meta from arrays", lambda: meta(outcomes().y2.to_numpy(), outcomes().v2.tolist())),
    Case("meta with moderators", lambda: one(x=["x", "w^2"])),
    Case("meta without R2", lambda: summary(one(x="x", R2=False), homoStat=False)),
    Case("meta with fixed effects", lambda: one(x="x", RE_constraints=0)),
    Case("meta with a fixed intercept", lambda: one(x="x", intercept_constraints=0.2)),
    Case("meta with a start and a bound", lambda: one(RE_startvalues=0.3, RE_lbound=0.13)),
    Case("meta with missing values", lambda: one(without(outcomes(), y1=2, v1=5), I2=EVERY_I2)),
    Case(
        "meta with a missing moderator",
        lambda: one(without(outcomes(), x=3), x="x"),
        differs={"R2 y1": "metaSEM keeps the study without a moderator in the model that R2 starts from."},
    ),
    Case("meta with likelihood intervals", lambda: one(intervals_type="LB"), differs={"lbound": ROUGH}),
    Case("meta with robust errors", lambda: summary(two(x="x"), robust=True)),
    Case("meta bivariate", lambda: two(I2=EVERY_I2)),
    Case("meta bivariate with missing effects", lambda: two(without(outcomes(), y1=0, y2=4))),
    Case("meta bivariate with moderators", lambda: two(x=["x", "w"])),
    Case("meta with equal slopes", lambda: two(x=["x", "w"], coef_constraints=[["0*b", 0], ["0*b", "0*"]])),
    Case("meta with equal intercepts", lambda: two(intercept_constraints=["0*mu", "0*mu"])),
    Case("meta with equal variances", lambda: two(RE_constraints=[["0.1*t", "0*c"], ["0*c", "0.1*t"]])),
    Case("meta with a fixed covariance", lambda: two(RE_constraints=[["0.1*", 0.02], [0.02, "0.1*t"]])),
    Case(
        "meta with a matrix of starts", lambda: two(RE_startvalues=[[0.1, 0.02], [0.02, 0.2]], RE_lbound=None)
    ),
    Case("meta coef", lambda: coef(two(), select="random")),
    Case("meta vcov", lambda: vcov(two(x="x"), select="fixed", robust=True)),
    Case("meta VarCorr", lambda: VarCorr(two())),
    Case("meta anova", lambda: anova(two(), two(RE_constraints=INDEPENDENT))),
    Case("meta3L", lambda: three(I2=["ICC", *EVERY_I2])),
    Case(
        "meta3", lambda: meta3("yi", "vi", "district", x="year - 1990", data=load("dat_konstantopoulos2011"))
    ),
    Case("meta3L with moderators", lambda: three(x=["(year - 1990) / 10", "school > 3"])),
    Case("meta3L with equal variances", lambda: three(RE2_constraints="0.1*t", RE3_constraints="0.1*t")),
    Case("meta3L without level 2", lambda: three(RE2_constraints=0)),
    Case("meta3L with bounds", lambda: three(RE2_lbound=0.04, RE3_lbound=0.001)),
    Case(
        "meta3L with constraints on the mean",
        lambda: three(
            x=["year > 1990", "year <= 1990"], intercept_constraints=0, coef_constraints=["0*a", "0*b"]
        ),
    ),
    Case("meta3L with missing values", lambda: three(without(load("dat_konstantopoulos2011"), yi=1, vi=9))),
    Case(
        "meta3L with likelihood intervals",
        lambda: three(intervals_type="LB", RE2_constraints=0.03, x="year > 1990"),
        differs={"lbound": ROUGH, "ubound": ROUGH},
    ),
    Case("meta3L with robust errors", lambda: summary(three(), robust=True)),
    Case("meta3L anova", lambda: anova(three(), three(RE3_constraints=0))),
    Case("meta3L VarCorr", lambda: VarCorr(three())),
    Case("tssem1 Diag", lambda: tssem1(*craft())),
    Case("tssem1 with missing cells", lambda: tssem1(*matrices(gaps=True), I2=EVERY_I2)),
    Case("tssem1 Symm", lambda: tssem1(*matrices(), RE_type="Symm")),
    Case("tssem1 Zero", lambda: tssem1(*craft(), RE_type="Zero")),
    Case(
        "tssem1 User",
        lambda: tssem1(
            *matrices(), RE_type="User", RE_constraints=[["0.1*t", 0, 0], [0, "0.1*t", 0], [0, 0, 0]]
        ),
    ),
    Case("tssem1 individual", lambda: tssem1(*with_missing_variables(), acov="individual")),
    Case(
        "tssem1 individual with missing cells",
        lambda: tssem1(*craft(), acov="individual"),
        r_fails="metaSEM puts 1e10 in the place of a sampling covariance that rests on a missing cell.",
    ),
    Case("tssem1 unweighted", lambda: tssem1(*matrices(gaps=True), acov="unweighted")),
    Case("tssem1 with a start and a bound", lambda: tssem1(*matrices(), RE_startvalues=0.02, RE_lbound=0.01)),
    Case(
        "tssem1 from covariances", lambda: tssem1([4 * np.asarray(m) for m in matrices()[0]], matrices()[1])
    ),
    Case("tssem1 of covariances", lambda: tssem1(*covariances(), cor_analysis=False)),
    Case("tssem1 VarCorr", lambda: VarCorr(tssem1(*matrices()))),
]
