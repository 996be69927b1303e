"""ma_r, ma_d and what follows them."""

import pandas as pd

from pymasem import datasets
from pymasem.psychmeta import (
    control_intercor,
    control_psychmeta,
    create_ad,
    get_ad,
    get_bootstrap,
    get_cumulative,
    get_escalc,
    get_followup,
    get_heterogeneity,
    get_leave1out,
    get_metareg,
    get_metatab,
    heterogeneity,
    ma_d,
    ma_d_ad,
    ma_d_bb,
    ma_d_ic,
    ma_r,
    ma_r_ad,
    ma_r_bb,
    ma_r_ic,
    metareg,
    sensitivity,
    summary,
)
from r_reference.cases._psychometric_data import database, with_gaps
from r_reference.catalogue import Case

DATA = database()
INTERVIEWS = datasets.load("dat_mcdaniel1994")
PAIRS = {"construct_x": "x", "construct_y": "y", "sample_id": "sample"}
DIRECT_X, DIRECT_Y = {"ux": "ux", "indirect_rr_x": False}, {"uy": "uy", "indirect_rr_y": False}
BOTH = {"ux": "ux", "uy": "uy"}
WEIGHTS = ["inv_var_mean", "inv_var_sample", "DL", "HE", "HS", "SJ", "ML", "REML", "EB", "PM"]
R_TABLES = ("true_score", "validity_generalization_x", "validity_generalization_y")
D_TABLES = ("latentGroup_latentY", "observedGroup_latentY", "latentGroup_observedY")
IC, AD = "individual_correction", "artifact_distribution"
LIMITS = "CI_LL_95 CI_UL_95"
CORRECTED = f"mean_rho var_r_c var_e_c var_rho sd_r_c se_r_c sd_e_c sd_rho {LIMITS} CR_LL_80 CR_UL_80"


def bb(**options):
    return ma_r("r", "n", **{"data": DATA} | options)


def ic(**options):
    return bb(**{"ma_method": "ic", "rxx": "rxx", "ryy": "ryy"} | options)


def ad(**options):
    return ic(**{"ma_method": "ad"} | options)


def of_d(**options):
    return ma_d("d", "n1", **{"n2": "n2", "data": DATA} | options)


def predictor(ad_type="tsa", **options):
    return create_ad(ad_type, rxxi=DATA.rxx, n_rxxi=DATA.n, ux=DATA.ux, ni_ux=DATA.n, **options)


def criterion(ad_type="tsa"):
    return create_ad(ad_type, rxxi=DATA.ryy, n_rxxi=DATA.n)


def cases(prefix, function, options):
    return [Case(f"{prefix} {name}", lambda each=each: function(**each)) for name, each in options.items()]


def columns(method, tables, names, why):
    return {f"{method} {table} {name}".strip(): why for table in tables for name in names.split()}


BARE_BONES = [
    Case("interviews", lambda: summary(ma_r("ri", "ni", moderators="struct", data=INTERVIEWS)), printed=True),
    Case("interviews table", lambda: get_metatab(ma_r("ri", "ni", data=INTERVIEWS)), printed=True),
    Case("without data", lambda: ma_r(DATA.r, 100, moderators=DATA.task.to_numpy())),
    Case("ma_r_bb", lambda: summary(ma_r_bb("r", "n", sample_id="sample", data=DATA)), printed=True),
    *cases("weights", ic, {name: {"wt_type": name} for name in WEIGHTS}),
    *cases("bb", bb, {
        "settings": {"correct_bias": False, "n_adj": "n - 5", "error_type": "sample", "var_unbiased": False},
        "intervals": {"control": control_psychmeta(conf_level=0.9, cred_level=0.95, conf_method="norm")},
        "hierarchical": {"moderators": ["task", "site", "x"], "moderator_type": "hierarchical"},
        "no subgroups": {"moderators": ["task", "site"], "moderator_type": "none"},
        "missing level": {"moderators": ["task", "site"], "data": with_gaps(DATA, task=[1])},
        "factor": {"moderators": "site", "data": DATA.assign(site=pd.Categorical(DATA.site, list("wuv")))},
        "pairs": {**PAIRS, "moderators": ["task", "site"]},
        "pairs without merging": {"construct_x": "x", "construct_y": "y", "moderators": ["task", "site"]},
        "pairs in order": {**PAIRS, "construct_order": list("DACB")},
        "one label": {"construct_x": "Ability", "construct_y": "y"},
        "facets": {"facet_x": "form_x", "facet_y": "form_y", "sample_id": "sample"},
        "composites": {"sample_id": "sample", "moderators": "task", "intercor": {"X": 0.6, "Y": 0.8}},
        "unchecked": {"sample_id": "sample", "check_dependence": False},
        "missing effect": {"data": with_gaps(DATA, r=[1], n=[4]), "use_all_arts": False},
    }),
]  # fmt: skip

