"""A known sampling covariance plus random effects, block by block."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.blocks.layout import Layout, Sampling, Term, find_blocks
from pymasem.numerics.blocks.moments import ByOutcome, ByParameter, Moments, cell_numbers
from pymasem.numerics.blocks.structures import Structure

# Up to this many parameters, a derivative matrix for each costs no more than indexing.
_FEW_PARAMETERS = 4


class Covariance:
    """The covariance of all rows as a function of the terms' parameters, in the terms' order."""

    def __init__(self, sampling: Sampling, terms: Sequence[Term]) -> None:
        self.sampling, self.terms = sampling, tuple(terms)
        self.layout = Layout(find_blocks(sampling, [term.group for term in terms]))
        self.known = self.layout.arrange(sampling)
        self.numbers = [cell_numbers(term, self.layout) for term in terms]
        self.lower: Floats = np.concatenate([np.empty(0), *(term.structure.lower for term in terms)])
        self.size = len(self.lower)
        ends = np.cumsum([0, *(term.structure.size for term in terms)])
        self.spans = [slice(start, end) for start, end in pairwise(ends)]
        self._by_outcome = self._suits_indexing()

    def _suits_indexing(self) -> bool:
        if len(self.terms) != 1 or self.size <= _FEW_PARAMETERS:
            return False
        term, block = self.terms[0], self.layout.block
        group_of_block = np.empty(block.max() + 1, dtype=np.intp)
        group_of_block[block] = term.group
        return bool(term.group.min() >= 0 and np.array_equal(group_of_block[block], term.group))

    def matrices(self, theta: Floats) -> list[Floats]:
        """The stacked blocks."""
        totals = self.known
        for term, span, numbers in zip(self.terms, self.spans, self.numbers, strict=True):
            cells = np.append(term.structure.matrix(theta[span]), 0.0)
            totals = [total + cells.take(number) for total, number in zip(totals, numbers, strict=True)]
        return totals

    def invert(self, theta: Floats) -> "Precision | None":
        """The inverse, or None where the covariance is not positive definite."""
        matrices = self.matrices(theta)
        try:
            log_determinant = sum(_log_determinant(matrix) for matrix in matrices)
            inverses = [np.asarray(np.linalg.inv(matrix)) for matrix in matrices]
        except np.linalg.LinAlgError:
            return None
        return Precision(self, theta, inverses, log_determinant) if np.isfinite(log_determinant) else None

    def moments(self, theta: Floats) -> Moments:
        if self._by_outcome:
            return ByOutcome(self.layout, self.terms[0], theta)
        return ByParameter(self.layout, self.terms, self.numbers, [theta[span] for span in self.spans])

    def chain(self, theta: Floats, slopes: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The gradient and Hessian of tr(slopes @ covariance), for stacked symmetric `slopes`."""
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        for term, span, numbers in zip(self.terms, self.spans, self.numbers, strict=True):
            order = term.structure.order
            sums = np.zeros(order**2 + 1)
            for number, slope in zip(numbers, slopes, strict=True):
                sums += np.bincount(number.ravel(), slope.ravel(), order**2 + 1)
            weights = sums[:-1].reshape(order, order)
            gradient[span], hessian[span, span] = chain_rule(term.structure, theta[span], weights)
        return gradient, hessian


def chain_rule(structure: Structure, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian of the sum of a structure's entries times symmetric `weights`."""
    rows, columns = structure.cells
    by_cell = weights[rows, columns] * np.where(rows == columns, 1, 2)
    return by_cell @ structure.jacobian(theta), structure.curvature(theta, weights)


def _log_determinant(matrices: Floats) -> float:
    return 2 * float(np.log(np.einsum("bii->bi", np.linalg.cholesky(matrices))).sum())


@dataclass(frozen=True)
class Precision:
    """The inverse of a covariance at one value of its parameters."""

    covariance: Covariance
    theta: Floats
    inverses: list[Floats]
    log_determinant: float

    def solve(self, values: Floats) -> Floats:
        """The inverse times the columns of `values`."""
        return self.covariance.layout.multiply(self.inverses, values)


def outcome_covariance(observed: Bools, sampling: Floats, structure: Structure) -> Covariance:
    """Each study's `sampling` matrix plus one between-study matrix, over the `observed` outcomes.

    The rows are the observed cells of the studies-by-outcomes table, study by study.
    """
    study, outcome = np.nonzero(observed)
    row = np.cumsum(observed).reshape(observed.shape) - 1
    i, a, b = np.nonzero(np.tril(observed[:, :, None] & observed[:, None, :], -1))
    known = Sampling(sampling[study, outcome, outcome], row[i, a], row[i, b], sampling[i, a, b])
    return Covariance(known, [Term(structure, outcome, study)])
