"""The fields of a location-scale model."""

import numpy as np

from pymasem.core.result import derived
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.moderators import Moderators
from pymasem.metafor._rma.result import UnivariateFit
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.optimize.solver import Solution
from pymasem.numerics.univariate.scale import ScaleProblem


class ScaleFields(UnivariateFit):
    """`LocationScaleFit` without its methods."""

    tau2: Floats  # type: ignore[assignment]
    I2: Floats  # type: ignore[assignment]
    H2: Floats  # type: ignore[assignment]
    link: str
    _scale: Coefficients
    _scale_moderators: Moderators
    _problem: ScaleProblem
    _solution: Solution

    alpha = derived[Floats](lambda self: self._scale.estimates)
    se_alpha = derived[Floats](lambda self: self._scale.errors)
    zval_alpha = derived[Floats](lambda self: self._scale.statistics)
    pval_alpha = derived[Floats](lambda self: self._scale.p_values)
    ci_lb_alpha = derived[Floats](lambda self: self._scale.interval()[0])
    ci_ub_alpha = derived[Floats](lambda self: self._scale.interval()[1])
    va = derived[Floats](lambda self: self._scale.covariance)
    alpha_fix = derived[Bools](lambda self: ~self._problem.free)
    QS = derived[float](lambda self: self._scale.omnibus.statistic)
    QSdf = derived[Floats](lambda self: np.array(self._scale.omnibus[1:3]))
    QSp = derived[float](lambda self: self._scale.omnibus.p)
    att = derived[Ints](lambda self: self._scale.tested + 1)
    q = derived[int](lambda self: len(self._scale.names))
    Z = derived[Floats](lambda self: self._scale_moderators.matrix)
    parms = derived[int](lambda self: self.p + int(self._problem.free.sum()))
    R2 = derived[float | None](lambda self: None)
