"""The arguments of `rma` as R must receive them."""

import math
from typing import TYPE_CHECKING, Any

from pymasem.metafor._anova import selection_for_r
from pymasem.metafor._moderators import moderators_for_r
from pymasem.metafor._options import control_for_r
from pymasem.rlang.call import Arguments
from pymasem.rlang.conditions import muted

if TYPE_CHECKING:
    from pymasem.metafor._uni.model import UnivariateFit


def rma_for_r(given: Arguments) -> Arguments:
    from pymasem.metafor._uni.fit import rma

    with muted():
        fit = rma.__wrapped__(**given)  # type: ignore[attr-defined]
    given |= {name: moderators_for_r(given[name]) for name in ("mods", "scale") if name in given}
    for name, scale in (("btt", False), ("att", True)):
        if name in given:
            names = fit._part(scale).coefficients
            given[name] = (
                selection_for_r(given[name], names.names)
                if isinstance(given[name], str)
                else names.tested + 1
            )
    control = control_for_r(given.pop("control", None), **({} if "scale" in given else _precision(fit)))
    return given | ({"control": control} if control else {})


def magnitude(fit: "UnivariateFit") -> float:
    """A power of ten near the smallest total variance, which sets how precisely R must find tau^2."""
    smallest = float((fit.vi + fit.tau2).min())
    return 10.0 ** math.floor(math.log10(smallest)) if smallest > 0 else 1.0


def _precision(fit: "UnivariateFit") -> dict[str, Any]:
    """By default R stops up to 1e-4 from the estimate, whatever the unit of the effect sizes."""
    tolerance = float(f"{magnitude(fit) * 1e-11:.0e}")
    if fit._options.settings.method in ("ML", "REML", "EB"):
        return {"threshold": tolerance, "maxiter": 10_000}
    if fit._options.settings.method in ("PM", "PMM", "GENQM"):
        return {"tol": tolerance, "maxiter": 10_000}
    return {}
