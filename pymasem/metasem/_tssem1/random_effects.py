"""The random-effects first stage of two-stage SEM (Cheung, 2014)."""

from typing import Any

import numpy as np

from pymasem.core.arguments import choice, flag, single
from pymasem.core.checks import Check, Tolerance, field_checks
from pymasem.core.code import Matrix
from pymasem.errors import InputError
from pymasem.metasem._meta import components
from pymasem.metasem._meta.fitting import Analysis, estimate, outcome_problem
from pymasem.metasem._meta.heterogeneity import outcome_shares, read_indices
from pymasem.metasem._meta.result import Meta
from pymasem.metasem._model.pooled import Pooled
from pymasem.metasem._ram.notation import read_matrix
from pymasem.metasem._studies.asyCov import ACOV, study_effects
from pymasem.metasem._studies.studies import MatrixStudies
from pymasem.numerics.arrays import Floats
from pymasem.numerics.blocks import LinearMean
from pymasem.numerics.triangles import to_matrices

_PATTERNS = {"Diag": components.diagonal, "Symm": components.unstructured, "Zero": components.zero}


class Tssem1REM(Meta):
    """Pooled correlations or covariances, with their variances between studies.

    `Intercept1`, `Intercept2`, ... are the cells of the lower triangle, column by column.

    Attributes
    ----------
    total_n
        The total sample size.
    no_es
        The number of pooled cells.
    original_names
        The variables, or None if they have no names.
    """

    total_n: float
    cor_analysis: bool
    RE_type: str
    no_es: int
    original_names: tuple[str, ...] | None
    _variables: tuple[str, ...]

    def _pooled(self) -> Pooled:
        estimates, fixed = self._analysis.estimates, slice(self.no_es)
        matrix = to_matrices(estimates.values[fixed], len(self._variables), not self.cor_analysis)
        acov, labelled = estimates.covariance[fixed, fixed].copy(), self.original_names is not None
        return Pooled(matrix, acov, self.total_n, self._variables, self.cor_analysis, labelled=labelled)

    def _checks(self) -> list[Check]:
        return super()._checks() + field_checks(self, "total_n no_es original_names", Tolerance.CLOSED_FORM)


def fit_random_stage1(
    studies: MatrixStudies,
    sizes: Floats,
    *,
    cor_analysis: bool = True,
    RE_type: str = "Diag",
    RE_startvalues: Any = components.DEFAULT_START,
    RE_lbound: Any = components.DEFAULT_BOUND,
    RE_constraints: Any = None,
    I2: Any = "I2q",
    acov: str = "weighted",
    model_name: str | None = None,
) -> Tssem1REM:
    """Pool the studies' matrices by a multivariate random-effects model."""
    correlations, indices = flag("cor_analysis", cor_analysis), read_indices(I2)
    kind, acov = (
        choice("RE_type", RE_type, [*_PATTERNS, "User"], partial=True),
        choice("acov", acov, ACOV, True),
    )
    name = single(model_name) or f"TSSEM1 {'Correlation' if correlations else 'Covariance'}"
    effects = study_effects(studies, sizes, correlations, acov, 'use `acov="weighted"`')
    if (kind == "User") != (RE_constraints is not None):
        raise InputError('`RE_constraints` and `RE_type="User"` go together. Give both, or neither.')
    if kind == "User":
        between = components.from_constraints(RE_constraints, effects.order, RE_lbound, name)
    else:
        between = components.patterned(_PATTERNS[kind](effects.order), RE_startvalues, RE_lbound)
    problem = outcome_problem(effects, LinearMean(effects.outcome_design()), between)
    estimates = estimate(problem, [f"Intercept{at + 1}" for at in range(effects.order)])
    # A study's own matrix gives no sampling variance for what it does not report; the mean matrix does.
    shares = outcome_shares(
        indices, np.where(effects.observed | (acov != "individual"), effects.variances, np.nan)
    )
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


def constraints_for_r(constraints: Any, argument: str = "RE_constraints") -> Matrix:
    """A matrix in the notation, checked and written anew."""
    return read_matrix(constraints, argument).for_r()
