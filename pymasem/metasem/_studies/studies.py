"""The studies' matrices as R needs them."""

from collections.abc import Mapping
from typing import Any

from pymasem.core.arguments import numeric
from pymasem.core.code import Matrix
from pymasem.core.studies import Matrices as Matrices
from pymasem.core.studies import MatrixStudies as MatrixStudies
from pymasem.core.studies import align_studies as align_studies
from pymasem.core.studies import default_names as default_names
from pymasem.core.studies import in_order
from pymasem.core.studies import is_one_matrix as is_one_matrix
from pymasem.core.studies import read_studies as read_studies
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import muted


def studies_for_r(matrices: Matrices, correlations: bool = True) -> Any:
    """The matrices as R needs them: whole, aligned, and with dimnames if they have labels."""
    with muted():
        return spell_studies(read_studies(matrices, correlations=correlations))


def spell_studies(studies: MatrixStudies) -> Any:
    """An R list of matrices, named if the studies are."""
    spelled = [
        Matrix(studies.as_frame(matrix) if studies.labelled else matrix) for matrix in studies.reported
    ]
    names = [str(label) for label in studies.labels or ()]
    return dict(zip(names, spelled, strict=True)) if len(set(names)) == len(spelled) else spelled


def sizes_for_r(matrices: Matrices, n: Any) -> Floats:
    """The sample sizes in the order of the studies."""
    return numeric("n", in_order(n, tuple(matrices) if isinstance(matrices, Mapping) else None))
