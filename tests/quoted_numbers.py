"""For each guide, the words in which it quotes results, and those results from the page's own variables."""

import pymasem as pm


def chi_square(fit):
    return fit.summary().stat.loc[["Chi-square of target model", "DF of target model"]].to_numpy()


def selected_on_x(page, formulas):
    return pm.correct_r("uvdrr_x", **page.given, formulas=formulas).correlations.rtpa


def three_factors(page, method):
    model = "f1 =~ x1 + x2 + x3; f2 =~ x4 + x5 + x6 + x7; f3 =~ x8 + x9; f1 ~~ f2 + f3; f2 ~~ f3"
    pool = pm.tssem1 if method == "FEM" else pm.pool_correlations
    return chi_square(pm.tssem2(pool(page.matrices, page.n, method=method), model))[0]


ISSP89 = {
    "| 991.5 |": lambda page: [pm.pool_correlations(page.matrices, page.n, method="GLS").Q],
    "| 942.9 |": lambda page: chi_square(pm.tssem1(page.matrices, page.n, method="FEM"))[0],
    "statistic is 941.3": lambda page: chi_square(pm.tssem1(page.matrices, page.n - 1, method="FEM"))[0],
    "| 1,607.4 |": lambda page: three_factors(page, "r"),
    "| 1,621.9 |": lambda page: three_factors(page, "z"),
    "| 1,281.8 |": lambda page: three_factors(page, "GLS"),
    "| 1,274.4 |": lambda page: three_factors(page, "FEM"),
}

QUOTED = {
    "corrections": {
        "rtp is 0.535": lambda page: pm.correct_r("meas", rxyi=0.4, rxx=0.8, ryy=0.7).correlations.rtp,
        "corrected.value # 0.4494666": lambda page: page.corrected.value,
        "n_effective) # 0.0354002": lambda page: [
            pm.var_error_d(d=page.corrected.value, n1=page.corrected.n_effective)
        ],
        "dGp # 0.336": lambda page: pm.correct_d("meas", d=[0.3, 3], ryy=[0.8, 0.5]).d_values.dGp.dropna(),
        '"psychmeta").correlations.rtpa # 0.602': lambda page: selected_on_x(page, "psychmeta"),
        '"published").correlations.rtpa # 0.613': lambda page: selected_on_x(page, "published"),
        "# 0.404": lambda page: [pm.composite_r_matrix(page.tests, x_col=[1, 2], y_col=3)],
        "# 0.853": lambda page: [pm.composite_rel_matrix([0.8, 0.7, 0.9], page.tests, sd_vec=[1, 2, 1])],
    },
    "many-fits": {
        "the coverage is 0.94": lambda page: [((page.fits.ci_lb <= 0.3) & (page.fits.ci_ub >= 0.3)).mean()],
    },
    "masem": {
        "Q = 198.7 on 48 df": lambda page: [page.stage1.summary().Q_stat[name] for name in ("Q", "Q.df")],
        "chi-square 0.27 on 2 df": lambda page: chi_square(page.stage2),
        "chi-square 4.28 on 3 df": lambda page: pm.anova(page.moderated, page.common)[
            ["diffLL", "diffdf"]
        ].iloc[1],
    },
    "multivariate": {
        "# 0.345, -0.338": lambda page: page.fit.coef("fixed"),
        "p = 0.245": lambda page: pm.anova(page.fit, page.independent)["p"].dropna(),
    },
    "reliability": {
        "0.905, 0.885, 0.921, as alpha": lambda page: [
            page.alphas.estimate,
            page.alphas.ci_lb,
            page.alphas.ci_ub,
        ],
        "# 0.0316": lambda page: [pm.alpha_se(0.8, n=100, items=5)],
        "omega.se # 0.745, 0.031": lambda page: [page.omega.estimate, page.omega.se],
        "0.4495, as in correct_d": lambda page: pm.disattenuate_d(0.4, 75, 75, 0.8, reliability="total").yi,
    },
}
