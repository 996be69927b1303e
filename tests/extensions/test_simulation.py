import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special

from pymasem import rma, simulate_study
from pymasem.errors import InputError, PymasemWarning
from pymasem.rlang.conditions import warn

DESIGN = {"n": [4, 30], "mu": [0.0, 0.5]}


def steps():
    """Local functions travel to workers by value, as those of a user's script do."""

    def generate(rng, n, mu):
        return rng.normal(mu, 1, n)

    def z_test(y):
        if y[0] > 2:
            raise ArithmeticError("too large")
        if y[0] < -1:
            warn("too small")
        mean, se = y.mean(), y.size**-0.5
        interval = {"ci_lb": mean - 1.959964 * se, "ci_ub": mean + 1.959964 * se}
        return {"estimate": mean, "se": se, "pval": 2 * special.ndtr(-abs(mean) / se), **interval}

    return generate, z_test


def run(*arguments, **options):
    return simulate_study(*arguments, **{"seed": 7, "progress": False, **options})


def run_with_failures(reps=60, **options):
    with pytest.warns(PymasemWarning, match=r"analyses failed.*ArithmeticError: too large"):
        return run(*steps(), DESIGN, reps, truth="mu", **options)


def assert_same(study, other):
    pd.testing.assert_frame_equal(study.table, other.table, check_exact=True)
    pd.testing.assert_frame_equal(study.replications, other.replications, check_exact=True)


def test_measures_meet_their_known_values_within_their_monte_carlo_errors():
    def analyse(y):
        mean, se = y.mean() + 0.1, 0.25
        return {
            "estimate": mean,
            "ci_lb": mean - se,
            "ci_ub": mean + se,
            "pval": special.ndtr(-y.mean() / se),
        }

    row = run(lambda rng: rng.normal(0, 1, 16), analyse, reps=4000, truth=0).table.iloc[0]
    coverage = special.ndtr(0.6) - special.ndtr(-1.4)
    known = {"bias": 0.1, "empirical_se": 0.25, "rmse": np.hypot(0.1, 0.25), "coverage": coverage}
    for name, value in (known | {"rejection_rate": 0.05}).items():
        assert abs(row[name] - value) < 3 * row[f"{name}_mcse"], name
    assert row.bias_mcse == pytest.approx(0.25 / 4000**0.5, rel=0.05)
    assert row.empirical_se_mcse == pytest.approx(0.25 / 8000**0.5, rel=0.1)
    assert row.coverage_mcse == pytest.approx((coverage * (1 - coverage) / 4000) ** 0.5, rel=0.02)


def test_monte_carlo_errors_match_the_spread_between_repeated_studies():
    design = {"repeat": range(100)}
    table = run(lambda rng: rng.chisquare(4), lambda y: y, design, reps=100, truth=3).table
    for name in ("bias", "rmse", "empirical_se"):
        assert np.sqrt(np.mean(table[f"{name}_mcse"] ** 2)) == pytest.approx(table[name].std(), rel=0.2)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_any_number_of_workers_gives_the_same_results(backend):
    with joblib.parallel_config(backend=backend):
        parallel = run_with_failures(n_jobs=2)
    assert_same(parallel, run_with_failures(n_jobs=1))


def test_a_dask_cluster_does_the_work_and_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, protocol="tcp://"
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        remote = run_with_failures()
        places = run(lambda rng: 0, lambda _: {"pid": os.getpid()}, reps=40).replications
        assert set(places["pid"]) <= set(client.run(os.getpid).values())
    assert_same(remote, run_with_failures())


def test_more_replications_extend_the_same_streams_and_other_seeds_differ():
    def estimates(reps, seed):
        return run(lambda rng: rng.normal(), lambda y: y, reps=reps, seed=seed).replications["estimate"]

    assert estimates(5, 1).tolist() == estimates(9, 1)[:5].tolist()
    assert not set(estimates(5, 1)) & set(estimates(5, 2))


def test_a_drawn_seed_is_kept():
    first = run(lambda rng: rng.normal(), lambda y: y, reps=3, seed=None)
    assert_same(first, run(lambda rng: rng.normal(), lambda y: y, reps=3, seed=first.seed))


