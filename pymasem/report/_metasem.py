"""The report of two-stage structural equation modelling."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice
from pymasem.extensions._pooling.pool_correlations import PooledCorrelations
from pymasem.metasem._model.clusters import ClusterFits
from pymasem.metasem._tssem1.fixed_effects import FixedStage1
from pymasem.metasem._tssem1.random_effects import Tssem1REM
from pymasem.metasem._tssem2.result import Stage2
from pymasem.plots._generic import plot
from pymasem.report._blocks import Block, Body, Paragraph, Section, Settings, count_text, counted, picture
from pymasem.report._record import calls_behind

FIRST_STAGES = (FixedStage1, Tssem1REM, PooledCorrelations)
BETWEEN = {
    "Diag": "with a between-study variance for each and no covariances between the random effects",
    "Symm": "with an unstructured between-study covariance matrix",
    "Zero": "with the between-study variances fixed at zero",
    "User": "with a between-study covariance matrix that the analyst constrained",
}
_SAMPLING = {
    "weighted": "the mean matrix, weighted by sample size",
    "unweighted": "the unweighted mean matrix",
    "individual": "each study's own matrix",
}
_CLASSICAL = {
    "GLS": "by generalised least squares under fixed effects",
    "r": "one by one, as weighted means under fixed effects",
    "z": "one by one, as weighted means of Fisher's z under fixed effects",
}
_HEADINGS = {
    "Std.Error": "SE",
    "lbound": "95% CI lower",
    "ubound": "95% CI upper",
    "z value": "z",
    "Pr(>|z|)": "p",
}
_INDICES = {
    "Chi-square of target model": "χ²",
    "DF of target model": "df",
    "p value of target model": "p",
    "RMSEA": "RMSEA",
    # metaSEM labels these bounds 95%, but they leave 5% in each tail.
    "RMSEA lower 95% CI": "90% CI lower",
    "RMSEA upper 95% CI": "90% CI upper",
    **{name: name for name in ("SRMR", "TLI", "CFI", "AIC", "BIC")},
}
_DIAGRAM = (
    "Path diagram. Ellipses are latent, two-headed arrows are variances and covariances, and dashed lines "
    "are fixed."
)


def structural_body(result: Any, settings: Settings) -> Body:
    pooled = _first_stage(result)
    is_clustered = isinstance(result, ClusterFits)
    fits = dict(result.items()) if is_clustered else {"": result}
    has_model = isinstance(next(iter(fits.values())), Stage2)
    methods, sections = [], []
    if is_clustered:
        methods.append(
            f"The studies were split into {counted(len(fits), 'cluster')}, and each was analysed by itself."
        )
    for name, fit in fits.items():
        first = pooled[name] if isinstance(pooled, ClusterFits) else pooled
        label = f" ({name})" * is_clustered
        if first is not None:
            methods += _pooling_methods(first, label)
            sections.append(
                Section(f"Stage 1: the pooled matrix{label}", list(_pooling_results(first, settings)))
            )
        if has_model:
            sections.append(
                Section(f"Stage 2: the structural model{label}", list(_model_results(fit, settings)))
            )
    if has_model:
        methods += _model_methods(next(iter(fits.values())), is_clustered)
    title = "Two-stage structural equation modelling" if has_model else "Pooled matrix of several studies"
    return Body(title, list(dict.fromkeys(methods)), sections, [])


def _is_first_stage(value: Any) -> bool:
    return isinstance(value.values()[0] if isinstance(value, ClusterFits) else value, FIRST_STAGES)


def _first_stage(result: Any) -> Any:
    """The stage 1 that a result is or rests on; None after `wls`."""
    if _is_first_stage(result):
        return result
    given = result.call.arguments if result.call else {}
    if "parent" in given:
        whole = _first_stage(given["parent"])
        return whole and whole[given["name"]]
    earlier = (value for value in given.values() if isinstance(value, (*FIRST_STAGES, Stage2, ClusterFits)))
    return next(map(_first_stage, earlier), None)


def _pooling_methods(fit: Any, label: str) -> Iterator[str]:
    pooled = fit._pooled()
    cells = "correlations" if pooled.cor_analysis else "covariances"
    count = (
        len(fit.n)
        if isinstance(fit, FixedStage1)
        else getattr(getattr(fit, "_analysis", None), "units", None)
    )
    source = "" if count is None else f" from {counted(count, 'study', 'studies')}"
    lead = (
        f"In stage 1{label}, the {cells} of {len(pooled.variables)} variables{source} (N = "
        f"{count_text(pooled.n)}) were pooled"
    )
    if isinstance(fit, PooledCorrelations):
        yield f"{lead} {_CLASSICAL[fit.method]}."
    elif isinstance(fit, FixedStage1):
        yield f"{lead} under fixed effects, by maximum likelihood in a multiple-group model."
    else:
        yield f"{lead} under random effects by maximum likelihood, {BETWEEN[fit.RE_type]}."
        asked = next(
            (call.arguments["acov"] for call in calls_behind(fit) if "acov" in call.arguments), "weighted"
        )
        yield (
            "Their sampling covariances were computed from "
            f"{_SAMPLING[choice('acov', asked, _SAMPLING, True)]}."
        )


def _model_methods(fit: Stage2, is_clustered: bool) -> Iterator[str]:
    analysis = fit._fit.analysis
    size = "" if is_clustered else f", with N = {count_text(fit.n)}"
    if analysis.is_ml:
        yield (
            "The structural model was fitted by maximum likelihood, as if the pooled matrix were the "
            f"covariance matrix of one sample{size}."
        )
    else:
        yield (
            "The structural model was fitted by weighted least squares, with the inverse of the pooled "
            f"values' sampling covariance matrix as weights{size}."
        )
    if analysis.is_standardised:
        role = "parameters, constrained" if fit.diag_constraints else "computed from the other parameters"
        yield f"The residual variances were {role} so that the implied variances are one."
    if fit.intervals_type == "LB":
        yield "The 95% confidence intervals are likelihood-based."
    else:
        functions = ", by the delta method for functions of parameters" * bool(fit._fit.definitions.names)
        yield f"The 95% confidence intervals are Wald intervals{functions}."
    yield "The interval of the RMSEA is a 90% interval."


def headed(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table).dropna(axis=1, how="all").rename(columns=_HEADINGS)


def _indices(caption: str, summary: Any, settings: Settings) -> Iterator[Block]:
    values = summary.stat["Value"]
    return fit_table(caption, {short: values[name] for name, short in _INDICES.items()}, settings)


def fit_table(caption: str, indices: dict[str, float], settings: Settings) -> Iterator[Block]:
    if indices["df"] == 0:
        yield Paragraph("The model has no degrees of freedom, so its fit cannot be tested.")
    else:
        yield settings.table(caption, pd.DataFrame([indices]), None)


def status(summary: Any) -> Iterator[Block]:
    if summary.Mx_status1:
        yield Paragraph("The optimiser DID NOT CONVERGE, so these estimates cannot be trusted.")


def _pooling_results(fit: Any, settings: Settings) -> Iterator[Block]:
    pooled = fit._pooled()
    yield settings.table("The pooled matrix", pooled.frame(pooled.matrix))
    if isinstance(fit, PooledCorrelations):
        rule = "" if fit.method == "GLS" else " (Bonferroni, at least one)"
        yield Paragraph(f"The test of homogeneity gives {settings.p_clause(fit.pval_overall)}{rule}.")
        yield settings.table("The pooled correlations", fit.to_frame())
        return
    summary = fit.summary()
    yield from status(summary)
    table = headed(summary.coefficients)
    if isinstance(fit, FixedStage1):
        yield from _indices("The fit of the model in which all studies share this matrix", summary, settings)
    else:
        test = summary.Q_stat
        yield Paragraph(
            f"The test of homogeneity gives Q({count_text(test.Q_df)}) = {settings.number(test.Q)}, "
            f"{settings.p_clause(test.pval)}."
        )
        table = table.loc[[f"Intercept{at + 1}" for at in range(fit.no_es)]]
        table["τ²"] = np.diag(fit._analysis.estimates.matrix)
    yield settings.table("The pooled values", table.set_axis(_cell_names(pooled)), folded=len(table) > 15)


def _cell_names(pooled: Any) -> list[str]:
    """The cells of the lower triangle, column by column."""
    names, skip = pooled.variables, int(pooled.cor_analysis)
    return [f"{first} with {second}" for at, first in enumerate(names) for second in names[at + skip :]]


def diagram(fit: Any) -> Block:
    return picture(_DIAGRAM, lambda ax: plot(fit, ax=ax))


def with_paths(table: pd.DataFrame, fit: Any, others: dict[str, str]) -> pd.DataFrame:
    """Each parameter with the arrows that it labels; `others` describes those that label none."""
    arrows: dict[str | None, list[str]] = {}
    for edge in fit._diagram().edges:
        arrow = f"{edge.source} {'→' if edge.directed else '↔'} {edge.target}"
        arrows.setdefault(edge.label, []).append(arrow)
    paths = [others.get(name) or ", ".join(arrows.get(name, [])) for name in table.index]
    return table.assign(Path=paths)[["Path", *table.columns]]


def _model_results(fit: Stage2, settings: Settings) -> Iterator[Block]:
    summary = fit._summary()
    yield from status(summary)
    yield diagram(fit)
    if len(table := headed(summary.coefficients)):
        yield settings.table("Parameters", with_paths(table, fit, {}))
    if summary.algebras is not None:
        yield settings.table("Functions of the parameters", headed(summary.algebras))
    yield from _indices("The fit of the structural model", summary, settings)
