"""One-stage meta-analytic structural equation modelling (Jak and Cheung, 2020)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import Column, single
from pymasem.core.call import mirrors
from pymasem.metasem._meta.fitting import Analysis, estimate
from pymasem.metasem._model.arguments import Intervals, flagged, read_intervals, refuse_dry_run
from pymasem.metasem._osmasem.create_Tau2 import Pattern, RandomEffects
from pymasem.metasem._osmasem.create_vechsR import ImpliedCorrelations
from pymasem.metasem._osmasem.inputs import Request, moderated_model, read_request
from pymasem.metasem._osmasem.mean import StructuralMean, structural_mean
from pymasem.metasem._osmasem.result import Osmasem, fitted_model
from pymasem.metasem._ram.model import Model
from pymasem.metasem._ram.notation import Cells
from pymasem.metasem._ram.parameters import refuse_unidentified
from pymasem.metasem._studies.Cor2DataFrame import CorrelationTable
from pymasem.numerics.random_effects.estimates import Estimates
from pymasem.numerics.random_effects.problem import Effects, RandomEffectsProblem, outcome_problem
from pymasem.numerics.sem.constraints import ConstrainedProblem
from pymasem.numerics.sem.moderated import mean_starts
from pymasem.numerics.sem.structure import Discrepancy, LeastSquares
from pymasem.numerics.triangles import to_matrices
from pymasem.rlang.conditions import warn


@mirrors("metaSEM", "osmasem")
def osmasem(
    model_name: str = "osmasem",
    RAM: Model | None = None,
    Mmatrix: ImpliedCorrelations | None = None,
    Tmatrix: RandomEffects | None = None,
    *,
    Ax: Cells | None = None,
    Sx: Cells | None = None,
    A_lbound: ArrayLike | None = None,
    A_ubound: ArrayLike | None = None,
    RE_type: Pattern = "Diag",
    RE_User: ArrayLike | None = None,
    data: CorrelationTable,
    subset_variables: ArrayLike | None = None,
    subset_rows: Column | None = None,
    intervals_type: Intervals = "z",
    mxRun_Args: object = None,
    suppressWarnings: bool = True,
    silent: bool = True,
    run: bool = True,
) -> Osmasem:
    """Fit a structural model to the studies' correlations in one step, with moderators of its parameters.

    Parameters
    ----------
    model_name
        The name in `summary` and `anova`.
    RAM
        The model, as in `tssem2`. It may define parameters with `:=`, but takes no constraints.
    Mmatrix, Tmatrix
        The results of `create_vechsR` and `create_Tau2`, as another way to give the model and its random
        effects.
    Ax, Sx
        The moderators of the paths and of the covariances: a matrix with "0*data.age" in each cell that the
        column `age` moderates, as from `create_modMatrix`, or a list of such matrices. The slope of the
        parameter `b` in the first is called `b_1`.
    A_lbound, A_ubound
        The bounds of the free paths: one number, or a matrix.
    RE_type : {"Diag", "CSymm", "HCSymm", "Symm", "Zero", "User"}
        How the population correlations vary between studies.

        - "Diag" : independently, each with its own variance.
        - "CSymm" : with one variance, and one correlation between any two.
        - "HCSymm" : each with its own variance, and one correlation between any two.
        - "Symm" : with free variances and covariances. This needs many more studies than correlations.
        - "Zero" : not at all, which is a fixed-effects model.
        - "User" : as `RE_User` says.
    RE_User
        For "User", a matrix that is True in the free cells.
    data
        The result of `Cor2DataFrame`, with the moderators among the columns of its `data`.
    subset_variables, subset_rows
        The variables and the studies to use; the second may be an expression such as "age > 30".
    intervals_type : {"z", "LB"}
        Standard errors are always given. With "LB", `summary().CI` has profile-likelihood intervals.
    mxRun_Args, suppressWarnings, silent, run
        They steer OpenMx, and have no effect; `run=False` is refused.

    Returns
    -------
    Osmasem
        With `summary()`, `coef()`, `vcov()` and `anova()`. `VarCorr`, `osmasemR2` and `osmasemSRMR` take it.

    See Also
    --------
    Cor2DataFrame : Make `data`.
    create_modMatrix : Make `Ax` and `Sx`.
    osmasemR2 : The share of the heterogeneity that the moderators explain.
    tssem2 : The two-stage method, for a model without moderators.

    Notes
    -----
    The correlations of study i are normal, with the model's implied correlations as their mean and
    `Tau2 + V[i]` as their covariance (Jak and Cheung, 2020). The paths are `A + A1 * x1[i] + A2 * x2[i]`
    and so on, and the covariances likewise. The residual variances are whatever gives each variable a
    variance of 1. All parameters are estimated together, by maximum likelihood.

    Centre a continuous moderator, since the other parameters are those where it is 0. To test moderators,
    compare the fits with and without them by `anova`.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import Cor2DataFrame, long2matrices
    >>> from pymasem.datasets import dat_craft2003
    >>> data = Cor2DataFrame(long2matrices(dat_craft2003, r="ri", n="ni"))
    >>> model = "perf ~ b*conf; conf ~ a1*acog + a2*asom; acog ~~ r*asom"
    >>> osmasem(RAM=model, data=data).coef().round(2).to_dict()
    {'a1': -0.27, 'a2': -0.27, 'b': 0.23, 'r': 0.52}
    """
    refuse_dry_run(run)
    intervals = read_intervals(intervals_type)
    request = read_request(
        data, RAM, Mmatrix, Tmatrix, Ax, Sx, A_lbound, A_ubound,
        RE_type, RE_User, subset_variables, subset_rows,
    )  # fmt: skip
    request = replace(request, model=moderated_model(request))
    effects = request.effects()
    mean = structural_mean(request.model, request.moderations, request.moderators(), effects.observed)
    estimates = estimate(_problem(request, effects, mean), list(mean.places))
    _warn_if_improper(request, mean, estimates)
    analysis = Analysis(estimates, effects, len(effects.y), str(single(model_name)))
    return fitted_model(request, analysis, mean, intervals)


def _problem(request: Request, effects: Effects, mean: StructuralMean) -> RandomEffectsProblem:
    problem = outcome_problem(effects, mean, request.random._components())
    parameters, slopes = mean.parameters, np.zeros(mean.size - len(mean.parameters.labels))
    weights = np.where(effects.observed, 1 / (effects.variances + problem.spread), 0.0)
    pooled = np.nansum(weights * effects.y, axis=0) / weights.sum(axis=0)
    misfit = Discrepancy(parameters, LeastSquares(pooled, np.diag(weights.sum(axis=0))))
    to_means = ConstrainedProblem(misfit, parameters.lower, parameters.upper)
    sample = to_matrices(pooled, parameters.ram.observed.size, diagonal=False)
    refuse_unidentified(parameters, to_means, sample)
    return replace(
        problem,
        one_correlation=request.random.RE_type == "HCSymm" and request.random.no_var > 2,
        mean_starts=[np.append(start, slopes) for start in mean_starts(parameters, to_means, sample)],
        mean_lower=np.append(parameters.lower, slopes - np.inf),
        mean_upper=np.append(parameters.upper, slopes + np.inf),
    )


def _warn_if_improper(request: Request, mean: StructuralMean, estimates: Estimates) -> None:
    covariances = mean.implied(estimates.optimum.beta).covariances
    negative = np.diagonal(covariances, axis1=1, axis2=2).min(axis=0) < -1e-7
    where = " at some of the studies' values of the moderators" if request.moderations else ""
    if negative.any():
        warn(
            "The residual variance is negative for "
            f"{flagged(request.model.variables, negative)}{where}: a Heywood case. Change the "
            "model, or bound the paths with `A_lbound` and `A_ubound`."
        )
    elif np.linalg.eigvalsh(covariances).min() < -1e-7:
        warn(
            f"The estimated covariances are impossible{where}, as when a correlation exceeds 1. Change the "
            "model."
        )
    if (bound := estimates.optimum.solution.at_bound[: mean.size]).any():
        warn(f"{flagged(mean.places, bound)} lies on a bound, where z tests do not hold.")
