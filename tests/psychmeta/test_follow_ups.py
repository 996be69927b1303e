"""sensitivity, heterogeneity and metareg against refits and other routes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymasem import InputError, PymasemWarning, anova, rma
from pymasem.psychmeta import (
    create_ad,
    get_ad,
    get_bootstrap,
    get_cumulative,
    get_escalc,
    get_heterogeneity,
    get_leave1out,
    get_metareg,
    get_metatab,
    heterogeneity,
    ma_d,
    ma_r,
    metareg,
    sensitivity,
)
from pymasem.psychmeta._followups import sensitivity as resampling
from r_reference.cases._psychometric_data import database, with_gaps

DATA = database()
FIXED = {"X": create_ad(rxxi=DATA.rxx, n_rxxi=DATA.n, ux=DATA.ux, ni_ux=DATA.n), "Y": {"rxxi": DATA.ryy}}
FITS = {
    "ic": lambda data: ma_r(
        "r", "n", ma_method="ic", rxx="rxx", ryy="ryy", ux="ux", wt_type="REML", data=data
    ),
    "tsa": lambda data: ma_r("r", "n", ma_method="ad", supplemental_ads=FIXED, data=data),
    "int": lambda data: ma_r(
        "r", "n", ma_method="ad", ad_type="int", correction_method="rbAdj", supplemental_ads=FIXED, data=data
    ),
    "d": lambda data: ma_d("d", "n1", "n2", ma_method="ic", ryy="ryy", data=data),
    "d ad": lambda data: ma_d("d", "n1", "n2", ma_method="ad", supplemental_ads={"Y": FIXED["X"]}, data=data),
}


def assert_row(refits, row, alone):
    for name, table in get_metatab(alone)[1].items():
        expected = table.iloc[0]["k":].to_numpy(float)
        assert refits[0][1][name].data.iloc[row]["k":].to_numpy(float) == pytest.approx(
            expected, nan_ok=True, abs=1e-8
        )


@pytest.mark.parametrize("name", FITS)
def test_batched_rows_equal_refits(name, monkeypatch):
    monkeypatch.setattr(resampling, "_CHUNK_CELLS", 60)
    found = sensitivity(FITS[name](DATA), bootstrap=False, sort_method="n")
    by_size = DATA.iloc[
        np.argsort(-(DATA.n1 + DATA.n2 if name[0] == "d" else DATA.n).to_numpy(), kind="stable")
    ]
    for row in (0, 5, 13):
        assert_row(get_leave1out(found), row, FITS[name](DATA.drop(index=row)))
        assert_row(get_cumulative(found), row, FITS[name](by_size.head(row + 1)))


def bootstrap(data=DATA, **options):
    found = sensitivity(ma_r("r", "n", correct_bias=False, data=data), False, True, False, **options)
    return get_bootstrap(found)[0].barebones


def test_the_bootstrap_is_seeded_whatever_the_order_of_the_rows():
    first = bootstrap(boot_iter=50).boot_data
    pd.testing.assert_frame_equal(first, bootstrap(DATA[::-1], boot_iter=50).boot_data)
    assert not first.equals(bootstrap(boot_iter=50, seed=1).boot_data)


@pytest.mark.parametrize(("kind", "method"), [("bca", "BCa"), ("perc", "percentile"), ("basic", "basic")])
def test_bootstrap_limits_agree_with_scipy_on_the_same_replicates(kind, method):
    def variance(r, n, axis):
        mean = (r * n).sum(axis, keepdims=True) / n.sum(axis, keepdims=True)
        return ((r - mean) ** 2 * n).sum(axis) / n.sum(axis) * r.shape[axis] / (r.shape[axis] - 1)

    ours = bootstrap(boot_iter=5000, boot_ci_type=kind)
    columns, options = (DATA.r.to_numpy(), DATA.n.to_numpy()), {"paired": True, "method": method}
    start = stats.bootstrap(columns, variance, n_resamples=20, **options | {"method": "basic"})
    start.bootstrap_distribution = ours.boot_data.var_r.to_numpy()
    theirs = stats.bootstrap(columns, variance, n_resamples=0, bootstrap_result=start, **options)
    assert ours.boot_summary.loc["var_r"].iloc[2:].tolist() == pytest.approx(
        theirs.confidence_interval, rel=0.01
    )


def test_normal_bootstrap_limits_surround_the_bias_corrected_estimate():
    mean, variance, lower, upper = bootstrap(boot_ci_type="norm").boot_summary.loc["mean_r"]
    assert (lower + upper) / 2 == pytest.approx(2 * np.average(DATA.r, weights=DATA.n) - mean)
    assert upper - lower == pytest.approx(2 * 1.959964 * np.sqrt(variance))


def test_a_small_analysis_gets_no_bootstrap_and_says_so():
    with pytest.warns(PymasemWarning, match="No bootstrap for analysis 2, 3"):
        found = sensitivity(ma_r("r", "n", moderators="odd", data=DATA), boot_iter=20)
    assert [each is None for each in get_bootstrap(found).values()] == [False, True, True]


@pytest.mark.parametrize("method", ["profile_var_es", "profile_Q", "normal_logQ"])
def test_each_interval_holds_the_residual_variance_of_many_studies(method):
    r = np.random.default_rng(5).normal(0.2, 0.13, 3000)
    found = get_heterogeneity(heterogeneity(ma_r(r, 100), var_res_ci_method=method))[0].barebones
    estimate, _, lower, upper = found.HS_method.tau_squared
    assert 0.8 * estimate < lower < estimate < upper < 1.2 * estimate


@pytest.mark.parametrize("method", ["bb", "ic", "ad"])
def test_identical_effects_have_no_heterogeneity(method):
    found = get_heterogeneity(heterogeneity(ma_r([0, 0], 50, ma_method=method, rxx=0.8)))[0].barebones
    assert [found.HS_method.Q["Q"], found.DL_method.tau, found.outlier_robust_median.tau_m] == [0, 0, 0]


def test_the_robust_variances_are_consistent():
    r = np.random.default_rng(5).normal(0.2, 0.13, 20_000)
    found = get_heterogeneity(heterogeneity(ma_r(r, 100)))[0].barebones
    robust = [found.outlier_robust_mean.tau_r, found.outlier_robust_median.tau_m]
    assert robust == pytest.approx([found.HS_method.tau["tau"]] * 2, rel=0.02)


@pytest.mark.parametrize("formula", ["~ task + age", "~ age", "~ site - 1"])
def test_a_meta_regression_is_rma_on_the_studies(formula):
    options = {"moderators": ["task", "site", "age"], "cat_moderators": ["task", "site"], "rxx": "rxx"}
    found = ma_r("r", "n", ma_method="ic", data=DATA, **options)
    ours = get_metareg(metareg(found, formula))[0].individual_correction.true_score[formula]
    theirs = rma("yi", "vi", mods=formula, data=get_escalc(found)[0].individual_correction.true_score)
    assert str(ours).split() == str(theirs).split()


def test_the_anova_of_equally_weighted_studies_is_welchs_t_test():
    found = anova(ma_r("r", 100, moderators="task", correct_bias=False, data=DATA))
    expected = stats.ttest_ind(*(rows.r for _, rows in DATA.groupby("task")), equal_var=False)
    assert found.loc[0, ["F value", "df_denom"]].tolist() == pytest.approx(
        [expected.statistic**2, expected.df]
    )


def test_a_meta_regression_names_the_studies_that_it_leaves_out():
    found = ma_r("r", "n", moderators="age", cat_moderators=False, data=with_gaps(DATA, age=[3]))
    with pytest.warns(PymasemWarning, match="leaves out study 4"):
        assert get_metareg(metareg(found))[0].barebones["Main Effects"].k == 13


def test_a_moderators_name_reaches_r_as_a_name():
    script = metareg(ma_r("r", "n", moderators={"stop(1)": DATA.task}, data=DATA)).to_r()
    assert "~`stop(1)`" in script.replace(" ", "")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (get_leave1out, "Pass what sensitivity"),
        (metareg, "has no moderators"),
        (anova, "No categorical moderator has two levels"),
        (get_ad, "has no such distributions"),
        (lambda fit: heterogeneity(fit, 0), "`es_failsafe` cannot be 0"),
        (lambda fit: sensitivity(fit, boot_ci_type="stud"), "`boot_ci_type` cannot be 'stud'"),
        (lambda fit: get_metatab(fit, {"k_min": 99}), "No analysis matches"),
        (lambda fit: get_metatab(fit, ma_method="ic"), "has no such table"),
        (lambda fit: get_metatab(fit.to_frame()), "must be the result of ma_r"),
    ],
)
def test_what_cannot_be_given_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(ma_r("r", "n", data=DATA))


def test_a_meta_regression_is_an_rma_fit_and_takes_yi_on_the_left():
    found = ma_r("r", "n", moderators="age", cat_moderators=False, data=DATA)
    fit = get_metareg(metareg(found, "yi ~ age"))[0].barebones["yi ~ age"]
    expected = rma("yi ~ age", "vi", data=get_escalc(found)[0].barebones)
    assert type(fit) is type(expected)
    assert fit.predict(newmods=40).pred == pytest.approx(expected.predict(newmods=40).pred, rel=1e-12)
    with pytest.raises(InputError, match="only `yi` on its left"):
        metareg(found, "vi ~ age")