INDIVIDUAL = [
    Case("ic summary", lambda: summary(ic(ux="ux", indirect_rr_x="odd", moderators="task")), printed=True),
    Case("ic tables", lambda: get_metatab(ic(**PAIRS)), printed=True),
    Case("ma_r_ic", lambda: summary(ma_r_ic("r", "n", rxx="rxx", ux="ux", data=DATA)), printed=True),
    *cases("ic", ic, {
        "Case II": DIRECT_X,
        "Case II in Y": DIRECT_Y,
        "Case II retest": {**DIRECT_X, "rxx_type": "retest", "rxx_restricted": "odd", "ux_observed": "early"},
        "Case IV": {"ux": "ux", "rxx_restricted": "odd", "ux_observed": "early"},
        "Case IV in Y": {"uy": "uy"},
        "enhanced range": {"ux": "ux + 0.3"},
        "bivariate direct": DIRECT_X | DIRECT_Y,
        "switched off": {**BOTH, "correct_rr_y": False, "correct_ryy": False},
        "by construct": {**PAIRS, "correct_rel": {"A": False, "B": True, "C": True, "D": True}},
        "zero": {"ux": "ux", "data": DATA.assign(r=DATA.r.mask(DATA.index == 2, 0))},
        "averages": {"sample_id": "sample", "ux": "ux", "collapse_method": "average"},
        "merged kinds": {"sample_id": "sample", "ux": "ux", "ux_observed": False},
        "measures": {"sample_id": "sample", "measure_x": "form_x", "measure_y": "form_y"},
        **{
            method: {"impute_method": method, "moderators": "task", "data": with_gaps(DATA, rxx=[1, 4])}
            for method in ("wt_mean_mod", "wt_mean_full", "unwt_mean_mod", "unwt_mean_full", "replace_unity")
        },
    }),
    Case(
        "ic Case V",
        lambda: ic(**BOTH),
        differs=columns(IC, R_TABLES, CORRECTED, "R corrects the variance of the first study only"),
    ),
    Case(
        "ic unrestricted outcome",
        lambda: ic(ux="ux", ryy_restricted=False),
        differs=columns(IC, R_TABLES, CORRECTED, "R ignores ryy_restricted"),
    ),
    Case(
        "ic type of Y",
        lambda: ic(**DIRECT_Y, ryy_type="retest"),
        differs=columns(IC, R_TABLES, CORRECTED, "R converts Y's reliability by the type of X's"),
    ),
    Case(
        "ic random imputation",
        lambda: ic(data=with_gaps(DATA, rxx=[1, 4, 7])),
        differs=columns(IC, R_TABLES, CORRECTED, "R's generator gives other draws"),
    ),
    Case(
        "ic missing u ratio",
        lambda: ic(ux="ux", impute_method="wt_mean_full", data=with_gaps(DATA, ux=[1, 4])),
        r_fails="R cannot impute a u ratio unless a reliability is missing too",
    ),
]  # fmt: skip

