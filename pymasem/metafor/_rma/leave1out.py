"""`leave1out` and `cumul`: the summary estimate as studies are removed or added."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.core.arguments import Column
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.listing import Listing, listing
from pymasem.metafor._model.options import DigitsArgument, Transformation, averages_over_heterogeneity
from pymasem.metafor._rma import refits
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.univariate.fitting import BatchFit
from pymasem.rlang.conditions import warn

if TYPE_CHECKING:
    from pymasem.metafor._rma.result import UnivariateFit


class LeaveOneOut(Listing):
    """One row per study or cluster left out."""


class Cumulative(Listing):
    """One row per study added; `k` counts the studies so far."""


@mirrors("metafor", "leave1out")
def leave1out(
    self: "UnivariateFit",
    cluster: Column | None = None,
    *,
    digits: DigitsArgument = None,
    transf: Transformation | None = None,
    targs: Any = None,
    progbar: bool = False,
    n_jobs: int | None = None,
) -> Listing:
    """Fit a model without moderators again, leaving out each study or cluster in turn.

    Parameters
    ----------
    cluster
        Leave out the studies with the same value together.
    digits, transf, targs
        As in `predict`.
    progbar
        Has no effect.
    n_jobs
        The number of processes, which helps only with many thousands of studies or "GENQM".

    Returns
    -------
    Listing
        `estimate`, `se`, `zval`, `pval`, `ci_lb`, `ci_ub`, `Q`, `Qp`, `tau2`, `I2` and `H2`.

    References
    ----------
    Viechtbauer, W., & Cheung, M. W.-L. (2010). Outlier and influence diagnostics for meta-analysis.
    Research Synthesis Methods, 1(2), 112-125.

    Examples
    --------
    >>> from pymasem import rma
    >>> rma([0.1, 0.5, 0.9], [0.02, 0.02, 0.02]).leave1out().estimate.round(2).tolist()
    [0.7, 0.5, 0.3]
    """
    refits.require_no_moderators(self, "leave1out", "Use influence() for a meta-regression.")
    refits.require_several_studies(self, "leave1out")
    groups, labels = (np.arange(self.k), self._rows.labels()) if cluster is None else _clusters(self, cluster)
    fits = refits.refit_subsets(self, groups, np.arange(len(labels)), np.not_equal, n_jobs)
    return _table(self, fits, {}, [f"-{label}" for label in labels], digits, transf, targs, LeaveOneOut)


def _sorted_groups(values: pd.Series) -> tuple[Ints, pd.Index]:
    """Each value's place among the distinct ones in R's order, or -1 if missing; and those values."""
    from pymasem.rlang.factors import as_factor

    factor = as_factor(values).remove_unused_categories()
    return factor.codes.astype(np.intp), factor.categories


def _clusters(model: "UnivariateFit", cluster: Column) -> tuple[Ints, pd.Index]:
    groups, labels = _sorted_groups(model._rows.column("cluster", cluster, model._data))
    if (groups < 0).any():
        raise InputError(
            f"`cluster` is missing in {model._rows.name(groups < 0)}. Give every study a cluster."
        )
    if len(labels) < 2:
        raise InputError("`cluster` has only one value, so nothing would be left to fit.")
    return groups, labels


@mirrors("metafor", "cumul")
def cumul(
    self: "UnivariateFit",
    order: Column | None = None,
    *,
    digits: DigitsArgument = None,
    transf: Transformation | None = None,
    targs: Any = None,
    collapse: bool = False,
    progbar: bool = False,
    decreasing: bool = False,
    n_jobs: int | None = None,
) -> Listing:
    """Fit a model without moderators to the first study, the first two, and so on.

    Parameters
    ----------
    order, decreasing
        The variable by which to sort the studies, such as "year", and the direction.
    collapse
        Add the studies with the same value of `order` together.
    digits, transf, targs, progbar, n_jobs
        As in `leave1out`.

    Returns
    -------
    Listing
        `k`, and the columns of `leave1out`.

    References
    ----------
    Lau, J., Schmid, C. H., & Chalmers, T. C. (1995). Cumulative meta-analysis of clinical trials builds
    evidence for exemplary medical care. Journal of Clinical Epidemiology, 48(1), 45-57.

    Examples
    --------
    >>> from pymasem import rma
    >>> rma([0.1, 0.5, 0.9], [0.02, 0.02, 0.02]).cumul([2003, 2002, 2001]).estimate.round(2).tolist()
    [0.9, 0.7, 0.5]
    """
    refits.require_no_moderators(self, "cumul")
    values = (
        pd.Series(self.ids[self.not_na]) if order is None else self._rows.column("order", order, self._data)
    )
    groups, names = _sorted_groups(values)
    if (groups < 0).any():
        warn(f"`order` is missing in {self._rows.name(groups < 0)}, which is left out.")
    if not len(names):
        raise InputError("`order` is missing in every study. Sort by another variable.")
    sequence = np.argsort(-groups if arguments.flag("decreasing", decreasing) else groups, kind="stable")
    sequence = sequence[groups[sequence] >= 0]
    places, cuts, labels = np.full(self.k, self.k), np.arange(len(sequence)), self._rows.labels()[sequence]
    places[sequence] = cuts
    if arguments.flag("collapse", collapse) and order is not None:
        cuts = np.flatnonzero(np.diff(groups[sequence], append=-1))
        labels = names[groups[sequence[cuts]]]
    fits = refits.refit_subsets(self, places, cuts, np.less_equal, n_jobs)
    extra = {"order": values.to_numpy()[sequence[cuts]]}
    return _table(self, fits, {"k": cuts + 1}, labels, digits, transf, targs, Cumulative, **extra)


def _table(
    model: "UnivariateFit",
    fits: BatchFit,
    columns: dict[str, Any],
    labels: Any,
    digits: DigitsArgument,
    transf: Transformation | None,
    targs: Any,
    kind: type[Listing],
    **extra: Floats,
) -> Listing:
    statistic = {"zval": "zval" if model.test == "z" else "tval"}
    tests = refits.coefficient_columns(fits, model._options)
    columns |= {statistic.get(name, name): values[:, 0] for name, values in tests.items()}
    columns |= refits.heterogeneity_columns(fits, model._options)
    if not model._is_random:
        del columns["tau2"]
    if targs is None and averages_over_heterogeneity(transf):
        targs = {"tau2": model.tau2}
    about = {"level": model.level, "test": model.test, "measure": model.measure, **extra}
    shown = model.digits.updated(digits)
    return listing(columns, labels, shown, transf=transf, targs=targs, kind=kind, extra=about)
