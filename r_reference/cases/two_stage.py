"""Fixed-effects tssem1, tssem2, wls, and the functions that describe a model."""

from functools import cache

import numpy as np
import pandas as pd

from pymasem import (
    anova,
    as_mxMatrix,
    asyCov,
    create_Fmatrix,
    create_mxMatrix,
    impliedR,
    lavaan2RAM,
    rerun,
    tssem1,
    tssem1FEM,
    tssem2,
    wls,
)  # fmt: skip
from pymasem.core.call import mirrors
from pymasem.core.checks import Check, Printed
from pymasem.core.code import Apply, Code, Matrix
from pymasem.core.coefficient_tables import format_coefficients, format_statistics
from pymasem.metasem._model.summaries import wald_table
from r_reference.cases._sem_data import ITEMS, craft, studies
from r_reference.catalogue import Case

CHAIN = ["x", "z", "m", "w", "y"]
PATHS = "m ~ a*x; w ~ b*m + c*x; y ~ d*w + e*m + z; x ~~ z; x ~~ 1*x; z ~~ 1*z"
LONG_WAY_ROUND = "z ~ x; m ~ z; w ~ m + x; y ~ w; x ~~ 1*x"
FACTORS = "f =~ a*v1 + b*v2 + v3; g =~ v4 + v5 + v6; f ~~ r*g"
THREE = "f =~ v1 + v2 + v3; g =~ v4 + v5 + v6; h =~ v7 + v8 + v9"
BIFACTOR = f"f =~ v1+v2+v3+v4; g =~ v5+v6+v7+v8; h =~ v9+v10+v11+v12; all =~ {'+'.join(ITEMS)}"
ANXIETY = "conf ~ a*acog + b*asom; perf ~ c*conf + acog; acog ~~ asom; indirect := a*c"
GROUPS = ["b", "A", "b", "A", "c"]
A = [[0, 0, 0], ["0.2*a", 0, 0], ["0.1*", "0.2*b", 0]]
S = [[1, 0, 0], [0, "0.5*em", 0], [0, 0, "0.5*ey"]]
XMY = ["x", "m", "y"]

_INDICES = ["RMSEA", "RMSEA upper 95% CI", "TLI", "CFI", "AIC", "BIC"]
UNCOUNTED = dict.fromkeys(
    ["DF of target model", "p value of target model", *_INDICES],
    "R leaves the constraint out of the degrees of freedom; a shared label gives it ours.",
)
NOT_STANDARDISED = dict.fromkeys(
    [
        "coef", "vcov", "impliedS", "Estimate", "Std.Error", "lbound", "ubound", "z value", "Pr(>|z|)",
        "Chi-square of target model", "RMSEA lower 95% CI", "SRMR", *_INDICES,
    ],
    "R's mediator does not have a variance of 1; with diag.constraints R gives our estimates.",
)  # fmt: skip


def edited_ram():
    RAM = dict(lavaan2RAM("m ~ a*x; y ~ b*m; ab := a*b", obs_variables=XMY))
    RAM["S"].iloc[0, 0] = 1
    return RAM | {"F": RAM["F"].to_numpy().astype(str)}


def _mx_eval_in_r(given):
    return Apply("mxEval", Code(given["name"]), Apply("[[", given["fit"], "mx.fit"))


@mirrors("OpenMx", "mxEval", adapt=_mx_eval_in_r)
def mxEval(name, fit):
    return fit[name]


@cache
def fixed(population, **options):
    return tssem1(*studies(population, **options), method="FEM", cor_analysis="covariances" not in options)


@cache
def clustered():
    return tssem1(*studies("chain", 5), method="FEM", cluster=GROUPS)


def one_matrix(population, model=None, **options):
    matrix, size = (part[0] for part in studies(population, 1))
    return wls(matrix, asyCov(matrix, size), size, model, **options)


def in_matrices(model, variables):
    RAM = lavaan2RAM(model, variables)
    return {f"{name}matrix": RAM[name].to_numpy() for name in "ASF"}


@mirrors(
    "stats",
    "printCoefmat",
    adapt=lambda given: Apply("identity", Matrix(given["x"])),
    checks=lambda text: [
        Check("printed", Printed(text), "paste(capture.output(printCoefmat(x)), collapse = ' ')")
    ],
)
def printCoefmat(x):
    """The layout by itself, because a fit's last printed digits are those of R's optimiser."""
    return format_coefficients(x) if "z value" in x else format_statistics(x)


def coefficients(estimates, errors):
    return printCoefmat(wald_table(np.array(estimates), np.array(errors), "abcd"[: len(errors)]))