DISTRIBUTED = {
    "meas": {},
    "Case IV": {"ux": "ux"},
    "Case IV in Y": {"uy": "uy", "correction_method": "uvirr", "correct_rr_x": False},
    "Case V": BOTH,
    "Case V opposed": {"ux": "ux + 0.35", "uy": "uy", "sign_rxz": -1},
    "bivariate direct": DIRECT_X | DIRECT_Y,
    "gaps": {"ux": "ux", "data": with_gaps(DATA, rxx=[1, 4], ryy=[2], ux=[0, 3, 5])},
    "unresidualized": {"ux": "ux", "residual_ads": False},
}
ARTIFACTS = {
    "unrestricted": {"rxxa": DATA.rxx, "n_rxxa": DATA.n, "ut": DATA.ux, "ni_ut": DATA.n},
    "weighted": {"rxxi": DATA.rxx, "n_rxxi": DATA.n, "wt_rxxi": DATA.age},
    "retest": {
        "rxxi": DATA.rxx,
        "n_rxxi": DATA.n,
        "rxxi_type": ["retest"] * 14,
        "ux": DATA.ux,
        "ni_ux": DATA.n,
    },
    "applicants": {"ux": DATA.ux, "ni_ux": DATA.n, "na_ux": DATA.n * 3, "dep_sds_ux_obs": DATA.odd},
    "no sizes": {"rxxi": DATA.rxx, "ux": DATA.ux},
}
SUMMARY = {"mean_qxi": 0.89, "var_qxi": 0.0008, "k_qxi": 40, "mean_n_qxi": 300}
DISTRIBUTIONS = [
    *cases("tsa", ad, DISTRIBUTED),
    *cases("int", lambda **options: ad(ad_type="int", **options), DISTRIBUTED | {"Case II": DIRECT_X}),
    *cases("ad", ad, {
        "pairs": PAIRS,
        "pairwise": {**PAIRS, "pairwise_ads": True},
        "moderated": {"moderators": "task", "moderated_ads": True},
        "single studies": {"ux": "ux", "moderators": ["site", "task"], "moderator_type": "hierarchical"},
        "nothing known": {"rxx": None, "ryy": None},
        "unrestricted unused": {"rxx_restricted": False},
        "unrestricted used": {"rxx_restricted": False, "correction_method": "meas"},
        "items": {"k_items_x": "items"},
        "Schmidt and Le": {"hs_override": True},
        "methods by pair": {
            **PAIRS, "ux": "ux", "correction_method": pd.DataFrame("meas", list("ABCD"), list("ABCD")),
        },
        "supplements": {"supplemental_ads": {"X": {"rxxi": [0.6, 0.7], "n_rxxi": [100, 50]}}},
        "published summaries": {"rxx": None, "supplemental_ads": {"X": SUMMARY}},
        # Without restriction, R's slip in these methods has no effect.
        **{
            name: {"correction_method": name, "ad_type": kind, "correct_rr_y": False, **DIRECT_X, "ux": 1}
            for kind, names in (("tsa", "rb1Orig rb2Orig rb2Adj"), ("int", "rbOrig rbAdj"))
            for name in names.split()
        },
    }),
    Case("ad summary", lambda: summary(ad(ux="ux", moderators="task")), printed=True),
    Case(
        "tsa Case II",
        lambda: ad(**DIRECT_X),
        differs=columns(
            AD, R_TABLES[2:], f"mean_rho {LIMITS} CR_LL_80 CR_UL_80", "R scales by the reliability of X"
        ),
    ),
    Case("ma_r_ad", lambda: summary(ma_r_ad(ma_r_bb("r", "n", data=DATA), predictor(), criterion())), True),
    Case("ma_r_ad after ic", lambda: summary(ma_r_ad(ic())), printed=True),
    Case("get_ad", lambda: get_ad(ad(ux="ux", ryy=None, supplemental_ads={"Y": SUMMARY})), printed=True),
    Case("get_ad ic", lambda: get_ad(ic(ux="ux", moderators="task")), printed=True),
    Case("get_ad objects", lambda: get_ad(ic(ux="ux"), ad_type="tsa", as_ad_obj=True), printed=True),
    Case("get_ad int", lambda: get_ad(ad(ad_type="int", ryy=None, rxx_restricted="odd"))),
    *(Case(f"create_ad {kind}", lambda kind=kind: predictor(kind), printed=True) for kind in ("tsa", "int")),
    Case("create_ad underived", lambda: predictor(estimate_rxxa=False, estimate_ut=False)),
    Case("create_ad biased", lambda: predictor(var_unbiased=False)),
    Case("create_ad summary", lambda: create_ad(mean_rxxa=0.8, var_rxxa=0.004, k_rxxa=9, mean_n_rxxa=150)),
    Case("create_ad items", lambda: predictor(k_items_rxxi=DATA["items"])),
    Case(
        "create_ad true-score u",
        lambda: create_ad(rxxa=DATA.rxx, n_rxxa=DATA.n, ux=DATA.ux, ni_ux=DATA.n),
        differs=dict.fromkeys(["var", "var_res"], "R uses the slope for a restricted reliability"),
    ),
    *cases("create_ad tsa", create_ad, ARTIFACTS),
    *cases("create_ad int", lambda **options: create_ad("int", **options), ARTIFACTS),
]  # fmt: skip

