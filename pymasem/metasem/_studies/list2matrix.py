"""`list2matrix`: the studies' matrices as the rows of one table."""

import pandas as pd

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.core.studies import Matrices, align_studies
from pymasem.numerics.triangles import pair_names, to_vectors


@mirrors("metaSEM", "list2matrix")
def list2matrix(x: Matrices, diag: bool = False) -> pd.DataFrame:
    """Put each study's lower triangle, column by column, in one row of a table.

    Parameters
    ----------
    x
        The studies' matrices.
    diag
        Whether to keep the diagonal.

    References
    ----------
    Cheung, M. W.-L. (2015). metaSEM: An R package for meta-analysis using structural equation modeling.
    Frontiers in Psychology, 5, 1521.

    Examples
    --------
    >>> list2matrix({"Hart": [[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]]})
          x2_x1  x3_x1  x3_x2
    Hart    0.3    0.4    0.5
    """
    studies, diagonal = align_studies(x, "x"), flag("diag", diag)
    rows = to_vectors(studies.reported, diagonal)
    return pd.DataFrame(rows, studies.index, pair_names(studies.names, diagonal))
