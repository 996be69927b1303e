"""`rma` on bad and awkward input, its invariances, and the points on which it departs from R."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

from pymasem import InputError, PymasemWarning, escalc, rma
from pymasem.datasets import load

METHODS = ["EE", "DL", "HE", "HS", "HSk", "SJ", "ML", "REML", "EB", "PM", "PMM", "GENQ", "GENQM"]
Y, V = [0.1, 0.5, 0.4, 1.2], [0.01, 0.02, 0.04, 0.03]


@pytest.fixture
def bcg():
    return escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=load("dat_bcg"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"vi": [0.1, -0.2, 0.1, 0.1], "slab": list("abcd")},
            r"`vi` must not be negative, but is -0.2 in study 2 \(b\)",
        ),
        ({"vi": [0.1, 0.1, 0.1, -1], "subset": [3, 4]}, "is -1 in study 4"),
        ({"vi": None, "sei": [0.1, 0.1, -0.1, 0.1]}, "`sei` must not be negative"),
        ({"vi": None}, "as `vi`, or the standard errors"),
        ({"vi": [0.1, 0.2]}, "`vi` has 2 rows, but there are 4 studies"),
        ({"vi": [0.1, np.inf, 0.1, 0.1]}, "`vi` must be finite, but is inf in study 2"),
        ({"vi": 1e-200}, "another unit"),
        ({"yi": None}, "as `yi`, or a `measure`"),
        ({"yi": [], "vi": []}, "k = 0"),
        ({"yi": "~ a", "data": {"a": Y}}, "one-sided formula"),
        ({"subset": [False] * 4}, "k = 0"),
        ({"mods": [1, 2, 3]}, "`mods` has 3 rows"),
        ({"mods": [1, 2, np.inf, 4]}, "`mods` must be finite, but is inf in study 3"),
        ({"mods": "g", "data": {"g": list("aabb")}}, "use a formula"),
        ({"mods": np.eye(4)[:, :3]}, "5 parameters, which is more than its 4 studies"),
        ({"mods": np.eye(4)[:, :3], "tau2": 0.1, "test": "knha"}, "more studies than coefficients"),
        ({"mods": [0, 0, 0, 0], "intercept": False}, "Every moderator is zero"),
        ({"method": "reml"}, "Did you mean 'REML'"),
        ({"method": "GENQ"}, "needs `weights`"),
        ({"method": "EE", "tau2": 0.2}, "has no heterogeneity"),
        ({"weights": [1, -1, 1, 1]}, "`weights` must not be negative"),
        ({"weights": 0}, "not determined"),
        ({"tau2": -0.1}, "`tau2` must be one finite number from 0"),
        ({"level": 195}, "`level` must be one finite number from 0 to 100"),
        ({"mods": [1, 2, 3, 4], "btt": 0}, "count from 1"),
        ({"mods": [1, 2, 3, 4], "btt": "dose"}, "selects no coefficient"),
        ({"control": {"treshold": 1}}, "Did you mean 'threshold'"),
        ({"slab": ["a", None, "c", "d"]}, "`slab` must not be missing"),
        ({"mods": pd.Categorical([1, 2, 3, 1])}, "`mods` is categorical"),
        ({"mods": {"x": Y, "g": list("abab")}}, r"`mods\['g'\]` must be numeric, .* in studies 1, 2, 3, 4"),
        ({"control": {"REMLf": "no"}}, "`REMLf` must be True or False"),
        ({"att": 2}, "Add `scale`"),
        ({"scale": "~ 1", "method": "DL"}, "must be 'ML' or 'REML'"),
        ({"scale": "~ 1", "alpha": [1, 2]}, "one per scale coefficient"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        rma(**{"yi": Y, "vi": V, **arguments})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("yi", "vi"),
    [
        ([1], [0]),
        ([1, 1], [0, 0]),
        ([1, 1, 1], [0, 1, 2]),
        ([1, 1.1, 0.9], [0, 1, 2]),
        ([1, 5, 9], [0, 0, 2]),
        ([0, 0], [1, 1]),
    ],
)
@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
def test_degenerate_data_give_a_finite_fit_or_name_the_study(method, yi, vi):
    try:
        fit = rma(yi, vi, method=method, weights=1 if "GENQ" in method else None).summary()
    except InputError as error:
        outcome = "`vi`" in str(error) and "stud" in str(error)
    else:
        outcome = np.isfinite([*fit.beta, *fit.se, fit.tau2]).all() and "Model Results" in str(fit)
    assert outcome


def test_what_is_left_out_is_named():
    data = {"yi": [*Y, np.nan, 0.3], "a": [1, 2, 4, 3, 5, np.nan], "who": list("abcdef")}
    with pytest.warns(PymasemWarning) as caught:
        fit = rma("yi ~ a + I(2 * a)", 0.1, slab="who", data=data)
    assert "studies 5 (e), 6 (f) (missing in `yi`, `mods`)" in str(caught[0].message)
    assert "Redundant predictors dropped from the model: I(2 * a)" in str(caught[1].message)
    assert list(fit.fitted().index) == list("abcd")
    assert fit.not_na.tolist() == [True] * 4 + [False] * 2


def test_a_list_of_methods_passes_over_one_that_is_not_defined():
    with pytest.warns(PymasemWarning) as caught:
        assert rma([1, 2, 4], [0, 1, 1], method=["DL", "HE", "REML"]).method == "HE"
    assert "method='DL' is passed over" in str(caught[-1].message)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:.*allows for an estimated tau")
def test_order_unit_and_origin_do_not_matter_and_inputs_stay(method):
    generator = np.random.default_rng(4)
    v, x, w = generator.uniform(0.01, 0.5, (3, 12))
    y, order = generator.normal(x, 1), generator.permutation(12)
    before = np.array([y, v, x, w])
    fit = rma(y, v, weights=w, mods=x, method=method, test="knha")
    for unit in (1e-12, 1e12):
        other = rma(
            unit * (y[order] + 1e4),
            unit**2 * v[order],
            weights=w[order],
            mods=x[order] + 2000,
            method=method,
            test="knha",
        )
        found = [
            other.tau2 / unit**2,
            other.se_tau2 / unit**2,
            other.beta[1] / unit,
            other.se[1] / unit,
            other.I2,
            other.R2,
            other.QE,
        ]
        np.testing.assert_allclose(
            found, [fit.tau2, fit.se_tau2, fit.beta[1], fit.se[1], fit.I2, fit.R2, fit.QE], rtol=1e-8
        )
    np.testing.assert_array_equal([y, v, x, w], before)


def test_a_fit_is_immutable_picklable_and_apart_from_its_input(bcg):
    fit = rma("yi", "vi", data=bcg)
    expected = str(fit.cumul("year"))
    bcg.loc[:, ["yi", "year"]] = 0
    restored = pickle.loads(pickle.dumps(fit))
    assert str(restored.cumul("year")) == str(fit.summary().cumul("year")) == expected
    for array in (fit.beta, fit.vb, fit.yi, fit.X, restored.se):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        fit.se = 1


def test_memory_is_linear_in_the_number_of_studies():
    generator, k = np.random.default_rng(0), 30_000
    y, v, x = generator.normal(size=k), generator.uniform(0.1, 1, k), generator.normal(size=(k, 5))
    tracemalloc.start()
    fit = rma(y, v, mods=x)
    fitting = tracemalloc.get_traced_memory()[1]
    str(fit.summary()), fit.rstandard(), fit.blup(), fit.predict(), fit.confint()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fitting < 400 * k
    assert peak < 1000 * k
    with pytest.raises(InputError, match=r"limit is 10,000: this would need about 7\.2 GB"):
        fit.hatvalues(type="matrix")


def test_the_median_of_the_generalised_q_is_the_observed_one(bcg):
    """By simulation, since R cannot give GENQM or its interval without CompQuadForm."""
    fit = rma("yi", "vi", weights="1/sqrt(vi)", method="GENQM", data=bcg)

    def q(y):
        return (y - np.average(y, -1, fit.weights, keepdims=True)) ** 2 @ fit.weights

    noise = np.random.default_rng(0).normal(size=(200_000, 13))
    for tau2, area in zip(fit.confint().random.loc["tau^2"], (0.5, 0.025, 0.975), strict=True):
        share = (q(noise * np.sqrt(fit.vi + tau2)) > q(fit.yi)).mean()
        assert share == pytest.approx(area, abs=4 * np.sqrt(area * (1 - area) / len(noise)))


def test_with_equal_variances_the_two_q_statistics_coincide():
    general, plain = rma(Y, 0.02, weights=1, method="GENQM"), rma(Y, 0.02, method="PMM")
    np.testing.assert_allclose(general.confint().random, plain.confint().random, rtol=1e-10)


def test_a_model_through_the_origin_is_not_centred(bcg):
    """R's rma() gives tau^2 = 0.2986 and QE = 209.69 here; its rma.mv() gives the values below."""
    fit = rma("yi", "vi", mods="~ 0 + ablat", data=bcg)
    scaled = np.column_stack([bcg.ablat, bcg.yi]) / np.sqrt(bcg.vi.to_numpy())[:, None]
    assert pytest.approx(np.linalg.lstsq(scaled[:, :1], scaled[:, 1])[1][0]) == fit.QE
    assert (round(fit.tau2, 5), round(fit.QE, 5)) == (0.08645, 48.70209)


