import warnings

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, PymasemWarning, rma, rma_many

METHODS = ["EE", "DL", "HE", "HS", "HSk", "SJ", "ML", "REML", "EB", "PM", "PMM", "GENQ", "GENQM"]
COEFFICIENT_FIELDS = ["beta", "se", "zval", "pval", "ci.lb", "ci.ub"]


def ragged(count=14, k=8):
    """Data sets from no studies to `k`, with a zero variance, a dominant study and a constant moderator."""
    generator = np.random.default_rng(7)
    v, x = generator.uniform(0.01, 0.3, (count, k)), generator.normal(size=(count, k))
    y = generator.normal(0.3 * x, np.sqrt(v + 0.1))
    y[np.arange(k) >= np.arange(count)[:, None]] = np.nan
    v[9, 2], v[10, 1], v[11, 3], x[12], x[13, 5] = 0.0, 1e-9, np.nan, 2.0, np.nan
    return y, v, x


def one_by_one(y, v, x, **options):
    try:
        fit = rma(y, v, mods=x, **options)
    except InputError:
        return {}
    row = {name: fit[name] for name in ["k", "tau2", "se.tau2", "I2", "H2", "QE", "QEp"]}
    for at, name in enumerate(fit.coef().index):
        row |= {field if x is None else f"{field}.{name}": fit[field][at] for field in COEFFICIENT_FIELDS}
    return row | ({"QM": fit.QM, "QMp": fit.QMp} if fit.p > 1 else {})


def assert_equal_to_rma(sloped, **options):
    y, v, x = ragged()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PymasemWarning)
        fits = rma_many(y, v, mods=x if sloped else None, **options)
        rows = [one_by_one(y[at], v[at], x[at] if sloped else None, **options) for at in range(len(y))]
    expected = pd.DataFrame(rows, columns=fits.columns).drop(columns="k")
    assert expected.notna().all(axis=0).sum() < expected.notna().any(axis=0).sum()
    pd.testing.assert_frame_equal(pd.DataFrame(fits).drop(columns="k"), expected, rtol=1e-7, atol=1e-12)
    assert all(row["k"] == k for row, k in zip(rows, fits.k, strict=True) if row)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sloped", [False, True])
def test_every_estimator_equals_rma(method, sloped):
    assert_equal_to_rma(sloped, method=method, **({"weights": np.arange(1.0, 9)} if "GENQ" in method else {}))


@pytest.mark.parametrize(
    "options",
    [
        {"test": "knha"},
        {"test": "adhoc", "level": 80},
        {"test": "t", "tau2": 0.1},
        {"weighted": False},
        {"method": "EE", "test": "knha"},
    ],
)
@pytest.mark.parametrize("sloped", [False, True])
def test_every_option_equals_rma(options, sloped):
    assert_equal_to_rma(sloped, **options)


def test_moderators_can_be_shared_named_or_a_formula():
    generator = np.random.default_rng(1)
    y, table = generator.normal(size=(5, 9)), pd.DataFrame(generator.normal(size=(9, 2)), columns=["a", "b"])
    expected = [rma(row, 0.1, mods=table).beta[2] for row in y]
    for mods, name in [
        (table, "b"),
        (dict(table), "b"),
        ("~ a + b", "b"),
        (["a", "b"], "b"),
        (table.to_numpy(), "mods2"),
        (np.tile(table, (5, 1, 1)), "mods2"),
    ]:
        np.testing.assert_allclose(rma_many(y, 0.1, mods=mods, data=table)[f"beta.{name}"], expected)


def test_each_data_set_can_have_a_model_matrix_of_its_own_length():
    generator = np.random.default_rng(2)
    y, mods = ([generator.normal(size=(k, *columns)) for k in (9, 6)] for columns in ((), (2,)))
    expected = [rma(each, 0.1, mods=matrix).beta[2] for each, matrix in zip(y, mods, strict=True)]
    np.testing.assert_allclose(rma_many(y, 0.1, mods=mods)["beta.mods2"], expected)


def test_chunks_and_workers_change_nothing_and_labels_are_kept():
    generator = np.random.default_rng(3)
    v = generator.uniform(0.01, 0.2, (3000, 50))
    y = pd.DataFrame(generator.normal(0, np.sqrt(v + 0.05)), index=np.arange(3000) * 2)
    fits = rma_many(y, sei=np.sqrt(v))
    pd.testing.assert_frame_equal(rma_many(y, sei=np.sqrt(v), n_jobs=2), fits)
    assert fits.loc[5998, "tau2"] == pytest.approx(rma(y.loc[5998], v[-1]).tau2, rel=1e-10)


def test_data_sets_without_a_fit_are_named():
    with pytest.warns(PymasemWarning, match="cannot be fitted to data set 2, "):
        fits = rma_many([[0.1, 0.4, 0.2], [], [0.3]], 0.1)
    assert fits.k.tolist() == [3, 0, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"yi": [1, 2], "vi": 1}, "one row per data set"),
        (
            {"yi": [[1, 2], [3, 4]], "vi": [[1, 1], [1, -2]]},
            "`vi` must not be negative, but is -2 in study 2 of data set 2",
        ),
        ({"yi": [[1, np.inf]], "vi": 1}, "`yi` must be at most"),
        ({"yi": [[1, 2]], "vi": [1, 2, 3]}, r"`vi` has shape \(3,\)"),
        ({"yi": [[1, 2, 3], [1, 2]], "vi": [[1, 1, 1], [1]]}, "`vi` is shorter than `yi` in data set 2"),
        ({"yi": [[1, 2, 4]], "vi": 1, "mods": pd.Categorical([1, 2, 3])}, "is categorical"),
        ({"yi": [[1, 2]], "vi": 1, "mods": {}}, "`mods` has no columns"),
        ({"yi": [[1, 2]], "vi": 1, "btt": 2}, "`btt` must hold whole numbers up to 1"),
        ({"yi": [[1, 2]]}, "either the sampling variances"),
        ({"yi": [[1, 2]], "vi": 1, "method": "GENQ"}, "needs `weights`"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        rma_many(**arguments)
