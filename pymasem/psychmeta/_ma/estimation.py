"""The tables of one analysis, or of many resamples of it at once."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.artifacts import variances
from pymasem.numerics.artifacts.conversions import d_to_r, r_to_d, smaller_proportion
from pymasem.numerics.artifacts.elementwise import Values, quietly
from pymasem.numerics.artifacts.summaries import weighted_mean
from pymasem.numerics.hunter_schmidt.pooling import Moments, pool, random_effects_weights, slope
from pymasem.psychmeta._ma.distributed import Correction
from pymasem.psychmeta._ma.individual import Corrections
from pymasem.psychmeta._ma.plan import BAREBONES, DISTRIBUTION, INDIVIDUAL, TAU2_WEIGHTS, Plan
from pymasem.psychmeta._ma.studies import Columns, StudyRows

# The name of a table: its method and, for a corrected one, its variant.
Path = tuple[str, ...]


@dataclass(frozen=True)
class Sample(Columns):
    """The numbers of the studies from which the tables follow.

    Attributes
    ----------
    effects
        The correlations or d values, without their bias if that is to be corrected.
    groups
        For d values, the sizes `n1` and `n2` behind their variances, and the proportions `pi` and `pa`.
    corrected
        The fields of `Corrections`, if the studies were corrected individually.
    """

    effects: Floats
    n: Floats
    n_adj: Floats
    groups: dict[str, Floats]
    corrected: dict[str, Floats]

    def resampled(self, picks: Ints) -> "Sample":
        """One resample for each row of `picks`, in which -1 stands for no study."""
        return self.combine(lambda column: np.append(column, np.nan)[picks])


class PooledTable(NamedTuple):
    """One table: the observed and the corrected effect, and the studies' values behind the latter."""

    size: Values
    observed: Moments
    corrected: Moments | None
    effects: Floats
    errors: Floats
    weights: Floats

    @property
    def final(self) -> Moments:
        return self.corrected or self.observed


def sample_of(studies: StudyRows, plan: Plan, corrections: Corrections | None = None) -> Sample:
    """Gather the numbers; adjusted sample sizes, and totals, count as two equal groups."""
    effects, groups = studies.groups["d"] if plan.pools_d else studies.r, {}
    if plan.correct_bias:
        effects = (variances.unbias_d if plan.pools_d else variances.unbias_r)(effects, studies.n)
    if studies.groups:
        halved = np.isnan(studies.groups["n2"]) | ~np.isclose(studies.n_adj, studies.n, rtol=1e-12)
        groups = {name: np.where(halved, studies.n_adj / 2, studies.groups[name]) for name in ("n1", "n2")}
        groups |= {name: studies.groups[name] for name in ("pi", "pa")}
    return Sample(effects, studies.n, studies.n_adj, groups, dict(vars(corrections)) if corrections else {})


@quietly
def estimate(sample: Sample, plan: Plan, correction: Correction | None = None) -> dict[Path, PooledTable]:
    """Every table, in the metric of the results."""
    pooled = _barebones(sample, plan)
    bare = _in_d(pooled, sample, plan, "pi") if plan.metric == "d" and not plan.pools_d else pooled
    fits: dict[Path, PooledTable] = {(BAREBONES,): bare}
    if sample.corrected:
        for variant, fit in zip(plan.variants, _individual(sample, plan, pooled), strict=True):
            fit = _in_d(fit, sample, plan, "pa", pooled.weights) if plan.metric == "d" else fit
            fits[INDIVIDUAL, variant] = fit._replace(observed=bare.observed)
    if correction:
        observed, corrected = _distributed(sample, plan, pooled, correction)
        for variant, moments in zip(plan.variants, corrected, strict=True):
            fits[DISTRIBUTION, variant] = bare._replace(observed=observed, corrected=moments)
    return fits


def _variance(sample: Sample, plan: Plan, effects: Values) -> Floats:
    if plan.pools_d:
        return np.asarray(variances.d_variance(effects, sample.groups["n1"], sample.groups["n2"]))
    return np.asarray(variances.r_variance(effects, sample.n_adj))


def _errors(sample: Sample, plan: Plan, weights: Floats) -> Floats:
    """The sampling variances, at each study's effect or at the mean under `weights`."""
    if plan.control.error_type == "sample":
        return _variance(sample, plan, sample.effects)
    return _variance(sample, plan, weighted_mean(sample.effects, weights)[..., None])


