"""The known reasons why psychmeta's answer may differ from that of a meta-analysis."""

from pymasem.core.call import call_of
from pymasem.core.checks import explained
from pymasem.core.departures import describe, follows_r
from pymasem.core.options import using
from pymasem.psychmeta._distributions.create_ad import ArtifactDistribution
from pymasem.psychmeta._ma.result import MetaAnalysis


def sentences(result: object) -> list[str]:
    """The departures that a result met and in which it does not follow R."""
    if (call := call_of(result)) is None:
        return []
    with using(call.formulas):
        return [describe(id) for id in call.departures if not follows_r(id)]


@explained.register
def _of_meta_analysis(result: MetaAnalysis) -> list[str]:
    notes, plan = sentences(result), result._plan
    if plan.methods != ("bb",) and any(len(each.studies) == 1 for each in result._analyses):
        notes.append(
            "One study has no variance of effects, which psychmeta shows as NA or as 0. Here it is nan."
        )
    if len(result._library._spare) and plan.control.use_all_arts:
        notes.append("psychmeta often stops at a missing effect size, unless `use_all_arts` is false.")
    imputed = result.call and any(text.startswith("Imputed") for text in result.call.warnings)
    if imputed and plan.control.impute_method.startswith(("bootstrap", "simulate")):
        notes.append(
            "Missing artifacts were drawn at random, and R's generator gives other draws for the same seed. "
            'To compare with R, set impute_method="wt_mean_full".'
        )
    if "bootstrap" in result._followups:
        notes.append(
            "R's generator gives other resamples, so bootstrap results agree only within Monte Carlo error."
        )
    return notes


explained.register(ArtifactDistribution, sentences)
