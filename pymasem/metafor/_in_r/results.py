"""What is compared of each result, how closely, and why R may differ."""

from dataclasses import replace

import numpy as np

from pymasem.core.call import call_of
from pymasem.core.checks import Check, Tolerance, compared, explained, field_checks, table_checks
from pymasem.errors import InputError
from pymasem.metafor._matreg.result import MatrixRegression, PooledRegression, SampleRegression
from pymasem.metafor._model.intervals import Intervals, Profile
from pymasem.metafor._model.listing import Listing, Record, RecordList
from pymasem.metafor._model.result import FittedModel
from pymasem.metafor._model.wald_tests import ContrastTests
from pymasem.metafor._rma.fsn import FailSafe
from pymasem.metafor._rma.influence import Influence
from pymasem.metafor._rma.permutest_result import PermutationTest
from pymasem.metafor._rma.regtest import RegressionTest
from pymasem.metafor._rma.result import FilledFit, UnivariateFit
from pymasem.metafor._rma.scale_result import LocationScaleFit
from pymasem.metafor._rma.vif import Inflation
from pymasem.metafor._rma_mh.result import CountsFit
from pymasem.metafor._rma_mv.ranef import RandomEffects
from pymasem.metafor._rma_mv.result import MultivariateFit
from pymasem.metafor._rma_mv.robust import RobustFit
from pymasem.numerics.blocks.mixed.search import without_effect
from pymasem.numerics.univariate import goodness
from pymasem.numerics.univariate.estimators import ESTIMATORS
from pymasem.rlang.literals import string_literal

_SHARED = "beta se zval pval ci_lb ci_ub vb k p QM QMdf QMp"
_UNIVARIATE = f"{_SHARED} tau2 se_tau2 I2 H2 R2 QE QEp fit_stats"
_FIELDS: dict[type, str] = {
    UnivariateFit: _UNIVARIATE,
    FilledFit: f"{_UNIVARIATE} k0 se_k0 p_k0 side yi vi",
    LocationScaleFit: f"{_UNIVARIATE} alpha se_alpha zval_alpha pval_alpha ci_lb_alpha ci_ub_alpha va QS QSp",
    MultivariateFit: f"{_SHARED} sigma2 tau2 gamma2 QE QEdf QEp ddf parms fit_stats vvc",
    RobustFit: f"{_SHARED} ddf n tcl vbest",
    PooledRegression: "vb R2 p parms QM QMdf QMp",
    SampleRegression: "vb R2 p parms R2adj F Fdf Fp df_residual sigma2_ml sigma2_reml deviance fit_stats",
}
_CENTRED_IN_R = (
    "R's rma() centres the effect sizes before it computes tau^2 and QE, which is wrong for a model without "
    "an intercept. R's own rma.mv() and lm() agree with pymasem."
)
_NOISE_IN_R = "Where tau^2 is 0 with and without moderators, R's R^2 is a ratio of two rounding errors."
_LOCAL_IN_R = (
    "R's Fisher scoring can fail to converge, or stop at a lower local maximum of the likelihood. "
    "pymasem finds the global one: compare the two `fit_stats`, or look at `profile()`."
)
_SCALE_MAXIMA = (
    "The likelihood of a location-scale model can have several maxima, or none that is finite. "
    "R starts from one point and pymasem from several: compare the two `fit_stats`."
)
_ONE_START = (
    "R searches from one start and cannot reach a boundary exactly, so it may stop short or at a "
    "lower local maximum. Compare the two `fit_stats`: the higher log-likelihood is the better fit."
)
_SCALED_SANDWICH = (
    "For a model with test='knha', R multiplies the robust standard errors by Knapp and Hartung's "
    "factor, which is no part of the sandwich. Fit the model with test='z' in R to compare."
)


def _tolerance(result: object) -> Tolerance:
    """How closely R can be expected to agree; what follows a fit is only as exact as the fit."""
    match result:
        case LocationScaleFit():
            return Tolerance.OPTIMISER
        case UnivariateFit():
            estimator = ESTIMATORS.get(result._options.settings.method or "")
            return Tolerance.ROOT_FINDING if estimator and estimator.iterative else Tolerance.CLOSED_FORM
        case MultivariateFit() if result.parms > result.p or result._options.cvvc:
            return Tolerance.OPTIMISER
        case RobustFit():
            return _tolerance(result._model)
        case RegressionTest():
            return _tolerance(result["fit"])
        case FailSafe() if _tolerance(result._model) > Tolerance.CLOSED_FORM:
            # R fits the model again with its default precision.
            return Tolerance.OPTIMISER
        case Record() if (call := call_of(result)) and "self" in call.arguments:
            inherited = max(_tolerance(call.arguments.get(name)) for name in ("self", "object2"))
            is_root = (
                "random" in result
                and isinstance(result, Intervals)
                and isinstance(call.arguments["self"], UnivariateFit)
            )
            return max(inherited, Tolerance.ROOT_FINDING) if is_root else inherited
    return Tolerance.CLOSED_FORM


@compared.register
def _model(fit: FittedModel) -> list[Check]:
    fields = next(_FIELDS[kind] for kind in type(fit).__mro__ if kind in _FIELDS)
    return [Check("names", fit._names(), "rownames(x$beta)"), *field_checks(fit, fields, _tolerance(fit))]


@compared.register
def _filled(fit: FilledFit) -> list[Check]:
    return [*_model(fit), Check("fill", fit.fill, "if (x$k0 > 0) x$fill[x$not.na] else x$fill")]


