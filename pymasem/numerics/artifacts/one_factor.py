"""The one-factor model of an item covariance matrix, and the reliability of the items' sum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.optimize.solver import minimize

# An information matrix with a unit diagonal and a smaller eigenvalue than this is singular.
_SINGULAR = 1e-10


class OneFactor(NamedTuple):
    """A maximum-likelihood fit. `variance` is the reliability's, times the sample size."""

    loadings: Floats
    errors: Floats
    reliability: float
    variance: float
    discrepancy: float
    df: int
    converged: bool


@dataclass(frozen=True)
class Discrepancy:
    """`log|Sigma| + tr(S Sigma^-1)`, where `sharing @ x` holds the loadings and then the error variances."""

    sample: Floats
    sharing: Floats

    def parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The loadings, the error variances, and the covariances that they imply."""
        loadings, errors = np.split(self.sharing @ x, 2)
        return loadings, errors, np.outer(loadings, loadings) + np.diag(errors)

    def value(self, x: Floats, /) -> float:
        implied = self.parts(x)[2]
        sign, log_determinant = np.linalg.slogdet(implied)
        return (
            float(log_determinant + np.trace(np.linalg.solve(implied, self.sample))) if sign > 0 else np.inf
        )

    def derivatives(self, x: Floats, /) -> tuple[float, Floats, Floats]:
        loadings, _, implied = self.parts(x)
        inverse = np.linalg.inv(implied)
        weighted = inverse @ self.sample @ inverse
        slope = inverse - weighted
        hessian = _traces(inverse, 2 * weighted - inverse, loadings)
        hessian[: len(slope), : len(slope)] += 2 * slope
        gradient = np.concatenate([2 * slope @ loadings, np.diag(slope)])
        return self.value(x), gradient @ self.sharing, self.sharing.T @ hessian @ self.sharing

    def information(self, x: Floats) -> Any:
        """The expected information in one observation."""
        loadings, _, implied = self.parts(x)
        inverse = np.linalg.inv(implied)
        return self.sharing.T @ _traces(inverse, inverse, loadings) @ self.sharing / 2


def _traces(a: Any, b: Any, loadings: Floats) -> Any:
    """`tr(A dSigma B dSigma)` for each pair of parameters."""
    with_a, with_b = a @ loadings, b @ loadings
    crossed = np.outer(with_a, with_b)
    among_loadings = a * (loadings @ with_b) + b * (loadings @ with_a) + crossed + crossed.T
    mixed = a * with_b + b * with_a
    return np.block([[among_loadings, mixed], [mixed.T, a * b]])


def fit_one_factor(covariance: Floats, equal_loadings: bool, equal_errors: bool) -> OneFactor:
    """Fit the model with error variances of at least zero; `covariance` must be positive definite."""
    items, unit = len(covariance), np.diag(covariance).mean()
    first, second = (
        np.ones((items, 1)) if equal else np.eye(items) for equal in (equal_loadings, equal_errors)
    )
    sharing = np.block([[first, np.zeros_like(second)], [np.zeros_like(first), second]])
    objective = Discrepancy(covariance / unit, sharing)
    lower = np.r_[np.full(first.shape[1], -np.inf), np.zeros(second.shape[1])]
    solution = minimize(
        objective, _start(objective.sample, equal_loadings) @ sharing / sharing.sum(0), lower=lower
    )
    loadings, errors, _ = objective.parts(solution.x)
    true, total = loadings.sum() ** 2, loadings.sum() ** 2 + errors.sum()
    slopes = np.repeat([2 * loadings.sum() * errors.sum(), -true], items) @ sharing / total**2
    return OneFactor(
        loadings=loadings * np.copysign(np.sqrt(unit), loadings.sum()),
        errors=errors * unit,
        reliability=float(true / total),
        variance=_delta_variance(slopes, objective.information(solution.x)),
        discrepancy=max(solution.value - float(np.linalg.slogdet(objective.sample)[1]) - items, 0.0),
        df=items * (items + 1) // 2 - sharing.shape[1],
        converged=solution.converged,
    )


def _start(sample: Floats, equal_loadings: bool) -> Floats:
    """The first principal component of the correlations, shrunk so that every item keeps some error."""
    sd = np.sqrt(np.diag(sample))
    values, vectors = np.linalg.eigh(sample / np.outer(sd, sd))
    standardized = 0.8 * np.sqrt(values[-1]) * vectors[:, -1]
    loadings = sd * (np.abs(standardized) if equal_loadings else standardized)
    return np.concatenate([loadings, np.square(sd) - np.square(loadings)])


def _delta_variance(slopes: Floats, information: Floats) -> float:
    scale = np.sqrt(np.diag(information))
    if not scale.min() > _SINGULAR or np.linalg.eigvalsh(information / np.outer(scale, scale))[0] < _SINGULAR:
        return np.nan
    return float(slopes @ np.linalg.solve(information, slopes))
