"""The artifact distributions of each analysis, gathered from the database and from supplements."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import choice
from pymasem.core.departures import announce, differs, either, follows_r
from pymasem.core.options import formulas_in_force
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.psychmeta._distributions.create_ad import ArtifactDistribution, distribution_of, evidence_in
from pymasem.psychmeta._distributions.evidence import U_RATIOS, Evidence, Reports
from pymasem.psychmeta._ma.analysis import Analysis
from pymasem.psychmeta._ma.control_psychmeta import Control
from pymasem.psychmeta._ma.distributed import METHODS, Correction, Side, choose_correction
from pymasem.psychmeta._ma.estimation import estimate
from pymasem.psychmeta._ma.moderators import ALL_LEVELS
from pymasem.psychmeta._ma.plan import Plan
from pymasem.psychmeta._ma.studies import StudyRows, Variable, first_rows, group_any, group_codes, group_means
from pymasem.rlang.conditions import muted, warn
from pymasem.rlang.names import suggest


class Library:
    """Finds the distributions of a construct; each is built once."""

    def __init__(
        self, analyses: Sequence[Analysis], spare: StudyRows, supplements: Any, control: Control
    ) -> None:
        self._control, self._spare = control, spare
        self._built: dict[tuple[Any, ...], ArtifactDistribution] = {}
        self._rows: dict[tuple[Any, ...], list[StudyRows]] = {}
        for analysis in analyses:
            if control.moderated_ads or analysis.is_overall:
                for side in "xy":
                    self._rows.setdefault(self._key(analysis, side), []).append(analysis.studies)
        constructs = list(dict.fromkeys(name for analysis in analyses for name in analysis.constructs))
        self._supplements = _read_supplements(supplements, constructs)

    def _key(self, analysis: Analysis, side: str) -> tuple[Any, ...]:
        construct = analysis.constructs[side == "y"]
        levels = tuple(analysis.levels.values()) if self._control.moderated_ads else ()
        return construct, levels, (analysis.pair, side) if self._control.pairwise_ads else ()

    def distribution(self, analysis: Analysis, side: str, ad_type: str) -> ArtifactDistribution:
        key = self._key(analysis, side)
        if (entry := (key, ad_type, formulas_in_force())) not in self._built:
            # A pair of a construct with itself was listed for both of its sides.
            parts = list({id(rows): rows for rows in self._rows[key]}.values())
            evidence = self._evidence(analysis, side, parts)
            if any(map(_repeats_facets, parts)) and not self._control.pairwise_ads:
                in_r = self._evidence(
                    analysis, side, [x.take(x.merged) if _repeats_facets(x) else x for x in parts]
                )
                if not _same_values(evidence, in_r):
                    announce("ad-facet-rows")
                    evidence = in_r if follows_r("ad-facet-rows") else evidence
            evidence += self._supplements.get(key[0], ())
            self._built[entry] = distribution_of(evidence, ad_type, unbiased=True)
        return self._built[entry]

    def _evidence(self, analysis: Analysis, side: str, parts: list[StudyRows]) -> Evidence:
        rows = parts[0].followed_by(*parts[1:], self._spare_rows(analysis))
        return _harvest(rows, analysis.constructs[side == "y"], side if self._control.pairwise_ads else "xy")

    @property
    def has_summaries(self) -> bool:
        """Whether a supplement is known by its moments alone, which rules out interactive distributions."""
        return any(each.variance is not None for found in self._supplements.values() for each in found)

    def _spare_rows(self, analysis: Analysis) -> StudyRows:
        spare, control = self._spare, self._control
        kept = np.full(len(spare), control.use_all_arts)
        if control.pairwise_ads:
            kept &= (spare.x.construct == analysis.constructs[0]) & (
                spare.y.construct == analysis.constructs[1]
            )
        for name, level in analysis.levels.items():
            if control.moderated_ads and level != ALL_LEVELS:
                kept &= spare.moderators[name] == level
        return spare.take(kept)


def _repeats_facets(studies: StudyRows) -> bool:
    """Whether a facet stands with a whole construct, in rows that also belong to a pair of two facets."""
    x, y = (side.construct[0].endswith(f": {side.facet[0]}") for side in (studies.x, studies.y))
    return bool(x != y) and not pd.isna((studies.y if x else studies.x).facet).any()


def _same_values(one: Evidence, other: Evidence) -> bool:
    first, second = (
        np.concatenate([[], *(np.sort(part.values * part.n) for part in each)]) for each in (one, other)
    )
    return first.size == second.size and not differs(first, second).any()


def _read_supplements(supplements: Any, constructs: list[str]) -> dict[str, Evidence]:
    if supplements is None:
        return {}
    if not isinstance(supplements, Mapping):
        raise InputError(
            "`supplemental_ads` must be a dict with an entry for each construct that it adds to."
        )
    for name in supplements.keys() - constructs:
        raise InputError(
            f"`supplemental_ads` names {name!r}, which is no construct. {suggest(name, constructs)}"
        )
    return {name: evidence_in(f"supplemental_ads[{name!r}]", value) for name, value in supplements.items()}


def side_as_asked(variable: Variable, artifacts: ArtifactDistribution) -> Side:
    """A distribution corrects all of an analysis or none of it, so any row's request counts."""
    name = variable.construct[0]
    asked = (variable.correct_reliability, variable.correct_range, variable.indirect)
    if np.ptp(variable.sign):
        raise InputError(
            f"The sign of {name}'s correlation with the selector differs between studies. Artifact "
            "distributions need one sign; set it with `sign_rz`, or correct the studies individually."
        )
    if any(flags.any() != flags.all() for flags in asked):
        warn(
            f"Only some studies ask for a correction of {name}, but artifact distributions apply it to all. "
            "Set it by construct with `correct_rel`, `correct_rr` and `indirect_rr`."
        )
    reliability, restriction, indirect = (bool(flags.any()) for flags in asked)
    return Side(name, artifacts, reliability, restriction, indirect, float(variable.sign[0]))