@compared.register
def _multivariate(fit: MultivariateFit) -> list[Check]:
    checks, problem = _model(fit), fit._problem
    idle = without_effect(problem, fit._components) & np.isnan(problem.fixed)
    for kind in ("rho", "phi"):
        shown = np.flatnonzero(~idle[problem.kinds == kind]) if kind in problem.kinds else [0]
        places = ", ".join(str(at + 1) for at in shown)
        checks.append(Check(kind, fit[kind][shown], f"x${kind}[c({places})]", _tolerance(fit)))
    return checks


@compared.register
def _counts(fit: CountsFit) -> list[Check]:
    names = "beta se zval pval ci_lb ci_ub vb QE QEp I2 H2 k k_yi k_pos yi vi ni fit_stats"
    tests = "" if fit.measure == "PETO" else "CO COp MH MHp BD BDp TA TAp"
    return field_checks(fit, f"{names} {tests}", Tolerance.CLOSED_FORM)


@compared.register
def _regression(fit: MatrixRegression) -> list[Check]:
    table = table_checks("tab", fit.tab, "x$tab", Tolerance.CLOSED_FORM, row_names=True)
    return table + field_checks(fit, _FIELDS[type(fit)], Tolerance.CLOSED_FORM)


@compared.register
def _record(record: Record) -> list[Check]:
    return _within(record, "x", _tolerance(record))


def _within(record: Record, r: str, tolerance: Tolerance) -> list[Check]:
    """The checks of a record that is `r` in R."""
    match record:
        case Listing():
            table = record.to_frame()
            return table_checks("", table, f"as.data.frame({r})", tolerance, row_names=record._labelled)
        case RecordList():
            members = enumerate(record.items(), start=1)
            return [
                check
                for at, (name, each) in members
                for check in _member(name, each, f"{r}[[{at}]]", tolerance)
            ]
        case Intervals():
            tables = record._tables().items()
            rows = [
                Check(f"{name} rows", list(table.index), f"rownames({r}${name})") for name, table in tables
            ]
            return rows + _elements(record, r, tolerance)
        case Inflation():
            return [Check("vifs", record["vifs"], f"{r}$vifs", tolerance)]
    return _elements(record, r, tolerance)


def _member(name: str, record: Record, r: str, tolerance: Tolerance) -> list[Check]:
    return [replace(check, label=f"{name} {check.label}") for check in _within(record, r, tolerance)]


def _elements(record: Record, within: str, tolerance: Tolerance) -> list[Check]:
    checks, unchecked = [], _unchecked(record)
    for name, value in record.items():
        r = f"{within}[[{string_literal(name)}]]"
        if isinstance(value, Record):
            checks += _member(name, value, r, tolerance)
        elif name not in unchecked and value is not None:
            checks.append(Check(name, value, r, tolerance))
    return checks


def _unchecked(record: Record) -> tuple[str, ...]:
    """The elements that R lacks, or keeps in another form."""
    match record:
        case Intervals():
            return "ci.null", "lb.sign", "ub.sign", "tau2.min"
        case Profile():
            return ("label", "xlim") if "alpha" in record else ("label",)
        case ContrastTests():
            return ("ddf",)
        case RegressionTest():
            return ("fit",)
        case Influence() if record["dfbs"].to_frame().isna().to_numpy().any():
            # R leaves the flag of a study that cannot be deleted undecided.
            return ("is.infl",)
    return ()


@compared.register
def _random_effects(tables: RandomEffects) -> list[Check]:
    checks = [Check("names", tables.keys(), "names(x)")]
    for at, (name, table) in enumerate(tables.items(), start=1):
        # R pads the labels with spaces.
        rows = f'gsub(" +", " ", trimws(rownames(x[[{at}]])))'
        checks.append(Check(f"{name} rows", [" ".join(row.split()) for row in table.index], rows))
        checks += table_checks(name, table, f"x[[{at}]]", _tolerance(tables))
    return checks


@compared.register
def _permutations(test: PermutationTest) -> list[Check]:
    if not all(part.exact for part in test._parts.values()):
        raise InputError("R draws other random permutations, so only a test with exact=True can be verified.")
    checks = []
    for name, value in test.items():
        r, tolerance = f'x[["{name}"]]', _tolerance(test)
        if name.endswith(".perm"):
            value, r = np.sort(value, axis=0), f"apply(as.matrix({r}), 2, sort, na.last = TRUE)"
        if name in ("ci.lb", "ci.ub") and test._parts["beta"].bounds is not None:
            tolerance = max(tolerance, Tolerance.ROOT_FINDING)
        checks.append(Check(name, value, r, tolerance))
    return checks


@explained.register
def _univariate_differences(fit: UnivariateFit) -> list[str]:
    notes = [] if goodness.spans_intercept(fit._studies.stack()) else [_CENTRED_IN_R]
    if fit.method in ("ML", "REML", "EB") and not fit.tau2_fix:
        if fit.R2 == 0 and fit.tau2 == 0:
            notes.append(_NOISE_IN_R)
        notes.append(_LOCAL_IN_R)
    return notes


@explained.register(LocationScaleFit | MultivariateFit | RobustFit | CountsFit | PooledRegression | FailSafe)
def _other_differences(result: object) -> list[str]:
    match result:
        case LocationScaleFit():
            return [_SCALE_MAXIMA]
        case MultivariateFit() if result.parms > result.p:
            return [_ONE_START]
        case RobustFit() if result.vbest != "CR2" and result._model.s2w != 1:
            return [_SCALED_SANDWICH]
        case CountsFit() if result._pooled.compared != result.k_yi:
            return [
                "R prints Peto's Q with k_pos - 1 degrees of freedom, but takes k_yi - 1 for p, I^2 and H^2."
            ]
        case PooledRegression() if result.intercept:
            return ["R gives the intercept's covariances with the slopes the wrong sign."]
        case FailSafe() if result["type"] == "General":
            return ["R's search can return one study more than the smallest number that suffices."]
    return []
