"""The kernels of the univariate model, against routes that share no code with them."""

from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from scipy import integrate, stats

from pymasem.numerics.univariate.estimators import Settings, estimate_tau2
from pymasem.numerics.univariate.fitting import fit_stack
from pymasem.numerics.univariate.permutations import row_scheme
from pymasem.numerics.univariate.quadratic_forms import chi2_mixture_cdf
from pymasem.numerics.univariate.ranks import kendall
from pymasem.numerics.univariate.scale import ScaleLikelihood
from pymasem.numerics.univariate.stack import Stack

GRID = np.append(0.0, np.geomspace(1e-9, 1e9, 500))


def tau2_of(y, v, method, design=None):
    return estimate_tau2(Stack(y, v, design), Settings(method))


def deviance(y, v, x, tau2, restricted):
    """-2 log-likelihood for an intercept and at most one slope, from sums about the weighted means."""
    w = 1 / (v + tau2[:, None])
    total = w.sum(1, keepdims=True)

    def centred(values):
        values = values - np.take_along_axis(values, v.argmin(1)[:, None], 1)
        return values - (w * values).sum(1, keepdims=True) / total

    residuals, determinant = centred(y), total
    if x is not None:
        spread = (w * centred(x) ** 2).sum(1, keepdims=True)
        residuals = residuals - centred(x) * (w * centred(x) * residuals).sum(1, keepdims=True) / spread
        determinant = total * spread
    return (w * residuals**2 - np.log(w)).sum(1) + restricted * np.log(determinant[:, 0])


def awkward_data(generator, count, k):
    """Variances over up to ten orders of magnitude, and outliers on scales of their own, which make modes."""
    span = generator.choice([0.5, 2, 5], (count, 1))
    v = 10 ** (span * generator.uniform(-1, 1, (count, k)))
    extra = 10 ** (span * generator.uniform(-1, 1.3, (count, k))) * (generator.random((count, k)) < 0.5)
    return generator.normal(0, np.sqrt(v + extra)), v


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize(
    ("k", "sloped"), [(2, False), (3, False), (6, False), (20, False), (4, True), (9, True)]
)
def test_no_point_of_a_dense_grid_is_more_likely(method, k, sloped):
    generator, count = np.random.default_rng([k, sloped]), 600
    y, v = awkward_data(generator, count, k)
    x = generator.normal(size=(count, k)) if sloped else None
    tau2 = tau2_of(y, v, method, np.stack([np.ones_like(y), x], 1) if sloped else None)
    curves = np.array([deviance(y, v, x, np.full(count, value), method == "REML") for value in GRID])
    assert (deviance(y, v, x, tau2, method == "REML") <= curves.min(0) + 1e-8).all()
    falls = np.diff(curves, axis=0, prepend=np.inf) < -1e-9
    modes = (falls[:-1] & (np.diff(curves, axis=0) > 1e-9)).sum(0)
    assert k < 4 or (modes > 1).sum() >= 5, "the data must hold likelihoods with several maxima"


@pytest.mark.parametrize("method", ["ML", "REML", "PM"])
def test_a_batch_equals_its_members_in_any_unit(method):
    y, v = awkward_data(np.random.default_rng(2), 60, 5)
    together = tau2_of(y, v, method)
    for unit in (1, 1e-30, 1e30):
        alone = [tau2_of(row * unit, spread * unit**2, method) for row, spread in zip(y, v, strict=True)]
        np.testing.assert_allclose(np.array(alone) / unit**2, together, rtol=1e-8)


def exact_projection(v, design):
    """P in rational arithmetic, by sweeping one column after another out of W."""
    projection = np.diag([1 / Fraction(value) for value in v])
    for column in design:
        swept = projection @ np.array([Fraction(value) for value in column])
        projection = projection - np.outer(swept, swept) / (swept @ [Fraction(value) for value in column])
    return projection