def method_for(chosen: Any, constructs: tuple[str, str]) -> str:
    """The `correction_method` of a pair: the one for all, or a cell of a table labelled by construct."""
    if isinstance(chosen, pd.DataFrame):
        x, y = (
            name if name in (*chosen.index, *chosen.columns) else name.partition(": ")[0]
            for name in constructs
        )
        cells = [chosen.at[a, b] for a, b in ((x, y), (y, x)) if a in chosen.index and b in chosen.columns]
        if len(found := {cell for cell in cells if isinstance(cell, str) and cell != "auto"}) > 1:
            raise InputError(f"`correction_method` has two methods for {x} with {y}. Make it symmetric.")
        chosen = found.pop() if found else "auto"
    return choice("correction_method", chosen, ("auto", *METHODS))


def with_distributions(
    analyses: Sequence[Analysis], sides: Callable[[Analysis, str], Side], methods: Any, plan: Plan
) -> list[Analysis]:
    """Add the tables that are corrected by artifact distributions."""
    chosen: dict[tuple[Any, ...], Correction] = {}
    corrected = []
    for analysis in analyses:
        with nullcontext() if analysis.is_overall else muted():
            key = (method_for(methods, analysis.constructs), sides(analysis, "x"), sides(analysis, "y"))
        if key not in chosen:
            chosen[key] = choose_correction(*key, plan.control)
        fits = estimate(analysis.sample, plan, chosen[key])
        corrected.append(replace(analysis, correction=chosen[key], fits=fits))
    return corrected


def _harvest(studies: StudyRows, construct: str, sides: str = "xy") -> Evidence:
    """The artifacts of a construct on the given sides of the correlations, one value for each sample."""
    variables: list[Variable] = [getattr(studies, side) for side in sides]
    both = variables[0].followed_by(*variables[1:])
    own = both.construct == construct
    variable = both.take(own)
    samples = np.tile(studies.sample, len(sides))[own]
    n = np.tile(studies.n, len(sides))[own]
    kinds = {
        "rxxi": np.where(variable.restricted, variable.reliability, np.nan),
        "rxxa": np.where(variable.restricted, np.nan, variable.reliability),
        "ux": np.where(variable.observed, variable.u, np.nan),
        "ut": np.where(variable.observed, np.nan, variable.u),
    }
    if (variable.correct_range & ~np.isnan(kinds["ut"])).any():
        kinds["ut"] = either("ad-true-score-u", kinds["ut"], np.full(n.size, np.nan))
    known = {kind: ~np.isnan(values) for kind, values in kinds.items()}
    return tuple(
        _by_sample(kind, kinds[kind][rows], variable.take(rows), samples[rows], n[rows])
        for kind, rows in known.items()
        if rows.any()
    )


def _by_sample(kind: str, values: Floats, variable: Variable, samples: Any, n: Floats) -> Reports:
    """Average within each measure, and then over a sample's measures."""
    measures = group_codes(samples, variable.measure)
    codes = group_codes(samples[first_rows(measures)])
    sizes = group_means(measures, n)
    means = group_means(codes, group_means(measures, values, n if kind in U_RATIOS else 1.0), sizes)
    size, internal = group_means(codes, sizes), group_any(codes[measures], variable.internal)
    unknown = np.full(size.shape, np.nan)
    return Reports(kind, means, size, size, internal, unknown, unknown > 0)
