"""Where psychmeta is wrong and pymasem is not, in the words with which `verify` explains it."""

from collections.abc import Iterator, Sequence

import numpy as np

from pymasem import psychmeta
from pymasem.core.call import spelled
from pymasem.core.checks import explained
from pymasem.psychmeta._distributions.create_ad import ArtifactDistribution
from pymasem.psychmeta._ma.analysis import Analysis
from pymasem.psychmeta._ma.distributed import Correction
from pymasem.psychmeta._ma.plan import Plan
from pymasem.psychmeta._ma.result import MetaAnalysis, meta_analysis_in
from pymasem.psychmeta._ma.studies import StudyRows


def _departures_in_tables(analyses: Sequence[Analysis], plan: Plan) -> Iterator[str]:
    """The known reasons why R's tables may differ for these analyses."""
    for analysis in analyses:
        if len(analysis.studies) == 1 and plan.methods != ("bb",):
            yield "One study has no variance of effects, which psychmeta shows as NA or as 0. Here it is nan."
        if plan.metric == "d":
            yield from _of_d_values(analysis, plan)
        if analysis.correction_names is not None:
            yield from _of_individual_corrections(analysis)
        if analysis.correction:
            yield from _of_distributions(analysis.correction, analysis.studies)


def _of_distributions(correction: Correction, studies: StudyRows) -> Iterator[str]:
    yield from (note for side in correction.sides for note in side.artifacts._source.notes)
    both = studies.both_variables()
    if correction.name == "uvdrr" and not correction.interactive:
        yield (
            "In the validity-generalization table that keeps the error of the unselected variable, psychmeta "
            "scales the mean by the selected variable's reliability and the variance by the other's. pymasem "
            "uses the unselected variable's for both, as R's interactive method does."
        )
    x, y = correction.sides
    if y.correct_range and y.indirect and not x.selectable and x.has("ut") != y.has("ut"):
        yield (
            "psychmeta's automatic choice of Case IV for Y depends on the true-score u ratios of X. pymasem "
            "looks at those of Y, and so gives what R gives once X and Y are exchanged."
        )
    if correction.name.startswith("rb"):
        yield (
            "In Raju and Burke's correction psychmeta has u for its square, so the correction does not undo "
            "the attenuation on its help page; pymasem's does. With rb1Adj, R also has some variances as 0."
        )
    if (~both.observed & ~np.isnan(both.u)).any():
        yield "psychmeta's ma_r drops true-score u ratios from its artifact distributions; pymasem uses them."


def _of_d_values(analysis: Analysis, plan: Plan) -> Iterator[str]:
    if (analysis.studies.n_adj != analysis.studies.n).any() or analysis.studies.merged.any():
        yield (
            "Where `n_adj` differs from `n1 + n2`, even by rounding in a composite, psychmeta takes it for "
            "the size of the first group. pymasem keeps the groups' sizes."
        )
    if plan.methods != ("bb",) or not plan.pools_d:
        yield (
            "psychmeta converts a standard error between d and r by the slope at the standard error, not at "
            "the mean effect. That makes its interval too wide after artifact distributions and too narrow "
            "with `treat_as_r`, and elsewhere changes the last digits of `se_d`. Here se = sd / sqrt(k)."
        )
    reweighted = not np.array_equal(analysis.sample.groups["pi"], analysis.sample.groups["pa"])
    if "ad" in plan.methods and (reweighted or plan.control.estimate_pa):
        yield (
            "With artifact distributions psychmeta's ma_d converts the corrected correlation to d at the "
            "sample's proportions, whatever `pa` and `estimate_pa` say. pymasem uses the population's, as "
            "R's individual corrections do."
        )
    if "ic" in plan.methods and reweighted:
        yield (
            "In its corrected tables psychmeta rescales the observed d to the unrestricted proportions, "
            "so that it is not the one in its bare-bones table. Here the observed columns stay as observed."
        )


def _of_individual_corrections(analysis: Analysis) -> Iterator[str]:
    names, studies = analysis.correction_names, analysis.studies
    assert names is not None
    for letter, selector, outcome in (("X", studies.x, studies.y), ("Y", studies.y, studies.x)):
        if ((names == f"Direct RR in {letter} (Case II)") & selector.indirect).any():
            yield (
                "Where it falls back from Case IV to Case II, psychmeta takes the observed-score u ratio for "
                "a true-score one. pymasem uses it as it was given."
            )
        selected = np.array([f"RR in {letter} (" in name for name in names])
        if (selected & ~outcome.restricted & (outcome.reliability < 1)).any():
            yield (
                "psychmeta uses an unrestricted reliability of the unselected variable as if it were "
                "restricted. pymasem first converts it (Hunter, Schmidt & Le, 2006)."
            )
    y_selected = np.array(["RR in Y" in name or "X and Y" in name for name in names])
    if (y_selected & ~studies.y.indirect & (studies.x.internal != studies.y.internal)).any():
        yield (
            "psychmeta converts the reliability of a directly selected Y by the type of X's reliability. "
            "pymasem uses `ryy_type`, and so gives what R gives once X and Y are exchanged."
        )
    if "Indirect RR in X and Y (Case V)" in names:
        yield (
            "In Case V psychmeta corrects the error variance and the weight of the first study only, so its "
            "results change with the order of the rows; and it passes the error in Y's reliability through "
            "X's u ratio. pymasem applies Dahlke and Wiernik's (2020) variance to every study."
        )
    if "None" in names:
        yield "psychmeta puts the small-sample bias back into a correlation that has no artifact to correct."
    if "Measurement error only" in names and any("RR" in name for name in names):
        yield (
            "When only some studies are corrected for range restriction, psychmeta sets the reliabilities of "
            "the others to 1. pymasem corrects those for measurement error, as it would on their own."
        )


def _departures_in_studies(plan: Plan) -> list[str]:
    """The known reasons why R's study-level values, and what follows from them, may differ."""
    notes = []
    if "ic" in plan.methods:
        notes.append(
            "For the studies of the validity-generalization tables, psychmeta scales `vi` by the root of the "
            "mean reliability, but the tables' variances by the reliability. Here both use the latter."
        )
    if plan.metric == "d" and (plan.methods != ("bb",) or not plan.pools_d):
        notes.append(
            "psychmeta leaves the residuals of converted d values in the metric of r, and changes the "
            "bare-bones `vi` on the way to r and back. Here both are those of the d values."
        )
    return notes


@explained.register
def _of_meta_analysis(result: MetaAnalysis) -> list[str]:
    notes = [*result._notes, *_departures_in_tables(result._analyses, result._plan)]
    uses_studies = result._followups.keys() & {"heterogeneity", "metareg"}
    return list(dict.fromkeys(notes + (_departures_in_studies(result._plan) if uses_studies else [])))


@explained.register
def _of_distribution(result: ArtifactDistribution) -> list[str]:
    return list(dict.fromkeys(result._source.notes))


spelled(
    psychmeta.get_escalc,
    explain=lambda given: _departures_in_studies(meta_analysis_in(given["ma_obj"])._plan),
)