@pytest.mark.parametrize(
    ("yi", "vi"),
    [([-0.04, -0.01, 0.05, 4.1], [0.001, 0.001, 0.001, 1]), ([0.4, 1.6, 0, -0.2], [0.5, 0.5, 0.01, 0.001])],
    ids=["R stops at a lower maximum", "R does not converge"],
)
def test_the_highest_maximum_is_found(yi, vi):
    contrasts = linalg.null_space(np.ones((1, 4))).T

    def likelihood(tau2):
        return stats.multivariate_normal.logpdf(
            contrasts @ yi, cov=contrasts * np.add(vi, tau2) @ contrasts.T
        )

    fit = rma(yi, vi)
    assert fit.logLik() == pytest.approx(likelihood(fit.tau2))
    assert fit.logLik() >= max(map(likelihood, np.geomspace(1e-5, 100, 200)))


def test_no_heterogeneity_leaves_none_to_explain():
    fit = rma([0.1, 0.2, 0.15, 0.9], [0.01, 0.01, 0.01, 0.5], mods=[0, 1, 0, 1], method="ML")
    assert (fit.tau2, fit.R2) == (0, 0)


def test_location_scale_estimates_maximise_the_likelihood(bcg):
    fit = rma("yi", "vi", mods="~ year", scale="~ ablat", method="ML", data=bcg)
    year, ablat = (bcg.year - 1966) / 10, bcg.ablat / 30

    def misfit(theta):
        spread = np.sqrt(bcg.vi + np.exp(theta[2] + theta[3] * ablat))
        return -stats.norm.logpdf(bcg.yi, theta[0] + theta[1] * year, spread).sum()

    best = optimize.minimize(misfit, [-0.5, 0.3, -8, 4], method="BFGS")
    assert fit.logLik() == pytest.approx(-best.fun, abs=1e-7)
    np.testing.assert_allclose(fit.alpha * [1, 30], best.x[2:], rtol=1e-3)


