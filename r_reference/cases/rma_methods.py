"""What users do to a model from `rma`."""

import numpy as np
import pandas as pd

import pymasem as pm
from r_reference.cases._univariate_data import bcg, doses, fit, gaps
from r_reference.catalogue import Case

MODELS = {
    "random": lambda: fit(slab="author"),
    "moderators-missing": lambda: fit(gaps, mods="~ ablat + alloc", test="knha"),
    "own-weights": lambda: fit(gaps, method="DL", weights="1/sqrt(vi)", mods="~ year"),
}
# The functions that suit all three models, and whether their result prints as in R.
FOR_EVERY_MODEL = {
    "fitted": False, "residuals": False, "hatvalues": False, "cooks_distance": False, "weights": False,
    "fitstats": False, "rstandard": True, "rstudent": True, "dfbetas": True, "influence": True,
    "confint": True, "predict": True, "regtest": True, "anova": True,
}  # fmt: skip
ONE_TOO_MANY = dict.fromkeys(
    ["fsnum", "est.fsn", "tau2.fsn", "pval.fsn"],
    "R's search returns one study more than the fewest that suffice.",
)


def mixed(**options):
    return fit(gaps, mods="~ ablat + year", **options)


def scaled(**options):
    return fit(doses, **{"mods": "~ dose", "scale": "~ dose", "digits": 2, **options})


def printed(name, compute):
    return Case(name, compute, printed=True)


