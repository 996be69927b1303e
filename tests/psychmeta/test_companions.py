"""The companions of the corrections, each by a route that does not use its formula."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pymasem
from pymasem import PymasemWarning
from pymasem import psychmeta as pm

NAMES = ["a", "b", "c"]
UNRESTRICTED = np.array([[1, 0.5, 0.4], [0.5, 1, 0.3], [0.4, 0.3, 1]])


def test_the_chapters_alpha_from_its_rounded_table():
    table = np.eye(5)
    table[np.triu_indices(5, 1)] = [0.33, 0.26, 0.14, 0.18, 0.47, 0.33, 0.38, 0.36, 0.50, 0.31]
    assert pm.compute_alpha(table + np.triu(table, 1).T) == pytest.approx(0.7077484, abs=5e-4)


def test_the_chapters_mosier_reliability():
    # The chapter gives the subtests' alpha and not their correlations; unit weights need only the mean.
    alpha = 0.7514907
    correlations = np.where(np.eye(4), 1, alpha / (4 - 3 * alpha))
    reliabilities = [0.6419589, 0.6702677, 0.5484750, 0.7625838]
    assert pm.composite_rel_matrix(reliabilities, correlations, 1) == pytest.approx(0.8498067, abs=1e-7)


def test_lawleys_correction_undoes_selection_and_keeps_the_names_in_place():
    sample = UNRESTRICTED - 0.6 * np.outer(UNRESTRICTED[2], UNRESTRICTED[2])
    corrected = pm.correct_matrix_mvrr(sample, 1, x_col=3, var_names=NAMES)
    pd.testing.assert_frame_equal(corrected, pd.DataFrame(UNRESTRICTED, index=NAMES, columns=NAMES))


def test_the_u_ratio_of_a_sum_from_either_matrix():
    loadings, weights = np.array([0.6, 0.5, -0.4]), np.array([1, 2, 0.5])
    sample = UNRESTRICTED - 0.5 * np.outer(loadings, loadings)
    u = np.sqrt(np.diag(sample))
    truth = np.sqrt(weights @ sample @ weights / (weights @ UNRESTRICTED @ weights))
    for known in ({"ra_mat": UNRESTRICTED}, {"ri_mat": sample / np.outer(u, u)}):
        found = pm.composite_u_matrix(**known, u_vec=u, wt_vec=weights, sign_r_vec=np.sign(loadings))
        assert found == pytest.approx(truth)


def test_the_effective_n_of_glass_delta_matches_its_simulated_error():
    rng, delta, control, treated = np.random.default_rng(1), 0.8, 20, 40
    difference = rng.normal(delta, np.sqrt(1 / control + 1 / treated), 400_000)
    estimates = difference / np.sqrt(rng.chisquare(control - 1, difference.size) / (control - 1))
    size = pm.convert_es(delta, "delta", "d", control, treated).n_effective[0]
    assert pm.var_error_d(delta, size, correct_bias=False) == pytest.approx(
        np.mean((estimates - delta) ** 2), rel=0.01
    )


def test_the_common_language_effect_size_converts_to_r_and_back():
    r = pm.convert_es(0.7, "auc", "r", 30, 50, sd1=1, sd2=2).r
    assert pm.convert_es(r, "r", "A", 30, 50, sd1=1, sd2=2).A[0] == pytest.approx(0.7)


def test_a_converted_table_keeps_its_title_when_pickled_and_drops_it_when_cut():
    table = pm.convert_es([0.2, 0.4], "r", "d", 50)
    assert str(pickle.loads(pickle.dumps(table))).startswith("d values converted from r values")
    assert "converted" not in str(table[["d", "n"]])


def test_a_true_score_u_ratio_gives_the_reliability_that_its_observed_one_gives():
    shared = {"rxx": 0.8, "rxx_restricted": False, "indirect_rr": False}
    ux = pm.estimate_ux(0.7, 0.8, rxx_restricted=False)
    from_true = pm.estimate_ryya(0.8, 0.4, 0.7, ux_observed=False, **shared)
    assert from_true == pytest.approx(pm.estimate_ryya(0.8, 0.4, ux, **shared))


def test_a_missing_value_changes_nothing_in_a_weighted_variance():
    with pytest.warns(PymasemWarning, match="Left out .* row 2"):
        assert pm.wt_var([1, np.nan, 2, 4]) == pytest.approx(np.var([1, 2, 4], ddof=1))


def test_the_bias_of_d_uses_n_as_its_degrees_of_freedom():
    exact = special.gamma(9) / (3 * special.gamma(8.5))
    assert pm.correct_d_bias(1, 18) == pytest.approx(exact, rel=1e-13)
    assert pm.correct_d_bias(1, 1e9) == pytest.approx(1 - 3 / 4e9, abs=1e-14)


@pytest.mark.parametrize("scores", [[1, 2, 3], [0, 1, 5]])
def test_coarseness_undoes_the_binning_of_simulated_scores(scores):
    latent = np.random.default_rng(2).normal(size=400_000)
    latent = latent[np.abs(latent) < 3]
    r = np.corrcoef(latent, np.take(scores, np.digitize(latent, [-1, 1])))[0, 1]
    found = pm.correct_r_coarseness(r / 2, 3, bin_value_x="index", index_values_x=scores)
    assert found == pytest.approx(0.5, abs=0.002)


def test_the_variance_of_alpha_matches_simulation():
    rng, n = np.random.default_rng(4), 400
    covariance = UNRESTRICTED * np.outer([1, 2, 0.7], [1, 2, 0.7])
    items = rng.multivariate_normal(np.zeros(3), covariance, (3000, n))
    alphas = 1.5 * (1 - items.var(axis=1).sum(axis=1) / items.sum(axis=2).var(axis=1))
    assert pm.var_error_alpha(covariance, n_cases=n) == pytest.approx(alphas.var(), rel=0.08)


def test_an_unknown_spread_gives_no_interval():
    with pytest.warns(pymasem.DepartureWarning, match="credibility-missing-sd"):
        assert pymasem.credibility(0.3, np.nan, 5).isna().all(axis=None)
