"""psychmeta's corrections and their companions."""

from functools import partial

import numpy as np
import pandas as pd

from pymasem import psychmeta as pm
from r_reference.catalogue import Case

NA = np.nan
R, D, N = [0.32, -0.18, 0.07, 0.51], [0.45, -0.8, 0.12, 0.6], [90, 45, 310, 128]
RXX, RYY = [0.82, 0.91, 0.74, 0.88], [0.69, 0.77, 0.86, 0.93]
UX, UY = [0.78, 0.86, 1.12, 0.93], [0.91, 1.06, 0.84, 0.72]
N1, N2 = [35, 20, 150, 71], [55, 25, 160, 57]
MIXED, OTHERS = [True, False, True, False], [False, False, True, True]
TYPES = ["retest", "alpha", "omega", "parallel"]
NAMES = ["speed", "memory", "verbal", "grades"]
ITEMS = np.array([[1, 0.42, 0.31, 0.25], [0.42, 1, 0.38, 0.19], [0.31, 0.38, 1, 0.47], [0.25, 0.19, 0.47, 1]])
SD = np.array([1.5, 0.8, 2.0, 1.1])
COVARIANCE = pd.DataFrame(np.round(ITEMS * np.outer(SD, SD), 4), index=NAMES, columns=NAMES)
SCORES = pd.DataFrame(np.round(np.random.default_rng(6).normal(size=(25, 4)) + np.arange(25)[:, None] / 8, 2))
SCORES.columns = NAMES
GAPPY = SCORES.mask(np.eye(25, 4, dtype=bool))

RECYCLING = "R does not repeat a single value beside a vector."
EXCHANGED = "With sample sizes, R does not exchange the names back after selection on Y."
STOPS = "R stops the whole call at one impossible row."


def case(name, function, *args, printed=False, differs=None, r_fails="", **kwargs):
    title = f"{function.__name__}-{name}".rstrip("-")
    return Case(title, partial(function, *args, **kwargs), printed, differs or {}, r_fails)


def exchanged(correction, *tables):
    columns = ("value", "CI_LL_95", "CI_UL_95", "n_effective")
    return {f"{t} {column}": EXCHANGED for t in tables for column in columns if correction.endswith("_y")}


def correlation_cases(correction):
    plain = {"rxyi": R, "rxx": RXX, "ryy": RYY, "ux": UX, "uy": UY}
    flags = {"ux_observed": MIXED, "uy_observed": OTHERS, "rxx_restricted": OTHERS, "ryy_restricted": MIXED}
    kinds = {
        "rxx_type": TYPES,
        "ryy_type": TYPES[::-1],
        "k_items_x": [4, 8, NA, 6],
        "k_items_y": [5, 2, 4, NA],
    }
    signs = {"sign_rxz": [1, -1, 1, -1], "sign_ryz": [1, 1, -1, -1]}
    differs = exchanged(correction, "rxpa", "rtya", "rtyi", "rxpi")
    if correction == "uvdrr_y":
        # R gives these two the same numbers, so the exchange does not show.
        differs = exchanged(correction, "rxpa", "rtya")
    return [
        case(correction, pm.correct_r, correction, **plain, printed=True),
        case(f"{correction}-flags", pm.correct_r, correction, **plain, **flags, **kinds, **signs),
        case(
            f"{correction}-n",
            pm.correct_r,
            correction,
            **plain,
            **kinds,
            **signs,
            n=N,
            printed=True,
            differs=differs,
        ),
        case(
            f"{correction}-bias",
            pm.correct_r,
            correction,
            0.3,
            0.8,
            0.9,
            0.85,
            0.7,
            n=40,
            correct_bias=True,
            rxx_restricted=False,
            uy_observed=False,
            differs=differs,
        ),
    ]


def difference_cases(correction):
    plain = {"d": D, "ryy": RYY, "uy": UY, "rGg": [0.95, 0.9, 0.97, 1], "pa": [0.5, 0.4, 0.45, 0.6]}
    differs = exchanged(correction, "dgpa", "dGya", *(("dGyi", "dgpi") if correction == "uvirr_y" else ()))
    return [
        case(correction, pm.correct_d, correction, **plain, pi=[0.4, 0.35, 0.5, 0.7], printed=True),
        case(
            f"{correction}-n", pm.correct_d, correction, **plain, n1=N1, n2=N2, printed=True, differs=differs
        ),
    ]


