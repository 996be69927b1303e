"""A vector of effect sizes for each study, with its known sampling covariances."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.blocks import Covariance, Linear, ProfiledLikelihood, Structure, outcome_covariance
from pymasem.numerics.distributions import chi2_p

# The least share of its sampling variance that the other effects of its study must leave to each effect.
_SINGULAR = 1e-10


class CommonEffect(NamedTuple):
    """The generalised least-squares mean of each outcome, and the test that the studies share it."""

    estimates: Floats
    covariance: Floats
    Q: float
    df: int

    @property
    def pval(self) -> float:
        return float(chi2_p(self.Q, self.df)) if self.df else np.nan


@dataclass(frozen=True, eq=False)
class Effects:
    """Studies by outcomes, with nan for what is missing, and one sampling matrix for each study."""

    y: Floats
    sampling: Floats

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.y)

    @property
    def order(self) -> int:
        return int(self.y.shape[1])

    @property
    def variances(self) -> Floats:
        return np.diagonal(self.sampling, axis1=1, axis2=2)

    def take(self, studies: Bools) -> "Effects":
        return Effects(self.y[studies], self.sampling[studies])

    def covariance(self, structure: Structure) -> Covariance:
        return outcome_covariance(self.observed, self.sampling, structure)

    def outcome_design(self) -> Floats:
        """One indicator for each outcome, over the observed cells."""
        return np.eye(self.order)[np.nonzero(self.observed)[1]]

    def first_improper(self) -> int | None:
        """The first study whose observed effects have no positive definite sampling matrix."""
        both = self.observed[:, :, None] & self.observed[:, None, :]
        matrices = np.where(both, self.sampling, np.eye(self.order))
        if _is_definite(matrices):
            return None
        return next(study for study, matrix in enumerate(matrices) if not _is_definite(matrix))

    def common_effect(self) -> CommonEffect:
        """Becker's (1992) estimate and test."""
        y, none = self.y[self.observed], Linear(np.full((self.order, self.order), -1))
        fit = ProfiledLikelihood(y, self.outcome_design(), self.covariance(none)).gls(np.empty(0))
        return CommonEffect(fit.coefficients, fit.covariance, fit.residual_sum, len(y) - self.order)

    def scales(self) -> tuple[Floats, Floats]:
        """For each outcome, a typical sampling variance and a generous variance between the studies."""
        typical = 1 / np.nanmean(np.where(self.observed, 1 / self.variances.clip(1e-300), np.nan), axis=0)
        return typical, np.maximum(np.nanvar(self.y, axis=0), typical / 10)


def _is_definite(matrices: Floats) -> bool:
    try:
        pivots = np.einsum("...ii->...i", np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:
        return False
    return bool((pivots**2 > _SINGULAR * np.einsum("...ii->...i", matrices)).all())
