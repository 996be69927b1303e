"""Starting values for a model that another method goes on to fit."""

import numpy as np

from pymasem.metasem._ram.parameters import Parameters
from pymasem.numerics.arrays import Floats
from pymasem.numerics.sem.constraints import ConstrainedProblem
from pymasem.numerics.sem.ram import triangle
from pymasem.numerics.sem.search import search
from pymasem.numerics.sem.starting import from_data
from pymasem.numerics.sem.structure import Discrepancy, LeastSquares


def best_fit(parameters: Parameters, target: Floats, weight: Floats) -> Floats:
    """The weighted least-squares estimates, given the moments `target` and a weight matrix."""
    sample = np.eye(parameters.ram.observed.size)
    pairs = triangle(len(sample), parameters.ram.with_diagonal)
    sample[pairs] = sample[pairs[::-1]] = target
    problem = ConstrainedProblem(
        Discrepancy(parameters, LeastSquares(target, weight)), parameters.lower, parameters.upper
    )
    return search(parameters, problem, from_data(parameters, sample)).x
