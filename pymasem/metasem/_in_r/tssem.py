"""The two stages in R, what is compared of them, and where metaSEM's answer is known to differ."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pymasem import metasem
from pymasem.core.arguments import single
from pymasem.core.call import Arguments, call_of, spelled
from pymasem.core.checks import Check, Tolerance, compared, explained, table_checks
from pymasem.core.code import Apply, Code, Matrix
from pymasem.core.result import Result
from pymasem.metasem._in_r import ram
from pymasem.metasem._in_r.meta import OPENMX
from pymasem.metasem._in_r.studies import of_correlations, sizes_for_r, studies_for_r
from pymasem.metasem._model.clusters import ByCluster
from pymasem.metasem._model.comparison import Comparison
from pymasem.metasem._model.pooled import Pooled
from pymasem.metasem._model.summaries import FitSummary, Stage2Summary
from pymasem.metasem._ram.lavaan2RAM import RamModel
from pymasem.metasem._ram.notation import Spec, nan_for_infinite, read_matrix
from pymasem.metasem._tssem1.fixed_effects import FixedStage1
from pymasem.metasem._tssem1.tssem1 import read_clusters
from pymasem.metasem._tssem2.analysis import Setup, Stage2Analysis
from pymasem.metasem._tssem2.inputs import Request, read_pooled
from pymasem.metasem._tssem2.result import Stage2
from pymasem.numerics.arrays import Floats
from pymasem.numerics.sem.search import search
from pymasem.numerics.sem.starting import indicators
from pymasem.numerics.triangles import triangle
from pymasem.rlang.conditions import muted
from pymasem.rlang.literals import vector_literal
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
# With no degrees of freedom, R's values of these two depend on whether its chi-square is 0 or 1e-20.
_ROUNDING_DECIDES = ["p value of target model", "TLI"]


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
    if _computes_residuals(analysis) and ram.never_returns(analysis.model):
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
    model, RAM, further = analysis.model, single(request.RAM), ram.formulas_for_r(request.formulas())
    A = _with_our_signs(analysis)
    S = ram.with_unit_variances(model) if _computes_residuals(analysis) else model.S
    is_as_given = A is model.A and S is model.S and (model.observed == np.arange(model.observed.size)).all()
    if is_as_given and not any(formula.lhs in _TAKEN_IN_R for formula in model.formulas):
        if isinstance(RAM, str | list | tuple):
            order = {"obs.variables": list(model.observed_names)}
            return {"RAM": Apply("metaSEM::lavaan2RAM", ram.model_for_r(RAM), **order)} | further
        if isinstance(RAM, RamModel) and call_of(RAM):
            return {"RAM": RAM} | further
    matrices = {"Amatrix": _matrix(A, "Amatrix"), "Smatrix": _matrix(S, "Smatrix")}
    return matrices | {"Fmatrix": Matrix(model.picks)} | ram.formulas_for_r(model.formulas)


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
    cells = ram.notation(replace(spec, values=starts))
    ends = {"lbound": spec.lower, "ubound": spec.upper}
    bounds = {key: Matrix(nan_for_infinite(end)) for key, end in ends.items() if np.isfinite(end).any()}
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


def _stage1(given: Arguments) -> Arguments:
    Cov = given["Cov"]
    given |= {"Cov": studies_for_r(Cov, of_correlations(given)), "n": sizes_for_r(Cov, given["n"])}
    if "cluster" in given:
        given["cluster"] = read_clusters(given["cluster"], tuple(Cov) if isinstance(Cov, Mapping) else None)
    if "RE_constraints" in given:
        given["RE_constraints"] = ram.notation(read_matrix(given["RE_constraints"], "RE_constraints"))
    return ram.as_matrices(given, "RE_startvalues", "RE_lbound")


def _covariance_check(covariance: Floats, r: str) -> Check:
    """Sampling covariances are so small that, unless they are scaled up, any values would agree."""
    largest = np.nan_to_num(np.diag(covariance)).max(initial=0.0)
    power = -int(np.ceil(np.log10(largest))) if largest else 0
    return Check("vcov", covariance * 10.0**power, f"vcov({r}) * 1e{power}", Tolerance.OPTIMISER)


@compared.register
def _summary_checks(summary: FitSummary, r: str = "x") -> list[Check]:
    values, near = summary.stat["Value"], Tolerance.OPTIMISER
    is_saturated = values["DF of target model"] == 0 and values["Chi-square of target model"] >= 0
    skipped = _ROUNDING_DECIDES if is_saturated else []
    # A value that constraints fix has a standard error, and so a z, of pure rounding error.
    table = summary.coefficients
    is_fixed = (table["Std.Error"].notna() & table["z value"].isna()).to_numpy()
    table = table[~is_fixed]
    rows = f"[-{vector_literal(np.flatnonzero(is_fixed) + 1)}, ]" if is_fixed.any() else ""
    return [
        *table_checks("", table, f"{r}$coefficients{rows}", near, row_names=True),
        Check("stat rows", list(values.index), f"rownames({r}$stat)"),
        *(
            Check(name, value, f"{r}$stat[{at}]", near)
            for at, (name, value) in enumerate(values.items(), start=1)
            if name not in skipped
        ),
    ]


@compared.register
def _stage2_summary_checks(summary: Stage2Summary, r: str = "x") -> list[Check]:
    checks = _summary_checks(summary, r)
    if (brief := summary.mx_algebras) is None:
        return checks
    names = "rownames" if summary.intervals_type == "LB" else "names"
    return [
        *checks,
        Check("mx_algebras names", list(brief.index), f"{names}({r}$mx.algebras)"),
        Check("mx_algebras", np.asarray(brief), f"{r}$mx.algebras", Tolerance.OPTIMISER),
    ]


@compared.register
def _stage1_checks(fit: FixedStage1, r: str = "x") -> list[Check]:
    return [
        Check("coef", fit._estimate.matrix, f"coef({r})", Tolerance.OPTIMISER),
        _covariance_check(fit._estimate.acov, r),
        *_summary_checks(fit._summary(), f"summary({r})"),
    ]


@compared.register
def _stage2_checks(fit: Stage2, r: str = "x") -> list[Check]:
    near, estimates, pairs = Tolerance.OPTIMISER, fit._fit.coefficients, triangle(len(fit._fit.implied))
    return [
        Check("coef", estimates.values, f"coef({r})", near),
        _covariance_check(estimates.covariance, r),
        Check("Cov", fit._data.matrix, f"{r}$Cov", near),
        Check("impliedS", fit._fit.implied[pairs], f"vechs(mxEval(impliedS, {r}$mx.fit))", near),
        *_stage2_summary_checks(fit._summary(), f"summary({r})"),
    ]


@compared.register(ByCluster)
def _cluster_checks(clusters: ByCluster[Any]) -> list[Check]:
    checks = [Check("clusters", clusters.keys(), "names(x)")]
    for at, (name, item) in enumerate(clusters._items.items(), start=1):
        r, checks_of = f"x[[{at}]]", compared.dispatch(type(item))
        own = checks_of(item, r) if isinstance(item, Result) else [Check("", item, r, Tolerance.OPTIMISER)]
        checks += [replace(check, label=f"{name}: {check.label}") for check in own or ()]
    return checks


@compared.register
def _comparison_checks(table: Comparison) -> list[Check]:
    # metaSEM's own help page says that its `df` is wrong for models fitted by least squares.
    names = table.columns.drop(["base", "comparison", "df"])
    return [Check(name, table[name], f"x${name}", Tolerance.OPTIMISER) for name in names]


explained.register(ByCluster, lambda fits: [note for fit in fits._items.values() for note in explained(fit)])
spelled(metasem.tssem1, metasem.tssem1FEM, metasem.tssem1REM, omit=f"model_name {OPENMX}", adapt=_stage1)
spelled(metasem.wls, adapt=_wls)
spelled(metasem.tssem2, adapt=_tssem2)
