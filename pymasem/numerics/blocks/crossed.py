"""Crossed or very large groups, as a low-rank addition to small blocks (Henderson and Searle, 1981).

The covariance is A + Z G Z'. A is block-diagonal, Z picks each row's wide effects and G is their
covariance, so the inverse is W = A^-1 - B K B' with B = A^-1 Z and K = (I + G Z'B)^-1 G.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.blocks.covariance import Covariance, Precision
from pymasem.numerics.blocks.layout import Sampling, Term, find_blocks

# Blocks of more rows than this may be worth breaking up; the cheapest choice is taken.
_LARGE_BLOCKS = (24, 256)
# Costs in multiplications: of handling one cell, and of using sparse matrices at all.
_CELL_COST, _SPARSE_COST = 100, 2e6
_CHUNK_CELLS = 2**22
_DENSE_SHARE = 0.03


@dataclass(frozen=True)
class Plan:
    """Which rows of each term have wide effects, and the blocks that remain without those."""

    wide: list[Bools]
    block: Ints
    effects: int

    @property
    def cost(self) -> float:
        sizes = np.append(np.bincount(self.block), self.effects).astype(float)
        return float(sizes**2 @ (sizes + _CELL_COST)) + (_SPARSE_COST if self.effects else 0)

    @property
    def largest(self) -> int:
        """The order of the largest dense matrix."""
        return max(int(np.bincount(self.block).max()), self.effects)

    def build(self, sampling: Sampling, terms: Sequence[Term]) -> "Covariance | Crossed":
        return Crossed(sampling, terms, self) if self.effects else Covariance(sampling, terms, self.block)


def cheapest_plan(sampling: Sampling, terms: Sequence[Term], may_split: bool = True) -> Plan:
    """Split the terms between blocks and wide effects so that the least work remains."""
    block = find_blocks(sampling, [term.group for term in terms])
    best = Plan([np.zeros(len(block), dtype=bool) for _ in terms], block, 0)
    if not may_split or best.cost < _SPARSE_COST:
        return best
    for wide, effects in _splits(terms, np.bincount(block)[block]):
        if effects**3 < best.cost:
            groups = [_only(term, ~rows).group for term, rows in zip(terms, wide, strict=True)]
            best = min(best, Plan(wide, find_blocks(sampling, groups), effects), key=lambda plan: plan.cost)
    return best


def _splits(terms: Sequence[Term], block_size: Ints) -> Iterator[tuple[list[Bools], int]]:
    """In the large blocks, make wide the terms with the fewest effects, or all but one of those."""
    for large in filter(np.any, (block_size > size for size in _LARGE_BLOCKS)):
        counts = np.array([len(_only(term, large).effects()[0]) for term in terms])
        order = np.argsort(counts, kind="stable")
        for last in range(len(terms)):
            for chosen in [order[: last + 1], *(np.delete(order[: last + 1], at) for at in range(last))]:
                yield [large & (at in chosen) for at in range(len(terms))], int(counts[chosen].sum())


def _for_products(matrix: Any) -> Any:
    """A sparse matrix, or its dense form if that multiplies faster."""
    return matrix.toarray() if matrix.nnz > _DENSE_SHARE * matrix.shape[0] ** 2 else matrix


def _only(term: Term, rows: Bools) -> Term:
    return replace(term, group=np.where(rows, term.group, -1))


def effect_covariance(terms: Sequence[Term]) -> tuple[Covariance, Ints]:
    """The covariance of the terms' distinct effects, and each row's effect in each term, or -1."""
    found = [term.effects() for term in terms]
    starts = np.cumsum([0, *(len(rows) for rows, _ in found)])
    own = []
    for term, (rows, _), start in zip(terms, found, starts, strict=False):
        level, group = np.zeros(starts[-1], dtype=np.intp), np.full(starts[-1], -1)
        level[start : start + len(rows)], group[start : start + len(rows)] = (
            term.level[rows],
            term.group[rows],
        )
        own.append(Term(term.structure, level, group))
    of_row = [
        np.where(effect < 0, -1, effect + start) for (_, effect), start in zip(found, starts, strict=False)
    ]
    return Covariance(Sampling(np.zeros(starts[-1])), own), np.array(of_row)


def incidence(effect_of_row: Ints, effects: int) -> Any:
    """The sparse matrix Z that adds up each row's effects."""
    from scipy.sparse import csr_array

    term, row = np.nonzero(effect_of_row >= 0)
    return csr_array((np.ones(len(row)), (row, effect_of_row[term, row])), (effect_of_row.shape[1], effects))