def conversion_cases():
    inputs = {
        "r": R,
        "d": D,
        "g": D,
        "t": [2.1, -0.4, 3.3, 1],
        "F": [4.4, 0.2, 11, 1],
        "chisq": [3.8, 0.1, 9, 1],
    }
    inputs |= {name: [0.04, 0.6, 0.001, 0.2] for name in ("p.t", "p.F", "p.chisq")}
    inputs |= {"or": [2.5, 0.4, 1, 6], "lor": D, "Fisherz": R}
    spreads = {"sd1": [1, 2, 1.5, 0.7], "sd2": [1.3, 2, 1, 0.9]}
    return [
        case(f"{source}-{target}", pm.convert_es, values, source, target, N1, N2, **spreads, printed=True)
        for source, values in inputs.items()
        for target in ("r", "d", "A")
    ] + [
        case("auc-d", pm.convert_es, [0.6, 0.3, 0.5, 0.8], "cles", "d", N1, N2, **spreads),
        case("auc-r", pm.convert_es, 0.6, "auc", "r", 30, 40, r_fails="R loses the standard deviations."),
        case(
            "delta",
            pm.convert_es,
            D,
            "delta",
            "d",
            N1,
            N2,
            differs={"n_effective": "R has the wrong degrees of freedom."},
        ),
        case(
            "some-totals",
            pm.convert_es,
            [1, 0.3],
            "d",
            "r",
            [100, 30],
            [NA, 20],
            differs=dict.fromkeys(["r", "var_e"], "R halves n1 but gives no effect."),
        ),
        case("total", pm.convert_es, R, "r", "d", N),
        case("no-sizes", pm.convert_es, D, "d", "r", printed=True),
        case("df", pm.convert_es, [0.04, 0.2], "p.t", "d", df1=[30, 58], tails=[1, 2]),
        case("error-df", pm.convert_es, [4.1, 0.2], "F", "A", df1=1, df2=[30, 58]),
    ]


