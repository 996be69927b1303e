"""rma_mv, what follows its fit, and robust."""

from functools import cache

import numpy as np
from scipy import linalg, sparse

from pymasem import datasets, rma, rma_mv, robust, weights
from r_reference.cases._dependent_data import blocks, kinship, nested, panel
from r_reference.catalogue import Case

NESTED, PANEL = nested(), panel()
SMALL = nested(3, studies=8)
GAPS = NESTED.assign(yi=NESTED.yi.mask(NESTED.id.isin([2, 9])), dose=NESTED.dose.mask(NESTED.id == 20))
STRUCTS = ("ID", "DIAG", "CS", "HCS", "UN", "AR", "HAR", "CAR", "GEN", "GDIAG")


def three_level(V="vi", data=NESTED, **options):
    return rma_mv("yi", V, **{"random": "~ 1 | study/esid", "data": data, **options})


def waves(struct, V="vi", data=PANEL, **options):
    return rma_mv("yi", V, **{"random": "~ time | study", "struct": struct, "data": data, **options})


@cache
def berkey():
    data = datasets.dat_berkey1998
    V = [part[["v1i", "v2i"]].to_numpy() for _, part in data.groupby("trial")]
    return rma_mv("yi", V, mods="~ outcome - 1", random="~ outcome | trial", struct="UN", data=data)


@cache
def moderated():
    return three_level(blocks(NESTED), mods="~ year + dose + design", dfs="contain")


@cache
def small():
    return three_level(blocks(SMALL), SMALL, mods="~ dose")


@cache
def weighted():
    return three_level(blocks(SMALL), SMALL, W="1 / vi", mods="~ dose")


@cache
def crossed(**options):
    random = ["~ 1 | study", "~ 1 | lab", "~ 1 | species"]
    return three_level(random=random, R={"species": kinship()}, **options)


@cache
def two_terms():
    return waves(["HCS", "DIAG"], random=["~ outcome | study", "~ arm | region"])


@cache
def univariate(**options):
    return rma("yi", "vi", mods="~ year + dose + design", data=NESTED, **options)