def test_failures_and_warnings_are_counted_kept_and_repeatable():
    study = run_with_failures(200)
    assert (study.table.reps + study.table.failed == 200).all()
    assert study.table.failed.sum() == len(study.failures) > 0
    assert study.table.warned.sum() == (study.replications.warning == "too small").sum() > 0
    condition, rep, _ = study.failures.iloc[-1]
    assert study.rng(condition, rep).normal(study.conditions.mu[condition]) > 2


def test_methods_see_the_same_data_and_fail_on_their_own():
    def spoil(y):
        y[:] = 0
        raise ValueError("no")

    methods = {"first": np.mean, "spoils": spoil, "last": lambda y: y.mean()}
    with pytest.warns(PymasemWarning, match="5 of the analyses failed"):
        study = run(lambda rng: rng.normal(size=3), methods, reps=5)
    table = study.table.set_index("method")
    assert table.failed.tolist() == [0, 5, 0]
    assert table.mean_estimate["first"] == table.mean_estimate["last"] != 0
    assert_same(pickle.loads(pickle.dumps(study)), study)


def test_a_failure_to_generate_fails_every_method():
    with pytest.warns(PymasemWarning, match="ZeroDivisionError"):
        study = run(lambda rng, k: 1 / k, {"a": float, "b": float}, {"k": [0, 1]}, reps=2)
    assert study.table.failed.tolist() == [2, 2, 0, 0]


def test_terms_other_outcomes_and_missing_values():
    def analyse(y, bias):
        return {"a": {"estimate": y, "truth": bias}, "b": {"size": np.nan if y > 0 else 2}}

    study = run(lambda rng: rng.normal(), analyse, [{"bias": 1}], reps=20)
    a, b = (row for _, row in study.table.iterrows())
    assert (a.term, a.condition_bias, a.incomplete) == ("a", 1, 0)
    assert a.bias == pytest.approx(a.mean_estimate - 1)
    assert (b.mean_size, b.incomplete) == (2, (study.replications.estimate > 0).sum())


def test_an_rma_fit_gives_one_row_for_each_coefficient():
    def generate(rng):
        return {"yi": rng.normal(0.2, 0.3, 8), "vi": np.full(8, 0.05), "x": np.arange(8.0)}

    def analyse(data):
        return rma("yi", "vi", mods="~ x", data=data)

    study = run(generate, analyse, reps=2)
    fit = analyse(generate(study.rng(1, 2)))
    assert study.table.term.tolist() == ["intrcpt", "x"]
    assert study.replications.ci_ub[2:].tolist() == list(fit.ci_ub)


def test_the_level_can_be_changed_afterwards():
    study = run(lambda rng: rng.uniform(), lambda p: {"pval": p}, reps=50)
    assert study.summary(alpha=0.5).rejection_rate[0] == (study.replications.pval < 0.5).mean()


def test_the_progress_bar_counts_replications(capsys):
    run(lambda rng: 0, float, {"k": [1, 2]}, reps=21, progress=True)
    assert "42/42" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generate": lambda rng, size: 0}, r"`generate` cannot be called.*\(k\).*'size'"),
        ({"analyse": 3}, "`analyse` must be a function"),
        ({"analyse": {}}, "`analyse` is empty"),
        ({"conditions": {"k": []}}, "`conditions` is empty"),
        ({"conditions": [1, 2]}, "`conditions` must be"),
        ({"reps": 0}, "`reps`"),
        ({"seed": -1}, "`seed`"),
        ({"n_jobs": 0}, "`n_jobs`"),
        ({"truth": "K"}, "Did you mean 'k'"),
    ],
)
def test_bad_input_is_refused_before_the_run(changes, message):
    with pytest.raises(InputError, match=message):
        run(**{"generate": lambda rng: 0, "analyse": float, "conditions": {"k": [1]}, "reps": 1} | changes)


@pytest.mark.parametrize("value", ["text", {"estimate": [1, 2]}, {"rep": 1}, None])
def test_an_unusable_outcome_is_a_failure_with_its_reason(value):
    with pytest.warns(PymasemWarning, match="InputError: `analyse`"):
        assert run(lambda rng: 0, lambda _: value, reps=1).table.failed[0] == 1
