"""The arguments of `rma_mv` that steer the estimation."""

from typing import Any, NamedTuple

from pymasem.core import arguments
from pymasem.metafor._model.options import DIGITS, EQUAL_EFFECTS, Digits, DigitsArgument, read_control
from pymasem.metafor._rma_mv.random_effects import COMPONENTS
from pymasem.numerics.blocks.mixed.search import MAX_ITERATIONS

_LIMITS = ("iter_max", "maxit", "maxiter", "mfmaxit")
_WITHOUT_EFFECT = (
    "optimizer optmethod eval_max rel_tol reltol abs_tol x_tol tol maxfun maxeval algorithm ftol_rel "
    "ncpus trace cholesky hessianCtrl hesspack"
)
_CONTROLS = (
    *(f"{kind}_init" for kind in COMPONENTS),
    *_LIMITS,
    "REMLf",
    "check_k_gtr_1",
    *_WITHOUT_EFFECT.split(),
)


class Options(NamedTuple):
    """The method, and the checked entries of `control`."""

    method: str
    cvvc: str | None
    digits: Digits
    starts: dict[str, Any]
    max_iterations: int
    design_constant: bool
    fixes_lone_levels: bool


def read_options(method: Any, cvvc: Any, digits: DigitsArgument, control: Any) -> Options:
    entries = read_control(control, _CONTROLS)
    limits = [arguments.integer(name, entries[name], 1) for name in _LIMITS if name in entries]
    if isinstance(cvvc, str):
        arguments.choice("cvvc", cvvc, ("varcor", "varcov"))
    else:
        cvvc = "varcor" if arguments.flag("cvvc", cvvc) else None
    return Options(
        arguments.choice("method", method, ("REML", "ML", *EQUAL_EFFECTS)),
        cvvc,
        DIGITS.updated(digits),
        {kind: entries.get(f"{kind}_init") for kind in COMPONENTS},
        min(limits, default=MAX_ITERATIONS),
        arguments.flag("REMLf", entries.get("REMLf", True)),
        arguments.flag("check_k_gtr_1", entries.get("check_k_gtr_1", True)),
    )
