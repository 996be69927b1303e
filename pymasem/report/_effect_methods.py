"""How the effect sizes were computed. Each statement is found by computing them again."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymasem.core.call import Arguments, Call
from pymasem.metafor._escalc.effects import RAW_ARGUMENTS
from pymasem.metafor._escalc.escalc import escalc
from pymasem.metafor._escalc.measures import MEASURES
from pymasem.metafor._model.result import FittedModel
from pymasem.numerics.arrays import Floats
from pymasem.report._blocks import counted
from pymasem.report._record import calls_behind
from pymasem.rlang.conditions import muted

_RAW = frozenset(RAW_ARGUMENTS.split())
_OF_ANY_CALL = _RAW | {"measure", "data", "add", "to", "drop00", "vtype", "correct", "addyi", "addvi"}
_OF_ESCALC = _OF_ANY_CALL | {"subset", "include", "flip"}


def effect_methods(fit: FittedModel) -> list[str]:
    """Nothing, unless a call behind the fit still gives exactly its effect sizes and variances."""
    with muted():
        for given in filter(None, map(_recipe, calls_behind(fit))):
            if np.array_equal(_computed(fit, given), [fit.yi, fit.vi]):
                return [_formulas(fit, given), *_zero_counts(fit, given)]
    return []


def _recipe(call: Call) -> Arguments | None:
    """The arguments for `escalc`, if the call computed effect sizes from raw data."""
    given = {name: value for name, value in call.arguments.items() if value is not None}
    is_raw = "yi" not in given and "measure" in given and bool(_RAW & given.keys())
    if not is_raw or call.function.__name__ not in ("escalc", "rma", "rma_uni"):
        return None
    wanted = _OF_ESCALC if call.function is escalc else _OF_ANY_CALL
    return {name: value for name, value in given.items() if name in wanted}


def _computed(fit: FittedModel, given: Arguments, **changes: Any) -> Floats:
    """The effect sizes and variances of the model's studies; empty if the rows are no longer the same."""
    values = escalc(**given | changes, append=False)[["yi", "vi"]].to_numpy(dtype=float).T
    return np.asarray(values[:, fit._rows.positions() if values.shape[1] == fit._rows.size else []])


def _changed_by(fit: FittedModel, given: Arguments, **changes: Any) -> int:
    """The number of studies that other settings would change."""
    return int((_computed(fit, given, **changes) != [fit.yi, fit.vi]).any(axis=0).sum())


def _formulas(fit: FittedModel, given: Arguments) -> str:
    text = f"The effect sizes were computed as metafor's measure {given['measure']}"
    is_corrected = given.get("correct", True)
    if _changed_by(fit, given, correct=not is_corrected):
        text += f", {'with' if is_corrected else 'without'} the correction for small-sample bias"
    if "vtype" in given and not callable(MEASURES[given["measure"]].variance):
        text += f", and their variances by its formula {' or '.join(np.unique(given['vtype']))}"
    return f"{text}."


def _zero_counts(fit: FittedModel, given: Arguments) -> Iterator[str]:
    if corrected := _changed_by(fit, given, to="none"):
        add = given.get("add", MEASURES[given["measure"]].add)
        where = " with a count of zero" * (given.get("to", "only0") == "only0")
        parts = {"addyi": ", for the variances only", "addvi": ", for the effect sizes only"}
        only = "".join(text for name, text in parts.items() if not given.get(name, True))
        studies = counted(corrected, "study", "studies")
        yield f"A continuity correction of {add:g} was added to the counts of {studies}{where}{only}."
    elif _changed_by(fit, given, add=1, to="all"):
        yield "No study received a continuity correction."
    else:
        return
    if given.get("drop00"):
        yield "Any study with no events or only events was left out."
