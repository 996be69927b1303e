"""From the model arguments of `rma` to the settings of the kernels."""

import math
from typing import Any, NamedTuple

import numpy as np

from pymasem.core import arguments
from pymasem.errors import InputError
from pymasem.metafor._model.options import EQUAL_EFFECTS, Digits
from pymasem.numerics.univariate.estimators import ESTIMATORS, Settings
from pymasem.rlang.conditions import warn

_OTHER_NAMES = {"CO": "HE", "VC": "HE", "MP": "PM"}
_METHODS = (*EQUAL_EFFECTS, *ESTIMATORS, *_OTHER_NAMES)
_TESTS = {"z": "z", "t": "t", "knha": "knha", "hksj": "knha", "adhoc": "adhoc"}
_LEAST_SCALE = {"knha": 0.0, "adhoc": 1.0}
CONTROLS = (
    *("tau2_min", "tau2_init", "REMLf", "alpha_init", "alpha_min", "alpha_max"),
    # These steer R's algorithms, and have no effect here.
    *("threshold", "tol", "maxiter", "stepadj", "tau2_max", "ll0check", "evtol", "verbose", "optimizer"),
    *("optmethod", "iter_max", "eval_max", "rel_tol", "reltol", "maxit", "mfmaxit", "ncpus", "scaleZ"),
    *("hessianCtrl", "hesspack", "algorithm", "ftol_rel"),
)


class Options(NamedTuple):
    """How a model is fitted, tested and printed."""

    method: str
    test: str
    alpha: float
    digits: Digits
    settings: Settings
    control: dict[str, Any]


def read_methods(method: Any) -> list[str]:
    """One estimator, or several to be tried in turn."""
    listed = list(method) if isinstance(method, list | tuple | np.ndarray) and len(method) else [method]
    return [arguments.choice("method", name, _METHODS) for name in listed]


def read_test(test: Any, k: int = 2) -> str:
    chosen = _TESTS[arguments.choice("test", test.lower() if isinstance(test, str) else test, _TESTS)]
    if k == 1 and chosen != "z":
        warn('Setting test="z", since there is only one study.')
        return "z"
    return chosen


def read_settings(
    method: str, test: str, weighted: Any, tau2: Any, control: dict[str, Any], variances: Any
) -> Settings:
    """What the kernels need to know."""
    estimator = None if method in EQUAL_EFFECTS else _OTHER_NAMES.get(method, method)
    if estimator is None and test in _LEAST_SCALE:
        warn(f"test={test!r} allows for an estimated tau^2, but method={method!r} has none. Use test='z'.")
    lowest = _lowest(control["tau2_min"], variances) if "tau2_min" in control else 0.0
    guess = arguments.number("tau2_init", control["tau2_init"], lowest) if "tau2_init" in control else None
    arguments.flag("REMLf", control.get("REMLf", True))
    fixed = None if tau2 is None else _fixed_tau2(tau2, method, lowest)
    return Settings(
        estimator, fixed, arguments.flag("weighted", weighted), _LEAST_SCALE.get(test), lowest, guess
    )


def _lowest(value: Any, variances: Any) -> float:
    lowest, limit = arguments.number("tau2_min", value), -float(np.min(variances))
    if lowest < limit:
        warn(f"`tau2_min` is raised to -min(vi) = {limit:g}, so that no variance is negative.")
    return max(lowest, limit)


def _fixed_tau2(tau2: Any, method: str, lowest: float) -> float | None:
    if isinstance(tau2, float) and math.isnan(tau2):
        return None
    value = arguments.number("tau2", tau2, lowest)
    if method in EQUAL_EFFECTS and value:
        raise InputError(
            f"`tau2` is {value:g}, but method={method!r} has no heterogeneity. Leave one of them out."
        )
    return None if method in EQUAL_EFFECTS else value
