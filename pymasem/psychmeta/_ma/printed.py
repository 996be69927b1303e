"""A meta-analysis, its summary and its list of tables as psychmeta prints them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from textwrap import fill
from typing import Any

import pandas as pd

from pymasem.core.printing import format_column, format_frame, layout
from pymasem.psychmeta._listing import list_heading
from pymasem.psychmeta._ma.analysis import Analysis
from pymasem.psychmeta._ma.plan import Plan
from pymasem.psychmeta._ma.sample import Path
from pymasem.psychmeta._ma.tables import MetaTable

_RULE = "-" * 70
_TITLES = {"bb": "Bare-bones", "ic": "\nIndividual-correction", "ad": "\nArtifact-distribution"}
_CORRECTED = {"r": "True-score results", "d": "Fully corrected results results"}
_METHOD_COLUMNS = (
    "Artifact-distribution method", "Measurement-correction method", "Range-restriction correction method",
)  # fmt: skip


def overview(labels: dict[str, list[Any]], plan: Plan, contents: list[str]) -> str:
    """The list of analyses. R shortens its names and cells to fit; here they are whole."""
    metric = "correlations" if plan.metric == "r" else "d values"
    count = len(labels["analysis_id"])
    columns = [(name, format_column(values)) for name, values in labels.items()]
    lists = ", ".join(f"{name} <named list>" for name in contents)
    footer = fill(f"# … with {len(contents)} more variables: {lists}", 80, subsequent_indent="#   ")
    return (
        f"Overview tibble of psychmeta meta-analysis of {metric}  \n{_RULE} \n"
        f"# A tibble: {count} × {len(columns) + len(contents)}\n"
        f"{layout(columns, range(1, count + 1))}\n{footer}\n\n"
        "To extract results, try summary(), get_metatab() or get_escalc()."
    )


def table_list(paths: Iterable[Path]) -> str:
    """The names of the tables in a list."""
    lines = [list_heading("meta-analytic tables", "tables"), "", "Meta-analyses available in this list are:"]
    for method, group in groupby(paths, lambda path: path[0]):
        lines += [f"- {method}", *(f"     - {path[1]}" for path in group if path[1:])]
    return "\n".join(lines)


def summary(table: MetaTable, analyses: Sequence[Analysis], plan: Plan, contents: list[str]) -> str:
    """The fully corrected table of the last method, and the corrections that it used."""
    method = plan.methods[-1]
    lines = [f"{_TITLES[method]} meta-analysis results ", _RULE]
    lines += [] if method == "bb" else [_CORRECTED[plan.metric]]
    lines += [table._body(), "", ""]
    if method != "bb":
        details = _individual_details(analyses) if method == "ic" else _distribution_details(analyses)
        lines += ["Summary of correction methods ", format_frame(details), "", ""]
    lines += ["Information available in the meta-analysis object includes:"]
    getters = {name: "metatab" if name == "meta_tables" else name for name in contents}
    return "\n".join(
        lines + [f" - {name:<13} [ access using get_{getter}() ]" for name, getter in getters.items()]
    )


def _individual_details(analyses: Sequence[Analysis]) -> pd.DataFrame:
    rows = [
        (at, name, count)
        for at, analysis in enumerate(analyses, start=1)
        for name, count in sorted(Counter(analysis.correction_names).items())
    ]
    details = pd.DataFrame(rows, columns=["analysis_id", "Correction", "Frequency"])
    return _once_if_alike(details, ["Correction"])


def _distribution_details(analyses: Sequence[Analysis]) -> pd.DataFrame:
    labels = [analysis.correction.labels for analysis in analyses if analysis.correction]
    rows: list[Any] = [(at, *(f"     {label}" for label in each)) for at, each in enumerate(labels, start=1)]
    return _once_if_alike(
        pd.DataFrame(rows, columns=["analysis_id", *_METHOD_COLUMNS]), list(_METHOD_COLUMNS)
    )


def _once_if_alike(details: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    if len(details) == 1 or len(details.drop_duplicates(columns)) > 1:
        return details
    return details.head(1).assign(analysis_id="All")[["analysis_id", *columns]]
