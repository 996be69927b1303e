"""Each correlation corrected with its own artifacts (Schmidt & Hunter, 2015, chapter 3)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.artifacts import attenuation, reliability, selection, variances
from pymasem.numerics.artifacts.attenuation import Artifacts
from pymasem.numerics.artifacts.conversions import smaller_proportion
from pymasem.numerics.artifacts.elementwise import quietly
from pymasem.numerics.artifacts.selection import Estimate
from pymasem.numerics.artifacts.summaries import weighted_mean
from pymasem.psychmeta._ma.studies import Columns, StudyRows, Texts, Variable
from pymasem.rlang.conditions import name_rows, warn

_ONLY_MEASUREMENT, _UNCORRECTED = "Measurement error only", "None"


@dataclass(frozen=True)
class Corrections(Columns):
    """The corrected correlations, and what their error variances and weights need.

    Attributes
    ----------
    attenuation, refinement
        A standard error is multiplied by `refinement / attenuation`.
    rxxa, ryya
        The reliabilities in the population to which the correlation was corrected.
    gain
        The factor by which the variance of the unselected variable grows when selection is undone.
    """

    rho: Floats
    attenuation: Floats
    refinement: Floats
    rxxa: Floats
    ryya: Floats
    gain: Floats


class _Known(NamedTuple):
    """A variable's artifacts in every form; one that is not to be corrected for is 1."""

    given: Floats
    restricted: Floats
    unrestricted: Floats
    observed_u: Floats
    true_u: Floats
    selected: Bools


@quietly
def _known(variable: Variable) -> _Known:
    given = np.where(
        variable.correct_reliability & ~np.isnan(variable.reliability), variable.reliability, 1.0
    )
    u, indirect = np.where(np.isnan(variable.u), 1.0, variable.u), variable.indirect | variable.internal
    in_sample = reliability.restricted_reliability(given, u, variable.observed, indirect)
    in_population = reliability.unrestricted_reliability(given, u, variable.observed, indirect)
    rxxi, rxxa = np.where(variable.restricted, (given, in_population), (in_sample, given))
    return _Known(
        given,
        rxxi,
        rxxa,
        np.where(variable.observed, u, reliability.observed_u(u, rxxa, restricted=False)),
        np.where(variable.observed, reliability.true_u(u, rxxi, restricted=True), u),
        variable.correct_range & ~np.isnan(variable.u),
    )


@quietly
def correct_individually(
    studies: StudyRows, r: Floats, reference: StudyRows, reference_r: Floats
) -> tuple[Corrections, Texts]:
    """Correct `r` row by row, and name each row's correction.

    Case V's error variance is taken at the mean artifacts of `reference`, the overall analysis.
    """
    x, y, ones = _known(studies.x), _known(studies.y), np.ones(len(studies))
    rho = r / np.sqrt(x.given * y.given)
    result = Corrections(rho, r / rho, ones, x.given, y.given, ones)
    measured = [v.correct_reliability & ~np.isnan(v.reliability) for v in (studies.x, studies.y)]
    names = np.where(measured[0] | measured[1], _ONLY_MEASUREMENT, _UNCORRECTED).astype(object)
    if (rows := x.selected & ~y.selected).any():
        found, indirect = _univariate(studies, r, rows, studies.x, studies.y)
        result, names[rows] = found.where(rows, result), _univariate_names("X", indirect[rows])
    if (rows := y.selected & ~x.selected).any():
        found, indirect = _univariate(studies, r, rows, studies.y, studies.x)
        found = replace(found, rxxa=found.ryya, ryya=found.rxxa)
        result, names[rows] = found.where(rows, result), _univariate_names("Y", indirect[rows])
    if (rows := x.selected & y.selected).any():
        found, indirect = _bivariate(studies, r, reference, reference_r)
        result = found.where(rows, result)
        names[rows] = np.where(indirect[rows], "Indirect RR in X and Y (Case V)", "Direct RR in X and Y")
    _refuse_undefined(studies, result)
    return result, names


def _univariate_names(letter: str, indirect: Bools) -> Texts:
    return np.where(indirect, f"Indirect RR in {letter} (Case IV)", f"Direct RR in {letter} (Case II)")


