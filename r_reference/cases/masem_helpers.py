"""metaSEM's helpers for lists of matrices."""

from io import StringIO

import numpy as np

from pymasem.metasem import (
    Cor2DataFrame,
    asyCov,
    is_pd,
    list2matrix,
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
from r_reference.cases._study_matrices import POPULATION, craft, matrices, studies
from r_reference.catalogue import Case

FEW = {"k": 7, "gaps": True}
IMPROPER = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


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
]
