"""What stage 1 hands to stage 2."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from pymasem.numerics.arrays import Floats
from pymasem.numerics.triangles import pair_names, triangle


@dataclass(frozen=True)
class Pooled:
    """A pooled matrix; `tssem2` takes any result whose `_pooled()` returns one.

    Attributes
    ----------
    acov
        The sampling covariances of the lower triangle, column by column, with the diagonal only for
        covariances. None asks for maximum likelihood, as if `matrix` came from one sample.
    n, sizes
        The total sample size, and for maximum likelihood the sample size behind each correlation.
    labelled
        Whether the user named the variables; if not, a model is matched to them by position.
    """

    matrix: Floats
    acov: Floats | None
    n: float
    variables: Sequence[str]
    cor_analysis: bool = True
    sizes: Floats | None = None
    labelled: bool = True

    def frame(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=list(self.variables), columns=list(self.variables), copy=True)

    @property
    def cell_names(self) -> list[str]:
        return pair_names(self.variables, not self.cor_analysis)

    def acov_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.acov, index=self.cell_names, columns=self.cell_names, copy=True)

    def keep(self, names: Sequence[str]) -> "Pooled":
        """Only these variables, in the order that they have here."""
        kept = np.array([name in names for name in self.variables])
        rows, columns = triangle(kept.size, not self.cor_analysis)
        cells = kept[rows] & kept[columns]
        return replace(
            self,
            matrix=self.matrix[np.ix_(kept, kept)],
            acov=None if self.acov is None else self.acov[np.ix_(cells, cells)],
            variables=tuple(name for name in self.variables if name in names),
            sizes=self.sizes[cells] if self.acov is None and self.sizes is not None else None,
        )

    def is_same(self, other: "Pooled") -> bool:
        """Whether fits to the two can be compared."""
        pairs = (self.matrix, other.matrix), (self.acov, other.acov), (self.n, other.n)
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)  # type: ignore[arg-type]


class Stage1(Protocol):
    """A result of `tssem1` or `pool_correlations`."""

    def _pooled(self) -> Pooled: ...
