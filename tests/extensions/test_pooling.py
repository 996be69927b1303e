import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from pymasem import asyCov, list2matrix, pool_correlations, rma, simulate_study, tssem2, vec2symMat, wls
from pymasem.errors import InputError, PymasemWarning
from r_reference.cases._study_matrices import matrices

MODEL = "f =~ x + m + y + z"


@pytest.fixture
def data():
    """Nine studies, of which every third lacks a variable."""
    whole, n = matrices(k=9, p=4, tau=0.03)
    return [matrix.iloc[1:, 1:] if at % 3 == 2 else matrix for at, matrix in enumerate(whole)], n


def test_gls_follows_the_equations_of_the_paper(data):
    r = list2matrix(data[0]).to_numpy()
    has = ~np.isnan(r)
    selection, stacked = np.eye(6)[np.nonzero(has)[1]], r[has]
    weight = np.linalg.inv(linalg.block_diag(*map(asyCov, *data)))
    covariance = np.linalg.inv(selection.T @ weight @ selection)
    q = stacked @ (weight - weight @ selection @ covariance @ selection.T @ weight) @ stacked
    pooled = pool_correlations(*data)
    np.testing.assert_allclose(pooled.coef(), covariance @ selection.T @ weight @ stacked)
    np.testing.assert_allclose(pooled.aCov, covariance)
    assert (pooled.Q, pooled.df) == (pytest.approx(q), has.sum() - 6)
    assert pooled.pval == pooled.pval_overall == pytest.approx(stats.chi2.sf(q, pooled.df))


def test_z_is_the_equal_effects_model_of_each_correlation(data):
    pooled = pool_correlations(*data, method="z")
    for name, r in list2matrix(data[0]).items():
        fit = rma(np.arctanh(r.dropna()), 1 / (data[1][r.notna()] - 3), method="EE")
        expected = np.tanh(fit.coef().item()), fit.QE, fit.QEp
        assert (pooled.coef()[name], pooled.Q[name], pooled.pval[name]) == pytest.approx(expected)
    assert pooled.pval_overall == min(1, 6 * pooled.pval.min())


def test_r_weights_by_sample_size():
    pooled = pool_correlations([[[1], [0.2, 1]], [[1], [0.6, 1]]], [300, 100], method="r")
    assert pooled.pooled.iloc[1, 0] == pytest.approx(0.3)
    assert pooled.Q.item() == pytest.approx((299 * 0.1**2 + 99 * 0.3**2) / 0.91**2)
    assert pooled.aCov is None


@pytest.mark.parametrize("method", ["GLS", "r", "z"])
def test_order_and_scale_do_not_matter_and_one_study_has_no_test(data, method):
    turned = [(at + 1) * matrix.iloc[::-1, ::-1] for at, matrix in enumerate(data[0])][::-1]
    first, second = pool_correlations(*data, method), pool_correlations(turned, data[1][::-1], method)
    pd.testing.assert_frame_equal(first.pooled, second.pooled, check_like=True)
    assert first.pval_overall == pytest.approx(second.pval_overall)
    alone = pool_correlations(data[0][:1], data[1][:1], method)
    np.testing.assert_allclose(alone.pooled, data[0][0])
    assert "p = NA" in str(alone)


def test_gls_takes_single_missing_correlations():
    data, n = matrices(k=12, gaps=True)
    assert pool_correlations(data, n).df == list2matrix(data).count().sum() - 3


def chi_square(fit):
    return fit.summary().stat.loc["Chi-square of target model", "Value"]


def test_stage_two_is_weighted_least_squares_after_gls(data):
    pooled = pool_correlations(*data)
    direct = wls(pooled.pooled, pooled.aCov, pooled.total_n, RAM=MODEL)
    assert chi_square(tssem2(pooled, RAM=MODEL)) == pytest.approx(chi_square(direct))


def test_stage_two_takes_its_sample_size_from_those_of_the_correlations(data):
    pooled = pool_correlations(*data, method="r")
    sizes = {"mean": pooled.n.mean(), "harmonic": stats.hmean(pooled.n), "median": pooled.n.median()}
    with pytest.warns(PymasemWarning, match="too often"):
        misfit = chi_square(tssem2(pooled, RAM=MODEL, sample_size="total")) / (data[1].sum() - 1)
    for rule, n in sizes.items():
        with pytest.warns(PymasemWarning, match="too often"):
            assert chi_square(tssem2(pooled, RAM=MODEL, sample_size=rule)) == pytest.approx((n - 1) * misfit)


@pytest.mark.parametrize(
    ("cells", "n", "method", "message"),
    [
        ([1, 0.3, 0.3], 50, "z", "correlation of 1 or -1 in study 2"),
        ([0.9, -0.9, 0.9], 50, "GLS", r"study 2 .* not positive definite.*tssem1"),
        ([0.1, 0.2, 0.3], 3, "z", "above 3 .* study 2"),
        ([0.1, 0.2, 0.3], 50, "gls", "Did you mean 'GLS'"),
    ],
)
def test_bad_input_is_named(cells, n, method, message):
    with pytest.raises(InputError, match=message):
        pool_correlations([np.eye(3), vec2symMat(cells, diag=False)], [50, n], method)


def test_a_slice_of_the_simulation_of_cheung_and_chan():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "cheung_chan_2005.py"))
    study = simulate_study(
        example["generate"], example["METHODS"], {"k": [15], "n": [50]}, 40, 1, progress=False
    )
    table = study.table.set_index(["term", "method"])
    published = {
        "stage 1": {"GLS": 61.2, "TSSEM": 52.2},
        "stage 2": {"r": 14.5, "z": 14.8, "GLS": 12.9, "TSSEM": 8.8},
    }
    assert (table.reps == 40).all()
    for stage, means in published.items():
        for method, mean in means.items():
            row = table.loc[stage, method]
            assert abs(row.mean_chi2 - mean) < 3 * row.mean_chi2_mcse, (stage, method)
    assert len(example["tables"](study)) == 8
