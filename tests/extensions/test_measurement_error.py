"""The chapter's corrections and reliabilities, with each variance checked against simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pymasem import (
    ConvergenceError,
    InputError,
    PymasemWarning,
    alpha_se,
    bootstrap_corrected_r,
    compute_alpha,
    correct_d,
    disattenuate_d,
    disattenuate_r,
    one_factor_reliability,
    pooled_reliability,
    retest_alpha,
    split_half_reliability,
    var_error_d,
)
from pymasem.numerics.artifacts.one_factor import Discrepancy

REPS = 6000
LOADINGS, ERRORS = np.array([0.9, 0.7, 0.5, 0.8]), np.array([0.4, 0.6, 0.9, 0.3])
CONGENERIC = np.outer(LOADINGS, LOADINGS) + np.diag(ERRORS)


def correlations(rng, rho, n):
    x, noise = rng.normal(size=(2, REPS, n))
    x, y = (values - values.mean(1, keepdims=True) for values in (x, rho * x + np.sqrt(1 - rho**2) * noise))
    return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))


def differences(rng, delta, n1, n2):
    means = rng.normal(delta, np.sqrt(1 / n1 + 1 / n2), REPS)
    return means / np.sqrt(rng.chisquare(n1 + n2 - 2, REPS) / (n1 + n2 - 2))


def test_equation_5_16():
    expected = (
        0.84**2 / 99 / 0.56
        + 0.16 * 0.36**2 / (4 * 59 * 0.8**3 * 0.7)
        + 0.16 * 0.51**2 / (4 * 39 * 0.8 * 0.7**3)
    )
    found = disattenuate_r(0.4, 100, 0.8, 0.7, n_rxx=60, n_ryy=40)
    assert (round(found.yi[0], 3), found.vi[0]) == (0.535, pytest.approx(expected))


@pytest.mark.parametrize("r_errors", [0, 0.4])
def test_the_variance_of_r_with_reliabilities_from_other_samples_matches_simulation(r_errors):
    rng, observed = np.random.default_rng(1), 0.7 * np.sqrt(0.7 * 0.6) + r_errors * np.sqrt(0.3 * 0.4)
    given = correlations(rng, observed, 400), 400, correlations(rng, 0.7, 300), correlations(rng, 0.6, 300)
    found = disattenuate_r(*given, n_rxx=300, n_ryy=300, r_errors=r_errors)
    assert found.yi.mean() == pytest.approx(0.7, abs=0.005)
    assert found.vi.mean() == pytest.approx(found.yi.var(), rel=0.06)
    assert disattenuate_r(*given, r_errors=r_errors).vi.mean() < 0.96 * found.vi.mean()


def test_correlated_errors_are_removed_from_simulated_scores():
    rng = np.random.default_rng(2)
    true, errors = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 200_000) for r in (0.3, 0.5))
    observed = np.corrcoef(true + errors * [0.5, 1], rowvar=False)[0, 1]
    assert disattenuate_r(observed, 200_000, 0.8, 0.5, r_errors=0.5).yi[0] == pytest.approx(0.3, abs=0.01)


def test_equations_5_20_and_5_21():
    variance, r = var_error_d(0.4, 75, 75, correct_bias=False), 0.4 / np.sqrt(4.16)
    within = disattenuate_d(0.4, 75, 75, 0.8, reliability="within", n_ryy=50)
    assert within.vi[0] == pytest.approx(variance / 0.8 + 0.16 * 0.36**2 / (4 * 49 * 0.8**3))
    total = disattenuate_d(0.4, 75, 75, 0.8, reliability="total")
    assert total.yi[0] == pytest.approx(correct_d("meas", 0.4, 0.8).d_values.dGp[0])
    assert total.vi[0] == pytest.approx(variance / 0.8 / (1.04**3 * (1 - r**2 / 0.8) ** 3))


@pytest.mark.parametrize("n_ryy", [None, 300])
@pytest.mark.parametrize("kind", ["within", "total"])
def test_the_variance_of_d_matches_simulation(kind, n_ryy):
    rng, within, delta = np.random.default_rng(3), 0.6, 1.2
    between = 0.3 * 0.7 * delta**2 * within
    reliability = within if kind == "within" else (within + between) / (1 + between)
    ryy = correlations(rng, reliability, n_ryy) if n_ryy else reliability
    d = differences(rng, delta * np.sqrt(within), 240, 560)
    found = disattenuate_d(d, 240, 560, ryy, reliability=kind, n_ryy=n_ryy)
    assert found.yi.mean() == pytest.approx(delta, abs=0.015)
    assert found.vi.mean() == pytest.approx(found.yi.var(), rel=0.06)


def test_an_impossible_total_reliability_gives_nan_and_keeps_the_data():
    data = pd.DataFrame({"study": ["a", "b"], "d": [0.3, 3]})
    with pytest.warns(PymasemWarning, match="nan in study 2"):
        found = disattenuate_d("d", 20, 20, 0.5, reliability="total", data=data)
    assert found.isna().sum().to_dict() == {"study": 0, "d": 0, "yi": 1, "vi": 1}


def test_the_pooled_reliability_weights_by_degrees_of_freedom():
    assert pooled_reliability([0.7, 0.8], 0.9, [31, 11], 11) == pytest.approx([0.75, 0.85])


def test_alpha_is_the_mean_of_all_split_halves():
    halves = [
        split_half_reliability(CONGENERIC, first=pair) for pair in itertools.combinations([1, 2, 3, 4], 2)
    ]
    assert np.mean(halves) == pytest.approx(compute_alpha(CONGENERIC))


def test_split_halves_from_scores():
    scores = pd.DataFrame(
        np.random.default_rng(4).multivariate_normal(np.zeros(4), CONGENERIC, 50), columns=list("abcd")
    )
    odd, even = scores.a + scores.c, scores.b + scores.d
    assert split_half_reliability(data=scores) == pytest.approx(1 - (odd - even).var() / (odd + even).var())
    r = odd.corr(even)
    assert split_half_reliability(data=scores, standardized=True, first=["b", "d"]) == pytest.approx(
        2 * r / (1 + r)
    )


@pytest.mark.parametrize(("items", "splits"), [(6, 20), (20, 50_000)])
def test_retest_alpha_counts_transient_error(items, splits):
    rng, n = np.random.default_rng(5), 20_000
    trait = rng.normal(size=(n, 1))
    times = [trait + np.sqrt(0.4) * rng.normal(size=(n, 1)) + rng.normal(size=(n, items)) for _ in range(2)]
    found = retest_alpha(*times)
    assert found.single_occasion == pytest.approx(1 / (1 + 0.4 + 1 / items), abs=0.015)
    assert found.estimate == pytest.approx(1 / (1 + 0.2 + 1 / items), abs=0.015)
    assert found.to_frame().splits[0] == splits


def test_retest_alpha_is_the_mean_of_its_splits_and_matches_items_by_name():
    rng = np.random.default_rng(6)
    trait = rng.normal(size=(40, 1))
    one, two = (pd.DataFrame(trait + rng.normal(size=(40, 3)), columns=list("abc")) for _ in range(2))
    splits = [list(half) for size in (1, 2) for half in itertools.combinations("abc", size)]
    each = [compute_alpha(data=np.c_[one[x].sum(axis=1), two.drop(columns=x).sum(axis=1)]) for x in splits]
    assert retest_alpha(one, two[list("cab")]).estimate == pytest.approx(np.mean(each))


def test_the_bootstrap_variance_matches_that_of_fresh_samples():
    rng = np.random.default_rng(7)

    def scales():
        traits = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 300)
        return [traits[:, [at]] + 1.2 * rng.normal(size=(300, 3)) for at in range(2)]

    fits = [bootstrap_corrected_r(*scales(), reps=4, seed=at) for at in range(1200)]
    estimates = [fit.estimate for fit in fits]
    assert np.mean(estimates) == pytest.approx(0.7, abs=0.01)
    assert np.mean([fit.vi for fit in fits]) == pytest.approx(np.var(estimates), rel=0.12)


def test_the_bootstrap_is_repeatable_and_follows_the_chapters_recipe():
    x, y = np.random.default_rng(8).multivariate_normal(np.zeros(4), CONGENERIC, (2, 200))
    fit = bootstrap_corrected_r(x, y, 50, standardized=True)
    alphas = compute_alpha(data=x, standardized=True) * compute_alpha(data=y, standardized=True)
    assert fit.estimate == pytest.approx(np.corrcoef(x.sum(1), y.sum(1))[0, 1] / np.sqrt(alphas))
    assert str(bootstrap_corrected_r(x, y, 50, fit.seed, standardized=True)) == str(fit)


def test_the_one_factor_model_recovers_its_population_in_any_unit():
    fit = one_factor_reliability(CONGENERIC * 1e6, 100)
    assert fit.loadings.to_numpy() == pytest.approx(LOADINGS * 1e3)
    assert fit.estimate == pytest.approx(2.9**2 / (2.9**2 + 2.2))
    assert (fit.chisq, fit.df) == (pytest.approx(0, abs=1e-9), 2)


def test_parallel_items_give_alpha_and_its_standard_error():
    fit, alpha = one_factor_reliability(CONGENERIC, 100, "parallel"), compute_alpha(CONGENERIC)
    assert (fit.estimate, fit.se) == pytest.approx((alpha, alpha_se(alpha, 100, 4)))


def test_the_standard_errors_of_omega_and_alpha_match_simulation():
    rng = np.random.default_rng(9)
    samples = [np.cov(rng.multivariate_normal(np.zeros(4), CONGENERIC, 300).T) for _ in range(600)]
    omegas = [one_factor_reliability(sample, 300).estimate for sample in samples]
    assert one_factor_reliability(CONGENERIC, 300).se == pytest.approx(np.std(omegas), rel=0.08)
    assert alpha_se(n=300, sigma=CONGENERIC) == pytest.approx(
        np.std(list(map(compute_alpha, samples))), rel=0.08
    )


def test_the_derivatives_of_the_discrepancy_match_finite_differences():
    objective, x = Discrepancy(CONGENERIC, np.eye(8)), np.linspace(0.4, 1.1, 8)
    _, gradient, hessian = objective.derivatives(x)
    pairs = [(objective.derivatives(x + h), objective.derivatives(x - h)) for h in 1e-6 * np.eye(8)]
    np.testing.assert_allclose(gradient, [(up[0] - down[0]) / 2e-6 for up, down in pairs], atol=1e-7)
    np.testing.assert_allclose(hessian, [(up[1] - down[1]) / 2e-6 for up, down in pairs], atol=1e-7)


def test_a_heywood_case_stays_at_its_bound_with_a_warning():
    with pytest.warns(PymasemWarning, match="bound of zero for item 1"):
        assert (
            one_factor_reliability([[1, 0.8, 0.7], [0.8, 1, 0.4], [0.7, 0.4, 1]], 100).error_variances.min()
            == 0
        )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: one_factor_reliability(np.eye(4), 100), ConvergenceError, "too little variance"),
        (lambda: one_factor_reliability(np.ones((3, 3)), 100), InputError, "not positive definite"),
        (lambda: one_factor_reliability(CONGENERIC[:2, :2], 100), InputError, "at least 3 variables"),
        (lambda: disattenuate_d(0.4, 20, 20, 0.8), InputError, 'reliability="within"'),
        (lambda: disattenuate_r([0.4, 0.2], 50, n_rxx=[80, 1]), InputError, "`n_rxx` .* study 2"),
        (lambda: split_half_reliability(CONGENERIC, first=[1, 2, 3, 4]), InputError, "every item"),
        (lambda: retest_alpha(np.eye(4), np.eye(3)), InputError, "Match persons and items"),
        (
            lambda: bootstrap_corrected_r([[1, 4], [2, 2], [3, 3]], CONGENERIC[:3]),
            InputError,
            "Reverse the items",
        ),
        (
            lambda: bootstrap_corrected_r([[1, 4], [2, None]], np.eye(2)),
            InputError,
            "missing scores in row 2",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
