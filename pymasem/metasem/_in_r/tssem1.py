"""Stage 1 in R, and what is compared of the two stages' fits, summaries and clusters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem import metasem
from pymasem.core.call import Arguments, spelled
from pymasem.core.checks import Check, Tolerance, compared, explained, table_checks
from pymasem.core.result import Result
from pymasem.metasem._in_r.meta import OPENMX
from pymasem.metasem._in_r.ram import as_matrices, notation
from pymasem.metasem._in_r.studies import of_correlations, sizes_for_r, studies_for_r
from pymasem.metasem._model.clusters import ByCluster
from pymasem.metasem._model.comparison import Comparison
from pymasem.metasem._model.summaries import FitSummary, Stage2Summary
from pymasem.metasem._ram.notation import read_matrix
from pymasem.metasem._tssem1.fixed_effects import FixedStage1
from pymasem.metasem._tssem1.tssem1 import read_clusters
from pymasem.metasem._tssem2.result import Stage2
from pymasem.numerics.arrays import Floats
from pymasem.numerics.triangles import triangle
from pymasem.rlang.literals import vector_literal

# With no degrees of freedom, R's values of these two depend on whether its chi-square is 0 or 1e-20.
_ROUNDING_DECIDES = ["p value of target model", "TLI"]


def _stage1(given: Arguments) -> Arguments:
    Cov = given["Cov"]
    given |= {"Cov": studies_for_r(Cov, of_correlations(given)), "n": sizes_for_r(Cov, given["n"])}
    if "cluster" in given:
        given["cluster"] = read_clusters(given["cluster"], tuple(Cov) if isinstance(Cov, Mapping) else None)
    if "RE_constraints" in given:
        given["RE_constraints"] = notation(read_matrix(given["RE_constraints"], "RE_constraints"))
    return as_matrices(given, "RE_startvalues", "RE_lbound")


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
