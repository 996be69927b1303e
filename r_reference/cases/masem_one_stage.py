"""metaSEM's one-stage models."""

from functools import partial

import numpy as np

from pymasem.datasets import dat_craft2003
from pymasem.metasem import (
    Cor2DataFrame,
    VarCorr,
    anova,
    coef,
    create_modMatrix,
    create_Tau2,
    create_vechsR,
    lavaan2RAM,
    long2matrices,
    osmasem,
    osmasemR2,
    osmasemSRMR,
    summary,
    vcov,
)
from r_reference.cases._study_matrices import VARIABLES, studies
from r_reference.catalogue import Case

MEDIATION = "m ~ a*x; y ~ b*m; x ~~ 1*x"
REGRESSION = "y ~ b1*x + b2*m; x ~~ r*m"


def fit(RAM=MEDIATION, p=3, **options):
    return osmasem(RAM=RAM, data=Cor2DataFrame(studies(k=20, p=p, slope=0.07, gaps=True)), **options)


def moderated(**options):
    return fit(Ax=create_modMatrix(ram(), "A", "age"), **options)


def ram(model=MEDIATION):
    return lavaan2RAM(model, obs_variables=VARIABLES[:3])


def from_parts():
    Mmatrix = create_vechsR(ram().A, ram().S, Ax=create_modMatrix(ram(), "A", "age"))
    return fit(
        None, Mmatrix=Mmatrix, Tmatrix=create_Tau2(ram(), Tau1_labels=["a", "b", "c"], Transform="sqSD")
    )


def with_a_variance_of_zero(seed):
    """With these orders of the rows, OpenMx reports a Hessian that is not convex."""
    shuffled = long2matrices(dat_craft2003.sample(frac=1, random_state=seed), r="ri", n="ni")
    return osmasem(RAM="conf ~ a*acog + b*asom; perf ~ c*conf; acog ~~ asom", data=Cor2DataFrame(shuffled))


CASES = [
    *(Case(f"a variance of zero {seed}", partial(with_a_variance_of_zero, seed)) for seed in (1, 5)),
    Case("osmasem", lambda: fit(ram())),
    Case("osmasem of a factor", lambda: fit("f =~ x + m + y + z", p=4)),
    Case("osmasem with equal paths", lambda: fit("m ~ a*x; y ~ a*m")),
    Case("osmasem with Ax", moderated),
    Case(
        "osmasem with two moderators",
        lambda: fit(Ax=[create_modMatrix(ram(), "A", x) for x in ("age", "dose")]),
    ),
    Case("osmasem with one moderated path", lambda: fit(Ax=[[0, 0, 0], ["0*data.age", 0, 0], [0, 0, 0]])),
    Case("osmasem with Sx", lambda: fit(REGRESSION, Sx=create_modMatrix(ram(REGRESSION), "S", "age"))),
    *(
        Case(f"osmasem {kind}", lambda kind=kind: fit(RE_type=kind))
        for kind in ("Symm", "CSymm", "HCSymm", "Zero")
    ),
    Case(
        "osmasem User", lambda: fit(RE_type="User", RE_User=np.array([[1, 0, 1], [0, 0, 0], [1, 0, 1]], bool))
    ),
    Case("osmasem with bounds", lambda: fit(A_lbound=0, A_ubound=0.45)),
    Case("osmasem of some variables", lambda: fit(p=4, subset_variables=VARIABLES[:3])),
    Case("osmasem of some studies", lambda: fit(subset_rows="dose > -0.6")),
    Case("osmasem from its parts", from_parts),
    Case(
        "osmasem with likelihood intervals",
        lambda: fit(f"{MEDIATION}; indirect := a*b", intervals_type="LB"),
        differs={"CI": "OpenMx stops short of bounds at which the likelihood has fallen by 3.84 / 2."},
    ),
    Case("osmasem fit indices", lambda: summary(fit(), fitIndices=True)),
    Case("osmasem fit indices when saturated", lambda: summary(fit(REGRESSION), fitIndices=True, numObs=500)),
    Case("osmasem with robust errors", lambda: summary(fit(), robust=True)),
    Case("osmasem coef", lambda: coef(fit(), select="all")),
    Case("osmasem vcov", lambda: vcov(fit(), select="random")),
    Case("osmasem VarCorr", lambda: VarCorr(fit())),
    Case("osmasem anova", lambda: anova(moderated(model_name="moderated"), fit())),
    Case("osmasemR2", lambda: osmasemR2(moderated(), fit())),
    Case("osmasemR2 below zero", lambda: osmasemR2(fit(), moderated(), R2_truncate=False)),
    Case("osmasemSRMR", lambda: osmasemSRMR(fit())),
    Case("create_modMatrix of paths", lambda: create_modMatrix(ram("m ~ a*x; y ~ 0.3*m + x"), "A", "age")),
    Case("create_modMatrix of covariances", lambda: create_modMatrix(ram(REGRESSION), "S", "age")),
    Case("create_vechsR", lambda: create_vechsR(ram().A, ram().S, ram().F)),
    Case("create_Tau2", lambda: create_Tau2(no_var=4, RE_type="Symm")),
]