FITS = {
    "three-level": lambda: three_level(data=datasets.dat_konstantopoulos2011, random="~ 1 | district/school"),
    "ML with a summary": lambda: three_level(mods="~ dose", method="ML").summary(),
    "containment": moderated,
    "t tests and btt": lambda: three_level(mods="~ dose + design", test="t", btt="design", level=90),
    "given degrees of freedom": lambda: three_level(mods="~ dose", test="t", dfs=[12, 30.5], digits=3),
    "Knapp-Hartung": lambda: three_level(mods="~ dose", test="knha"),
    "no random effects": lambda: rma_mv("yi ~ dose", blocks(NESTED), data=NESTED).summary(),
    "equal effects": lambda: rma_mv("yi", "vi", method="EE", data=NESTED).summary(),
    "dense V": lambda: three_level(linalg.block_diag(*blocks(SMALL)), SMALL),
    "sparse V": lambda: three_level(sparse.block_diag(list(map(sparse.coo_array, blocks(SMALL)))), SMALL),
    "V of zero": lambda: three_level(0, method="ML").summary(),
    "subset and missing values": lambda: three_level(
        blocks(NESTED), GAPS, mods="~ dose", subset="study != 4"
    ),
    "weights": weighted,
    "weight matrix": lambda: three_level(
        "vi", SMALL, W=linalg.inv(linalg.block_diag(*blocks(SMALL))).round(3)
    ),
    "a fixed variance": lambda: three_level(sigma2=[np.nan, 0]),
    "all fixed": lambda: three_level(sigma2=[0.1, 0.2]),
    "crossed": lambda: three_level(random=["~ 1 | study", "~ 1 | lab", "~ 1 | id"]),
    "an interaction": lambda: three_level(random=["~ 1 | lab", "~ 1 | interaction(study, design)/esid"]),
    "known correlations": crossed,
    **{f"Rscale {scale}": lambda scale=scale: crossed(Rscale=scale) for scale in ("none", "cor0", "cov0")},
    "bivariate": berkey,
    **{f"struct {struct}": lambda struct=struct: waves(struct, mods="~ time") for struct in STRUCTS},
    "UN with long labels": lambda: waves("UN", blocks(PANEL), random="~ outcome | study", method="ML"),
    "UN with a fixed correlation": lambda: waves("UN", rho=[np.nan, 0.3, np.nan], digits=3),
    "HCS with a fixed variance": lambda: waves("HCS", tau2=[np.nan, 0.3, np.nan], cvvc=True),
    "a level without data": lambda: waves("HAR", data=PANEL.assign(yi=PANEL.yi.mask(PANEL.time == 2.5))),
    "levels that never meet": lambda: waves("UN", random="~ arm | study"),
    "two inner terms": two_terms,
    "an inner term and an intercept": lambda: waves(
        "AR", random=["~ time | study", "~ 1 | region"], dfs="contain"
    ),
    "covariance of the variances": lambda: three_level(cvvc=True),
    "covariance of the covariances": lambda: waves("UN", cvvc="varcov"),
    "update": lambda: three_level().update("~ . + dose", method="ML"),
}
TABLES = {
    "predict": lambda: three_level(dfs="contain").predict(),
    "predict without random effects": lambda: rma_mv("yi", "vi", data=SMALL).predict(),
    "predict with equal effects": lambda: rma_mv("yi", "vi", method="EE", data=SMALL).predict(),
    "vif": lambda: moderated().vif(table=True),
    "vif of a set, fitted again": lambda: moderated().vif("design", reestimate=True),
    "predict new rows": lambda: moderated().predict([[0, 1, 0, 0], [3, 2, 1, 0]], transf=np.exp),
    "predict each row's level": lambda: berkey().predict(),
    "predict chosen levels": lambda: berkey().predict(np.eye(2), tau2_levels=["AL", "PD"]),
    "predict without levels": lambda: berkey().predict([1, -1]),
    "predict all pairs of levels": lambda: two_terms().predict(),
    "anova of coefficients": lambda: moderated().anova(btt=[2, 3]),
    "anova of contrasts": lambda: moderated().anova(X=[[0, 0, 1, 0, 0], [0, 0, 0, 1, -1]]),
    "anova of two models": lambda: waves("UN").anova(waves("CS")),
    "confint": lambda: small().confint(level=90),
    "confint with the coefficients": lambda: small().confint(fixed=True, sigma2=1),
    "confint of UN": lambda: berkey().confint(level=90),
    "confint of UN with three levels": lambda: waves("UN").confint(rho=2),
    "confint of CAR": lambda: waves("CAR").confint(rho=1),
    "confint within limits": lambda: waves("AR").confint(rho=1, control={"vc.min": 0.4}),
    "robust anova of two models": lambda: robust(three_level(), "study").anova(
        robust(three_level(sigma2=[np.nan, 0]), "study")
    ),
    "standardised residuals": lambda: small().rstandard(),
    "standardised residuals by cluster": lambda: small().rstandard(cluster="paste('study', study)"),
    "deleted residuals by cluster": lambda: small().rstudent(cluster="species"),
    "deleted residuals": lambda: berkey().rstudent(reestimate=False),
    "robust CR0": lambda: robust(three_level(), "study", adjust=False),
    "robust CR1": lambda: robust(moderated(), "study"),
    "robust CR2": lambda: robust(moderated(), "study", clubSandwich=True),
    "robust CR2 with weights": lambda: robust(weighted(), "study", clubSandwich=True),
    "robust CR2 with a cluster's own dummy": lambda: robust(
        three_level(mods="~ I(study == 2)"), "study", True, True
    ),
    "robust rma CR1": lambda: robust(univariate(), "study"),
    "robust rma CR2": lambda: robust(univariate(), "study", clubSandwich=True),
    "robust rma CR2 with weights": lambda: robust(univariate(weights="1 / vi"), "study", clubSandwich=True),
    "robust predict": lambda: robust(moderated(), "study", clubSandwich=True).predict(
        [[0, 1, 0, 0], [3, 2, 1, 0]]
    ),
    "robust anova": lambda: robust(moderated(), "study", clubSandwich=True).anova(btt=[4, 5]),
    "robust contrasts": lambda: robust(univariate(), "study", clubSandwich=True).anova(X=np.eye(5)[1:3]),
    "robust CR1 contrasts": lambda: robust(moderated(), "study").anova(X=[0, 0, 0, 1, -1]),
}
VALUES = {
    "profile of a variance": lambda: small().profile(sigma2=1, steps=4),
    "profile of a correlation": lambda: berkey().profile(rho=1, steps=4),
    "ranef": lambda: moderated().ranef(),
    "ranef of crossed terms": lambda: crossed().ranef(level=90),
    "ranef of inner terms": lambda: two_terms().ranef(transf=np.exp),
    "ranef of ID": lambda: waves("ID", test="t").ranef(),
    "ranef of slopes": lambda: waves("GEN").ranef(),
    **{f"weights {kind}": lambda kind=kind: crossed().weights(kind) for kind in ("diagonal", "rowsum")},
    "weights matrix": lambda: berkey().weights("matrix"),
    "hat values": lambda: moderated().hatvalues(),
    "hat matrix": lambda: weighted().hatvalues("matrix"),
    **{
        f"residuals {kind}": lambda kind=kind: small().residuals(kind)
        for kind in ("response", "pearson", "cholesky")
    },
    "residuals with weights": lambda: weighted().residuals("rstandard"),
    **{f"vcov {kind}": lambda kind=kind: berkey().vcov(kind) for kind in ("fixed", "obs", "fitted", "resid")},
    "Cook's distance by cluster": lambda: small().cooks_distance(cluster="study"),
    "Cook's distance": lambda: berkey().cooks_distance(reestimate=False),
    "dfbetas": lambda: small().dfbetas(cluster="study"),
    "robust residuals": lambda: robust(small(), "study").residuals(),
    "robust Pearson residuals": lambda: robust(small(), "study").residuals("pearson"),
    "robust hatvalues": lambda: robust(small(), "study").hatvalues(),
    "robust weights": lambda: robust(small(), "study").weights(),
    "robust fitted": lambda: robust(small(), "study").fitted(),
    "robust rma hatvalues": lambda: robust(univariate(), "study").hatvalues(),
    "robust rma weights": lambda: weights(robust(univariate(), "study")),
    "fitted": lambda: moderated().fitted(),
    "fitstats": lambda: moderated().fitstats(),
    "logLik": lambda: berkey().logLik(),
    "AIC": lambda: berkey().AIC(correct=True),
}
CASES = [
    *(Case(name, compute, printed=True) for name, compute in (FITS | TABLES).items()),
    *(Case(name, compute) for name, compute in VALUES.items()),
    Case(
        "robust after Knapp-Hartung",
        lambda: robust(rma("yi", "vi", test="knha", data=SMALL), "study"),
        differs=dict.fromkeys(
            ["se", "zval", "pval", "ci_lb", "ci_ub", "vb", "QM", "QMp"],
            "R multiplies the robust standard errors by Knapp and Hartung's factor.",
        ),
    ),
    Case(
        "predict each row's level with missing values",
        lambda: waves("HCS", data=PANEL.assign(yi=PANEL.yi.mask(PANEL.study == 2)), mods="~ arm").predict(),
        r_fails="R's levels and predictions have different lengths once a row is left out.",
    ),
]