class Crossed:
    """The covariance of all rows, as a function of the same parameters as a `Covariance`."""

    def __init__(self, sampling: Sampling, terms: Sequence[Term], plan: Plan) -> None:
        pairs = list(zip(terms, plan.wide, strict=True))
        self.narrow = Covariance(sampling, [_only(term, ~rows) for term, rows in pairs], plan.block)
        self.wide, effect_of_row = effect_covariance([_only(term, rows) for term, rows in pairs])
        self.effect_of_row = effect_of_row[(effect_of_row >= 0).any(axis=1)]
        self.incidence = incidence(self.effect_of_row, plan.effects)
        self.lower = self.narrow.lower

    def multiply(self, theta: Floats, values: Floats) -> Floats:
        """The covariance times the columns of `values`."""
        wide = self.incidence @ self.wide.multiply(theta, self.incidence.T @ values)
        return np.asarray(self.narrow.multiply(theta, values) + wide)

    def invert(self, theta: Floats) -> "CrossedPrecision | None":
        """The inverse, or None where the covariance is not positive definite."""
        if (narrow := self.narrow.invert(theta)) is None:
            return None
        weighted = self.narrow.layout.sparse(narrow.inverses) @ self.incidence
        stacks = self.wide.matrices(theta)
        between = _for_products(self.wide.layout.sparse(stacks))
        sums = (self.incidence.T @ weighted).toarray()
        system = np.eye(len(sums)) + between @ sums
        sign, log_determinant = np.linalg.slogdet(system)
        if not (sign > 0 and np.isfinite(log_determinant)):
            return None
        if not _is_semidefinite(stacks) and np.linalg.eigvals(system).real.min() <= 0:
            return None
        shrinkage = np.linalg.inv(system)
        total = narrow.log_determinant + float(log_determinant)
        return CrossedPrecision(self, narrow, weighted, sums, shrinkage, between @ shrinkage.T, total)


def _is_semidefinite(stacks: Sequence[Floats]) -> bool:
    try:
        for stack in stacks:
            np.linalg.cholesky(stack + np.eye(stack.shape[1]) * (1e-12 * np.abs(stack).max() + 1e-300))
    except np.linalg.LinAlgError:
        return False
    return True


