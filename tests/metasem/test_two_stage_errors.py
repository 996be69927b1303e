"""What tssem1, tssem2 and wls say about bad input, bad models and improper solutions."""

import numpy as np
import pytest

from pymasem import (
    ConvergenceError,
    InputError,
    PymasemWarning,
    anova,
    as_mxMatrix,
    asyCov,
    create_Fmatrix,
    create_mxMatrix,
    impliedR,
    lavaan2RAM,
    rerun,
    tssem1,
    tssem2,
    wls,
)  # fmt: skip
from r_reference.cases._sem_data import craft, studies
from r_reference.cases.two_stage import FACTORS, PATHS, XMY, A, S, fixed

IMPOSSIBLE = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
PROPER = np.array([[1, 0.4, 0.3], [0.4, 1, 0.2], [0.3, 0.2, 1]])
HEYWOOD = np.array([[1, 0.7, 0.7], [0.7, 1, 0.3], [0.7, 0.3, 1]])


def three(matrix, model=None, **options):
    return wls(matrix, asyCov(matrix, 200), 200, model, **options)


def without(matrix, row, column):
    matrix = matrix.copy()
    matrix[row, column] = matrix[column, row] = np.nan
    return matrix


def factors(model, **options):
    return tssem2(fixed("two factors"), model, **options)


LACKS_X3 = without(PROPER, 2, slice(None))
REFUSED = {
    r"study 2 of `Cov` lacks that of x1 with x3\. The same goes for study 3\. Use method=\"REM\"": lambda: (
        tssem1([PROPER, without(PROPER, 0, 2), without(PROPER, 0, 1)], [50] * 3, "FEM")
    ),
    r"study 2 \(Lee\) of `Cov` is not positive definite.* x1, x2, x3.*\"REM\"": lambda: tssem1(
        {"Kim": PROPER, "Lee": IMPOSSIBLE}, [50, 50], "FEM"
    ),
    "Cluster 'b': No study .* x1 and x3": lambda: tssem1(
        [PROPER, LACKS_X3], [50, 50], "FEM", cluster=["a", "b"]
    ),
    "`cluster` has 3": lambda: tssem1([PROPER] * 2, [50, 50], "FEM", cluster=[1, 2, 3]),
    "is 101, and the limit is 100.*GB": lambda: tssem1([np.eye(101)], [500], "FEM"),
    "parameters in the model is 9,900": lambda: three(
        PROPER, Amatrix=np.where(np.eye(100), "0", "0.1*"), Smatrix=np.eye(100), Fmatrix=np.eye(3, 100)
    ),
    "`method` cannot be 'fixed'": lambda: tssem1([PROPER], [50], "fixed"),
    "OpenMx model": lambda: tssem1([PROPER], [50], run=False),
    "asyCovOld": lambda: tssem1([PROPER], [50], asyCovOld=True),
    "not identified.*cannot decide v4ONg, v5ONg\\.": lambda: factors("f =~ v1 + v2 + v3 + v6; g =~ v4 + v5"),
    "not identified: it has 4 free parameters for 3 correlations": lambda: three(
        PROPER, "f =~ x1+x2+x3; x1 ~~ x2"
    ),
    "variable 'V6' is not in the data. Did you mean 'v6'": lambda: factors(FACTORS.replace("v6", "V6")),
    "label the matrices": lambda: three(PROPER, "y ~ x + m"),
    "3 observed variables and the data have 6": lambda: factors(None, Amatrix=A, Smatrix=S),
    "`subset_variables` names 'q'": lambda: factors(FACTORS, subset_variables=["v1", "q"]),
    "fixes the variance of x1 at 0.5": lambda: three(PROPER, "x2 + x3 ~ x1; x1 ~~ 0.5*x1"),
    "not both": lambda: factors(FACTORS, Smatrix=S),
    "model is missing": lambda: factors(None),
    r"Cell \[1, 2\] of `Smatrix` is '0.2\*a\*b'": lambda: three(PROPER, Smatrix=[[1, "0.2*a*b"], [0, 1]]),
    r"not symmetric: cell \[2, 1\] is '0.2\*r'": lambda: three(PROPER, Smatrix=[[1, 0], ["0.2*r", 1]]),
    "its own cause": lambda: three(PROPER, Amatrix=np.eye(3), Smatrix=S),
    "`Amatrix` has shape": lambda: three(PROPER, Amatrix=[[0]], Smatrix=S),
    "row of `Fmatrix`": lambda: three(PROPER, Amatrix=A, Smatrix=S, Fmatrix=np.ones((3, 3))),
    "feeds back in full": lambda: three(PROPER, "x1 ~ 1*x2; x2 ~ 1*x1; x3 ~ x1"),
    "pooled matrix is not positive definite": lambda: wls(IMPOSSIBLE, np.eye(3), 50, "f =~ x1 + x2 + x3"),
    "`aCov`.* not positive definite": lambda: wls(PROPER, np.ones((3, 3)), 50, "f =~ x1 + x2 + x3"),
    "`aCov` has shape": lambda: wls(PROPER, np.eye(6), 50, "f =~ x1 + x2 + x3"),
    "cor_analysis=False": lambda: wls(2 * PROPER, np.eye(3), 50, "f =~ x1 + x2 + x3"),
    "uses 'q', which is not a parameter": lambda: factors(FACTORS, mx_algebras={"k": "a*q"}),
    "cannot be used in a function": lambda: factors(FACTORS, mx_algebras={"k": "system('ls')"}),
    "cannot name a function": lambda: factors(FACTORS, mx_algebras={'k"); q(': "a"}),
    r"Amatrix\[9,1\].* 1 to 8": lambda: factors(FACTORS, mx_algebras={"k": "Amatrix[9, 1]"}),
    "`sample_size` is only for": lambda: factors(FACTORS, sample_size="mean"),
    "use wls": lambda: tssem2(PROPER, FACTORS),
    "same stage 1": lambda: anova(factors(FACTORS), tssem2(fixed("chain"), PATHS)),
    "rerun.. takes a model": lambda: rerun(PROPER),
    "fill no triangle": lambda: create_mxMatrix([1, 2], "Symm"),
    "whose product is 2": lambda: create_mxMatrix([1, 2], nrow=2, ncol=2),
    "1 for each observed": lambda: create_Fmatrix([1, 2]),
    "`labels` has 1 names": lambda: impliedR("y ~ 0.3*x", labels=["a"]),
}

