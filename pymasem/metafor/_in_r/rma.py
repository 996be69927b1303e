"""The arguments of `rma` as R must receive them."""

import math
from typing import TYPE_CHECKING, Any

from pymasem.core.arguments import resolve
from pymasem.core.call import Arguments
from pymasem.metafor._model.anova import selection_for_r
from pymasem.metafor._model.moderators import moderators_for_r
from pymasem.metafor._model.options import control_for_r
from pymasem.metafor._model.result import FittedModel
from pymasem.rlang.conditions import muted

if TYPE_CHECKING:
    from pymasem.metafor._rma.result import UnivariateFit


def rma_for_r(given: Arguments) -> Arguments:
    from pymasem.metafor._rma.rma import rma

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
    control = control_for_r(
        given.pop("control", None), **(_scale_precision(fit) if "scale" in given else precision(fit))
    )
    return given | ({"control": control} if control else {})


def root_tolerance(fit: "UnivariateFit") -> float:
    """How precisely R must find tau^2: a power of ten far below the smallest total variance."""
    smallest = float((fit.vi + fit.tau2).min())
    return float(f"1e{math.floor(math.log10(smallest)) - 10 if smallest > 0 else -10}")


def precision(fit: "UnivariateFit") -> dict[str, Any]:
    """By default R stops up to 1e-4 from the estimate, whatever the unit of the effect sizes."""
    return _precision(fit._options.settings.method, root_tolerance(fit))


def _scale_precision(fit: "UnivariateFit") -> dict[str, Any]:
    return {"reltol": 1e-15, "maxit": 10_000} if fit["link"] == "identity" else {}


def _precision(method: str | None, tolerance: float) -> dict[str, Any]:
    if method in ("ML", "REML", "EB"):
        return {"threshold": tolerance, "maxiter": 10_000}
    return {"tol": tolerance, "maxiter": 10_000} if method in ("PM", "PMM", "GENQM") else {}


def source_for_r(given: Arguments) -> Arguments:
    """The arguments of `regtest`, which fits a model of its own to plain effect sizes."""
    if not isinstance(given["x"], FittedModel):
        control = _precision(given.get("method", "REML"), 1e-12)
        return given | ({"control": control} if control else {})
    return given | (
        {"ni": resolve("ni", given["ni"], getattr(given["x"], "_data", None))}
        if "ni" in given and "data" not in given
        else {}
    )
