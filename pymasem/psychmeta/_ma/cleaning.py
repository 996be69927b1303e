"""Artifacts made consistent within samples."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.departures import differs, either, follows_r
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.psychmeta._ma.studies import StudyRows, Variable, group_any, group_codes, group_means


class Artifact(NamedTuple):
    """A field of `Variable`, with the fields that say what kind it is and whether it is needed."""

    field: str
    kind: str
    needed: str
    title: str


ARTIFACTS = (
    Artifact("reliability", "restricted", "correct_reliability", "reliability"),
    Artifact("u", "observed", "correct_range", "u ratio"),
)


def with_variables(studies: StudyRows, both: Variable) -> StudyRows:
    rows = np.arange(len(studies))
    return replace(studies, x=both.take(rows), y=both.take(rows + len(studies)))


def samples_with_gaps(studies: StudyRows, artifact: Artifact) -> tuple[Bools, Bools]:
    """The rows in which psychmeta sees a gap, and all the rows of their samples."""
    x, y = studies.x, studies.y
    gaps = np.isnan(getattr(x, artifact.field)) & getattr(x, artifact.needed)
    # Without `pa` a grouping needs no u ratio, and for Y psychmeta looks at the reliability in both cases.
    gaps &= not (studies.groups and artifact.field == "u" and gaps.all())
    gaps |= np.isnan(y.reliability) & y.correct_reliability
    samples = group_codes(studies.sample)
    return gaps, group_any(samples, gaps)[samples]


def _sample_means(both: Variable, artifact: Artifact, measures: Ints) -> tuple[Floats, Bools]:
    values, kinds = getattr(both, artifact.field), getattr(both, artifact.kind)
    # A row that reports nothing takes the kind that its sample reports.
    share = group_means(measures, np.where(np.isnan(values), np.nan, kinds))[measures]
    kinds = np.where(np.isnan(values) & ~np.isnan(share), share > 0, kinds)
    codes = group_codes(measures, kinds)
    return group_means(codes, values)[codes], kinds


def _within_columns(both: Variable, artifact: Artifact, groups: Ints, means: Floats) -> Floats:
    """The means if, as in psychmeta, only a conflict within X or within Y has a sample's rows averaged."""
    values, half = getattr(both, artifact.field), len(groups) // 2
    columns = group_codes(groups, np.arange(2 * half) < half)
    conflict = group_any(
        groups, differs(_sample_means(both, artifact, columns)[0], values) & ~np.isnan(values)
    )[groups]
    seen = conflict | np.roll(conflict, half)
    averaged = _sample_means(both, artifact, group_codes(groups, seen))[0]
    return np.where(np.isnan(values), means, np.where(seen, averaged, values))


def reconciled(studies: StudyRows, imputes: bool) -> StudyRows:
    """Give a measure one value of each artifact within a sample: the mean of those reported."""
    both = studies.both_variables()
    # As in psychmeta, the name of one variable's measure also tells apart the rows of an unnamed one.
    names = np.where(pd.isna(both.measure), np.roll(both.measure, len(studies)), both.measure)
    measures = group_codes(np.tile(studies.sample, 2), both.construct, names)
    if measures.max() + 1 == len(measures):
        return studies
    for artifact in ARTIFACTS:
        values, (gaps, with_gaps) = getattr(both, artifact.field), samples_with_gaps(studies, artifact)
        cleaned_in_r = np.tile(with_gaps if imputes and gaps.any() else gaps | True, 2) & ~gaps.all()
        by_facet, unused = group_codes(measures, both.facet), ~getattr(both, artifact.needed).any()
        means, kinds = _sample_means(both, artifact, by_facet)
        across_facets = np.where(cleaned_in_r, _sample_means(both, artifact, measures)[0], means)
        means = either("cleaning-across-facets", means, across_facets, minor=unused)
        if not (imputes and gaps.any()) and not gaps.all():
            groups = measures if follows_r("cleaning-across-facets") else by_facet
            means = either(
                "cleaning-across-sides", means, _within_columns(both, artifact, groups, means), minor=unused
            )
        as_reported = np.where(cleaned_in_r | np.isnan(values), means, values)
        means = either("cleaning-skipped", means, as_reported, minor=unused)
        changes: dict[str, Any] = {artifact.field: means, artifact.kind: kinds}
        both = replace(both, **changes)
    return with_variables(studies, both)