WARNED = {
    r"residual variance is negative for x1 \(-0.633\)": lambda: three(HEYWOOD, "f =~ x1 + x2 + x3"),
    "do not pin down": lambda: three(np.eye(3), "f =~ x1 + x2 + x3"),
    "covariances among f, g are impossible": lambda: factors(
        "f =~ v1 + v4; g =~ v2 + v5; f ~~ g; v3 + v6 ~ f"
    ),
    r"boundary \(a\)": lambda: three(PROPER, Amatrix=as_mxMatrix(A, ubound=0.35), Smatrix=S),
    "overrides the shared label e": lambda: factors(f"{FACTORS}; v1 ~~ e*v1; v2 ~~ e*v2"),
    "overrides the fixed residual variance of v1": lambda: factors(f"{FACTORS}; v1 ~~ 0.3*v1"),
    "does not mention v5, v6": lambda: factors("f =~ v1 + v2 + v3 + v4"),
    "taken to be y, m, x": lambda: three(PROPER, lavaan2RAM("y ~ m; m ~ x")),
    "taken to be x, m, y": lambda: tssem2(fixed("chain"), Amatrix=A, Smatrix=S, subset_variables=XMY[::-1]),
    "formula of k has no finite value": lambda: factors(f"{FACTORS}; k := log(-a)"),
    "`cluster` is ignored": lambda: tssem1(*craft(), cluster=[1] * 10),
    "`cluster` is missing for study 2": lambda: tssem1(*studies("chain"), "FEM", cluster=[1, None, 1, 1]),
    "no correlation in study 2": lambda: tssem1([PROPER, np.where(np.eye(3), 1, np.nan)], [50, 50], "FEM"),
    "Cluster 'b': The residual variance is negative": lambda: tssem2(
        tssem1([PROPER, HEYWOOD], [200, 200], "FEM", cluster=["a", "b"]), "f =~ x1 + x2 + x3"
    ),
    "leaves yONx free": lambda: impliedR("y ~ x"),
    "variance of f.* is not 1": lambda: impliedR("f =~ 0.5*y; f ~ 0.5*x"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
@pytest.mark.parametrize("message", WARNED)
def test_warnings(message):
    with pytest.warns(PymasemWarning, match=message):
        WARNED[message]()


def test_contradictory_constraints():
    with pytest.raises(ConvergenceError, match="meet all of the model's constraints"):
        three(PROPER, "x2 + x3 ~ a*x1; a > 0.5; a < 0.3")


@pytest.mark.filterwarnings("ignore:The residual variance")
def test_loading_that_runs_off_to_infinity_is_not_called_converged():
    with pytest.warns(PymasemWarning, match="did not converge"):
        fit = three(PROPER * [[1, 1, 1], [1, 1, -1], [1, -1, 1]], "f =~ x1 + x2 + x3")
    assert fit.summary().Mx_status1 == 6
    assert "did NOT converge" in str(fit)


def test_script_stops_where_metasem_would_loop_for_ever():
    fit = tssem2(fixed("chain"), "x ~~ m + y", subset_variables=XMY)
    assert "stop(" in fit.to_r()
    assert "tssem2(" not in fit.to_r()