@pytest.mark.parametrize(
    ("link", "message"), [("log", "tends to 0 in studies 1, 2, 3"), ("identity", "is 0 in studies 1, 2, 3")]
)
def test_a_group_without_heterogeneity_is_pointed_out(link, message):
    data = pd.DataFrame({"yi": [0.2, 0.21, 0.19, -1, 0.5, 2], "group": list("aaabbb")})
    with pytest.warns(PymasemWarning, match=message):
        fit = rma("yi ~ group", 0.05, scale="~ group", link=link, data=data)
    np.testing.assert_allclose(fit.tau2, [0, 0, 0, 2.2, 2.2, 2.2], atol=1e-6)


def test_a_steep_maximum_of_a_scale_model_is_found():
    """R stops at the flat one, (-2.14, 0.06)."""
    y = np.array([-0.87, 0.86, 1.12, 0.02, -0.21, 0.14, -0.05, -0.06])
    v = np.array([0.117, 0.085, 0.614, 0.016, 0.006, 0.115, 0.054, 0.002])
    x = np.array([1.6, -0.7, 0.4, 0, -0.7, -0.8, 0.6, 1.4])
    grid = np.mgrid[-12:2:0.05, -12:12:0.05].reshape(2, -1).T
    w = 1 / (v + np.exp(grid[:, :1] + grid[:, 1:] * x))
    residuals = y - (w @ y / w.sum(1))[:, None]
    deviances = (w * residuals**2 - np.log(w)).sum(1) + np.log(w.sum(1))
    found = rma(y, v, scale="~ x", data={"x": x}).alpha
    np.testing.assert_allclose(found, grid[deviances.argmin()], atol=0.1)


def test_a_redundant_column_without_a_name_is_counted():
    with pytest.warns(PymasemWarning, match="dropped from the model: column 2"):
        rma([0.1, 0.5, 0.9, 0.2], 0.02, mods=[[1, 2], [2, 4], [3, 6], [4, 8]])
