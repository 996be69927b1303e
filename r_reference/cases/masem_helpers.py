"""metaSEM's helpers for lists of matrices."""

import warnings
from io import StringIO

import numpy as np

from pymasem.core.call import mirrors
from pymasem.core.code import Apply, Code, Matrix
from pymasem.metasem import (
    Cor2DataFrame,
    Diag,
    as_symMatrix,
    asyCov,
    bdiagMat,
    bdiagRep,
    checkRAM,
    homoStat,
    is_pd,
    lavaan2RAM,
    list2matrix,
    matrix2bdiag,
    pattern_n,
    pattern_na,
    rCor,
    rCorPop,
    rCorSam,
    readFullMat,
    readLowTriMat,
    readStackVec,
    uniR1,
    vec2symMat,
)
from r_reference.cases._study_matrices import POPULATION, craft, matrices, outcomes, studies
from r_reference.catalogue import Case

FEW = {"k": 7, "gaps": True}
IMPROPER = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


PATH, RESIDUAL = [["0", "0"], ["0.2*b", "0"]], [["1", "0"], ["0", "0.5*e"]]
RAMS = {
    "sound": (PATH, RESIDUAL, True),
    "own cause": ([["0.1", "0"], ["0.2*b", "0"]], RESIDUAL, True),
    "loop": ([["0", "0.1*a"], ["0.2*b", "0"]], RESIDUAL, False),
    "asymmetric": (PATH, [["1", "0.1*r"], ["0.2*r", "0.5*e"]], True),
    "free predictor": (PATH, [["1*v", "0"], ["0", "0.5*e"]], True),
    "free predictor among covariances": (PATH, [["1*v", "0"], ["0", "0.5*e"]], False),
    "fixed residual": (PATH, [["1", "0"], ["0", "0.5"]], True),
}


def _warns_in_r(given):
    call = Apply("metaSEM::checkRAM", Matrix(given["A"]), Matrix(given["S"]), given["correlations"])
    return Apply("inherits", Apply("tryCatch", call, warning=Code("identity")), "warning")


@mirrors("metaSEM", "checkRAM", adapt=_warns_in_r)
def checkRAM_warns(A, S, correlations):
    with warnings.catch_warnings(record=True, action="always") as heard:
        checkRAM(A, S, correlations)
    return bool(heard)


def scaled():
    data, n = matrices(k=4)
    return [matrix * np.outer([1, 2, at + 1], [1, 2, at + 1]) for at, matrix in enumerate(data)], n


def with_an_unmarked_variable():
    data, n = matrices(k=4)
    data[1].iloc[0, 0] = np.nan
    return data, n


