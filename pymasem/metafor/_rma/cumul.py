"""`cumul`: the summary estimate as the studies are added one by one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.core.arguments import Column
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._model.listing import Refits
from pymasem.metafor._model.options import DigitsArgument, Transformation
from pymasem.metafor._rma import refits
from pymasem.metafor._rma.fields import UnivariateFields
from pymasem.rlang.conditions import warn


class CumulMethod(UnivariateFields):
    """`cumul` of a model from `rma`."""

    @mirrors("metafor", "cumul")
    def cumul(
        self,
        order: Column | None = None,
        *,
        digits: DigitsArgument = None,
        transf: Transformation | None = None,
        targs: Any = None,
        collapse: bool = False,
        progbar: bool = False,
        decreasing: bool = False,
        n_jobs: int | None = None,
    ) -> Refits:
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
        Refits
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
            pd.Series(self.ids[self.not_na])
            if order is None
            else self._rows.column("order", order, self._data)
        )
        groups, names = refits.sorted_groups(values)
        if (groups < 0).any():
            warn(f"`order` is missing in {self._rows.name(groups < 0)}, which is left out.")
        if not len(names):
            raise InputError("`order` is missing in every study. Sort by another variable.")
        sequence = np.argsort(-groups if arguments.flag("decreasing", decreasing) else groups, kind="stable")
        sequence = sequence[groups[sequence] >= 0]
        places, cuts, labels = (
            np.full(self.k, self.k),
            np.arange(len(sequence)),
            self._rows.labels()[sequence],
        )
        places[sequence] = cuts
        if arguments.flag("collapse", collapse) and order is not None:
            cuts = np.flatnonzero(np.diff(groups[sequence], append=-1))
            labels = names[groups[sequence[cuts]]]
        fits = refits.refit_subsets(self, places, cuts, np.less_equal, n_jobs)
        extra = {"order": values.to_numpy()[sequence[cuts]]}
        return refits.refit_table(self, fits, {"k": cuts + 1}, labels, digits, transf, targs, **extra)
