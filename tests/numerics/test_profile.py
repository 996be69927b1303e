from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import brentq

from pymasem.numerics.profile import profile_bound, profile_interval
from pymasem.numerics.solver import minimize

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


def test_a_profile_that_never_rises_enough_has_no_bound():
    class Plateau:
        def value(self, x):
            return x[0] ** 2 / (1 + x[0] ** 2)

        def derivatives(self, x):
            return self.value(x), 2 * x / (1 + x**2) ** 2, np.array([(2 - 6 * x**2) / (1 + x**2) ** 3])

    bound = profile_bound(Plateau(), minimize(Plateau(), [0.1]), 0, 1, RISE)
    assert np.isnan(bound.value)
    assert not bound.found
