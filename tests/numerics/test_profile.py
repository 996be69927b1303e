from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import brentq

from pymasem.numerics.optimize.profile import profile_bound, profile_interval
from pymasem.numerics.optimize.solver import minimize

RISE = 3.841458820694124


@dataclass
class NormalSample:
    """A mean and a variance, from 8 values whose mean is 1 and whose mean square about it is 2."""

    known: float = 0.0

    def value(self, x):
        total = x[1] + self.known
        return 8 * (np.log(total) + (2 + (x[0] - 1) ** 2) / total) if total > 0 else np.inf

    def derivatives(self, x):
        gap, total = x[0] - 1, x[1] + self.known
        square, mixed = 2 + gap**2, -2 * gap / total**2
        gradient = [2 * gap / total, 1 / total - square / total**2]
        hessian = [[2 / total, mixed], [mixed, 2 * square / total**3 - 1 / total**2]]
        return self.value(x), 8 * np.array(gradient), 8 * np.array(hessian)


@dataclass
class Bowl:
    centre: np.ndarray

    def value(self, x):
        return np.sum((x - self.centre) ** 2)

    def derivatives(self, x):
        return self.value(x), 2 * (x - self.centre), 2 * np.eye(len(x))


def product(x):
    return x[0] * x[1], x[::-1], 1 - np.eye(2)


def second(x):
    return x[1], np.array([0.0, 1.0]), np.zeros((2, 2))


def test_bounds_of_a_mean_are_the_closed_form():
    model = NormalSample()
    bounds = profile_interval(model, minimize(model, [0, 1]), 0, RISE)
    half = np.sqrt(2 * np.expm1(RISE / 8))
    assert [bound.value for bound in bounds] == pytest.approx([1 - half, 1 + half], rel=1e-8)


@pytest.mark.parametrize("target", [1, second])
def test_bounds_of_a_variance_meet_the_defining_equation(target):
    model = NormalSample()
    fit = minimize(model, [0, 1])
    expected = [brentq(lambda v: model.value([1, v]) - fit.value - RISE, 2, end) for end in (0.01, 50)]
    assert [bound.value for bound in profile_interval(model, fit, target, RISE)] == pytest.approx(expected)


@pytest.mark.parametrize("known", [1.5, 2.5])
@pytest.mark.parametrize("target", [1, second])
def test_a_limit_of_the_parameter_space_is_reported(target, known):
    model, lower = NormalSample(known), [-np.inf, 0]
    fit = minimize(model, [0, 1], lower=lower)
    low, high = profile_interval(model, fit, target, RISE, lower)
    assert (low.value, low.found, low.at_limit) == (0, False, True)
    assert model.value([1, high.value]) - fit.value == pytest.approx(RISE)


@pytest.mark.parametrize("centre", [[3, 4], [0.5, -1], [0, 0], [0, 2], [1, 1]])
def test_bounds_of_a_product_are_its_extremes_on_the_contour(centre):
    model = Bowl(np.array(centre, float))
    angles = np.linspace(0, 2 * np.pi, 200_001)
    contour = np.prod(
        model.centre + np.sqrt(RISE) * np.column_stack([np.cos(angles), np.sin(angles)]), axis=1
    )
    bounds = profile_interval(model, minimize(model, [1, 1]), product, RISE)
    assert [bound.value for bound in bounds] == pytest.approx([contour.min(), contour.max()], abs=1e-7)


@pytest.mark.parametrize("tilt", [-0.8, 0.5])
def test_a_product_is_followed_along_both_branches_beside_a_parameter_on_its_bound(tilt):
    root = np.linalg.cholesky([[1, tilt], [tilt, 1]])
    weight, angles = np.linalg.inv(root @ root.T), np.linspace(0, 2 * np.pi, 200_001)
    circle = np.sqrt(RISE) * np.column_stack([np.cos(angles), np.sin(angles)])

    class Tilted:
        """The third parameter is pressed against zero, where the objective curves downwards."""

        def __init__(self, centre):
            self.centre = centre

        def value(self, x):
            return (x[:2] - self.centre) @ weight @ (x[:2] - self.centre) + np.log1p(x[2])

        def derivatives(self, x):
            gradient = np.append(2 * weight @ (x[:2] - self.centre), 1 / (1 + x[2]))
            return self.value(x), gradient, block_diag(2 * weight, -1 / (1 + x[2]) ** 2)

    def first_two(x):
        return x[0] * x[1], np.array([x[1], x[0], 0]), block_diag(1 - np.eye(2), 0)

    def skewed(x):
        value, gradient, hessian = first_two(x)
        cube = np.array([x[0] ** 3, 3 * x[0] ** 2, 6 * x[0]]) / 20
        return value + cube[0], gradient + np.array([cube[1], 0, 0]), hessian + np.diag([cube[2], 0, 0])

    lower = [-np.inf, -np.inf, 0]
    for centre in np.random.default_rng(1).normal(0, 0.2, (6, 2)):
        a, b = (centre + circle @ root.T).T
        fit = minimize(Tilted(centre), [1, 1, 1], lower=lower)
        for target, contour in ((first_two, a * b), (skewed, a * b + a**3 / 20)):
            bounds = profile_interval(Tilted(centre), fit, target, RISE, lower)
            assert [bound.value for bound in bounds] == pytest.approx(
                [contour.min(), contour.max()], abs=1e-6
            )


def test_a_profile_that_never_rises_enough_has_no_bound():
    class Plateau:
        def value(self, x):
            return x[0] ** 2 / (1 + x[0] ** 2)

        def derivatives(self, x):
            return self.value(x), 2 * x / (1 + x**2) ** 2, np.array([(2 - 6 * x**2) / (1 + x**2) ** 3])

    bound = profile_bound(Plateau(), minimize(Plateau(), [0.1]), 0, 1, RISE)
    assert np.isnan(bound.value)
    assert not bound.found


def test_a_step_that_is_too_long_for_the_solver_does_not_end_the_profile():
    model = NormalSample()

    def short_sighted(start, lower, upper):
        fit = minimize(model, start, lower=lower, upper=upper)
        return replace(fit, converged=abs(fit.x[0] - start[0]) < 0.2)

    bound = profile_bound(model, minimize(model, [0, 1]), 0, 1, RISE, search=short_sighted)
    assert bound.value == pytest.approx(1 + np.sqrt(2 * np.expm1(RISE / 8)))