@dataclass(frozen=True)
class CrossedPrecision:
    """The inverse W, with the methods of a `Precision`."""

    covariance: Crossed
    narrow: Precision
    weighted: Any  # B, sparse
    sums: Floats  # Z'B
    shrinkage: Floats  # (I + G Z'B)^-1, so that W Z = B @ shrinkage
    core: Floats  # K
    log_determinant: float

    def solve(self, values: Floats) -> Floats:
        return np.asarray(
            self.narrow.solve(values) - self.weighted @ (self.core @ (self.weighted.T @ values))
        )

    def squared_norms(self, columns: Any) -> Floats:
        loadings, step = (columns.T @ self.weighted).tocsr(), _CHUNK_CELLS // len(self.core)
        chunks = (loadings[start : start + step] for start in range(0, loadings.shape[0], step))
        low_rank = [np.einsum("ij,ij->i", chunk @ self.core, chunk.toarray()) for chunk in chunks]
        return np.asarray(self.narrow.squared_norms(columns) - np.concatenate(low_rank))

    def derivatives(self, scores: Floats, design: Floats, expected: bool) -> tuple[Floats, Floats, Floats]:
        narrow, wide, z = self.covariance.narrow, self.covariance.wide, self.covariance.incidence
        theta, corrections = self.narrow.theta, self._corrections()
        of_effects = self.sums @ self.shrinkage
        in_blocks, in_effects = narrow.by_parameter(theta).sparse(), wide.by_parameter(theta).sparse()
        gradient, bend = self._chain(scores, corrections, of_effects)
        middles = [w - 2 * c for w, c in zip(self.narrow.inverses, corrections, strict=True)]
        information = narrow.moments(theta).traces(self.narrow.inverses, middles)
        information += self._wide_traces(in_blocks, in_effects, of_effects)
        slopes = zip(in_blocks, in_effects, strict=True)
        moved = np.array([a @ scores + z @ (g @ (z.T @ scores)) for a, g in slopes])
        projected = 2 * self._inner_products(moved[..., :-1] if expected else moved)
        hessian = information - projected if expected else projected - information + bend
        return gradient, hessian, design.T @ moved

    def _inner_products(self, matrices: Floats) -> Floats:
        """tr(A' W B) for each pair of `matrices`."""
        return np.tensordot(
            matrices, np.array([self.solve(each) for each in matrices]), axes=([1, 2], [1, 2])
        )

    def _corrections(self) -> list[Floats]:
        """The cells of B K B' that lie within the blocks."""
        core = np.pad(self.core, (0, 1))
        effects = np.pad(self.covariance.effect_of_row, ((0, 0), (0, 1)), constant_values=-1)
        corrections = []
        for rows, inverse in zip(self.covariance.narrow.layout.stacks, self.narrow.inverses, strict=True):
            own = effects[:, rows]
            corrections.append(
                inverse @ sum(core[a[:, :, None], b[:, None, :]] for a in own for b in own) @ inverse
            )
        return corrections

    def _chain(self, scores: Floats, corrections: list[Floats], of_effects: Floats) -> tuple[Floats, Floats]:
        """The gradient and Hessian of tr((W - E E') S), with W and E held still."""
        narrow, wide, theta = self.covariance.narrow, self.covariance.wide, self.narrow.theta
        parts = zip(self.narrow.inverses, corrections, narrow.layout.spread(scores), strict=True)
        gradient, bend = narrow.chain(theta, [w - correction - e @ e.mT for w, correction, e in parts])
        summed = self.covariance.incidence.T @ scores
        weights = np.pad(of_effects - summed @ summed.T, (0, 1))
        more = wide.chain(theta, [weights[rows[:, :, None], rows[:, None, :]] for rows in wide.layout.stacks])
        return gradient + more[0], bend + more[1]

    def _wide_traces(self, in_blocks: list[Any], in_effects: list[Any], of_effects: Floats) -> Floats:
        """The part of tr(W S_j W S_k) that is a trace over the wide effects."""
        b, wide = self.weighted, {j: slope for j, slope in enumerate(in_effects) if slope.nnz}
        folded = {j: (b.T @ slope @ b).toarray() for j, slope in enumerate(in_blocks) if slope.nnz}
        total = np.zeros((len(in_blocks), len(in_blocks)))
        for j, matrix in folded.items():
            shrunk = self.shrinkage.T @ matrix @ self.shrinkage
            total[j, list(wide)] = [slope.multiply(shrunk).sum() for slope in wide.values()]
        total += total.T
        _add_traces(total, {j: matrix @ self.core for j, matrix in folded.items()})
        _add_traces(total, {j: _for_products(slope) @ of_effects for j, slope in wide.items()})
        return total


def _add_traces(total: Floats, matrices: dict[int, Floats]) -> None:
    """Add tr(A_j A_k) to each cell (j, k) that has both matrices."""
    for j, left in matrices.items():
        total[j, list(matrices)] += [np.einsum("ab,ba->", left, right) for right in matrices.values()]
