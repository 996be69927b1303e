from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen, rosen_der, rosen_hess

from pymasem.numerics.optimize.solver import descent_direction, minimize


@dataclass
class Function:
    value: object
    gradient: object
    hessian: object

    def derivatives(self, x):
        return self.value(x), np.array(self.gradient(x), float), np.array(self.hessian(x), float)


def squares(a, b):
    return Function(lambda x: np.sum((a @ x - b) ** 2), lambda x: 2 * (a @ x - b) @ a, lambda x: 2 * a.T @ a)


ROSENBROCK = Function(rosen, rosen_der, rosen_hess)
PRODUCT = Function(
    lambda x: (x[0] * x[1] - 1) ** 2,
    lambda x: 2 * (x[0] * x[1] - 1) * x[::-1],
    lambda x: [[2 * x[1] ** 2, 4 * x[0] * x[1] - 2], [4 * x[0] * x[1] - 2, 2 * x[0] ** 2]],
)


@pytest.mark.parametrize("units", [[1, 1], [1e-8, 1e6]])
def test_finds_the_minimum_in_any_units(units):
    u = np.array(units)
    scaled = Function(
        lambda x: rosen(x / u), lambda x: rosen_der(x / u) / u, lambda x: rosen_hess(x / u) / np.outer(u, u)
    )
    solution = minimize(scaled, [-1.2, 1] * u)
    assert solution.converged
    np.testing.assert_allclose(solution.x / u, 1, rtol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_bounded_least_squares_ends_exactly_on_its_bounds(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(12, 8)) + 3 * rng.normal(size=(12, 1)), rng.normal(size=12)
    expected = lsq_linear(a, b, bounds=(0, 0.3), method="bvls")
    solution = minimize(squares(a, b), rng.choice([0, 1e-18, 0.1, 0.3], 8), lower=0, upper=0.3)
    assert solution.converged
    np.testing.assert_allclose(solution.x, expected.x, atol=1e-10)
    np.testing.assert_array_equal(solution.at_bound, expected.active_mask != 0)


@pytest.mark.parametrize("start", [[0, 0], [1e-15, 0], [1, -1], [1e-9, 5]])
@pytest.mark.parametrize("lower", [-np.inf, 0])
def test_leaves_a_saddle_and_stops_in_a_flat_valley(start, lower):
    solution = minimize(PRODUCT, start, lower=lower)
    assert solution.converged
    assert np.prod(solution.x) == pytest.approx(1, abs=1e-9)


def test_a_parameter_without_effect_stays_where_it_started():
    solution = minimize(squares(np.array([[1.0, 0]]), np.array([2.0])), [0, 7])
    assert solution.converged
    np.testing.assert_allclose(solution.x, [2, 7])


def test_equal_bounds_fix_a_parameter():
    solution = minimize(ROSENBROCK, [0, 0], lower=[2, -np.inf], upper=[2, np.inf])
    np.testing.assert_allclose(solution.x, [2, 4])
    assert minimize(ROSENBROCK, [0, 0], lower=2, upper=2).converged


def test_steps_outside_the_domain_are_shortened_without_a_warning():
    barrier = Function(lambda x: x[0] - np.log(x[0]), lambda x: 1 - 1 / x, lambda x: [1 / x**2])
    assert minimize(barrier, [1e4]).x == pytest.approx([1])
    assert not minimize(barrier, [-1]).converged


def test_a_slope_without_curvature_runs_to_its_bound_or_does_not_converge():
    line = Function(lambda x: x[0], lambda x: [1], lambda x: [[0]])
    assert minimize(line, [3], lower=-2).x == [-2]
    assert not minimize(line, [3]).converged


def test_the_iteration_limit_is_hard():
    solution = minimize(ROSENBROCK, [-1.2, 1], max_iterations=3)
    assert (solution.iterations, solution.converged) == (3, False)


def test_a_wrong_gradient_is_not_reported_as_converged():
    assert not minimize(Function(rosen, lambda x: -rosen_der(x), rosen_hess), [0.5, 0.5]).converged


def test_the_direction_goes_downhill_on_an_indefinite_hessian():
    gradient = np.array([1.0, -2.0])
    assert gradient @ descent_direction(gradient, np.array([[-1.0, 3], [3, 0]])) < 0
