"""Covariance matrices that are zero between clusters, handled as stacks of blocks of equal size."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.arguments import floats, resolve
from pymasem.rlang.call import mirrors
from pymasem.rlang.checks import Check
from pymasem.rlang.code import Apply, Matrix
from pymasem.rlang.conditions import refuse, refuse_size
from pymasem.rlang.factors import as_factor, as_string

DENSE_LIMIT = 20_000
_MOST_CELLS = 50_000_000
_MOST_NAMED = 10


def identifiers(argument: str, value: Any, data: pd.DataFrame | None, size: int) -> Any:
    """One label a row, none of them missing."""
    labels = np.asarray(resolve(argument, value, data))
    labels = (np.asarray(value, dtype=object) if isinstance(value, list | tuple) else labels).reshape(-1)
    if labels.size != size:
        raise InputError(f"`{argument}` has {labels.size} values for {size} rows. Give one to each row.")
    refuse(
        argument, labels, pd.isna(labels), "must not be missing", "Fill it in, or drop the row.", unit="row"
    )
    return labels


def codes_of(labels: Any) -> Ints:
    """Numbers for labels, in the order in which they first appear."""
    return np.asarray(pd.factorize(labels)[0])


def stacks(codes: Ints) -> list[Ints]:
    """The rows of each cluster, as one (clusters, rows) array for each size of cluster."""
    sizes = np.bincount(codes)
    cells = int(sizes @ sizes)
    remedy = "Split the largest clusters."
    refuse_size("The number of covariances within clusters", cells, _MOST_CELLS, 80.0 * cells, remedy)
    order = np.lexsort((codes, sizes[codes]))
    distinct, counts = np.unique(sizes[codes], return_counts=True)
    parts = np.split(order, np.cumsum(counts)[:-1])
    return [part.reshape(-1, size) for part, size in zip(parts, distinct, strict=False)]


def pairs(rows: Ints) -> tuple[Ints, Ints]:
    """The first and second row of each cell of a stack."""
    first, second = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
    return first, second


def refuse_dense(size: int, remedy: str = "Pass `sparse=True`.") -> None:
    """Refuse a dense matrix past the limit, before any work is done."""
    refuse_size("The number of rows of the dense matrix", size, DENSE_LIMIT, 8.0 * size**2, remedy)


def assemble(blocks: Iterable[tuple[Ints, Floats]], size: int, sparse: bool) -> Any:
    """The whole matrix from stacks of rows and their blocks."""
    cells = [[part.reshape(-1) for part in (*pairs(rows), values)] for rows, values in blocks]
    first, second, values = (np.concatenate(parts) for parts in zip(*cells, strict=True))
    if sparse:
        from scipy.sparse import csr_array

        kept = values != 0
        return csr_array((values[kept], (first[kept], second[kept])), shape=(size, size))
    matrix = np.zeros((size, size))
    matrix[first, second] = values
    return matrix


def not_positive_definite(blocks: Floats) -> Bools:
    """Which blocks of correlations are singular or indefinite; those with missing values are not judged."""
    known = np.asarray(np.isfinite(blocks).all(axis=(1, 2)))
    smallest = np.linalg.eigvalsh(np.where(known[:, None, None], blocks, 0.0))[:, 0]
    return np.asarray(known & (smallest <= 8 * blocks.shape[1] * np.finfo(float).eps))


def name_clusters(labels: Any, first_rows: Iterable[Ints]) -> str:
    """'cluster a' or 'clusters a, b', from a row of each; empty if there is none."""
    rows = np.sort(np.concatenate(list(first_rows)))
    names = ", ".join(as_string(label) for label in labels[rows[:_MOST_NAMED]].tolist())
    more = f" and {rows.size - _MOST_NAMED} more" if rows.size > _MOST_NAMED else ""
    return f"cluster{'s' * (rows.size > 1)} {names}{more}" if rows.size else ""


def matrix_checks(value: Any, r: str = "x") -> list[Check]:
    """Compare a dense or sparse matrix with R's."""
    return [Check("V", value.toarray() if hasattr(value, "toarray") else value, f"as.vector(as.matrix({r}))")]


def _listed(matrices: tuple[Any, ...]) -> list[Any]:
    """The blocks, given one by one or in one list."""
    if len(matrices) == 1 and isinstance(matrices[0], dict):
        return list(matrices[0].values())
    is_list = len(matrices) == 1 and isinstance(matrices[0], list | tuple)
    has_matrix = is_list and any(np.ndim(item) == 2 or hasattr(item, "shape") for item in matrices[0])
    return list(matrices[0] if has_matrix or getattr(matrices[0], "ndim", 0) == 3 else matrices)


def _block(value: Any) -> Floats:
    block = floats("matrices", value.toarray() if hasattr(value, "toarray") else value)
    if block.ndim > 2:
        raise InputError(
            f"`matrices` holds an array of shape {block.shape}. Pass matrices, or one list of them."
        )
    return block if block.ndim == 2 else np.diag(block.reshape(-1))


def _bldiag_for_r(given: dict[str, Any]) -> Apply:
    blocks = [Matrix(_block(item)) for item in _listed(given.pop("*"))]
    return Apply("metafor::bldiag", Apply("list", *blocks), **given)


@mirrors("metafor", "bldiag", adapt=_bldiag_for_r)
def bldiag(*matrices: Any, order: Any = None) -> Floats:
    """Put matrices along the diagonal of one matrix.

    Parameters
    ----------
    *matrices
        The blocks, or one list or dict of them. A vector stands for a diagonal matrix.
    order
        The variable by which the data were split into blocks; the result then follows the data's rows.

    Returns
    -------
    ndarray
        At most 20,000 rows; `rma_mv` takes a list of blocks of any length as it is.

    References
    ----------
    Viechtbauer, W. (2010). Conducting meta-analyses in R with the metafor package. Journal of
    Statistical Software, 36(3), 1-48.

    Examples
    --------
    >>> bldiag([[2, 1], [1, 2]], 5)
    array([[2., 1., 0.],
           [1., 2., 0.],
           [0., 0., 5.]])
    """
    from scipy.linalg import block_diag

    if not matrices or not (blocks := [_block(item) for item in _listed(matrices)]):
        raise InputError("bldiag() needs at least one matrix.")
    refuse_dense(sum(map(len, blocks)), "Pass the list of blocks itself as `V`.")
    matrix: Floats = block_diag(*blocks)
    if order is None:
        return matrix
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"`order` needs a square matrix, but the blocks make one of shape {matrix.shape}.")
    identifiers("order", order, None, len(matrix))
    place = np.argsort(np.argsort(as_factor(order).codes, kind="stable"))
    return matrix[np.ix_(place, place)]
