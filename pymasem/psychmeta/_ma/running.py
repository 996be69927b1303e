"""The steps that `ma_r`, `ma_d` and their special cases share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem.core.arguments import choice, flag
from pymasem.core.call import Arguments
from pymasem.errors import InputError
from pymasem.psychmeta._corrections.rules import SIGN
from pymasem.psychmeta._distributions.create_ad import ArtifactDistribution
from pymasem.psychmeta._ma.analysis import Analysis, analyse
from pymasem.psychmeta._ma.distributed import Side
from pymasem.psychmeta._ma.library import Library, method_for, side_as_asked, with_distributions
from pymasem.psychmeta._ma.plan import Plan, control_in
from pymasem.psychmeta._ma.reading import Database
from pymasem.psychmeta._ma.result import MetaAnalysis, meta_analysis_in
from pymasem.psychmeta._ma.tables import label_columns
from pymasem.rlang.conditions import name_rows, warn
from pymasem.rlang.names import suggest

_AD_TYPES = ("tsa", "int")


def run(database: Database, plan: Plan, given: Arguments, paired: bool = True) -> MetaAnalysis:
    """Run every analysis. Without `paired`, the rows are independent and belong to one pair."""
    if not paired:
        plan = replace(plan, control=replace(plan.control, check_dependence=False, clean_artifacts=False))
    ad_type, notes = choice("ad_type", given.get("ad_type", "tsa"), _AD_TYPES, partial=True), list[str]()
    analyses, spare = analyse(database, plan, notes)
    library = Library(analyses, spare, given.get("supplemental_ads"), plan.control)
    if "ad" in plan.methods:
        overall = {each.pair: each.studies for each in analyses if each.is_overall}

        def sides(analysis: Analysis, side: str) -> Side:
            return side_as_asked(
                getattr(overall[analysis.pair], side), library.distribution(analysis, side, ad_type)
            )

        analyses = with_distributions(analyses, sides, given["correction_method"], plan)
    else:
        _warn_of_unused_method(given.get("correction_method", "auto"))
    _warn_of_impossible_means(analyses, plan)
    return MetaAnalysis(
        _plan=plan,
        _analyses=tuple(analyses),
        _labels=label_columns(analyses, plan, paired),
        _levels=database.levels,
        _library=library,
        _notes=tuple(notes),
        _followups={},
    )


def _warn_of_unused_method(method: Any) -> None:
    if not isinstance(method, str) or method_for(method, ("X", "Y")) != "auto":
        warn(
            '`correction_method` has no effect unless `ma_method` is "ad". Individual corrections follow '
            "from the artifacts passed, and from the arguments that start with `correct_` and `indirect_`."
        )


def _warn_of_impossible_means(analyses: Sequence[Analysis], plan: Plan) -> None:
    largest = 1 if plan.metric == "r" else np.finfo(float).max
    impossible = [not all(abs(fit.final.mean) <= largest for fit in each.fits.values()) for each in analyses]
    if any(impossible):
        warn(
            f"A mean is undefined, or implies a correlation beyond 1, in {name_rows(impossible, unit='row')} "
            "of the tables. Check that the artifacts belong to these studies, and that no correlation is 1."
        )


def add_distributions(given: Arguments, metric: str) -> MetaAnalysis:
    """Correct a finished meta-analysis with artifact distributions; for d values X is called g."""
    result, letters = meta_analysis_in(given["ma_obj"]), {"x": "x" if metric == "r" else "g", "y": "y"}
    if result._plan.metric != metric:
        raise InputError(f"`ma_obj` holds {result._plan.metric} values. Use ma_{result._plan.metric}_ad().")
    asked = control_in(given)
    control = replace(
        result._plan.control,
        residual_ads=asked.residual_ads,
        decimals=asked.decimals,
        estimate_pa=asked.estimate_pa,
    )
    plan = replace(result._plan, methods=tuple(dict.fromkeys((*result._plan.methods, "ad"))), control=control)
    source = _given_distributions(result, given, letters)

    def sides(analysis: Analysis, side: str) -> Side:
        v = letters[side]
        names = (f"correct_r{v.upper() if v == 'g' else v}{v}", f"correct_rr_{v}", f"indirect_rr_{v}")
        reliability, restriction, indirect = (flag(name, given[name]) for name in names)
        sign = float(np.sign(SIGN(f"sign_r{v}z", given[f"sign_r{v}z"], "value")[0]))
        return Side(
            analysis.constructs[side == "y"], source(analysis, side), reliability, restriction, indirect, sign
        )

    analyses = with_distributions(result._analyses, sides, given["correction_method"], plan)
    _warn_of_impossible_means(analyses, plan)
    return replace(result, _plan=plan, _analyses=tuple(analyses), _followups={})


def _given_distributions(
    result: MetaAnalysis, given: Arguments, letters: dict[str, str]
) -> Callable[[Analysis, str], ArtifactDistribution]:
    """Finds a side's distributions: those that were passed, or else those of the analysis's own rows."""
    passed = {side: given[f"ad_obj_{letter}"] for side, letter in letters.items()}
    objects = [
        one for each in passed.values() for one in (each.values() if isinstance(each, Mapping) else [each])
    ]
    if any(not isinstance(one, ArtifactDistribution | None) for one in objects):
        raise InputError("An `ad_obj` must come from create_ad(), or be a dict of such objects by construct.")
    if len(types := {one.ad_type for one in objects if one is not None}) > 1:
        raise InputError("The artifact distributions differ in `ad_type`. Create them all with the same one.")
    ad_type = types.pop() if types else choice("use_ic_ads", given["use_ic_ads"], _AD_TYPES, partial=True)

    def find(analysis: Analysis, side: str) -> ArtifactDistribution:
        chosen, construct = passed[side], analysis.constructs[side == "y"]
        if isinstance(chosen, Mapping) and construct not in chosen:
            raise InputError(
                f"`ad_obj_{letters[side]}` has no entry for {construct!r}. {suggest(construct, chosen)}"
            )
        found: ArtifactDistribution | None = chosen[construct] if isinstance(chosen, Mapping) else chosen
        return result._library.distribution(analysis, side, ad_type) if found is None else found

    return find
