"""The normal likelihood over independent blocks, which every multivariate and multilevel model shares."""

from pymasem.numerics.blocks.covariance import Covariance, outcome_covariance
from pymasem.numerics.blocks.layout import Sampling, Term
from pymasem.numerics.blocks.likelihood import JointLikelihood, LinearMean, Mean, ProfiledLikelihood
from pymasem.numerics.blocks.search import maximize
from pymasem.numerics.blocks.structures import Cholesky, Linear, Structure

__all__ = [
    "Cholesky",
    "Covariance",
    "JointLikelihood",
    "Linear",
    "LinearMean",
    "Mean",
    "ProfiledLikelihood",
    "Sampling",
    "Structure",
    "Term",
    "maximize",
    "outcome_covariance",
]