RESCALED = "R rescales the observed d"
TOO_WIDE = columns(AD, D_TABLES, f"se_d_c {LIMITS}", "R's interval is too wide, even with nothing to correct")
DIFFERENCES = [
    Case("d summary", lambda: summary(of_d(moderators="task")), printed=True),
    Case("ma_d_bb", lambda: summary(ma_d_bb("d", "n1", "n2", data=DATA)), printed=True),
    *cases("d", of_d, {
        "totals": {"n2": None, "correct_bias": False},
        "groups": {"group1": "x", "group2": "site", "construct_y": "y"},
        "contrasts": {"group_id": "site", "group_order": list("wuv")},
        **{name: {"wt_type": name} for name in ("sample_size", "inv_var_mean", "inv_var_sample", "REML")},
    }),
    Case(
        "d as r",
        lambda: of_d(treat_as_r=True),
        differs=dict.fromkeys(f"se_d {LIMITS}".split(), "R's standard error is not sd / sqrt(k)"),
    ),
    Case("d ic", lambda: of_d(ma_method="ic", ryy="ryy", uy="uy")),
    Case("d ic direct", lambda: of_d(ma_method="ic", ryy="ryy", ryy_type="retest", **DIRECT_Y)),
    Case("d ic groups", lambda: of_d(ma_method="ic", rGg="rGg", correct_rGg=True)),
    Case("ma_d_ic", lambda: ma_d_ic("d", "n1", "n2", ryy="ryy", data=DATA)),
    Case(
        "d ic proportions",
        lambda: of_d(ma_method="ic", ryy="ryy", pa="pa"),
        differs=columns(IC, D_TABLES, "mean_d var_d var_e var_res sd_d sd_e sd_res", RESCALED)
        | {f"{IC} {table} se_d from sd_d": RESCALED for table in D_TABLES},
    ),
    Case("d ad", lambda: of_d(ma_method="ad", ryy="ryy"), differs=TOO_WIDE),
    Case(
        "ma_d_ad",
        lambda: ma_d_ad(ma_d_bb("d", "n1", "n2", data=DATA), create_ad(), criterion()),
        differs=TOO_WIDE,
    ),
]  # fmt: skip

MODERATED = {"moderators": ["task", "age"], "cat_moderators": ["task"]}
FOLLOW_UPS = [
    Case("control", lambda: control_psychmeta(seed=3, collapse_method="average")),
    Case(
        "intercor",
        lambda: control_intercor("r", "n", "sample", "x", "x", intercor_vec={"B": 0.6, "Q": 0.4}, data=DATA),
    ),
    Case(
        "intercor names",
        lambda: control_intercor("r", "n", "sample", "x", "x", construct_names=["U", "B"], data=DATA),
    ),
    Case("some tables", lambda: get_metatab(ic(moderators="task", **PAIRS), {"construct": "A", "k_min": 2})),
    Case("escalc", lambda: get_escalc(bb(**MODERATED)), printed=True),
    Case("escalc composites", lambda: get_escalc(bb(sample_id="sample", citekey="site"))),
    Case("escalc d", lambda: get_escalc(of_d())),
    Case(
        "escalc ic",
        lambda: get_escalc(ic(ux="ux")),
        differs=columns(f"analysis_id: 1 {IC}", R_TABLES[1:], "vi n_adj", "R scales a variance by a root"),
    ),
    Case("heterogeneity", lambda: get_heterogeneity(heterogeneity(bb(moderators="task"), 0.1)), printed=True),
    Case("heterogeneity d", lambda: heterogeneity(of_d(), conf_level=0.9)),
    Case("heterogeneity ad", lambda: heterogeneity(ad(ux="ux"))),
    Case("heterogeneity log Q", lambda: heterogeneity(bb(wt_type="REML"), var_res_ci_method="normal_logQ")),
    Case("heterogeneity DL", lambda: heterogeneity(bb(wt_type="DL", var_unbiased=False))),
    Case(
        "leave one out", lambda: get_leave1out(sensitivity(bb(moderators="task"), True, False, False)), True
    ),
    Case("cumulative", lambda: get_cumulative(sensitivity(of_d(), False, False, sort_method="n")), True),
    Case(
        "follow-ups",
        lambda: get_followup(sensitivity(bb(wt_type="DL"), bootstrap=False, sort_method="inv_var")),
        printed=True,
    ),
    Case(
        "leave one out ic",
        lambda: get_leave1out(sensitivity(ic(ux="ux"), True, False, False)),
        differs=columns(f"analysis id: 1 {IC}", R_TABLES[1:2], CORRECTED, "R repeats the table for Y"),
    ),
    Case(
        "bootstrap",
        lambda: get_bootstrap(sensitivity(bb(), False, True, False, boot_iter=50, boot_ci_type="perc")),
        differs=columns("analysis id: 1", ["barebones"], f"boot_mean boot_var {LIMITS}", "other resamples"),
    ),
    Case("anova", lambda: bb(moderators=["task", "site"], data=database(40)).anova(), printed=True),
    Case("anova pairs", lambda: bb(moderators="site", **PAIRS, data=database(40)).anova(conf_level=0.9)),
    Case("anova ic", lambda: ic(moderators="task").anova(ma_method="ic", correction_type="vgx"), True),
    Case("anova d", lambda: of_d(moderators=["task", "odd"]).anova(moderators="odd"), printed=True),
    Case("metareg", lambda: get_metareg(metareg(bb(**MODERATED), max_interaction=2)), printed=True),
    Case("metareg formula", lambda: metareg(of_d(**MODERATED), {"curved": "~ age + I(age^2)"})),
]

CASES = BARE_BONES + INDIVIDUAL + DISTRIBUTIONS + DIFFERENCES + FOLLOW_UPS
