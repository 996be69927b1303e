"""`tssem1`: the first stage of two-stage structural equation modelling."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice, flag, single
from pymasem.core.call import mirrors
from pymasem.core.studies import Matrices, MatrixStudies, read_studies
from pymasem.errors import InputError
from pymasem.metasem._meta import components
from pymasem.metasem._meta.fitting import Analysis, Index, estimate, outcome_shares, read_indices
from pymasem.metasem._model.arguments import refuse_dry_run, refuse_large_pooling, refuse_many_variables
from pymasem.metasem._model.clusters import ClusterFits, fit_each
from pymasem.metasem._ram.notation import Cells
from pymasem.metasem._studies.asyCov import ACOV, Acov, Sizes, refuse_old_acov, study_effects
from pymasem.metasem._tssem1.fixed_effects import FixedStage1, fit_fixed, usable_studies
from pymasem.metasem._tssem1.random_effects import Tssem1REM
from pymasem.numerics.arrays import Floats
from pymasem.numerics.blocks import LinearMean
from pymasem.numerics.random_effects.problem import diagonal, outcome_problem, unstructured, zero
from pymasem.rlang.conditions import name_rows, warn
from pymasem.rlang.factors import as_factor

_PATTERNS = {"Diag": diagonal, "Symm": unstructured, "Zero": zero}


Clusters: TypeAlias = ArrayLike | Mapping[Any, Any]
Between: TypeAlias = Literal["Diag", "Symm", "Zero", "User"]


class _FixedOptions(TypedDict, total=False):
    cor_analysis: bool
    model_name: str | None
    suppressWarnings: bool
    silent: bool
    run: bool


class _Options(_FixedOptions, total=False):
    RE_type: Between
    RE_startvalues: ArrayLike
    RE_lbound: ArrayLike | None
    RE_constraints: Cells | None
    I2: Index | Sequence[Index]
    acov: Acov
    asyCovOld: bool


@overload
def tssem1(
    Cov: Matrices,
    n: Sizes,
    method: Literal["REM"] = "REM",
    *,
    cluster: Clusters | None = None,
    **options: Unpack[_Options],
) -> Tssem1REM: ...
@overload
def tssem1(
    Cov: Matrices, n: Sizes, method: Literal["FEM"], *, cluster: None = None, **options: Unpack[_Options]
) -> FixedStage1: ...
@overload
def tssem1(
    Cov: Matrices, n: Sizes, method: Literal["FEM"], *, cluster: Clusters, **options: Unpack[_Options]
) -> ClusterFits[FixedStage1]: ...
@mirrors("metaSEM", "tssem1")
def tssem1(
    Cov: Matrices,
    n: Sizes,
    method: Literal["REM", "FEM"] = "REM",
    *,
    cor_analysis: bool = True,
    cluster: Clusters | None = None,
    RE_type: Between = "Diag",
    RE_startvalues: ArrayLike = 0.1,
    RE_lbound: ArrayLike | None = 1e-10,
    RE_constraints: Cells | None = None,
    I2: Index | Sequence[Index] = "I2q",
    acov: Acov = "weighted",
    asyCovOld: bool = False,
    model_name: str | None = None,
    suppressWarnings: bool = True,
    silent: bool = True,
    run: bool = True,
) -> Tssem1REM | FixedStage1 | ClusterFits[FixedStage1]:
    """Pool the studies' correlation or covariance matrices, for `tssem2` to fit a model to.

    Parameters
    ----------
    Cov
        One matrix for each study: a list or dict of arrays or DataFrames, or a 3-D array, with at most 100
        variables. Labelled matrices are aligned by name, a lower triangle is enough, and nan marks what a
        study lacks. `long2matrices` makes these from a table with one correlation in each row.
    n
        The studies' sample sizes.
    method : {"REM", "FEM"}
        - "REM" : random effects. Each study has its own population matrix, and may lack any cell.
        - "FEM" : fixed effects. All studies share one matrix, and a study may lack only whole variables.
          It does not use `acov`, `I2` or the arguments that begin with `RE_`.
    cor_analysis
        Pool correlations, or else covariances, which needs the same scales in all studies.
    cluster
        A group for each study; "FEM" then pools each group by itself. "REM" ignores it, with a warning.
    RE_type : {"Diag", "Symm", "Zero", "User"}
        - "Diag" : the population correlations vary independently between studies, each with its own variance.
        - "Symm" : they may covary too. This needs many more studies than correlations.
        - "Zero" : they do not vary. This is a fixed-effects model that takes missing cells.
        - "User" : as `RE_constraints` says.
    RE_startvalues, RE_lbound
        A further start for the between-study variances, and their lower bounds.
    RE_constraints
        The between-study matrix, with a number in each fixed cell and "0.1*label" in each free one.
    I2 : {"I2q", "I2hm", "I2am"}, or several
        The typical sampling variance in the heterogeneity index, as in `meta`.
    acov : {"weighted", "individual", "unweighted"}
        - "weighted" : compute the sampling covariances from the mean of all matrices, weighted by `n`.
        - "individual" : from each study's own. Large correlations then get more weight, which is a bias.
        - "unweighted" : from the plain mean of all matrices.
    model_name
        The model's name in `anova`.
    suppressWarnings, silent
        They steer OpenMx in R, and have no effect.
    asyCovOld, run
        Only their defaults are available.

    Returns
    -------
    Tssem1REM, FixedStage1 or ClusterFits
        For "REM", for "FEM", and for "FEM" with `cluster`. Each has `summary`, `coef` and `vcov`.

    See Also
    --------
    tssem2 : Fit a structural model to the result.
    osmasem : Pool and fit in one step, with moderators.
    long2matrices : Make `Cov` and `n` from a table of correlations.
    pattern_na : Count the studies behind each correlation.

    Notes
    -----
    "REM" is a multivariate meta-analysis by maximum likelihood (Cheung, 2014). Study i's correlations are
    normal with mean `rho` and covariance `Tau2 + V[i]`, where `V[i]` comes from `asyCov` and is taken as
    known. `Intercept1`, `Intercept2`, ... are `rho`, column by column of the lower triangle. The summary
    tests homogeneity with Q.

    "FEM" is a multiple-group model (Cheung and Chan, 2005). Study i's covariance matrix is `D[i] P D[i]`,
    with one correlation matrix `P` and the study's own standard deviations in `D[i]`. The summary's
    chi-square tests that against a separate matrix for each study.

    References
    ----------
    Cheung, M. W.-L., and Chan, W. (2005). Meta-analytic structural equation modeling: A two-stage
    approach. Psychological Methods, 10(1), 40-64.

    Cheung, M. W.-L. (2014). Fixed- and random-effects meta-analytic structural equation modeling:
    Examples and analyses in R. Behavior Research Methods, 46(1), 29-40.

    Examples
    --------
    >>> matrices = [[[1], [0.3, 1], [0.2, 0.4, 1]], [[1], [0.4, 1], [0.1, 0.5, 1]]]
    >>> tssem1(matrices, [100, 200], method="FEM").coef().round(2)
          x1    x2    x3
    x1  1.00  0.37  0.13
    x2  0.37  1.00  0.47
    x3  0.13  0.47  1.00
    """
    if choice("method", method, ("REM", "FEM"), partial=True) == "FEM":
        return _fixed(*_read(Cov, n, cor_analysis, run), flag("cor_analysis", cor_analysis), cluster)
    if cluster is not None:
        warn(
            'As in metaSEM, `cluster` is ignored with method="REM". Call tssem1() on each cluster\'s studies.'
        )
    # Undecorated, since a second record of the call would copy every matrix again.
    fit: Tssem1REM = inspect.unwrap(tssem1REM)(
        Cov, n, cor_analysis=cor_analysis, RE_type=RE_type, RE_startvalues=RE_startvalues,
        RE_lbound=RE_lbound, RE_constraints=RE_constraints, I2=I2, acov=acov, asyCovOld=asyCovOld,
        model_name=model_name, run=run,
    )  # fmt: skip
    return fit


@overload
def tssem1FEM(
    Cov: Matrices, n: Sizes, *, cluster: None = None, **options: Unpack[_FixedOptions]
) -> FixedStage1: ...
@overload
def tssem1FEM(
    Cov: Matrices, n: Sizes, *, cluster: Clusters, **options: Unpack[_FixedOptions]
) -> ClusterFits[FixedStage1]: ...
@mirrors("metaSEM", "tssem1FEM")
def tssem1FEM(
    Cov: Matrices,
    n: Sizes,
    *,
    cor_analysis: bool = True,
    model_name: str | None = None,
    cluster: Clusters | None = None,
    suppressWarnings: bool = True,
    silent: bool = True,
    run: bool = True,
) -> FixedStage1 | ClusterFits[FixedStage1]:
    """Pool matrices under fixed effects: `tssem1` with `method="FEM"`, which describes the arguments.

    References
    ----------
    Cheung, M. W.-L., and Chan, W. (2005). Meta-analytic structural equation modeling: A two-stage
    approach. Psychological Methods, 10(1), 40-64.

    Examples
    --------
    >>> fit = tssem1FEM([[[1], [0.3, 1]], [[1], [0.5, 1]]], [100, 100])
    >>> print(round(fit.summary().stat.loc["Chi-square of target model", "Value"], 2))
    2.85
    """
    return _fixed(*_read(Cov, n, cor_analysis, run), flag("cor_analysis", cor_analysis), cluster)


@mirrors("metaSEM", "tssem1REM")
def tssem1REM(
    Cov: Matrices,
    n: Sizes,
    *,
    cor_analysis: bool = True,
    RE_type: Between = "Diag",
    RE_startvalues: ArrayLike = 0.1,
    RE_lbound: ArrayLike | None = 1e-10,
    RE_constraints: Cells | None = None,
    I2: Index | Sequence[Index] = "I2q",
    acov: Acov = "weighted",
    asyCovOld: bool = False,
    model_name: str | None = None,
    suppressWarnings: bool = True,
    silent: bool = True,
    run: bool = True,
) -> Tssem1REM:
    """Pool matrices under random effects: `tssem1` with `method="REM"`, which describes the arguments.

    References
    ----------
    Cheung, M. W.-L. (2014). Fixed- and random-effects meta-analytic structural equation modeling:
    Examples and analyses in R. Behavior Research Methods, 46(1), 29-40.

    Examples
    --------
    >>> fit = tssem1REM([[[1], [r, 1]] for r in (0.1, 0.3, 0.5)], [100, 100, 100])
    >>> fit.coef(select="fixed").round(2).tolist()
    [0.3]
    """
    refuse_old_acov(asyCovOld)
    studies, sizes = _read(Cov, n, cor_analysis, run)
    correlations, indices = flag("cor_analysis", cor_analysis), read_indices(I2)
    kind = choice("RE_type", RE_type, [*_PATTERNS, "User"], partial=True)
    source = choice("acov", acov, ACOV, partial=True)
    name = single(model_name) or f"TSSEM1 {'Correlation' if correlations else 'Covariance'}"
    refuse_large_pooling(len(studies.names), len(studies))
    effects = study_effects(studies, sizes, correlations, source, 'use `acov="weighted"`')
    if (kind == "User") != (RE_constraints is not None):
        raise InputError('`RE_constraints` and `RE_type="User"` go together. Give both, or neither.')
    if kind == "User":
        between = components.from_constraints(RE_constraints, effects.order, RE_lbound, name)
    else:
        between = components.patterned(_PATTERNS[kind](effects.order), RE_startvalues, RE_lbound)
    problem = outcome_problem(effects, LinearMean(effects.outcome_design()), between)
    estimates = estimate(problem, [f"Intercept{at + 1}" for at in range(effects.order)])
    # A study's own matrix gives no sampling variance for what it does not report; the mean matrix does.
    known = effects.observed | (source != "individual")
    shares = outcome_shares(indices, np.where(known, effects.variances, np.nan))
    return Tssem1REM(
        total_n=float(sizes.sum()),
        cor_analysis=correlations,
        RE_type=kind,
        no_es=effects.order,
        original_names=studies.names if studies.labelled else None,
        no_y=effects.order,
        no_x=0,
        miss_x=np.zeros(len(studies), dtype=bool),
        I2=indices,
        R2=True,
        intervals_type="z",
        _analysis=Analysis(estimates, effects, len(studies), name, shares),
        _inputs=(effects, np.empty((len(studies), 0))),
        _variables=studies.names,
    )


def _read(Cov: Matrices, n: Any, cor_analysis: Any, run: Any) -> tuple[MatrixStudies, Floats]:
    refuse_dry_run(run)
    studies = read_studies(Cov, "Cov", flag("cor_analysis", cor_analysis))
    refuse_many_variables(len(studies.names), "Cov")
    if len(studies.names) < 2:
        raise InputError(
            "`Cov` has one variable, and so nothing that covaries. Pass matrices of two or more."
        )
    return studies, studies.sample_sizes(n)


def _fixed(
    studies: MatrixStudies, sizes: Floats, correlations: bool, cluster: Any
) -> FixedStage1 | ClusterFits[FixedStage1]:
    studies = usable_studies(studies)
    kept = np.asarray(studies.present.any(axis=1))
    if not kept.any():
        studies.refuse_unreported_pairs()
    if not kept.all():
        warn(f"`Cov` has no correlation in {name_rows(~kept, studies.labels)}, so the fit leaves that out.")
    if cluster is None:
        return fit_fixed(studies if kept.all() else studies.take(kept), sizes[kept], correlations)
    groups = read_clusters(cluster, studies.labels)
    if len(groups) != len(studies):
        raise InputError(
            f"The lengths differ: `Cov` has {len(studies)} studies and `cluster` has {len(groups)}. "
            "Give one cluster for each study."
        )
    if (unplaced := groups.codes < 0).any():
        warn(f"`cluster` is missing for {name_rows(unplaced, studies.labels)}, so the fit leaves that out.")
    members = {str(name): kept & (groups.codes == code) for code, name in enumerate(groups.categories)}
    if not (parts := [(name, rows) for name, rows in members.items() if rows.any()]):
        raise InputError("`cluster` places no study. Give each study's group, or leave the argument out.")
    return fit_each(parts, lambda rows: fit_fixed(studies.take(rows), sizes[rows], correlations))


def read_clusters(cluster: Any, labels: tuple[Any, ...] | None) -> pd.Categorical:
    """A factor in the order of the studies; a dict or a Series that is keyed by study is matched to them."""
    if isinstance(cluster, Mapping | pd.Series):
        keyed = pd.Series(cluster)
        if labels is not None and len(keyed) == len(labels) and set(keyed.index) == set(labels):
            keyed = keyed.loc[list(labels)]
        elif labels is not None and not pd.api.types.is_integer_dtype(keyed.index):
            raise InputError(
                "`cluster` is keyed by other studies than `Cov`. Use the same keys, or pass a list."
            )
        return as_factor(keyed)
    if np.ndim(cluster) != 1:
        raise InputError("`cluster` must be a vector with one value for each study.")
    return as_factor(cluster)
