"""Artifacts made consistent within samples, and filled in where studies do not report them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Ints
from pymasem.numerics.hunter_schmidt.imputation import DRAWS, Donors
from pymasem.psychmeta._ma.control_psychmeta import Control
from pymasem.psychmeta._ma.studies import (
    StudyRows,
    Variable,
    first_rows,
    group_codes,
    group_means,
    rows_by_group,
)
from pymasem.rlang.conditions import name_rows, warn

_SOMETIMES_UNCLEANED = (
    "A sample reports several values for one artifact. pymasem always averages them; psychmeta does not if "
    "it imputes, or if one of the variables has no reliabilities."
)


class Artifact(NamedTuple):
    """A field of `Variable`, with the fields that say what kind it is and whether it is needed."""

    field: str
    kind: str
    needed: str
    title: str


_ARTIFACTS = (
    Artifact("reliability", "restricted", "correct_reliability", "reliability"),
    Artifact("u", "observed", "correct_range", "u ratio"),
)


def _with_variables(studies: StudyRows, both: Variable) -> StudyRows:
    rows = np.arange(len(studies))
    return replace(studies, x=both.take(rows), y=both.take(rows + len(studies)))


def reconciled(studies: StudyRows, notes: list[str]) -> StudyRows:
    """Give a measure one value of each artifact within a sample: the mean of those reported."""
    both = studies.both_variables()
    # As in psychmeta, the name of one variable's measure also tells apart the rows of an unnamed one.
    names = np.where(pd.isna(both.measure), np.roll(both.measure, len(studies)), both.measure)
    measures = group_codes(np.tile(studies.sample, 2), both.construct, both.facet, names)
    if measures.max() + 1 == len(measures):
        return studies
    for field, kind, _, _ in _ARTIFACTS:
        values, kinds = getattr(both, field), getattr(both, kind)
        # A row that reports nothing takes the kind that its sample reports.
        share = group_means(measures, np.where(np.isnan(values), np.nan, kinds))[measures]
        kinds = np.where(np.isnan(values) & ~np.isnan(share), share > 0, kinds)
        codes = group_codes(measures, kinds)
        means = group_means(codes, values)[codes]
        notes += [_SOMETIMES_UNCLEANED] * (not np.allclose(means, values, rtol=1e-12, equal_nan=True))
        both = replace(both, **{field: means, kind: kinds})
    return _with_variables(studies, both)


def imputed(studies: StudyRows, control: Control, notes: list[str]) -> StudyRows:
    """Fill in the artifacts that a correction needs, from other studies of the same construct."""
    both, generator = studies.both_variables(), np.random.default_rng(control.seed)
    for artifact in _ARTIFACTS:
        values = getattr(both, artifact.field)
        gaps = np.isnan(values) & getattr(both, artifact.needed)
        if not gaps.any() or np.isnan(values).all():
            continue
        constructs = group_codes(both.construct)
        gaps &= ~np.isnan(group_means(constructs, values))[constructs]
        if gaps.any():
            _announce(studies.in_data(gaps.reshape(2, -1).any(0)), artifact, control.impute_method, notes)
            both = _filled(studies, both, gaps, artifact, control.impute_method, generator)
    return _with_variables(studies, both)


def _announce(rows: Bools, artifact: Artifact, method: str, notes: list[str]) -> None:
    if method == "stop":
        raise InputError(
            f"A {artifact.title} is missing in {name_rows(rows)}. Supply it, or change `impute_method`."
        )
    warn(f'Imputed a {artifact.title} by "{method}" in {name_rows(rows)}.')
    if method.startswith(("bootstrap", "simulate")):
        notes.append(
            "Missing artifacts were drawn at random, and R's generator gives other draws for the same seed. "
            'To compare with R, set impute_method="wt_mean_full".'
        )
    notes.append(
        "pymasem imputes an artifact from every study that reports it. psychmeta uses only the samples that "
        "lack some other artifact, if there are any, and sometimes leaves a reliability at 1."
    )


def _filled(
    studies: StudyRows,
    both: Variable,
    gaps: Bools,
    artifact: Artifact,
    method: str,
    generator: np.random.Generator,
) -> Variable:
    """Try the narrowest set of donors first, and widen it for the gaps that remain."""
    values, kinds = (np.array(getattr(both, name)) for name in (artifact.field, artifact.kind))
    reported, n = ~np.isnan(values), np.tile(studies.n, 2)
    units = group_codes(np.tile(studies.sample, 2), both.construct, both.facet, both.measure)
    order, draw = _content_order(studies, both), DRAWS[method.rpartition("_")[0]]
    for codes in _donor_groups(studies, both, method):
        for group in rows_by_group(group_codes(codes[order])):
            rows = order[group]
            takers, givers = rows[gaps[rows] & np.isnan(values[rows])], rows[reported[rows]]
            if takers.size and givers.size:
                # Restricted and unrestricted values do not mix: the commoner kind is imputed.
                kinds[takers] = kind = kinds[givers].mean() >= 0.5
                givers = givers[kinds[givers] == kind]
                givers = givers[first_rows(units[givers])]
                givers = givers[np.argsort(values[givers], kind="stable")]
                donors = Donors(values[givers], n[givers], artifact.field != "u")
                # The rows of one sample and measure share a draw.
                shared = group_codes(units[takers])
                count = shared.max() + 1
                values[takers] = np.broadcast_to(draw(donors, count, generator), count)[shared]
    return replace(both, **{artifact.field: values, artifact.kind: kinds})


def _donor_groups(studies: StudyRows, both: Variable, method: str) -> list[Ints]:
    levels = [np.tile(values, 2) for values in studies.moderators.values() if values.dtype == object]
    within = [levels, []] if levels and method.endswith("_mod") else [[]]
    return [
        group_codes(both.construct, *measure, *moderators)
        for measure in ([both.measure], [])
        for moderators in within
    ]


def _content_order(studies: StudyRows, both: Variable) -> Ints:
    """An order that does not depend on that of the user's rows, so that neither do the draws."""
    other = studies.y.followed_by(studies.x)
    numbers = [
        both.reliability,
        both.u,
        other.reliability,
        other.u,
        np.tile(studies.n, 2),
        np.tile(studies.r, 2),
    ]
    texts = [*(np.tile(values, 2) for values in studies.moderators.values()), other.construct, both.measure]
    return np.lexsort([*(text.astype(str) for text in texts), *numbers, both.construct.astype(str)])
