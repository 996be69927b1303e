"""The studies of a reliability generalization, read and put on a scale."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import Data, as_frame, numeric, recycle
from pymasem.errors import InputError
from pymasem.extensions._generalization.models import SCALES
from pymasem.metafor._escalc.escalc import escalc
from pymasem.metafor._model.moderators import Moderators, read_moderators
from pymasem.metafor._model.rows import Rows, drop_incomplete, read_rows
from pymasem.numerics.arrays import Bools, Floats
from pymasem.rlang.conditions import warn


@dataclass(frozen=True)
class AlphaStudies:
    """The complete studies, and the table and rows that they came from."""

    alpha: Floats
    n: Floats
    items: Floats
    rows: Rows
    data: pd.DataFrame | None
    _scaled: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    def on(self, scale: str) -> tuple[Floats, Floats]:
        """The estimates and their sampling variances on a scale."""
        if scale not in self._scaled:
            self._scaled[scale] = (
                (self.alpha, self._raw_variances()) if scale == "none" else self._transformed(scale)
            )
        return self._scaled[scale]

    def _transformed(self, scale: str) -> tuple[Floats, Floats]:
        if scale == "fisher":
            remedy = "Use another transformation."
            self.rows.refuse("alpha", self.alpha, self.alpha <= -1, "must exceed -1 for Fisher's z", remedy)
        given: dict[str, Any] = (
            {"ri": self.alpha} if scale == "fisher" else {"ai": self.alpha, "mi": self.items}
        )
        table = escalc(SCALES[scale].measure, ni=self.n, **given)
        return table["yi"].to_numpy(), table["vi"].to_numpy()

    def _raw_variances(self) -> Any:
        """Bonett's (2010), whose small-sample adjustment grows with the number of studies."""
        df = self.n - 2 - ((self.items - 2) * (self.n.size - 1)) ** 0.25
        rule = "must exceed 2 + ((items - 2) (k - 1))^(1/4) for the variance of an untransformed alpha"
        self.rows.refuse(
            "n", self.n, df <= 0, rule, "Leave the study out, or use a model with a transformation."
        )
        return 2 * self.items * np.square(1 - self.alpha) / ((self.items - 1) * df)

    def moderators(self, mods: Any) -> tuple[Moderators, Bools]:
        """The model matrix of the studies that report the moderators, and which those are."""
        read = read_moderators(mods, self.data, self.rows.size)
        matrix = self.rows.used(read.matrix)
        self.rows.refuse("mods", np.inf, np.isinf(matrix).any(1), "must be finite")
        if not (known := ~np.isnan(matrix).any(1)).all():
            warn(f"Left out of the moderator analysis, but not of the mean: {self.rows.name(~known)}.")
        if known.sum() > 2:
            read = read.for_fitting(Rows(self.rows.size, subset=self.rows.positions()[known]))
        if known.sum() <= max(len(read.names), 2):
            raise InputError(
                f"`mods` has {len(read.names)} coefficients for {known.sum()} complete studies, which leaves "
                "no residual. Use fewer moderators."
            )
        if not read.intercept or read.intercept_only:
            raise InputError("`mods` needs an intercept and a moderator that varies, such as '~ version'.")
        return read, known


def read_studies(alpha: Any, n: Any, items: Any, data: Data | None, slab: Any, subset: Any) -> AlphaStudies:
    """Resolve and check the arguments; incomplete studies are left out, with a warning."""
    frame = as_frame(data)
    given = {"alpha": alpha, "n": n, "items": items}
    columns = recycle({name: numeric(name, value, frame) for name, value in given.items()})
    rows = drop_incomplete(read_rows(len(columns["alpha"]), frame, slab, subset), columns)
    used = {name: rows.used(column) for name, column in columns.items()}
    studies = AlphaStudies(rows=rows, data=frame, **used)
    remedy = "Give it as a proportion, such as 0.85; a perfect alpha has no sampling variance."
    rows.refuse("alpha", studies.alpha, studies.alpha >= 1, "must be below 1", remedy)
    rows.refuse("n", studies.n, studies.n <= 3, "must be greater than 3")
    rows.refuse("items", studies.items, studies.items < 2, "must be at least 2")
    if studies.n.size < 2:
        raise InputError("A reliability generalization needs at least 2 studies, and `alpha` has 1.")
    return studies
