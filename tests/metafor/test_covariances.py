"""Building covariance matrices, and aggregating with them."""

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, PymasemWarning, read_table
from pymasem.metafor import aggregate, bldiag, escalc, rcalc, vcalc
from r_reference.cases._effect_data import clustered

DATA = clustered()
EFFECTS = escalc(yi="yi", vi="vi", data=DATA)
PAIRS = pd.DataFrame({"r": [0.1, 0.2], "a": ["x", "y"], "b": ["y", "x"], "n": 50})
UNEVEN = pd.DataFrame([[1, 0.2], [0.3, 1]], ["p", "q"], ["p", "q"])


def covariances(**arguments):
    return vcalc("vi", "study", data=DATA, **arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: covariances(obs="id"), "`obs` needs `rho`"),
        (lambda: covariances(time1="week"), "`time1` needs `phi`"),
        (lambda: covariances(obs="id", rho=1.2), "`rho` must be one finite number from -1 to 1"),
        (lambda: covariances(obs="id", type="scale", rho=0.5), "two values, within and between types"),
        (lambda: covariances(type="scale", rho=UNEVEN), "`rho` must be symmetric"),
        (lambda: covariances(type="outcome", rho=UNEVEN.clip(0.3)), "`type` must name a column of `rho`"),
        (lambda: covariances(grp1="arm", grp2="arm"), "different groups or times"),
        (lambda: covariances(grp1="arm", w1="n1 - n1"), "`w1` must be a positive number"),
        (lambda: vcalc([1, -1], [1, 1]), "`vi` must be finite and not negative, but is -1 in row 2"),
        (lambda: vcalc([1, 1], [1, None]), "`cluster` must not be missing.* row 2"),
        (lambda: vcalc([1, 1], [1, 1, 2]), "`cluster` has 3 values for 2 rows"),
        (lambda: vcalc(1, np.arange(20_001)), "limit is 20,000.*3.2 GB.*`sparse=True`"),
        (lambda: vcalc(1, np.zeros(10_000), sparse=True), "covariances within clusters is 100,000,000"),
        (lambda: bldiag([np.eye(100)] * 201), "limit is 20,000"),
        (lambda: rcalc("r ~ a + b", "n", PAIRS), "each pair once in a study, but is 'x.y' in row 2"),
        (lambda: rcalc("r ~ a", "n", PAIRS), "must have the form"),
        (lambda: rcalc("r ~ a + a", "n", PAIRS), "two different variables"),
        (lambda: rcalc(UNEVEN, 50), "`x` must be symmetric"),
        (lambda: rcalc([[1, 1.2], [1.2, 1]], 50), "from -1 to 1"),
        (lambda: aggregate(EFFECTS, "study"), "needs `rho`"),
        (lambda: aggregate(EFFECTS, "study", rho=[0.1, 0.2]), "2 values for 4 clusters"),
        (lambda: aggregate(EFFECTS, "study", rho=-0.9), "not positive definite in clusters? [A-Z]"),
        (lambda: aggregate(EFFECTS, "study", V=np.eye(3)), "the table has 14 rows"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_impossible_cluster_is_named():
    with pytest.warns(PymasemWarning, match=r"not positive definite in cluster b\."):
        vcalc(1, ["a", "a", "b", "b", "b"], obs=range(5), rho=-0.6)


def test_rho_without_anything_to_correlate_is_pointed_out():
    with pytest.warns(PymasemWarning, match="`rho` has no effect"):
        vcalc(1, [1, 2], rho=0.5)


def test_a_sparse_matrix_holds_only_the_blocks():
    rows = np.arange(90_000)
    matrix = vcalc(1, rows % 30_000, obs=rows, rho=0.5, sparse=True)
    assert matrix.nnz == 9 * 30_000
    assert matrix[7, 60_007] == 0.5


def test_a_group_called_2_is_not_taken_for_the_control():
    np.testing.assert_allclose(vcalc(1, [1, 1], grp1=[1, 2]), [[1, 0.5], [0.5, 1]])


def test_aggregating_keeps_the_generalised_least_squares_estimate():
    matrix = covariances(obs="id", rho=0.4, sparse=True)
    weights = np.linalg.inv(matrix.toarray()).sum(axis=0)
    pooled = aggregate(EFFECTS, "study", V=matrix)
    assert np.average(pooled.yi, weights=1 / pooled.vi) == pytest.approx(weights @ DATA.yi / weights.sum())


def test_other_columns_are_combined_by_the_users_functions():
    pooled = aggregate(EFFECTS, "study", rho=0.5, fun=[np.sum, np.any, lambda values: values.iloc[0]])
    expected = DATA.groupby("study", sort=False).agg({"n1": "sum", "blind": "any", "outcome": "first"})
    assert pooled[list(expected)].to_numpy().tolist() == expected.to_numpy().tolist()


def test_correlations_covary_as_in_simulated_samples():
    population = np.array([[1, 0.5, 0.3, 0.2], [0.5, 1, 0.4, 0.1], [0.3, 0.4, 1, 0.6], [0.2, 0.1, 0.6, 1]])
    samples = np.random.default_rng(1).multivariate_normal(np.zeros(4), population, (4000, 200))
    standard = (samples - samples.mean(axis=1, keepdims=True)) / samples.std(axis=1, keepdims=True)
    first, second = np.triu_indices(4, 1)
    simulated = np.cov((standard[..., first] * standard[..., second]).mean(axis=1).T)
    np.testing.assert_allclose(rcalc(population, 200).V, simulated, atol=3e-4)


def test_rvars_may_hold_covariances_on_any_scale():
    table = pd.DataFrame({"id": [1, 2, 1], "a": [4.0, 0.5, 3.0], "b": [np.nan, np.nan, 9.0]})
    expected = [[4, 0, 3], [0, 0.5, 0], [3, 0, 9]]
    np.testing.assert_allclose(vcalc(1, "id", rvars=["a", "b"], data=table), expected)
    with pytest.raises(InputError, match="correlation beyond 1 in row 3"):
        vcalc(1, "id", rvars=["a", "b"], data=table.assign(b=2.0))


def test_aggregate_takes_any_table_and_finds_its_columns_in_any_case(tmp_path):
    expected = aggregate(EFFECTS, cluster="study", rho=0.5).yi.tolist()
    assert aggregate(DATA.to_dict("list"), cluster="study", rho=0.5).yi.tolist() == expected
    DATA[["study", "yi", "vi"]].rename(columns=str.upper).to_csv(tmp_path / "a.csv", index=False)
    combined = aggregate(read_table(tmp_path / "a.csv"), cluster="study", rho=0.5)
    assert combined.YI.tolist() == pytest.approx(expected)
