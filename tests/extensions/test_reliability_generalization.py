"""Reliability generalization against the paper's equations, a published example and simulation."""

import pickle

import numpy as np
import pytest

from pymasem import InputError, PymasemWarning, compare_reliability_models, reliability_generalization
from pymasem.datasets import dat_bonett2010

ALPHA, N, ITEMS = (dat_bonett2010[name].to_numpy(float) for name in ("ai", "ni", "mi"))
Z = 1.959963984540054


def test_varying_coefficients_give_bonetts_own_example():
    # The example of meta.ave.cronbach in Bonett's R package vcmeta.
    fit = reliability_generalization([0.91, 0.89, 0.90, 0.89], [583, 470, 546, 680], 10, "VC")
    found = fit.estimate, fit.se, fit.ci_lb, fit.ci_ub
    assert found == pytest.approx((0.8975, 0.003256081, 0.8911102, 0.9038592), abs=5e-8)


def test_the_default_is_hartungs_interval_on_bonetts_scale():
    y, v = np.log(1 - ALPHA), 2 * ITEMS / ((ITEMS - 1) * (N - 2))
    q = np.sum((y - np.average(y, weights=1 / v)) ** 2 / v)
    tau2 = (q - 8) / (np.sum(1 / v) - np.sum(1 / v**2) / np.sum(1 / v))
    mean = np.average(y, weights=1 / (v + tau2))
    margin = 2.306004135204166 * np.sqrt(np.average((y - mean) ** 2, weights=1 / (v + tau2)) / 8)
    fit = reliability_generalization(ALPHA, N, ITEMS)
    assert (fit.estimate, fit.ci_lb, fit.ci_ub) == pytest.approx(
        1 - np.exp(mean + np.array([0, margin, -margin]))
    )
    assert (fit.Q, fit.tau2, fit.I2) == pytest.approx((q, tau2, 100 * (q - 8) / q))


def test_weighting_by_sample_size_is_hunter_and_schmidts():
    mean = np.average(ALPHA, weights=N)
    margin = Z * np.sqrt(np.average((ALPHA - mean) ** 2, weights=N) / ALPHA.size)
    fit = reliability_generalization(ALPHA, N, ITEMS, "RE-n")
    assert (fit.estimate, fit.ci_lb, fit.ci_ub) == pytest.approx((mean, mean - margin, mean + margin))


@pytest.mark.parametrize(
    ("k", "mean", "sd", "width"),
    [
        (39, 0.767, 0.060, 0.039),
        (29, 0.891, 0.034, 0.026),
        (40, 0.848, 0.072, 0.046),
        (25, 0.747, 0.133, 0.110),
        (51, 0.870, 0.049, 0.028),
    ],
)
def test_the_first_row_of_table_5_follows_from_table_4(k, mean, sd, width):
    spread = np.linspace(-1, 1, k)
    fit = reliability_generalization(mean + sd * spread / spread.std(ddof=1), 100, 20, "OLS")
    assert fit.ci_ub - fit.ci_lb == pytest.approx(width, abs=0.0005)


@pytest.mark.parametrize(("model", "scale"), [("VC", "none"), ("FE", "hakstian-whalen"), ("FE", "bonett")])
def test_the_sampling_variances_match_simulated_items(model, scale):
    rng = np.random.default_rng(5)
    scores = rng.normal(size=(4000, 80, 1)) + rng.normal(size=(4000, 80, 5))
    alphas = 1.25 * (1 - scores.var(axis=1).sum(axis=1) / scores.sum(axis=2).var(axis=1))
    spread = reliability_generalization(alphas, 80, 5, model, scale).yi.var()
    assert reliability_generalization([5 / 6] * 2, 80, 5, model, scale).vi[0] == pytest.approx(
        spread, rel=0.1
    )


def test_the_comparison_has_the_papers_rows_and_the_single_fits_numbers():
    table = compare_reliability_models("ai", "ni", "mi", ["~ caregivers", "~ ni"], dat_bonett2010)
    assert table["model"].tolist() == ["OLS"] * 2 + ["FE"] * 3 + ["VC"] + ["RE"] * 3 + ["RE-c"] * 3 + ["RE-n"]
    for row in table.to_dict("records"):
        fit = reliability_generalization(ALPHA, N, ITEMS, row["model"], row["transform"], mods=N)
        found = [row[name] for name in ("estimate", "width", "D", "pval_ni", "R2_ni")]
        discrepancy = 100 * (fit.estimate / ALPHA.mean() - 1)
        assert found == pytest.approx(
            [fit.estimate, fit.ci_ub - fit.ci_lb, discrepancy, fit.QMp, fit.R2], abs=1e-10
        )


