"""Each correlation of a matrix pooled by itself. Rows are studies, with nan for what one does not report."""

import numpy as np

from pymasem.numerics.arrays import Floats, Ints


def pool_one_by_one(r: Floats, n: Floats, as_z: bool) -> tuple[Floats, Floats, Ints]:
    """The means of r or of Fisher's z, their Q statistics and their df (Cheung & Chan, 2005)."""
    known = ~np.isnan(r)
    values, weights = (np.arctanh(r), n - 3) if as_z else (r, n)
    mean = weights @ np.where(known, values, 0.0) / (weights @ known)
    squares, df = np.where(known, (values - mean) ** 2, 0.0), known.sum(axis=0) - 1
    return (
        (np.tanh(mean), weights @ squares, df) if as_z else (mean, (n - 1) @ squares / (1 - mean**2) ** 2, df)
    )