STAGE_1 = [
    Case("FEM", lambda: fixed("chain")),
    Case("FEM, missing variables", lambda: fixed("chain", gaps=True)),
    Case("FEM, covariances", lambda: fixed("chain", gaps=True, covariances=True)),
    Case("FEM, correlations from covariances", lambda: tssem1FEM(*studies("chain", covariances=True))),
    Case("FEM, unlabelled", lambda: tssem1(np.array(studies("chain")[0]), studies("chain")[1], "FEM")),
    Case("FEM, twelve variables", lambda: fixed("bifactor", count=1)),
    Case("FEM, coef", lambda: fixed("chain").coef()),
    Case("FEM, vcov", lambda: fixed("chain").vcov()),
    Case("FEM, summary", lambda: fixed("two factors").summary()),
    Case("FEM, rerun", lambda: rerun(fixed("chain"), extraTries=2)),
    Case("FEM, clusters", clustered),
    Case("FEM, one cluster", lambda: clustered()["b"]),
    Case("FEM, clusters' summaries", lambda: clustered().summary()),
    Case("FEM, clusters' coef", lambda: clustered().coef()),
    Case("FEM, clusters' vcov", lambda: clustered().vcov()),
]

STAGE_2 = [
    Case("paths", lambda: tssem2(fixed("chain", gaps=True), lavaan2RAM(PATHS, CHAIN))),
    Case("random effects, indirect effect", lambda: tssem2(tssem1(*craft()), ANXIETY)),
    Case("factors", lambda: tssem2(fixed("two factors"), FACTORS)),
    Case("model in another order", lambda: tssem2(fixed("chain"), lavaan2RAM(PATHS))),
    Case("covariances", lambda: tssem2(fixed("chain", covariances=True), PATHS.partition("; x ~~ 1")[0])),
    Case("clusters", lambda: tssem2(clustered(), PATHS)),
    Case("saturated", lambda: tssem2(fixed("chain"), "m ~ x; y ~ m + x", subset_variables=XMY)),
    Case("matrices", lambda: tssem2(fixed("chain"), Amatrix=A, Smatrix=S, subset_variables=XMY)),
    Case("coef", lambda: tssem2(fixed("chain"), PATHS).coef()),
    Case("vcov", lambda: tssem2(fixed("chain"), PATHS).vcov()),
    Case("df_adjustment", lambda: tssem2(fixed("chain"), PATHS).summary(df_adjustment=1)),
    Case("anova", lambda: anova(*(one_matrix("chain", PATHS.replace("c*", c)) for c in ("c*", "b*", "0*")))),
    Case("rerun", lambda: rerun(one_matrix("two factors", FACTORS))),
    Case("wls, equal labels", lambda: one_matrix("two factors", FACTORS.replace("b*", "a*"))),
    Case("wls, loadings of both signs", lambda: one_matrix("reversed", FACTORS)),
    Case("wls, second order", lambda: one_matrix("second order", f"{THREE}; top =~ f + g + h")),
    Case("wls, latent regression", lambda: one_matrix("second order", f"{THREE}; g ~ f; h ~ g + f")),
    Case("wls, bifactor", lambda: one_matrix("bifactor", BIFACTOR)),
    Case("wls, twelve variables in matrices", lambda: one_matrix("bifactor", **in_matrices(BIFACTOR, ITEMS))),
    Case(
        "wls, Heywood case",
        lambda: wls(R := [[1, 0.7, 0.7], [0.7, 1, 0.3], [0.7, 0.3, 1]], asyCov(R, 200), 200, "f =~ x1+x2+x3"),
    ),
    Case(
        "wls, covariances",
        lambda: wls(
            (stage1 := fixed("two factors", covariances=True)).coef(),
            stage1.vcov(),
            900,
            FACTORS,
            cor_analysis=False,
        ),
    ),
    Case("diag_constraints", lambda: one_matrix("chain", PATHS, diag_constraints=True)),
    Case(
        "diag_constraints, equal residual variances",
        lambda: one_matrix("two factors", f"{FACTORS}; v1 ~~ e*v1; v3 ~~ e*v3", diag_constraints=True),
    ),
    Case(
        "bounds",
        lambda: one_matrix(
            "chain", Amatrix=as_mxMatrix(A, ubound=0.9, lbound=-0.9), Smatrix=S, subset_variables=XMY
        ),
    ),
    Case("likelihood intervals", lambda: one_matrix("chain", f"{PATHS}; ab := a*b", intervals_type="LB")),
    Case(
        "likelihood intervals, diag_constraints",
        lambda: one_matrix(
            "chain", Amatrix=A, Smatrix=S, subset_variables=XMY, diag_constraints=True, intervals_type="LB"
        ),
    ),
    Case(
        "mx_algebras",
        lambda: one_matrix(
            "chain",
            f"{PATHS}; ab := a*b; share := ab/(ab + c)",
            mx_algebras={"cells": "Amatrix[3,1] * sqrt(Smatrix[3,3])", "fitted": "impliedS[5,1]"},
        ),
    ),
    Case("an edited RAM", lambda: one_matrix("chain", edited_ram(), subset_variables=XMY)),
    *(
        Case(f"{name} at the estimates", lambda name=name: mxEval(name, one_matrix("two factors", FACTORS)))
        for name in ("Amatrix", "Smatrix")
    ),
    Case("inequality", lambda: one_matrix("two factors", FACTORS, mxModel_Args=["r > 0.1"])),
    Case("equality", lambda: one_matrix("two factors", f"{FACTORS}; a == b"), differs=UNCOUNTED),
    Case("mediator reached two ways", lambda: one_matrix("chain", LONG_WAY_ROUND), differs=NOT_STANDARDISED),
    Case(
        "mediator reached two ways, diag_constraints",
        lambda: one_matrix("chain", LONG_WAY_ROUND, diag_constraints=True),
    ),
]