def test_the_equalities_that_table_6_shows():
    table = compare_reliability_models("ai", "ni", "mi", "~ caregivers", dat_bonett2010).set_index("model")
    assert table.loc["RE-n", ["pval", "R2"]].tolist() == table.loc["OLS"].iloc[0][["pval", "R2"]].tolist()
    assert (
        table.loc["FE", "R2"].tolist() == table.loc["RE", "R2"].tolist() == table.loc["RE-c", "R2"].tolist()
    )


@pytest.mark.parametrize(
    ("alpha", "advised"),
    [(np.full(9, 0.8), "FE"), (np.linspace(0.6, 0.9, 29), "VC"), (np.linspace(0.6, 0.9, 30), "RE-c")],
)
def test_the_guidance_follows_the_number_of_studies_and_their_heterogeneity(alpha, advised):
    table = compare_reliability_models(alpha, 200, 10)
    assert table["model"][table["recommended"]].tolist() == [advised]
    assert f"use {advised}" in pickle.loads(pickle.dumps(table)).guidance
    assert "Random effects need" in str(table) or advised == "RE-c"


def test_a_large_discrepancy_is_named():
    assert "FE (bonett)" in compare_reliability_models([0.5, 0.6, 0.95], [30, 30, 900], 10).guidance


def test_a_missing_moderator_leaves_the_mean_alone():
    with pytest.warns(PymasemWarning, match="not of the mean: study 1"):
        fit = reliability_generalization(ALPHA, N, ITEMS, mods=[np.nan, *N[1:]])
    assert fit.estimate == reliability_generalization(ALPHA, N, ITEMS).estimate
    rest = reliability_generalization(ALPHA[1:], N[1:], ITEMS[1:], mods=N[1:])
    assert (fit.k, fit.k_mods, fit.QMp, fit.R2) == (9, 8, rest.QMp, rest.R2)


def test_the_printed_form_and_the_frame_hold_the_results():
    fit = reliability_generalization("ai", "ni", "mi", mods="~ caregivers", data=dat_bonett2010)
    for part in ("0.9050  0.8851  0.9214", "caregiverswomen", "F(df1 = 1, df2 = 7)", "I^2:"):
        assert part in str(fit)
    assert fit.to_frame().loc[0, ["estimate", "R2"]].tolist() == [fit.estimate, fit.R2]


@pytest.mark.parametrize("spelling", ["Fisher's z", "z", "ZCOR", "Fisher"])
def test_a_transformation_has_several_spellings(spelling):
    assert reliability_generalization(ALPHA, N, ITEMS, transform=spelling).transform == "fisher"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": "VC", "transform": "bonett"}, "averages alpha itself"),
        ({"model": "RE-n", "transform": "fisher"}, "Hunter and Schmidt"),
        ({"model": "FE", "transform": "none"}, "skewed.*fisher, hakstian-whalen, bonett"),
        ({"model": "OLS", "transform": "bonett"}, "none, fisher"),
        ({"model": "REc"}, "Did you mean 'RE-c'"),
        ({"transform": "logit"}, "`transform` cannot be 'logit'"),
        ({"alpha": [0.8, 85, 0.7]}, "`alpha` must be below 1, but is 85 in study 2.*proportion"),
        ({"alpha": [0.8, -1.2, 0.7], "transform": "z"}, "exceed -1 for Fisher's z"),
        ({"n": [50, 3, 50], "slab": list("abc")}, r"`n` must be greater than 3, but is 3 in study 2 \(b\)"),
        ({"n": [50, 4, 50], "model": "VC"}, "`n` must exceed 2 .* study 2"),
        ({"items": 1}, "`items` must be at least 2"),
        ({"alpha": 0.8}, "at least 2 studies"),
        ({"mods": [[1, 2], [2, 1], [4, 4]]}, "leaves no residual"),
    ],
)
def test_refusals_give_the_reason(given, message):
    with pytest.raises(InputError, match=message):
        reliability_generalization(**{"alpha": [0.8, 0.9, 0.7], "n": 50, "items": 20} | given)
