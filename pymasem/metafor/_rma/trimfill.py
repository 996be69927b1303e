"""The work of `UnivariateFit.trimfill`: imputing the studies that would make a funnel symmetric."""

from typing import Any

import numpy as np

from pymasem.core import arguments
from pymasem.core.departures import either
from pymasem.errors import ConvergenceError, InputError
from pymasem.metafor._model.moderators import read_moderators
from pymasem.metafor._model.options import significance, two_limits
from pymasem.metafor._model.rows import Rows
from pymasem.metafor._rma import refits
from pymasem.metafor._rma.estimation import estimate
from pymasem.metafor._rma.fields import UnivariateFields
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.options import Options, read_settings, read_test
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.univariate.estimators import Settings
from pymasem.numerics.univariate.fitting import fit_stack
from pymasem.numerics.univariate.ranks import MISSING_STUDIES, signed_ranks
from pymasem.rlang.conditions import warn


def trim_and_fill(
    model: UnivariateFields,
    side: str | None,
    estimator: str,
    maxiter: int,
    ilim: Any,
    test: str | None,
    level: float | None,
) -> tuple[UsedStudies, Options, dict[str, Any]]:
    """The filled studies, the options for their model, and the fields that describe the filling."""
    refits.require_no_moderators(model, "trimfill")
    refits.require_several_studies(model, "trimfill")
    estimator = arguments.choice("estimator", estimator, MISSING_STUDIES, partial=True)
    settings = model._options.settings._replace(tau2=None, least_scale=None)
    side = (
        _side(model, settings)
        if side is None
        else arguments.choice("side", side, ("left", "right"), partial=True)
    )
    order = np.argsort(model.yi if side == "left" else -model.yi, kind="stable")
    count, error, centre = _trim(
        model, settings, order, side, estimator, arguments.integer("maxiter", maxiter, 1)
    )
    studies, options = model._studies, model._options
    if count:
        mirrored = order[-count:]
        studies = _filled(
            studies, mirrored, np.clip(2 * centre - model.yi[mirrored], *two_limits("ilim", ilim))
        )
        limited = np.clip(studies.y, *two_limits("ilim", ilim))
        studies = studies._replace(y=either("trimfill-limits", studies.y, limited))
        options = _options_after_filling(model, test, level)
    filling = {"k0": count, "se_k0": error, "p_k0": 0.5 ** (count + 1) if estimator == "R0" else np.nan}
    fill = np.arange(model.k + count) >= model.k
    return studies, options, {**filling, "side": side, "k0_est": estimator, "fill": fill}


def _side(model: UnivariateFields, settings: Settings) -> str:
    errors = np.sqrt(model.vi)
    if model.k < 2 + model._is_random or np.ptp(errors) <= 1e-7 * errors.max():
        raise InputError("The side of the missing studies cannot be told from these variances. Pass `side`.")
    slope = estimate(model._studies._replace(moderators=read_moderators(errors, None, model.k)), settings)
    return "right" if slope.coefficients[1] < 0 else "left"


def _trim(
    model: UnivariateFields, settings: Settings, order: Ints, side: str, estimator: str, rounds: int
) -> tuple[int, float, float]:
    """The number of missing studies, its standard error, and the centre of the trimmed funnel."""
    count, sign, places = 0, 1 if side == "left" else -1, np.argsort(order)
    for _ in range(rounds):
        trimmed = model._studies.stack().restricted_to((places < model.k - count).astype(float))
        centre = float(fit_stack(trimmed, settings).coefficients[0])
        with np.errstate(all="ignore"):
            missing, error = MISSING_STUDIES[estimator](signed_ranks(sign * (model.yi[order] - centre)))
        if not missing < model.k - 0.5:
            raise ConvergenceError(
                f"estimator={estimator!r} is not defined for so skewed a funnel. Use 'L0'."
            )
        previous, count = count, max(round(missing), 0)
        if count == previous:
            return count, float(error), centre
    raise ConvergenceError(f"Trim and fill did not settle in {rounds} rounds. Try another `estimator`.")


def _filled(studies: UsedStudies, mirrored: Ints, imputed: Floats) -> UsedStudies:
    rows, count = studies.rows, len(mirrored)
    labels = [f"Study {label}" if rows.slab is None else label for label in rows.selected_labels()]
    slab = np.array([*labels, *(f"Filled {at + 1}" for at in range(count))], dtype=object)
    complete = None if rows.complete is None else np.append(rows.complete, [True] * count)
    v, weights, sizes = (
        None if part is None else np.append(part, part[mirrored])
        for part in (studies.v, studies.weights, studies.sizes)
    )
    assert v is not None
    y = np.append(studies.y, imputed)
    return UsedStudies(
        y,
        v,
        weights,
        sizes,
        read_moderators(None, None, len(y)),
        Rows(len(slab), slab, None, complete, rows.omitted),
    )


def _options_after_filling(model: UnivariateFields, test: str | None, level: float | None) -> Options:
    lost = [f"test={model.test!r}"] if test is None and model.test != "z" else []
    if level is None and abs(model.level - 0.05) > 1e-12:
        lost.append(f"level={100 * (1 - model.level):g}")
    if lost:
        warn(
            f"As in R, the filled model does not inherit {' or '.join(lost)}. Pass it to trimfill() as well."
        )
    if model.tau2_fix:
        warn("As in R, the filled model estimates tau^2, although it was given for the first.")
    test = read_test(test or "z")
    settings = read_settings(model.method, test, model.weighted, None, {}, model.vi)
    return Options(model.method, test, significance(level), model.digits, settings, {})