def _univariate(
    studies: StudyRows, r: Floats, rows: Bools, selected: Variable, outcome: Variable
) -> tuple[Corrections, Bools]:
    """Case II or Case IV, with the selected variable as X; also tells where it is Case IV."""
    x, y = _known(selected), _known(outcome)
    indirect = selected.indirect & (x.true_u > 0)
    if (fallen_back := rows & selected.indirect & ~indirect).any():
        warn(
            f"The u ratio is too small for the reliability in {name_rows(studies.in_data(fallen_back))}, so "
            "the true scores would have no variance. The correction for direct restriction was used there."
        )
    u = np.where(indirect, x.true_u, x.observed_u)
    with_selector = np.where(indirect, r / np.sqrt(x.restricted), r)
    derived = reliability.restricted_outcome_reliability(y.given, with_selector, u)
    ryyi = np.where(outcome.restricted | ~np.isnan(outcome.u), y.restricted, derived)
    qy = np.sqrt(ryyi)
    rho = np.where(
        indirect,
        attenuation.CASE_IV.correct(r, Artifacts(np.sqrt(x.restricted), qy, u)),
        attenuation.CASE_II.correct(r, Artifacts(np.sqrt(x.unrestricted), qy, u)),
    )
    ryya = reliability.unrestricted_outcome_reliability(ryyi, with_selector, u)
    refinement, gain = selection.univariate_refinement(r, u), selection.variance_gain(with_selector, u)
    return Corrections(rho, r / rho, refinement, x.unrestricted, ryya, gain), indirect


def _bivariate(
    studies: StudyRows, r: Floats, reference: StudyRows, reference_r: Floats
) -> tuple[Corrections, Bools]:
    """Case V if either variable was selected indirectly, and otherwise Alexander's approximation."""
    x, y, ones = _known(studies.x), _known(studies.y), np.ones(len(studies))
    sign, indirect = studies.x.sign * studies.y.sign, studies.x.indirect | studies.y.indirect
    artifacts = Artifacts(np.sqrt(x.unrestricted), np.sqrt(y.unrestricted), x.observed_u, y.observed_u, sign)
    rho = np.where(
        indirect, attenuation.CASE_V.correct(r, artifacts), attenuation.BIVARIATE_DIRECT.correct(r, artifacts)
    )
    # Case V adds to the correlation, so its attenuation is the ratio of the standard errors.
    error = variances.r_variance(
        variances.unbias_r(weighted_mean(reference_r, reference.n), studies.n), studies.n
    )
    ux, qx = _sampled_artifacts(studies.x, studies.n, reference.x, _case_v_weights(reference))
    uy, qy = _sampled_artifacts(studies.y, studies.n, reference.y, _case_v_weights(reference))
    corrected_error = selection.bivariate_indirect_variance(Estimate(r, error), ux, uy, qx, qy, sign)
    factor = np.where(indirect, np.sqrt(error / corrected_error), r / rho)
    return Corrections(rho, factor, ones, x.unrestricted, y.unrestricted, ones), indirect


def _case_v_weights(studies: StudyRows) -> Floats:
    used: Bools = (
        _known(studies.x).selected & _known(studies.y).selected & (studies.x.indirect | studies.y.indirect)
    )
    return np.where(used, studies.n, np.nan)


def _sampled_artifacts(
    variable: Variable, n: Floats, reference: Variable, weights: Floats
) -> tuple[Estimate, Estimate]:
    """The u ratio and the unrestricted quality, with sampling variances at their means."""
    own, others = _known(variable), _known(reference)
    mean_u, mean_q = (
        weighted_mean(values, weights) for values in (others.observed_u, np.sqrt(others.unrestricted))
    )
    rxxi = reliability.restricted_reliability(np.square(mean_q), mean_u)
    squared_slope = rxxi * own.observed_u**4 / reliability.unrestricted_reliability(rxxi, own.observed_u)
    passed_on = squared_slope * variances.root_reliability_variance(np.sqrt(rxxi), n, variable.items)
    error = np.where(
        variable.restricted, passed_on, variances.root_reliability_variance(mean_q, n, variable.items)
    )
    return Estimate(own.observed_u, variances.u_variance(mean_u, n)), Estimate(
        np.sqrt(own.unrestricted), error
    )


def _refuse_undefined(studies: StudyRows, result: Corrections) -> None:
    possible = np.isfinite(result.rho * result.attenuation) & (result.rxxa > 0) & (result.ryya > 0)
    if not possible.all():
        raise InputError(
            f"The correlation, reliabilities and u ratios of {name_rows(studies.in_data(~possible))} cannot "
            "all be true: they imply a negative variance. Check them, and whether the reliabilities are "
            "restricted; or make one missing (nan), so that it is imputed."
        )


def unrestricted_proportions(studies: StudyRows, corrections: Corrections, names: Texts) -> Floats:
    """The share of a group that the correction for selection on Y implies."""
    pi, pa = studies.groups["pi"], studies.groups["pa"]
    on_y = _known(studies.y).selected & ~_known(studies.x).selected
    unselected = (names == _ONLY_MEASUREMENT) | (names == _UNCORRECTED)
    implied = smaller_proportion(pi * (1 - pi) * corrections.gain)
    return np.where(on_y, implied, np.where(unselected, pi, pa))
