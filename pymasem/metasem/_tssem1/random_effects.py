"""The result of stage 1 with random effects (Cheung, 2014)."""

from pymasem.metasem._meta.result import Meta
from pymasem.metasem._model.pooled import Pooled
from pymasem.numerics.triangles import to_matrices


class Tssem1REM(Meta):
    """Pooled correlations or covariances, with their variances between studies.

    `Intercept1`, `Intercept2`, ... are the cells of the lower triangle, column by column.

    Attributes
    ----------
    total_n
        The total sample size.
    no_es
        The number of pooled cells.
    original_names
        The variables, or None if they have no names.
    """

    total_n: float
    cor_analysis: bool
    RE_type: str
    no_es: int
    original_names: tuple[str, ...] | None
    _variables: tuple[str, ...]

    def _pooled(self) -> Pooled:
        estimates, fixed = self._analysis.estimates, slice(self.no_es)
        matrix = to_matrices(estimates.values[fixed], len(self._variables), not self.cor_analysis)
        acov, labelled = estimates.covariance[fixed, fixed].copy(), self.original_names is not None
        return Pooled(matrix, acov, self.total_n, self._variables, self.cor_analysis, labelled=labelled)
