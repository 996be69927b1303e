"""From a problem to its estimates, with a warning for whatever must not be taken at face value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pymasem.errors import ConvergenceError, InputError
from pymasem.metasem._meta.components import Components
from pymasem.metasem._meta.effects import Effects
from pymasem.metasem._meta.estimates import Estimates, Ratio
from pymasem.metasem._meta.search import Optimum, Problem, find_optimum
from pymasem.numerics.arrays import Floats
from pymasem.numerics.blocks import LinearMean, Mean
from pymasem.rlang.arguments import flag
from pymasem.rlang.conditions import warn

_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the summary of a `meta`, `meta3L` or random-effects `tssem1` model is made from.

    `effects` are those of the homogeneity test, and `units` counts the studies or clusters. `bounds`
    holds the likelihood intervals of the parameters and then of the `shares`, and `unexplained` the
    between-study variances without the moderators.
    """

    estimates: Estimates
    effects: Effects
    units: int
    name: str
    shares: Mapping[str, Ratio] = field(default_factory=dict)
    bounds: Floats | None = None
    unexplained: Mapping[str, float] | None = None


def outcome_problem(effects: Effects, mean: Mean, components: Components) -> Problem:
    """The model in which each study has one vector of effects."""
    typical, spread = effects.scales()
    covariance = effects.covariance(components.structure)
    return Problem(effects.y[effects.observed], mean, covariance, components.within(typical), typical, spread)


def estimate(problem: Problem, mean_labels: Sequence[str], optimum: Optimum | None = None) -> Estimates:
    """Fit the model, unless its `optimum` is known."""
    _refuse_shared_labels(mean_labels, problem.components.labels)
    estimates = Estimates(problem, optimum or find_optimum(problem), tuple(mean_labels))
    if not np.isfinite(estimates.optimum.solution.value):
        raise ConvergenceError(
            "The likelihood is not defined at any starting value. Check the fixed values and the bounds."
        )
    if not estimates.converged:
        warn(
            "The optimiser did not converge; do not use these estimates. Simplify the model, for example to "
            "independent random effects."
        )
    elif (unknown := estimates.undetermined).any():
        warn(
            f"The data do not determine {listed(np.array(estimates.labels)[unknown])}: other values fit as "
            "well, and there are no standard errors. Fix or equate some parameters, or add studies."
        )
    return estimates


def likelihood_bounds(estimates: Estimates, shares: Mapping[str, Ratio]) -> Floats:
    """The profile-likelihood intervals of the parameters, and then of the `shares`."""
    of_shares = np.reshape([estimates.share_interval(share) for share in shares.values()], (-1, 2))
    bounds = np.vstack([estimates.intervals(), of_shares])
    warn_of_missing_bounds(bounds, [*estimates.labels, *shares])
    return bounds


def warn_of_missing_bounds(bounds: Floats, names: Sequence[str]) -> None:
    if (missing := np.isnan(bounds).any(axis=1)).any():
        warn(f"A likelihood bound of {listed(np.array(names)[missing])} was not found, and is nan.")


def refuse_collinear(mean: LinearMean, labels: Sequence[str]) -> None:
    """Raise if the studies cannot tell some coefficients apart."""
    if not labels:
        return
    lengths = np.linalg.norm(mean.design, axis=0)
    triangle = np.linalg.qr(mean.design / np.where(lengths > 0, lengths, 1.0), mode="r")
    _, values, axes = np.linalg.svd(triangle)
    null = axes[np.count_nonzero(values > 1e-9) :]
    if len(null):
        raise InputError(
            f"The studies cannot tell {listed(np.array(labels)[np.linalg.norm(null, axis=0) > 1e-6])} apart, "
            "or say nothing about it: a column of `x` is constant or follows from others, or there are too "
            "few studies. Leave out a moderator, or fix a coefficient."
        )


def _refuse_shared_labels(mean_labels: Sequence[str], variance_labels: Sequence[str]) -> None:
    if shared := [label for label in mean_labels if label in variance_labels]:
        raise InputError(
            f"{listed(shared)} labels both a coefficient and a variance component, which cannot be "
            "constrained to be equal. Rename one."
        )


def refuse_dry_run(run: bool) -> None:
    if not flag("run", run):
        raise InputError("`run=False` returns an OpenMx model in R, and there is none here. Leave it out.")


def listed(names: Sequence[str] | np.ndarray[tuple[int], np.dtype[np.str_]]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