CASES = [
    *(
        Case(f"{name}-{label}", lambda name=name, model=model: getattr(pm, name)(model()), printed=prints)
        for name, prints in FOR_EVERY_MODEL.items()
        for label, model in MODELS.items()
    ),
    Case("coef", lambda: pm.coef(mixed())),
    Case("coef-summary", lambda: pm.coef(pm.summary(mixed(test="t")))),
    Case("se", lambda: pm.se(mixed())),
    *(
        Case(f"vcov-{kind}", lambda kind=kind: pm.vcov(mixed(), type=kind))
        for kind in ("fixed", "obs", "fitted", "resid")
    ),
    *(
        Case(name, lambda name=name: getattr(pm, name)(mixed()))
        for name in ("logLik", "AIC", "BIC", "deviance", "nobs", "df_residual", "model_matrix")
    ),
    Case("nobs-all", lambda: pm.nobs(mixed(subset="year > 1950"), all=True)),
    Case("logLik-full", lambda: pm.logLik(mixed(), REML=False)),
    Case("AICc", lambda: pm.AIC(mixed(method="ML"), correct=True)),
    Case("AIC-penalty", lambda: pm.AIC(mixed(), k=3), differs={"value": "R ignores the penalty `k`."}),
    Case("fitstats-two", lambda: pm.fitstats(fit(method="ML"), fit(method="EE"))),
    Case("residuals-pearson", lambda: pm.residuals(mixed(), type="pearson")),
    Case("hatvalues-matrix", lambda: pm.hatvalues(mixed(weighted=False), type="matrix")),
    Case("weights-matrix", lambda: pm.weights(mixed(), type="matrix")),
    printed("rstandard-conditional", lambda: pm.rstandard(mixed(), type="conditional")),
    Case("cooks_distance-btt", lambda: pm.cooks_distance(mixed(), btt=[2, 3])),
    printed("influence-undeletable", lambda: pm.influence(fit(mods="~ I(year == 1960)", method="DL"))),
    printed("influence-equal-effects", lambda: pm.influence(fit(gaps, method="EE"))),
    printed("blup", lambda: pm.blup(mixed(test="t"), transf=np.exp)),
    printed("ranef", lambda: pm.ranef(mixed(), level=90)),
    printed("ranef-no-heterogeneity", lambda: pm.ranef(pm.rma([0.4, 0.6, 0.3], 0.2, method="DL"))),
    printed("predict-factor-shown", lambda: pm.predict(pm.update(fit(), "~ factor(alloc)"), addx=True)),
    printed("predict-intercept-shown", lambda: pm.predict(fit(), addx=True)),
    printed("predict-exp", lambda: pm.predict(fit(), transf=np.exp, digits=2)),
    printed("predict-integral", lambda: pm.predict(fit(), transf=pm.transf_exp_int)),
    printed("predict-equal-effects", lambda: pm.predict(fit(method="EE"), level=80)),
    printed("predict-rows", lambda: pm.predict(mixed(), [[5, 1995], [np.nan, 1990], [9, 2000]], addx=True)),
    printed(
        "predict-variables",
        lambda: pm.predict(fit(mods="~ alloc + poly(ablat, 2)"), {"alloc": ["random"], "ablat": [30]}),
    ),
    printed("predict-riley", lambda: pm.predict(mixed(), [30, 1970], predtype="riley")),
    printed("predict-simple", lambda: pm.predict(mixed(test="t"), [30, 1970], predtype="simple", newvi=0.1)),
    printed(
        "predict-contrasts",
        lambda: pm.predict(mixed(), [[1, 0], [0, 10]], intercept=False, adjust=True, hetvar=0),
    ),
    Case("predict-vcov", lambda: pm.predict(mixed(), [[5, 1995], [9, 2000]], vcov=True)),
    printed("anova-btt-rhs", lambda: pm.anova(mixed(), btt=[2, 3], rhs=[-0.02, 0])),
    printed("anova-sets", lambda: pm.anova(mixed(test="knha"), btt=["ablat", [2, 3]], adjust="holm")),
    printed("anova-by-name", lambda: pm.anova(mixed(), X=pd.Series({"year": 2, "ablat": -1}))),
    printed("anova-contrasts", lambda: pm.anova(mixed(test="t"), X=[[0, 1, -1], [1, 5, 2000]], rhs=[1, 2.5])),
    *(
        printed(
            f"anova-{how}",
            lambda how=how: pm.anova(
                mixed(), X=[[0, 1, 0], [0, 1, -1], [1, 30, 1970], [1, 18, 1970], [0, 0, 1]], adjust=how
            ),
        )
        for how in ("hochberg", "hommel", "bonferroni", "BH", "BY")
    ),
    printed("anova-ratio", lambda: pm.anova(fit(), fit(mods="~ ablat + year"), refit=True)),
    printed(
        "anova-ratio-equal-effects", lambda: pm.anova(fit(mods="~ ablat", method="FE"), fit(method="FE"))
    ),
    printed("anova-ratio-tau2", lambda: pm.anova(fit(gaps), fit(gaps, method="EE"))),
    *(
        printed(f"confint-{kind}", lambda kind=kind: pm.confint(fit(gaps), type=kind))
        for kind in ("PL", "HT", "wald", "wald.log", "wald.sqrt")
    ),
    printed("confint-PL-ML", lambda: pm.confint(mixed(method="ML"), type="PL", level=90)),
    printed(
        "confint-fixed", lambda: pm.confint(fit(gaps, mods="~ ablat"), fixed=True, transf=np.exp, digits=2)
    ),
    printed("confint-GENQ", lambda: pm.confint(fit(method="GENQ", weights="1/sqrt(vi)"))),
    printed("confint-GENQM", lambda: pm.confint(mixed(method="GENQM", weights="1/vi"), level=90)),
    printed("confint-empty", lambda: pm.confint(pm.rma([1, 1.01, 1], [1, 1, 1]))),
    printed("confint-wide", lambda: pm.confint(pm.rma([1, 19, 41], [1, 2, 1]), digits=2)),
    printed(
        "confint-limited", lambda: pm.confint(pm.rma([1, 19, 41], [1, 2, 1]), control={"tau2.max": 1000})
    ),
    printed("profile", lambda: pm.profile(mixed(), steps=5)),
    Case("profile-ML", lambda: pm.profile(fit(method="ML", test="knha"), xlim=[0, 1], steps=4)),
    printed("leave1out", lambda: pm.leave1out(fit(gaps, slab="author"))),
    printed("leave1out-clusters", lambda: pm.leave1out(fit(gaps, method="EE"), "alloc", transf=np.exp)),
    printed("leave1out-two", lambda: pm.leave1out(fit(subset=[4, 5], test="knha"))),
    printed("cumul", lambda: pm.cumul(fit(gaps, test="knha"), order="year")),
    printed(
        "cumul-collapsed", lambda: pm.cumul(fit(method="PM"), order="alloc", collapse=True, decreasing=True)
    ),
    printed("vif", lambda: pm.vif(mixed())),
    printed("vif-table", lambda: pm.vif(mixed(), table=True)),
    printed("vif-set", lambda: pm.vif(fit(mods="~ alloc + year"), btt=[2, 3])),
    printed("vif-reestimated", lambda: pm.vif(fit(mods="~ alloc + year"), btt=["alloc", 4], reestimate=True)),
    printed("permutest-signs", lambda: pm.permutest(fit(gaps, subset=range(1, 8)), exact=True)),
    printed(
        "permutest-factor",
        lambda: pm.permutest(fit(subset=range(4, 11), mods="~ alloc", method="DL", test="knha")),
    ),
    printed(
        "permutest-rows",
        lambda: pm.permutest(
            fit(subset=range(4, 9), mods="~ ablat + year", method="DL"),
            btt=2,
            control={"p2defn": "px2", "stat": "coef"},
        ),
    ),
    Case("permutest-count", lambda: pm.permutest(fit(mods="~ alloc"), exact="i")),
    printed("regtest-egger", lambda: pm.regtest(fit(gaps), model="lm")),
    printed("regtest-egger-fit", lambda: pm.regtest(mixed(), model="lm", ret_fit=True)),
    printed("regtest-egger-fit-few", lambda: pm.regtest(fit(subset=range(1, 6)), model="lm", ret_fit=True)),
    printed("regtest-values", lambda: pm.regtest("yi", "vi", data=gaps(), predictor="vi", ret_fit=True)),
    *(
        printed(f"regtest-{name}", lambda name=name: pm.regtest(fit(method="EE"), ni="ni", predictor=name))
        for name in ("ni", "ninv", "sqrtni", "sqrtninv")
    ),
    printed("ranktest", lambda: pm.ranktest(fit(gaps))),
    printed("ranktest-ties", lambda: pm.ranktest("round(yi)", "round(vi, 1) + 0.1", data=bcg())),
    *(
        printed(f"trimfill-{name}", lambda name=name: pm.trimfill(fit(gaps, method="EE"), estimator=name))
        for name in ("L0", "R0", "Q0")
    ),
    printed("trimfill-random", lambda: pm.trimfill(fit(), test="knha", level=90)),
    printed("trimfill-none-missing", lambda: pm.trimfill(fit(test="t"), side="left")),
    printed("trimfill-limited", lambda: pm.trimfill(fit(method="EE"), ilim=[-2, 0.6])),
    *(
        printed(f"fsn-{name}", lambda name=name: pm.fsn("yi", "vi", type=name, data=gaps()))
        for name in ("Rosenthal", "Orwin", "Rosenberg")
    ),
    printed("permutest-scale", lambda: pm.permutest(fit(scale="~ 1", subset=range(1, 6), digits=2))),
    printed("fsn-Orwin-plain", lambda: pm.fsn("yi", type="Orwin", target=0.1, data=bcg())),
    printed("fsn-General", lambda: pm.fsn(fit(subset=[1, 2, 4, 5, 6, 7]))),
    printed("fsn-model-is-General", lambda: pm.fsn(fit(subset=[1, 2, 4, 5, 6, 7]), type="Rosenberg")),
    printed("fsn-General-exact", lambda: pm.fsn("yi", "vi", type="General", exact=True, data=gaps())),
    Case("fsn-General-target", lambda: pm.fsn(fit(method="DL"), target=0.1), differs=ONE_TOO_MANY),
    Case("scale-coef", lambda: pm.coef(scaled())),
    Case("scale-vcov", lambda: pm.vcov(scaled())),
    printed("scale-predict", lambda: pm.predict(scaled(), [1, 3], newscale=[1, 3], addx=True, addz=True)),
    printed("scale-predict-tau2", lambda: pm.predict(scaled(), newscale=[1, 3], transf=np.exp)),
    printed("scale-anova", lambda: pm.anova(scaled(test="t"), Z=[1, 2])),
    printed("scale-anova-ratio", lambda: pm.anova(scaled(), scaled(scale="~ 1"))),
    printed("scale-confint", lambda: pm.confint(scaled(), alpha=2)),
    Case("scale-profile", lambda: pm.profile(scaled(), alpha=2, xlim=[0, 1], steps=3)),
    Case("scale-blup", lambda: pm.blup(scaled())),
    Case("scale-vif", lambda: pm.vif(scaled(mods="~ dose + arm", scale="~ dose + arm"))),
]