CASES = [
    Case("asyCov of one matrix", lambda: asyCov(POPULATION, 100)),
    Case("asyCov of one matrix for several sizes", lambda: asyCov(POPULATION, [100, 40])),
    *(
        Case(f"asyCov {acov}", lambda acov=acov: asyCov(*matrices(**FEW), acov=acov))
        for acov in ("weighted", "individual", "unweighted")
    ),
    Case("asyCov as a list", lambda: asyCov(*matrices(k=3), as_matrix=False)),
    Case("asyCov from covariance matrices", lambda: asyCov(*scaled())),
    Case("asyCov of covariances", lambda: asyCov(*scaled(), cor_analysis=False)),
    Case(
        "asyCov of each study's covariances", lambda: asyCov(*scaled(), cor_analysis=False, acov="individual")
    ),
    Case("Cor2DataFrame of covariances", lambda: Cor2DataFrame(*scaled(), cor_analysis=False)),
    Case("asyCov with nan on a diagonal", lambda: asyCov(*with_an_unmarked_variable())),
    Case("Cor2DataFrame", lambda: Cor2DataFrame(*matrices(**FEW))),
    Case("Cor2DataFrame of a data set", lambda: Cor2DataFrame(studies(k=4), acov="unweighted")),
    Case("Cor2DataFrame with nan on a diagonal", lambda: Cor2DataFrame(*with_an_unmarked_variable())),
    Case("Cor2DataFrame keeping gaps", lambda: Cor2DataFrame(*matrices(**FEW), False, acov="individual")),
    Case(
        "Cor2DataFrame individual with gaps",
        lambda: Cor2DataFrame(*matrices(**FEW), acov="individual"),
        r_fails="metaSEM has no mean matrix to fill the gaps with, and stops with an internal error.",
    ),
    Case("pattern_na", lambda: pattern_na(craft()[0])),
    Case("pattern_na of what is present", lambda: pattern_na(matrices(**FEW)[0], show_na=False)),
    Case("pattern_na for osmasem", lambda: pattern_na(Cor2DataFrame(*matrices(**FEW)), type="osmasem")),
    Case("pattern_n", lambda: pattern_n(*craft())),
    Case("list2matrix", lambda: list2matrix(craft()[0])),
    Case("list2matrix with diagonals", lambda: list2matrix(scaled()[0], diag=True)),
    *(
        Case(f"vec2symMat diag={diag} byrow={byrow}", lambda d=diag, b=byrow: vec2symMat(np.arange(10), d, b))
        for diag in (True, False)
        for byrow in (True, False)
    ),
    Case("vec2symMat of text", lambda: vec2symMat(["0.1*a", "0", "0.2*b"], diag=False)),
    Case("is_pd of one matrix", lambda: is_pd(IMPROPER)),
    Case("is_pd of several", lambda: is_pd([*matrices(**FEW)[0], IMPROPER, np.ones((2, 2))])),
    Case("is_pd with gaps as zeros", lambda: is_pd(matrices(**FEW)[0], check_aCov=True, cor_analysis=False)),
    Case("is_pd with a wide tolerance", lambda: is_pd(IMPROPER, tol=0.5)),
    Case("uniR1", lambda: uniR1(*craft()), printed=True),
    Case("uniR1 with missing cells", lambda: uniR1(*matrices(**FEW))),
    Case("readFullMat", lambda: readFullMat(StringIO("1 .3\n.3 1\n\n1 NA # one variable\nNA NA\n"))),
    Case(
        "readFullMat with options",
        lambda: readFullMat(
            StringIO("Title\n1;0,3\n0,3;1\n1;-9\n-9;1"), skip=1, sep=";", dec=",", na_strings="-9"
        ),
    ),
    Case("readLowTriMat", lambda: readLowTriMat(StringIO("1\n.1 1\n.2 .3 1\n1\nNA NA\n.4 NA 1"), 3)),
    Case("readStackVec", lambda: readStackVec(StringIO("1 .1 .2 1 .3 1\n1 NA .4 NA NA 1"))),
    Case("rCor layout", lambda: rCor(POPULATION, np.eye(6) / 100, [50, 60, 70], seed=1)),
    Case("rCorPop layout", lambda: rCorPop(POPULATION, np.eye(10) / 100, 2, corr=False, seed=1)),
    Case("rCorSam layout", lambda: rCorSam(POPULATION, 50, raw_data=True, seed=1)),
    Case("bdiagMat", lambda: bdiagMat([np.arange(6).reshape(2, 3), [7, 8], 9.5])),
    Case("bdiagMat of text", lambda: bdiagMat([Diag([".2*e1", ".2*e2"]), [[1, "0.3*r"], ["0.3*r", 1]]])),
    Case("bdiagRep", lambda: bdiagRep([[1, 2], [3, 4], [5, 6]], 3)),
    Case("bdiagRep of text", lambda: bdiagRep("0.1*a", 2)),
    Case("matrix2bdiag", lambda: matrix2bdiag(outcomes()[["v1", "c", "v2"]].head(3))),
    Case("matrix2bdiag by row", lambda: matrix2bdiag(np.arange(12).reshape(2, 6), diag=False, byrow=True)),
    Case("Diag of text", lambda: Diag(["0.2*a", 1])),
    Case("Diag of numbers", lambda: Diag([0.5, 2])),
    Case("Diag of an order", lambda: Diag(3)),
    Case("Diag with a shape", lambda: Diag(0.5, 2, 3)),
    Case("Diag of a matrix", lambda: Diag([["a", "b", "c"], ["d", "e", "f"]])),
    Case("as_symMatrix", lambda: as_symMatrix([[1, "0.1*a", "0.3@b"], ["0*data.x", "1*", 0.25]])),
    Case("as_symMatrix of a model", lambda: as_symMatrix(lavaan2RAM("f =~ a*x + y; x ~~ y"))),
    Case("homoStat", lambda: homoStat([0.1, 0.2, np.nan, 0.9], [0.1, 0.1, 0.1, 0.2])),
    Case(
        "homoStat of two outcomes", lambda: homoStat(outcomes()[["y1", "y2"]], outcomes()[["v1", "c", "v2"]])
    ),
    *(Case(f"checkRAM {name}", lambda given=given: checkRAM_warns(*given)) for name, given in RAMS.items()),
]
