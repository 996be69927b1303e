"""A stage-2 call as metaSEM needs it, and where metaSEM's answer is known to differ."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from pymasem import metasem
from pymasem.core.arguments import single
from pymasem.core.call import Arguments, call_of, spelled
from pymasem.core.checks import explained
from pymasem.core.code import Apply, Code, Matrix
from pymasem.metasem._in_r.ram import (
    formulas_for_r,
    model_for_r,
    never_returns,
    notation,
    with_unit_variances,
)
from pymasem.metasem._model.pooled import Pooled
from pymasem.metasem._ram.lavaan2RAM import RamModel
from pymasem.metasem._ram.notation import Spec
from pymasem.metasem._tssem2.analysis import Setup, Stage2Analysis
from pymasem.metasem._tssem2.inputs import Request, read_pooled
from pymasem.metasem._tssem2.result import Stage2
from pymasem.numerics.sem.search import search
from pymasem.numerics.sem.starting import indicators
from pymasem.rlang.conditions import muted
from pymasem.rlang.names import r_name

_NEVER_RETURNS = (
    "metaSEM never returns from a model with a feedback loop, or with a variable that no free path "
    "touches, unless diag.constraints = TRUE. Fit it with diag_constraints=True to compare."
)
# By default OpenMx lets a constraint, and the chi-square at a likelihood bound, be off by 0.05.
_EXACT = (
    Code("usual <- options()['mxOptions']"),
    Code("on.exit(options(usual))"),
    Code("mxOption(NULL, 'Feasibility tolerance', 1e-6)"),
)
# metaSEM's lavaan2RAM stores each definition under its own name, among its local variables.
_TAKEN_IN_R = {"i", "y", "out", "mxalgebra", "con_index", "max.gp"}

_STOPS_SHORT = "OpenMx's likelihood bounds can stop short or be NA. At ours the chi-square has risen by 3.84."
_STALE_VARIANCE = (
    "Without diag.constraints, metaSEM can compute a mediator's residual variance before that of one of its "
    "causes, so that its variance is not 1. With diag.constraints = TRUE it gives pymasem's estimates."
)
_UNCOUNTED = "metaSEM's degrees of freedom leave out constraints written with ==; pymasem's count them."
_VARIANCE_CONSTRAINTS = (
    "metaSEM counts every constraint on a variance, even one that follows from the others, and lets an "
    "observed variable with a fixed residual variance have a variance other than 1."
)
_SIGNS = "A latent variable's sign is arbitrary: reversing its loadings and relations fits equally well."


def _wls(given: Arguments) -> Apply:
    """The call of `wls`, with whole matrices."""
    with muted():
        data = read_pooled(given["Cov"], given["aCov"], given["n"], given.get("cor_analysis", True))
    return _call("wls", _data_arguments(data), data, given)


def _tssem2(given: Arguments) -> Apply:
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
    if _computes_residuals(analysis) and never_returns(analysis.model):
        return Apply("stop", _NEVER_RETURNS)
    arguments |= _model_arguments(request, analysis)
    if analysis.diag_constraints and analysis.is_standardised:
        arguments["diag_constraints"] = True
    if analysis.intervals_type == "LB":
        arguments["intervals_type"] = "LB"
    if len(analysis.data.variables) < len(data.variables):
        arguments["subset_variables"] = list(analysis.data.variables)
    call = Apply(f"metaSEM::{function}", **{r_name(name): value for name, value in arguments.items()})
    is_constrained = any(formula.operator != ":=" for formula in analysis.model.formulas)
    is_loose = is_constrained or analysis.intervals_type == "LB"
    return Apply("local", Apply("{", *_EXACT, call)) if is_loose else call


def _computes_residuals(analysis: Stage2Analysis) -> bool:
    constrains = analysis.diag_constraints and np.diag(analysis.model.S.free).any()
    return analysis.is_standardised and not constrains


def _model_arguments(request: Request, analysis: Stage2Analysis) -> Arguments:
    """The user's own model where metaSEM reads it as pymasem does, and otherwise its matrices."""
    model, RAM = analysis.model, single(request.RAM)
    A = _with_our_signs(analysis)
    S = with_unit_variances(model) if _computes_residuals(analysis) else model.S
    is_as_given = A is model.A and S is model.S and (model.observed == np.arange(model.observed.size)).all()
    if is_as_given and not any(formula.lhs in _TAKEN_IN_R for formula in model.formulas):
        if isinstance(RAM, str | list | tuple):
            order = {"obs.variables": list(model.observed_names)}
            return {"RAM": Apply("metaSEM::lavaan2RAM", model_for_r(RAM), **order)} | formulas_for_r(
                request.formulas()
            )
        if isinstance(RAM, RamModel) and call_of(RAM):
            return {"RAM": RAM} | formulas_for_r(request.formulas())
    matrices = {
        "Amatrix": _matrix(A, "Amatrix"),
        "Smatrix": _matrix(S, "Smatrix"),
        "Fmatrix": Matrix(model.picks),
    }
    return matrices | formulas_for_r(model.formulas)


def _with_our_signs(analysis: Stage2Analysis) -> Spec:
    """Where loadings of both signs leave a factor's direction to chance, start R in pymasem's."""
    A, setup = analysis.model.A, Setup(analysis)
    if not (factors := list(indicators(setup.parameters.ram))):
        return A
    x = search(setup.parameters, setup.problem, setup.guess).x
    paths = setup.parameters.implied(x).paths
    if not any(((paths * A.values)[measures, latent] < 0).any() for latent, measures in factors):
        return A
    rough = np.copysign(np.maximum(np.abs(paths).round(1), 0.1), paths)
    return replace(A, values=np.where(A.free, rough, A.values))


def _matrix(spec: Spec, name: str) -> Any:
    usual = 0.1 if name == "Amatrix" else 0.5 * np.eye(len(spec.values))
    starts = np.where(np.isnan(spec.values), usual, spec.values)
    # OpenMx refuses a label that starts at two values.
    for label in filter(None, dict.fromkeys(spec.labels[spec.free])):
        starts[spec.labels == label] = starts[spec.labels == label][0]
    cells = notation(replace(spec, values=starts))
    ends = {
        key: end for key, end in (("lbound", spec.lower), ("ubound", spec.upper)) if np.isfinite(end).any()
    }
    bounds = {key: Matrix(np.where(np.isinf(end), np.nan, end)) for key, end in ends.items()}
    return Apply("metaSEM::as.mxMatrix", cells, name=name, **bounds) if bounds else cells


@explained.register
def _differences(fit: Stage2) -> list[str]:
    analysis, model = fit._fit.analysis, fit._fit.analysis.model
    reasons = {
        _STOPS_SHORT: analysis.intervals_type == "LB",
        _STALE_VARIANCE: _computes_residuals(analysis) and np.linalg.matrix_power(model.A.free, 3).any(),
        _UNCOUNTED: any(formula.operator == "==" for formula in model.formulas),
        _VARIANCE_CONSTRAINTS: analysis.diag_constraints,
        _SIGNS: model.observed.size < len(model.variables),
    }
    return [reason for reason, applies in reasons.items() if applies]


spelled(metasem.wls, adapt=_wls)
spelled(metasem.tssem2, adapt=_tssem2)
