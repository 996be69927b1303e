"""From a problem to its estimates, with a warning for whatever must not be taken at face value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pymasem.core.arguments import flag
from pymasem.errors import ConvergenceError, InputError
from pymasem.metasem._meta.components import Components
from pymasem.metasem._meta.effects import Effects
from pymasem.metasem._meta.estimates import Estimates, Ratio
from pymasem.metasem._meta.search import RandomEffectsProblem, find_optimum
from pymasem.numerics.arrays import Floats
from pymasem.numerics.blocks import Mean
from pymasem.rlang.conditions import listed, warn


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


def outcome_problem(effects: Effects, mean: Mean, components: Components) -> RandomEffectsProblem:
    """The model in which each study has one vector of effects."""
    typical, spread = effects.scales()
    return RandomEffectsProblem(
        effects.y[effects.observed], mean, effects.covariance, components.within(typical), typical, spread
    )


def estimate(problem: RandomEffectsProblem, mean_labels: Sequence[str]) -> Estimates:
    """Fit the model."""
    _refuse_shared_labels(mean_labels, problem.components.labels)
    estimates = Estimates(problem, find_optimum(problem), tuple(mean_labels))
    if not np.isfinite(estimates.optimum.solution.value):
        raise ConvergenceError(
            "The likelihood is not defined at any starting value. Check the fixed values and the bounds."
        )
    if not estimates.converged:
        warn(
            "The optimiser did not converge; do not use these estimates. Simplify the model, for example to "
            "independent random effects."
        )
    elif estimates.df < 0:
        warn(
            f"The model has {estimates.size} parameters for {len(problem.y)} effect sizes, so its variance "
            "components mean little. Simplify the random effects, or add studies."
        )
    elif (unknown := estimates.undetermined).any():
        warn(
            f"The data do not determine {listed(np.array(estimates.labels)[unknown])}: other values fit as "
            "well, and there are no standard errors. Fix or equate some parameters, or add studies."
        )
    return estimates


def estimate_again(estimates: Estimates, extra_tries: int) -> Estimates:
    """Search from more starts."""
    return estimate(replace(estimates.problem, extra_starts=extra_tries), estimates.mean_labels)


def without_vanished(estimates: Estimates, covariance: Floats) -> Estimates:
    """Fix at zero the variances that lie there and have no standard error in `covariance`."""
    problem, labels = estimates.problem, estimates.mean_labels
    lacking = np.isnan(np.diag(covariance))[len(labels) :] & estimates.vanishing
    if problem.search or not lacking.any():
        return estimates
    return estimate(replace(problem, components=problem.components.without(lacking)), labels)


def likelihood_bounds(estimates: Estimates, shares: Mapping[str, Ratio]) -> Floats:
    """The profile-likelihood intervals of the parameters, and then of the `shares`."""
    of_shares = np.reshape([estimates.share_interval(share) for share in shares.values()], (-1, 2))
    bounds = np.vstack([estimates.intervals(), of_shares])
    warn_of_missing_bounds(bounds, [*estimates.labels, *shares])
    return bounds


def warn_of_missing_bounds(bounds: Floats, names: Sequence[str]) -> None:
    if (missing := np.isnan(bounds).any(axis=1)).any():
        warn(f"A likelihood bound of {listed(np.array(names)[missing])} was not found, and is nan.")


def variances_without_moderators(problem: RandomEffectsProblem, names: Sequence[str]) -> dict[str, float]:
    """The between-study variances that R2 starts from."""
    estimates = Estimates(problem, find_optimum(problem), ("",) * problem.mean.size)
    if not estimates.converged:
        warn("The model without moderators did not converge, so there is no R2.")
    variances = np.diag(estimates.matrix) if estimates.converged else np.full(len(names), np.nan)
    return dict(zip(names, variances.tolist(), strict=True))


def _refuse_shared_labels(mean_labels: Sequence[str], variance_labels: Sequence[str]) -> None:
    if shared := [label for label in mean_labels if label in variance_labels]:
        raise InputError(
            f"{listed(shared)} labels both a coefficient and a variance component, which cannot be "
            "constrained to be equal. Rename one."
        )


def refuse_dry_run(run: bool) -> None:
    if not flag("run", run):
        raise InputError("`run=False` returns an OpenMx model in R, and there is none here. Leave it out.")