def _weights(sample: Sample, plan: Plan) -> Floats:
    if plan.wt_type == "n_effective" and plan.pools_d:
        return sample.groups["n1"] * sample.groups["n2"] / (sample.groups["n1"] + sample.groups["n2"])
    if plan.wt_type in ("sample_size", "n_effective"):
        return sample.n_adj
    precision = 1 / _variance(sample, plan, sample.effects if plan.wt_type == "inv_var_sample" else 0.0)
    if plan.wt_type not in TAU2_WEIGHTS:
        return precision
    errors = _errors(sample, plan, precision if plan.pools_d else sample.n_adj)
    return random_effects_weights(sample.effects, errors, plan.wt_type)


def _barebones(sample: Sample, plan: Plan) -> PooledTable:
    weights = _weights(sample, plan)
    errors = _errors(sample, plan, weights)
    moments = pool(sample.effects, errors, weights, plan.control.var_unbiased)
    return PooledTable(np.nansum(sample.n, axis=-1), moments, None, sample.effects, errors, weights)


def _individual(sample: Sample, plan: Plan, bare: PooledTable) -> list[PooledTable]:
    """The corrected correlations, and the same with the mean error of X, or of Y, left in."""
    each, errors = Corrections(**sample.corrected), bare.errors
    if plan.pools_d:
        errors = errors * np.square(slope(partial(d_to_r, p=sample.groups["pi"]), sample.effects))
    errors = errors * np.square(each.refinement / each.attenuation)
    weights = bare.weights * np.square(each.attenuation)
    if plan.wt_type in TAU2_WEIGHTS:
        weights = random_effects_weights(each.rho, errors, plan.wt_type)
    moments = pool(each.rho, errors, weights, plan.control.var_unbiased)
    fits = [PooledTable(bare.size, bare.observed, moments, each.rho, errors, weights)]
    for reliabilities in (each.rxxa, each.ryya):
        quality = np.sqrt(weighted_mean(reliabilities, weights))
        q = quality[..., None]
        fits.append(
            PooledTable(
                bare.size, bare.observed, moments.scaled(quality), each.rho * q, errors * q**2, weights / q
            )
        )
    return fits


def _in_d(
    fit: PooledTable, sample: Sample, plan: Plan, split: str, weights: Floats | None = None
) -> PooledTable:
    """Turn correlations into d values, for groups in the proportions `split`."""
    p, moments = sample.groups[split], fit.final
    converted = moments.mapped(
        partial(r_to_d, p=weighted_mean(p, fit.weights if weights is None else weights))
    )
    at = fit.effects if plan.control.error_type == "sample" else moments.mean[..., None]
    fit = fit._replace(
        effects=r_to_d(fit.effects, p), errors=fit.errors * np.square(slope(partial(r_to_d, p=p), at))
    )
    return fit._replace(corrected=converted) if fit.corrected else fit._replace(observed=converted)


def _distributed(
    sample: Sample, plan: Plan, bare: PooledTable, correction: Correction
) -> tuple[Moments, list[Moments]]:
    observed, control = bare.observed, plan.control
    if plan.metric == "r":
        return correction.apply(observed, control)
    pi = weighted_mean(sample.groups["pi"], bare.weights)
    if plan.pools_d:
        limits = observed.confidence(control.conf_level, control.conf_method == "t")
        observed = observed._replace(limits=limits).mapped(partial(d_to_r, p=pi))
    pa = weighted_mean(unrestricted_split(sample, plan, correction, observed.mean), bare.weights)
    observed, corrected = correction.apply(observed, control)
    corrected = [_within_one(each).mapped(partial(r_to_d, p=pa)) for each in corrected]
    return observed.mapped(partial(r_to_d, p=pi)), corrected


def _within_one(moments: Moments) -> Moments:
    """A limit that was corrected beyond 1 leaves the d value unbounded, and not undefined."""
    limits = moments.limits and (np.clip(moments.limits[0], -1, 1), np.clip(moments.limits[1], -1, 1))
    return moments._replace(limits=limits)


def unrestricted_split(sample: Sample, plan: Plan, correction: Correction, mean_r: Values) -> Floats:
    """The proportions of the groups in the population to which artifact distributions correct."""
    pi = sample.groups["pi"]
    if plan.control.estimate_pa and correction.flipped:
        return np.asarray(smaller_proportion(pi * (1 - pi) * correction.variance_gain(mean_r)[..., None]))
    return pi if plan.control.estimate_pa and not correction.method.ux else sample.groups["pa"]
