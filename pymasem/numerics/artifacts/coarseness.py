"""How far a continuous variable correlates with its own categories (Aguinis, Pierce & Culpepper, 2009)."""

from collections.abc import Callable

import numpy as np
from scipy import special

from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts.elementwise import Values, quietly
from pymasem.numerics.artifacts.summaries import weighted_mean
from pymasem.numerics.distributions import normal_density

# The latent variable is taken on psychmeta's grid, and not integrated, so that the two agree exactly.
_STEP = 0.01


# Each may lack a constant factor.
DENSITIES: dict[str, Callable[[Floats], Values]] = {
    "unif": np.ones_like,
    "norm": normal_density,
    "logis": lambda x: special.expit(x) * special.expit(-x),
    "cauchy": lambda x: 1 / (1 + np.square(x)),
    "exp": lambda x: np.where(x >= 0, np.exp(-x), 0),
    "lnorm": lambda x: np.where(x > 0, normal_density(np.log(x)) / x, 0),
}


@quietly
def dichotomy_attenuation(p: Values) -> Values:
    """The correlation of a normal variable with its split at proportion `p`; 1 where `p` is missing."""
    return np.where(np.isnan(p), 1, normal_density(special.ndtri(p)) / np.sqrt(p * (1 - p)))


@quietly
def normal_bin_means(cuts: Floats) -> Values:
    """The mean of a standard normal variable between each cut and the next."""
    return -np.diff(normal_density(cuts)) / np.diff(special.ndtr(cuts))


@quietly
def binning_attenuation(cuts: Floats, scores: Floats, distribution: str) -> float:
    """The correlation of a latent variable, between the outer cuts, with the score of its bin."""
    first = cuts[0] + _STEP
    latent = first + _STEP * np.arange(int((cuts[-1] - _STEP - first) / _STEP + 1e-10) + 1)
    weights, scored = DENSITIES[distribution](latent), scores[np.searchsorted(cuts, latent) - 1]
    if np.unique(scored[weights > 0]).size < 2:
        return np.nan
    x, y = (values - weighted_mean(values, weights) for values in (latent, scored))
    return float(weights @ (x * y) / np.sqrt((weights @ np.square(x)) * (weights @ np.square(y))))