CASES = [
    *(
        c
        for name in ("meas", "uvdrr_x", "uvdrr_y", "uvirr_x", "uvirr_y", "bvdrr", "bvirr")
        for c in correlation_cases(name)
    ),
    case("level", pm.correct_r, "meas", R, rxx=0.8, n=N, conf_level=0.9, printed=True),
    case("zero", pm.correct_r, "uvirr_x", 0, 0.8, rxx=0.8, n=100),
    case("zero-substitute", pm.correct_r, "meas", 0, rxx=0.8, n=100, zero_substitute=1e-4),
    case("beyond-one", pm.correct_r, "meas", 0.8, rxx=0.6, ryy=0.6, n=50, printed=True),
    case("unselected", pm.correct_r, "bvirr", 0.3, 1, 0.8, 0.8, 0.7, n=80),
    case(
        "items",
        pm.correct_r,
        "bvirr",
        0.3,
        0.8,
        0.9,
        0.8,
        0.7,
        n=80,
        k_items_y=19,
        r_fails="R rounds a variance of zero to below zero.",
    ),
    case("bvdrr-zero", pm.correct_r, "bvdrr", 0, 0.8, 0.8, r_fails="R refuses a correlation of zero."),
    case(
        "recycling",
        pm.correct_r,
        "uvirr_x",
        [0.4, 0.4],
        0.8,
        rxx=[0.8, 0.9],
        differs=dict.fromkeys(["artifacts ut", "rxya", "rxpa", "rtya", "rtpa"], RECYCLING),
    ),
    case(
        "recycling-bvirr",
        pm.correct_r,
        "bvirr",
        [0.4, 0.3],
        0.8,
        0.9,
        [0.8, 0.9],
        0.7,
        n=100,
        r_fails=RECYCLING,
    ),
    *(
        c
        for name in ("meas", "uvdrr_g", "uvdrr_y", "uvirr_g", "uvirr_y", "bvdrr", "bvirr")
        for c in difference_cases(name)
    ),
    case("chapter", pm.correct_d, "meas", 0.4, 0.8, n1=75, n2=75, printed=True),
    case("total", pm.correct_d, "meas", D, RYY, n1=N, conf_level=0.8, correct_bias=True),
    case("no-proportions", pm.correct_d, "uvirr_y", D, RYY, UY, [1, 1, 1, 1]),
    case(
        "implied-direct",
        pm.correct_d,
        "uvdrr_y",
        D,
        RYY,
        UY,
        [1, 1, 1, 1],
        pi=[0.2, 0.7, 0.3, 0.5],
        uy_observed=MIXED,
        ryy_type=TYPES,
    ),
    case(
        "implied-indirect",
        pm.correct_d,
        "uvirr_y",
        D,
        RYY,
        UY,
        [1, 1, 1, 1],
        pi=[0.2, 0.7, 0.3, 0.5],
        ryy_type=TYPES,
    ),
    case("ignored-pi", pm.correct_d, "meas", 1, 0.7, pi=0.2, n1=100),
    case("impossible-row", pm.correct_d, "meas", [0.3, 3], [0.8, 0.5], r_fails=STOPS),
    case("", pm.correct_r_bias, R, [90, NA, 310, 12]),
    case("", pm.correct_d_bias, D, [90, NA, 310, 12]),
    case("", pm.correct_r_dich, R, [0.5, NA, 0.2, 0.7], [NA, 0.4, 0.6, NA]),
    case("n", pm.correct_r_dich, R, 0.3, n=N),
    case("", pm.correct_r_split, R, 0.2),
    case("n", pm.correct_r_split, R, [0.2, 0.5, 0.9, 0.35], 0.4, N),
    case("zero", pm.correct_r_split, 0, 0.9, n=100, r_fails="R divides by the correlation."),
    case("", pm.correct_r_coarseness, R, [2, 3, 5, 7], [4, 6, 10, 12]),
    case("n", pm.correct_r_coarseness, R, 5, 4, N, dist_x="unif", bin_value_y="mean"),
    case("span", pm.correct_r_coarseness, R, 5, 4, width_x=2.5, lbound_y=-1, ubound_y=2, bin_value_x="index"),
    case("shapes", pm.correct_r_coarseness, R, 5, dist_x=["logis", "cauchy", "exp", "lnorm"]),
    case(
        "index",
        pm.correct_r_coarseness,
        0.3,
        3,
        bin_value_x="index",
        index_values_x=[0, 1, 3],
        r_fails="R takes each index value for a row.",
    ),
    case("", pm.correct_matrix_mvrr, COVARIANCE, [[5, 1.4], [1.4, 3]], [3, 1]),
    case("some", pm.correct_matrix_mvrr, ITEMS, 1.8, 3, [4, 1], standardize=True),
    case("by-name", pm.correct_matrix_mvrr, COVARIANCE, 1.2, "memory"),
    case("names", pm.correct_matrix_mvrr, ITEMS, 1.8, 1, var_names=NAMES),
    case(
        "misplaced-names",
        pm.correct_matrix_mvrr,
        ITEMS,
        1.8,
        3,
        var_names=NAMES,
        differs=dict.fromkeys(
            ["columns", "rows"], "R names the variables before it puts them back in order."
        ),
    ),
    case("", pm.var_error_r, R, N),
    case("biased", pm.var_error_r, R, 50, False),
    case("", pm.var_error_d, D, N1, [55, NA, 160, 57]),
    case("total", pm.var_error_d, D, N, correct_bias=False),
    case("", pm.var_error_g, D, N1, N2),
    case("approx", pm.var_error_g, D, N, a_method="approx"),
    case("", pm.var_error_u, UX, N1, [200, NA, 400, 90], MIXED),
    case("", pm.var_error_alpha, alpha=RXX, k_items=[3, 8, 20, 2], n_cases=N),
    case("matrix", pm.var_error_alpha, COVARIANCE, n_cases=N),
    case("", pm.var_error_rel, RXX, N),
    case("types", pm.var_error_rel, RXX, N, TYPES, [5, 8, 6, NA]),
    case("", pm.compute_alpha, COVARIANCE),
    case("data", pm.compute_alpha, data=SCORES, standardized=True),
    case("array", pm.compute_alpha, data=SCORES.to_numpy()),
    case("complete", pm.compute_alpha, data=GAPPY, use="complete.obs"),
    case("pairwise", pm.compute_alpha, data=GAPPY, use="pairwise"),
    case("", pm.composite_r_scalar, R, [2, 3, 0.5, 1], [0.4, 0.3, 0.6, 0.2], 3, 0.55),
    case("y", pm.composite_r_scalar, R, k_vars_y=4, mean_intercor_y=0.5),
    case("", pm.composite_d_scalar, D, 0.5, [2, 3, 4, 2], 0.3),
    case("partial", pm.composite_d_scalar, D, 0.5, 3, partial_intercor=True),
    case("", pm.composite_rel_scalar, RXX, [0.4, 0.3, 0.6, 0.2], 3),
    case("", pm.composite_u_scalar, 0.3, 0.45, UX, 3),
    case("restricted", pm.composite_u_scalar, mean_ri=0.3, mean_u=UX, k_vars=3),
    case("unrestricted", pm.composite_u_scalar, mean_ra=0.5, mean_u=UX, k_vars=3),
    case("", pm.composite_r_matrix, ITEMS, [1, 2], [3, 4], [2, 1], [0.5, 1.5]),
    case("by-name", pm.composite_r_matrix, COVARIANCE, NAMES[:3], "grades"),
    case("", pm.composite_d_matrix, [0.4, 0.6, 0.3, 0.5], ITEMS, [1, 2, 1, 0.5], 0.4),
    case("", pm.composite_rel_matrix, RXX, ITEMS, SD, [1, 2, 1, 0.5]),
    case("", pm.composite_u_matrix, ITEMS, u_vec=[0.8, 0.9, 0.7, 0.85], sign_r_vec=[1, 1, -1, 1]),
    case(
        "enhanced",
        pm.composite_u_matrix,
        ITEMS,
        u_vec=UX,
        differs={"value": "R takes the root of a negative number."},
    ),
    case("both", pm.composite_u_matrix, ITEMS, np.sqrt(ITEMS).round(3), UX, [1, 2, 1, 0.5]),
    case(
        "unrestricted",
        pm.composite_u_matrix,
        ra_mat=ITEMS,
        u_vec=[0.9, 0.95, 0.9, 0.85],
        differs={"value": "R multiplies by the u ratios where it should divide."},
    ),
    case("", pm.estimate_rel_sb, RXX, [2, 0.5, 3, 1]),
    case("", pm.estimate_length_sb, RXX, 0.85),
    case("", pm.estimate_rxxa, RXX, UX, MIXED, False, ["retest", "retest", "alpha", "omega"]),
    case("", pm.estimate_rxxi, RXX, UX, MIXED, False, ["retest", "retest", "alpha", "omega"]),
    case("", pm.estimate_ut, UX, RXX, MIXED),
    case("", pm.estimate_ux, UX, RXX, MIXED),
    *(
        case(name, function, RYY, R, UX, RXX, ux_observed=MIXED, **options)
        for function in (pm.estimate_ryya, pm.estimate_ryyi)
        for name, options in (
            ("indirect", {"rxx_restricted": OTHERS}),
            ("direct", {"indirect_rr": False, "rxx_restricted": True}),
        )
    ),
    case(
        "unrestricted-direct",
        pm.estimate_ryya,
        0.8,
        0.4,
        0.7,
        0.8,
        ux_observed=False,
        indirect_rr=False,
        differs={"value": "R ignores that the reliability of X is unrestricted."},
    ),
    case("", pm.adjust_n_r, R, [0.01, 0.02, 0.004, 0.03]),
    case("", pm.adjust_n_d, D, [0.05, 0.1, 0.02, 0.03], [NA, 0.3, 0.5, NA]),
    *conversion_cases(),
    case("", pm.confidence, R, [0.1, 0.2, 0.05, 0.08], [12, 0, 80, 3], 0.9),
    case("normal", pm.confidence, R, 0.1, conf_method="norm"),
    case("studies", pm.confidence, R, sd=0.2, k=[5, 9, 30, 2]),
    case("", pm.confidence_r, R, [90, 3, 310, 12], 0.99),
    case("", pm.credibility, R, 0.12, [5, 1, 30, 2]),
    case("normal", pm.credibility, R, [0.1, 0.2, 0, 0.08], cred_level=0.95, cred_method="norm"),
    case(
        "missing",
        pm.credibility,
        0.3,
        NA,
        5,
        differs=dict.fromkeys(["CR_LL_80", "CR_UL_80"], "R reads a missing sd as zero."),
    ),
    case("", pm.wt_mean, [*R, NA], [*N, 20]),
    case("", pm.wt_var, R, N),
    case("sum", pm.wt_var, R, N, df_type="sum_wts"),
    case("biased", pm.wt_var, R, unbiased=False),
    case("missing", pm.wt_var, [*R, NA], differs={"value": "R counts the missing value among the k."}),
]
