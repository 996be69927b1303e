import numpy as np

from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.optimize.starts import best_of_starts, lowest


def end(value, converged=True):
    return Solution(np.zeros(1), value, np.zeros(1), np.eye(1), np.zeros(1, bool), 1, converged)


def test_the_first_of_equal_minima_stands():
    found = [end(5.0), end(3.0), end(3.0 - 1e-9)]
    assert lowest(found) is found[1]


def test_a_minimum_beats_a_lower_slope_only_within_the_margin():
    found = [end(np.nan), end(1.0, converged=False), end(4.0)]
    assert lowest(found) is found[2]
    assert lowest(found, margin=2) is found[1]
    assert lowest(found[:1]) is found[0]


def test_further_starts_are_asked_for_while_the_best_improves():
    climbed = []

    def climb(start):
        climbed.append(start)
        return end(max(start, 7))

    def further(found):
        yield lowest(found).value - 1
        yield found[-1].value + 100

    assert best_of_starts(climb, [20, 9], further, rounds=9).value == 7
    assert climbed == [20, 9, 8, 108, 7, 107, 6, 107]
    assert best_of_starts(climb, [20, 9], further).value == 8
