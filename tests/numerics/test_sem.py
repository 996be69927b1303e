import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from pymasem.numerics.sem import pooling
from pymasem.numerics.sem.constraints import ConstrainedProblem, Constraint, solve
from pymasem.numerics.sem.ram import Implied, Ram
from pymasem.numerics.sem.structure import Discrepancy, LeastSquares, Structure, linear
from pymasem.numerics.triangles import triangle

# A factor (4) with a feedback loop among its indicators, a fixed path and residual covariances.
CELLS = [(1, 0, 4), (1, 1, 4), (1, 2, 1), (1, 1, 2), (1, 3, 2), (0, 3, 0), (0, 4, 4), (0, 2, 1)]
VALUES = np.array([0.6, 0.5, 0.3, -0.2, 0.4, 0.1, 0.9, 0.15])


def slopes(function, x, step=1e-5):
    return np.stack(
        [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(x.size)], axis=-1
    )


def assert_derivatives(derivatives, x, tolerance=1e-7):
    _, gradient, hessian = derivatives(x)
    assert np.abs(hessian).max() > 1e-3
    scale = tolerance * max(np.abs(hessian).max(), 1)
    assert_allclose(gradient, slopes(lambda at: np.array(derivatives(at)[0]), x), atol=scale)
    assert_allclose(hessian, slopes(lambda at: derivatives(at)[1], x), atol=scale)


def looped_model(correlations):
    in_paths, rows, columns = np.array(CELLS).T
    paths = np.zeros((5, 5))
    paths[3, 4] = 0.25
    computed = np.arange(4 if correlations else 0)
    observed = np.array([2, 0, 3, 1])
    return Ram(paths, np.eye(5), observed, in_paths == 1, rows, columns, computed, not correlations)


def shared_structure(correlations):
    of_cell, open_end = np.array([0, 0, 1, 2, 3, 4, 5, 6]), np.full(7, np.inf)
    return Structure(looped_model(correlations), of_cell, VALUES[1:], -open_end, open_end)


def test_computed_residual_variances_standardise_a_feedback_loop():
    implied = Implied(looped_model(True), VALUES)
    effects = np.linalg.inv(np.eye(5) - implied.paths)
    assert_allclose(np.diag(effects @ implied.covariances @ effects.T)[:4], 1)


@pytest.mark.parametrize("correlations", [True, False])
def test_discrepancy_derivatives(correlations):
    structure, rng = shared_structure(correlations), np.random.default_rng(1)
    size = structure.ram.pairs[0].size
    root = rng.normal(size=(size, size))
    loss = LeastSquares(rng.uniform(-0.5, 0.5, size), root @ root.T)
    assert_derivatives(Discrepancy(structure, loss).derivatives, structure.start)


def test_derivatives_of_residual_variances_and_latent_covariances():
    structure = shared_structure(True)
    assert_derivatives(structure.cell(False, 2, 2), structure.start)
    assert_derivatives(structure.covariance(4, 3), structure.start)


def test_leading_axes_equal_one_model_at_a_time():
    ram, rng = looped_model(True), np.random.default_rng(2)
    values, weights = VALUES + rng.normal(0, 0.05, (2, 3, 8)), rng.normal(size=(2, 3, 6))
    stack, one = Implied(ram, values), Implied(ram, values[1, 2])
    assert_allclose(stack.moments[1, 2], one.moments)
    assert_allclose(stack.jacobian[1, 2], one.jacobian, atol=1e-14)
    assert_allclose(stack.curvature(weights)[1, 2], one.curvature(weights[1, 2]), atol=1e-13)


@pytest.fixture
def samples():
    rng, sizes = np.random.default_rng(3), np.array([30.0, 50.0, 80.0])
    mixing = rng.normal(size=(4, 4)) + 2 * np.eye(4)
    matrices = np.array([np.cov(mixing @ rng.normal(size=(4, int(size)))) for size in sizes])
    matrices[1, 2, :] = matrices[1, :, 2] = np.nan
    return matrices, sizes


@pytest.mark.parametrize("correlations", [True, False])
def test_pooling_derivatives(samples, correlations):
    matrices, sizes = samples
    groups = pooling.Groups(pooling.standardised(matrices) if correlations else matrices, sizes, correlations)
    assert_derivatives(groups.derivatives, groups.start(0.8), 1e-6)


def test_schur_complement_equals_the_joint_fit_with_every_standard_deviation(samples):
    matrices, sizes = samples
    present, pairs = ~np.isnan(matrices[:, :, 0]), triangle(4)

    def deviance(x):
        pooled, scales, total = np.eye(4), np.ones((3, 4)), 0.0
        pooled[pairs] = pooled[pairs[::-1]] = x[:6]
        scales[present] = np.exp(x[6:])
        for matrix, size, scale, has in zip(matrices, sizes, scales, present, strict=True):
            ratio = np.linalg.solve((pooled * np.outer(scale, scale))[has][:, has], matrix[has][:, has])
            total += size * (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - has.sum())
        return np.array(total)

    found = pooling.pool(matrices, sizes, correlations=True)
    start = np.r_[0.99 * found.matrix[pairs], np.log(np.diagonal(matrices, 0, 1, 2)[present]) / 2]
    bounds = [(x - 0.02, x + 0.02) for x in start[:6]] + [(x - 1, x + 1) for x in start[6:]]
    joint = optimize.minimize(deviance, start, method="SLSQP", tol=1e-12, bounds=bounds)
    hessian = slopes(lambda x: slopes(deviance, x, 1e-4), joint.x, 1e-4)
    assert_allclose(found.statistic, joint.fun, rtol=1e-8)
    assert_allclose(found.matrix[pairs], joint.x[:6], atol=1e-5)
    assert_allclose(found.acov, 2 * np.linalg.inv(hessian)[:6, :6], atol=1e-6)


def test_studies_in_batches_give_the_same_information(samples, monkeypatch):
    whole = pooling.pool(*samples, correlations=True)
    monkeypatch.setattr(pooling, "_CELLS_AT_ONCE", 1)
    assert_allclose(pooling.pool(*samples, correlations=True).acov, whole.acov, rtol=1e-9)


def test_constrained_minimum_is_the_nearest_point_of_a_circle():
    circle = Constraint(lambda x: (x @ x - 1, 2 * x, 2 * np.eye(2)))
    distance, open_end = LeastSquares(np.array([3.0, 4.0]), np.eye(2)), np.full(2, np.inf)
    for highest, expected in ((0.9, [0.6, 0.8]), (0.6, [0.8, 0.6])):
        cap = Constraint(linear(np.array([0.0, 1.0]), -highest), is_equality=False)
        solution = solve(
            ConstrainedProblem(distance, -open_end, open_end, [circle, cap]), np.array([0.5, 0.1])
        )
        assert_allclose(solution.x, expected, atol=1e-8)
