"""`bldiag`: matrices joined along the diagonal."""

from typing import Any

import numpy as np

from pymasem.core.arguments import floats
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._vcalc.blocks import identifiers, refuse_dense
from pymasem.numerics.arrays import Floats
from pymasem.rlang.factors import as_factor


def listed_blocks(matrices: tuple[Any, ...]) -> list[Any]:
    """The blocks, given one by one or in one list."""
    if len(matrices) == 1 and isinstance(matrices[0], dict):
        return list(matrices[0].values())
    is_list = len(matrices) == 1 and isinstance(matrices[0], list | tuple)
    has_matrix = is_list and any(np.ndim(item) == 2 or hasattr(item, "shape") for item in matrices[0])
    return list(matrices[0] if has_matrix or getattr(matrices[0], "ndim", 0) == 3 else matrices)


def read_block(value: Any) -> Floats:
    block = floats("matrices", value.toarray() if hasattr(value, "toarray") else value)
    if block.ndim > 2:
        raise InputError(
            f"`matrices` holds an array of shape {block.shape}. Pass matrices, or one list of them."
        )
    return block if block.ndim == 2 else np.diag(block.reshape(-1))


@mirrors("metafor", "bldiag")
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

    Examples
    --------
    >>> bldiag([[2, 1], [1, 2]], 5)
    array([[2., 1., 0.],
           [1., 2., 0.],
           [0., 0., 5.]])
    """
    from scipy.linalg import block_diag

    if not matrices or not (blocks := [read_block(item) for item in listed_blocks(matrices)]):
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
