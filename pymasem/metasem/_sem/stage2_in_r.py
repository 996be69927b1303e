"""A stage-2 call as metaSEM needs it, and where metaSEM's answer is known to differ."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from pymasem.metasem._sem.analysis import Analysis
from pymasem.metasem._sem.formulas import formulas_for_r
from pymasem.metasem._sem.lavaan import RamModel, model_for_r
from pymasem.metasem._sem.model import Model
from pymasem.metasem._sem.notation import Spec
from pymasem.metasem._sem.pooled import Pooled
from pymasem.metasem._sem.stage2_inputs import Request, read_pooled
from pymasem.rlang.call import Arguments, call_of
from pymasem.rlang.code import Apply, Matrix
from pymasem.rlang.conditions import muted
from pymasem.rlang.names import r_name

_NEVER_RETURNS = (
    "metaSEM never returns from a model with a feedback loop, or with a variable that no free path touches, "
    "unless diag.constraints = TRUE. Fit it with diag_constraints=True to compare."
)


def wls_for_r(given: Arguments) -> Apply:
    """The call of `wls`, with whole matrices."""
    with muted():
        data = read_pooled(given["Cov"], given["aCov"], given["n"], given.get("cor_analysis", True))
    return _call("wls", _data_arguments(data), data, given)


def tssem2_for_r(given: Arguments) -> Apply:
    """The call of `tssem2`, or of `wls` after a way of pooling that metaSEM lacks."""
    stage1 = given["tssem1_obj"]
    data = (stage1 if hasattr(stage1, "_pooled") else stage1.values()[0])._pooled()
    call = call_of(stage1)
    if data.acov is not None and call is not None and call.mirror.package is None:
        return _call("wls", _data_arguments(data), data, given)
    return _call("tssem2", {"tssem1_obj": stage1}, data, given)


def _data_arguments(data: Pooled) -> Arguments:
    arguments = {"Cov": Matrix(data.frame(data.matrix)), "aCov": Matrix(data.acov), "n": data.n}
    return arguments if data.cor_analysis else arguments | {"cor_analysis": False}


def _call(function: str, arguments: Arguments, data: Pooled, given: Arguments) -> Apply:
    request = Request(**{field.name: given[field.name] for field in fields(Request) if field.name in given})
    with muted():
        analysis = request.analysis(data, "")
    if _never_returns(analysis):
        return Apply("stop", _NEVER_RETURNS)
    arguments |= _model_arguments(request, analysis)
    if analysis.diag_constraints and analysis.is_standardised:
        arguments["diag_constraints"] = True
    if analysis.intervals_type == "LB":
        arguments["intervals_type"] = "LB"
    if len(analysis.data.variables) < len(data.variables):
        arguments["subset_variables"] = list(analysis.data.variables)
    return Apply(f"metaSEM::{function}", **{r_name(name): value for name, value in arguments.items()})


def _computes_residuals(analysis: Analysis) -> bool:
    return analysis.is_standardised and not (
        analysis.diag_constraints and np.diag(analysis.model.S.free).any()
    )


def _never_returns(analysis: Analysis) -> bool:
    free = analysis.model.A.free
    is_untouched = ~(free.any(axis=0) | free.any(axis=1))
    return _computes_residuals(analysis) and bool(
        is_untouched.any() or np.linalg.matrix_power(free, len(free)).any()
    )


def _model_arguments(request: Request, analysis: Analysis) -> Arguments:
    """The user's own model where metaSEM reads it as pymasem does, and otherwise its matrices."""
    model, RAM = analysis.model, request.RAM
    S = _with_unit_variances(model) if _computes_residuals(analysis) else model.S
    is_in_order = (model.observed == np.arange(model.observed.size)).all()
    if (
        S is model.S
        and is_in_order
        and isinstance(RAM, str | list | tuple | RamModel)
        and not _lacks_call(RAM)
    ):
        own = RAM if isinstance(RAM, RamModel) else _lavaan_call(RAM, model)
        return {"RAM": own} | formulas_for_r(request.formulas())
    picks = np.eye(len(model.variables))[model.observed]
    matrices = {
        "Amatrix": _matrix(model.A, "Amatrix"),
        "Smatrix": _matrix(S, "Smatrix"),
        "Fmatrix": Matrix(picks),
    }
    return matrices | formulas_for_r(model.formulas)


def _lacks_call(RAM: Any) -> bool:
    return isinstance(RAM, RamModel) and call_of(RAM) is None


def _lavaan_call(text: Any, model: Model) -> Apply:
    return Apply("metaSEM::lavaan2RAM", model_for_r(text), **{"obs.variables": list(model.observed_names)})


def _with_unit_variances(model: Model) -> Spec:
    """MetaSEM would try to estimate the variances of observed predictors from correlations."""
    S = model.S
    at = np.flatnonzero(
        model.standardised() & np.diag(S.free) & ~(model.A.free | (model.A.values != 0)).any(axis=1)
    )
    if not at.size:
        return S
    values, free, labels = S.values.copy(), S.free.copy(), S.labels.copy()
    values[at, at], free[at, at], labels[at, at] = 1.0, False, None
    return replace(S, values=values, free=free, labels=labels)


def _matrix(spec: Spec, name: str) -> Any:
    usual = 0.1 if name == "Amatrix" else 0.5 * np.eye(len(spec.values))
    cells = replace(spec, values=np.where(np.isnan(spec.values), usual, spec.values)).for_r()
    ends = {"lbound": spec.lower, "ubound": spec.upper}
    bounds = {
        key: Matrix(np.where(np.isinf(end), np.nan, end))
        for key, end in ends.items()
        if np.isfinite(end).any()
    }
    return Apply("metaSEM::as.mxMatrix", cells, name=name, **bounds) if bounds else cells


def known_differences(analysis: Analysis) -> tuple[str, ...]:
    """Why metaSEM's numbers may be others for this analysis."""
    model = analysis.model
    reasons = {
        "OpenMx's likelihood bounds can stop short or be NA. At each of pymasem's, the chi-square has risen "
        "by 3.84.": analysis.intervals_type == "LB",
        "Without diag.constraints, metaSEM can compute a mediator's residual variance before that of one of "
        "its causes, so that its variance is not 1. With diag.constraints = TRUE it gives pymasem's "
        "estimates.": _computes_residuals(analysis) and np.linalg.matrix_power(model.A.free, 3).any(),
        "metaSEM's degrees of freedom leave out constraints written with ==, and pymasem's count them.": any(
            formula.operator == "==" for formula in model.formulas
        ),
        "metaSEM counts every constraint on a variance, even one that follows from the others, and lets an "
        "observed variable with a fixed residual variance have a variance other than 1.": analysis.diag_constraints,
    }
    return tuple(reason for reason, applies in reasons.items() if applies)