MODELS = [
    Case("lavaan2RAM", lambda: lavaan2RAM(PATHS, CHAIN), printed=True),
    Case(
        "lavaan2RAM, default order", lambda: lavaan2RAM("y ~ x2 + x1 + m; m ~ x1; f =~ b + a; a ~~ b; f ~ z")
    ),
    Case(
        "lavaan2RAM, modifiers",
        lambda: lavaan2RAM(
            "f =~ 1*a + l*b + start(.3)*c + k*c # loadings\n + -.5*d\n f ~~ NA*f; a + b ~ .2?x"
        ),
    ),
    Case("lavaan2RAM, means", lambda: lavaan2RAM("y ~ x + 1; x ~ 0.5*1; z ~ y", M_notation="M", M_start=2)),
    Case(
        "lavaan2RAM, notation",
        lambda: lavaan2RAM("y ~ x1 + x2", A_notation="_by_", S_notation="_and_", A_start=0.3, S_start=1),
    ),
    Case(
        "lavaan2RAM, lavaan's defaults",
        lambda: lavaan2RAM(
            "f =~ a + b; g =~ c; y + z ~ f",
            std_lv=False,
            auto_fix_first=True,
            auto_fix_single=True,
            auto_cov_lv_x=True,
            auto_cov_y=True,
        ),
    ),
    Case("lavaan2RAM, no variances", lambda: lavaan2RAM("y ~ x + z; f =~ a", auto_var=False)),
    Case("lavaan2RAM, groups", lambda: lavaan2RAM("y ~ c(a, b)*x + c(0, NA)*z", ngroups=2)),
    Case("impliedR", lambda: impliedR("f =~ .3*x1 + .4*x2 + .5*x3; y ~ .4*f + .2*x1")),
    Case("impliedR, means", lambda: impliedR("y ~ .3*x + 2*1; x ~ 1*1; y ~~ .4*y; x ~~ 2*x", corr=False)),
    Case(
        "impliedR, matrices", lambda: impliedR(None, [[0, 0, 0], [0.3, 0, 0], [0.2, 0.4, 0]], S, labels=XMY)
    ),
    Case("as_mxMatrix", lambda: as_mxMatrix([[1, "2*a"], ["3@b", "5*"]], "m", lbound=0), printed=True),
    Case("create_Fmatrix", lambda: create_Fmatrix([1, 1, 0]), printed=True),
    Case("create_Fmatrix, plain", lambda: create_Fmatrix([True, False, True], as_mxMatrix=False)),
    *(
        Case(
            f"create_mxMatrix, {kind}{', by row' * byrow}",
            lambda kind=kind, byrow=byrow: create_mxMatrix(
                [1, 2, "3*a", 4, "5*b", "6*c"], kind, *((2, 3) * (kind == "Full")), byrow=byrow, name="m"
            ),
            printed=True,
        )
        for kind in ("Full", "Symm", "Diag", "Stand")
        for byrow in (False, True)
    ),
    Case("create_mxMatrix, plain", lambda: create_mxMatrix([1, "2*a", 3], "Symm", as_mxMatrix=False)),
]

LAYOUTS = [
    Case("layout", lambda: coefficients([0.5133645, 0.2188378, -0.1310676], [0.012731, 0.09, 0.02])),
    Case("layout, no stars", lambda: coefficients([0.05, 12.345678], [0.3, 20.0])),
    Case("layout, tiny values", lambda: coefficients([0.36, 1e-10, 0.002], [0.03, 0.0041, np.nan])),
    Case("layout, tiny p-values alone", lambda: coefficients([0.6, 0.7], [0.01, 0.02])),
    Case("layout, moderate p-values", lambda: coefficients([0.6, 0.7, 0.1], [0.01, 0.3, 0.1])),
    Case(
        "layout, statistics",
        lambda: printCoefmat(pd.DataFrame({"Value": [4496, 65.452614, 2e-13, -np.inf]}, index=[*"abcd"])),
    ),
]

CASES = [*STAGE_1, *STAGE_2, *MODELS, *LAYOUTS]
