"""What is known of one variable's artifacts: values from studies, and summaries from other meta-analyses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymasem.core.arguments import recycle
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats
from pymasem.psychmeta._corrections import rules
from pymasem.psychmeta._corrections.rules import RELIABILITY_TYPES
from pymasem.rlang.conditions import refuse

RELIABILITIES, U_RATIOS = ("rxxi", "rxxa"), ("ux", "ut")


class Reports(NamedTuple):
    """Values of one kind of artifact, or with `variance` and `k` the means of whole distributions.

    Attributes
    ----------
    kind : {"rxxi", "rxxa", "ux", "ut"}
        A restricted or unrestricted reliability, or an observed- or true-score u ratio.
    roots
        Whether the values are square roots of reliabilities.
    applicants, dependent
        The size of the sample behind a u ratio's denominator, and whether it holds the incumbents.
    """

    kind: str
    values: Floats
    n: Floats
    weights: Floats
    internal: Bools
    applicants: Floats
    dependent: Bools
    variance: Floats | None = None
    k: Floats | None = None
    roots: bool = False

    def take(self, rows: Bools) -> "Reports":
        return Reports(*(part[rows] if isinstance(part, np.ndarray) else part for part in self))  # type: ignore[arg-type]


Evidence = tuple[Reports, ...]


# The arguments of `create_ad` for each part of a report; `{}` is the name of the artifact.
_VALUES = {"values": "{}", "weights": "wt_{}"}
_SUMMARIES = {"values": "mean_{}", "variance": "var_{}", "k": "k_{}"}
_RELIABILITY_VALUES = _VALUES | {"n": "n_{}", "type": "{}_type", "items": "k_items_{}"}
_U_VALUES = _VALUES | {"n": "ni_{}", "applicants": "na_{}", "dependent": "dep_sds_{}_obs"}
_RELIABILITY_SUMMARIES = _SUMMARIES | {"n": "mean_n_{}", "type": "{}_dist_type", "items": "mean_k_items_{}"}
_U_SUMMARIES = _SUMMARIES | {"n": "mean_ni_{}", "applicants": "mean_na_{}", "dependent": "dep_sds_{}_spec"}
_FAMILIES = [
    (name, {part: pattern.format(name) for part, pattern in parts.items()})
    for names, parts in (
        (RELIABILITIES, _RELIABILITY_VALUES),
        (U_RATIOS, _U_VALUES),
        (("qxi", "rxxi", "qxa", "rxxa"), _RELIABILITY_SUMMARIES),
        (U_RATIOS, _U_SUMMARIES),
    )
    for name in names
]
EVIDENCE_ARGUMENTS = tuple(argument for _, arguments in _FAMILIES for argument in arguments.values())
_RULES: dict[str, rules.Reader] = {
    "weights": rules.POSITIVE,
    "variance": rules.at_least(0),
    "k": rules.at_least(1),
    "n": rules.CASES,
    "items": rules.CASES,
    "applicants": rules.CASES,
    "dependent": rules.flags,
    "type": rules.OneOf(RELIABILITY_TYPES),
}


def read_evidence(given: Mapping[str, Any]) -> Evidence:
    """The reports in the arguments of `create_ad`."""
    found = []
    for name, arguments in _FAMILIES:
        passed = {part: argument for part, argument in arguments.items() if given.get(argument) is not None}
        if "values" in passed:
            found.append(_read_reports(name, passed, given, "variance" in arguments))
        elif passed:
            raise InputError(
                f"`{next(iter(passed.values()))}` describes `{arguments['values']}`. Pass that too."
            )
    return tuple(reports for reports in found if reports.values.size)


def _read_reports(
    name: str, passed: dict[str, str], given: Mapping[str, Any], are_summaries: bool
) -> Reports:
    known = _RULES | {"values": rules.POSITIVE if name in U_RATIOS else rules.RELIABILITY}
    read = recycle(
        {argument: known[part](argument, given[argument], "study") for part, argument in passed.items()}
    )
    columns = {part: read[argument] for part, argument in passed.items()}
    values = columns["values"]
    missing, n = np.full(values.shape, np.nan), columns.get("n", np.full(values.shape, np.nan))
    weights = columns.get("weights", n if "n" in columns else np.ones(values.shape))
    if not are_summaries and (source := passed.get("weights", passed.get("n"))):
        refuse(source, weights, np.isnan(weights) & ~np.isnan(values), "is the weight", "Supply it.")
    reports = Reports(
        {"qxi": "rxxi", "qxa": "rxxa"}.get(name, name),
        values,
        n,
        weights,
        rules.is_internal_consistency(columns.get("type", np.zeros(values.shape, dtype=int))),
        columns.get("applicants", missing),
        columns.get("dependent", missing > 0),
        np.nan_to_num(columns.get("variance", missing)) if are_summaries else None,
        columns.get("k", missing) if are_summaries else None,
        roots=name.startswith("q"),
    )
    return reports.take(~np.isnan(values))
