"""The functions that build matrices, as R needs their arguments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pymasem.core.call import Arguments, spelled
from pymasem.core.checks import Check
from pymasem.core.code import Matrix
from pymasem.metasem._ram.bdiagMat import Diag, as_cells, bdiagMat, bdiagRep, matrix2bdiag
from pymasem.metasem._ram.checkRAM import checkRAM
from pymasem.metasem._ram.mxMatrix import as_symMatrix
from pymasem.metasem._ram.notation import read_matrix
from pymasem.metasem._studies.matrices import numbers_or_text


def _block(cells: Any) -> Matrix:
    return Matrix(numbers_or_text(as_cells(cells)))


def _blocks(given: Arguments) -> Arguments:
    x = given["x"]
    return {"x": [_block(block) for block in (x.values() if isinstance(x, Mapping) else x)]}


def _vector_or_matrix(given: Arguments) -> Arguments:
    block = _block(given["x"])
    return given | {"x": block if np.ndim(given["x"]) == 2 else block.values.ravel()}


def _matrix_or_list(given: Arguments) -> Arguments:
    x = given["x"]
    is_list = isinstance(x, Mapping) or hasattr(x, "mxalgebras")
    return {"x": {name: _block(x[name]) for name in as_symMatrix(x)} if is_list else _block(x)}


def _each_matrix(value: Any) -> list[Check]:
    if not isinstance(value, dict):
        return [Check("value", value, "x")]
    return [Check(name, matrix, f"x[[{at}]]") for at, (name, matrix) in enumerate(value.items(), start=1)]


def _model_matrices(given: Arguments) -> Arguments:
    return given | {name: read_matrix(given[name], name).for_r() for name in given if name.endswith("matrix")}


spelled(bdiagMat, adapt=_blocks)
spelled(bdiagRep, matrix2bdiag, adapt=lambda given: given | {"x": _block(given["x"])})
spelled(Diag, adapt=_vector_or_matrix)
spelled(as_symMatrix, adapt=_matrix_or_list, checks=_each_matrix)
spelled(checkRAM, adapt=_model_matrices)