@pytest.mark.parametrize("columns", [1, 3])
def test_dominant_studies_cost_no_accuracy(columns):
    generator = np.random.default_rng(columns)
    y, v = generator.normal(100, 1, 7), np.array([1, 0.5, 1e-13, 2, 1e-6, 0.3, 1.5])
    design = np.vstack([np.ones(7), generator.normal(1990, 10, (2, 7))])[:columns]
    projection, exact_y = exact_projection(v, design), np.array([Fraction(value) for value in y])
    fit = fit_stack(Stack(y, v, design if columns > 1 else None), Settings(tau2=0.0))
    assert fit.q == pytest.approx(float(exact_y @ projection @ exact_y), rel=1e-10)
    assert fit.typical_variance == pytest.approx(float((7 - columns) / projection.trace()), rel=1e-10)
    assert fit.tau2_error == pytest.approx(float(2 / (projection**2).sum()) ** 0.5, rel=1e-10)


@pytest.mark.parametrize("count", [1, 2, 9, 500])
def test_a_mixture_with_equal_weights_is_a_chi_square(count):
    for area in (1e-6, 0.025, 0.5, 0.975, 1 - 1e-9):
        value = 3 * stats.chi2.ppf(area, count)
        assert chi2_mixture_cdf(value, np.full(count, 3.0)) == pytest.approx(area, abs=1e-12)


@pytest.mark.parametrize("value", [0.05, 4, 60])
def test_a_mixture_with_unequal_weights_is_a_convolution(value):
    expected, _ = integrate.quad(
        lambda x: stats.chi2.pdf(x, 2) * stats.chi2.cdf((value - 0.01 * x) / 7, 3), 0, min(100 * value, 80)
    )
    assert chi2_mixture_cdf(value, np.array([0.01, 0.01, 7, 7, 7])) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize("link", [{}, {"logarithmic": False, "barrier": 0.1}])
def test_scale_derivatives_match_finite_differences(method, link):
    generator = np.random.default_rng(5)
    design, predictors = (np.vstack([np.ones(15), generator.random((2, 15))]) for _ in range(2))
    stack = Stack(generator.normal(size=15), generator.uniform(0.1, 1, 15), design)
    likelihood, point = (
        ScaleLikelihood(stack, Settings(method), predictors.T, **link),
        np.array([0.4, 0.3, -0.2]),
    )
    _, gradient, hessian = likelihood.derivatives(point)
    for at, step in enumerate(1e-6 * np.eye(3)):
        above, below = likelihood.derivatives(point + step), likelihood.derivatives(point - step)
        assert (above[0] - below[0]) / 2e-6 == pytest.approx(gradient[at], rel=1e-6)
        np.testing.assert_allclose((above[1] - below[1]) / 2e-6, hessian[at], rtol=1e-6)


@pytest.mark.parametrize(("size", "decimals"), [(2, 9), (12, 9), (170, 9), (40, 0), (3000, 1)])
def test_kendall_agrees_with_scipy(size, decimals):
    x, y = np.random.default_rng(size).normal(size=(2, size)).round(decimals)
    expected = stats.kendalltau(x, y, method="exact" if decimals == 9 else "asymptotic")
    assert kendall(x, y) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-9)


def test_every_distinct_order_comes_once():
    values = np.array([3.0, 1, 3, 2, 1, 3])
    scheme = row_scheme(values[:, None])
    orders = np.concatenate(list(scheme.every([slice(0, 7), slice(7, scheme.possible())])))
    assert sorted(map(tuple, values[orders])) == sorted(set(permutations(values)))


@pytest.mark.parametrize("method", ["REML", "ML", "DL", "HE", "HSk", "SJ", "PM", None])
@pytest.mark.parametrize("first_variance", [0.1, 1e-12])
def test_a_long_data_set_is_summed_in_blocks_to_the_same_fit(method, first_variance):
    generator = np.random.default_rng(4)
    v = np.append(first_variance, np.sort(generator.uniform(0.01, 0.5, 40_000)))
    y = 1000 + generator.normal(v, np.sqrt(v + 0.05))
    in_blocks, at_once = (fit_stack(Stack(each, v), Settings(method)) for each in (y, y[None]))
    for ours, expected in zip(in_blocks, at_once, strict=True):
        np.testing.assert_allclose(ours, expected[0], rtol=1e-9)
