"""`fsn`: how many studies with null results it would take to overturn a finding."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from pymasem.core import arguments
from pymasem.core.arguments import Column, Data
from pymasem.core.call import mirrors
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.metafor._choices import Estimator, Test
from pymasem.metafor._model import layout
from pymasem.metafor._model.listing import Record
from pymasem.metafor._model.moderators import read_moderators
from pymasem.metafor._model.options import DigitsArgument
from pymasem.metafor._model.result import FittedModel
from pymasem.metafor._model.rows import Rows
from pymasem.metafor._rma.inputs import UsedStudies
from pymasem.metafor._rma.result import UnivariateFit, fit_model
from pymasem.metafor._rma.sources import fitted_source, with_changes
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import warn
from pymasem.rlang.number_text import fixed, format_number

_TYPES = ("rosenthal", "orwin", "rosenberg", "general")
_MOST_ADDED = 10**7
_MOST_REFITTED = 5000
_NUMBERS = ("fsnum", "est", "tau2", "pval", "alpha", "target", "est.fsn", "tau2.fsn", "pval.fsn")


class _Finding(NamedTuple):
    est: float
    tau2: float
    pval: float


class FailSafe(Record):
    """`fsnum`, the fail-safe N; `est`, `tau2` and `pval` before, and with `_fsn` after, adding that many."""

    fsnum: float
    _model: UnivariateFit | None

    def to_frame(self) -> Table:
        """The result as one row."""
        return Table([{name: self[name] for name in ("type", *_NUMBERS)}])

    def __str__(self) -> str:
        digits, is_random = self._digits, self._model is not None and self._model._is_random
        rows: dict[str, tuple[str, Callable[[float], str]]] = {
            "Average Effect Size:": ("est", lambda value: fixed(value, digits.est)),
            "Amount of Heterogeneity:": ("tau2" if is_random else "", lambda value: fixed(value, digits.var)),
            "Observed Significance Level:": ("pval", lambda value: layout.format_p(value, digits.pval)),
            "Target Significance Level:": ("alpha" if math.isnan(self["target"]) else "", format_number),
            "Target Effect Size:": ("target", lambda value: fixed(value, digits.est)),
        }
        lines = {
            label: self._line(name, show)
            for label, (name, show) in rows.items()
            if name and not math.isnan(self[name])
        }
        count = f"Fail-safe N: {self['ub.sign']}{format_number(self['fsnum'], 15)}"
        return layout.page(
            f"Fail-safe N Calculation Using the {self['type']} Approach", layout.aligned(lines), count
        )

    def _line(self, name: str, show: Callable[[float], str]) -> str:
        is_added = self["type"] == "General" and self["fsnum"] > 0 and f"{name}.fsn" in self
        return show(self[name]) + (f" (with file drawer: {show(self[f'{name}.fsn'])})" if is_added else "")


@mirrors("metafor", "fsn")
def fsn(
    x: UnivariateFit | Column,
    vi: Column | None = None,
    sei: Column | None = None,
    *,
    subset: Column | None = None,
    data: Data | None = None,
    type: Literal["Rosenthal", "Orwin", "Rosenberg", "General"] | None = None,
    alpha: float = 0.05,
    target: float | None = None,
    method: Estimator | None = None,
    exact: bool = False,
    verbose: bool = False,
    digits: DigitsArgument = None,
    weighted: bool | None = None,
    test: Test | None = None,
    tau2: float | None = None,
) -> FailSafe:
    """The fail-safe N: the fewest studies averaging zero that would change the conclusion.

    Parameters
    ----------
    x
        A model without moderators, or effect sizes.
    vi, sei, subset, data, digits
        As in `rma`, if `x` holds effect sizes. "Orwin" without variances uses the plain mean.
    type : {"Rosenthal", "Orwin", "Rosenberg", "General"}
        For effect sizes, "Rosenthal" by default. As in R, a model always gets "General".
    alpha, target
        The p-value to be reached; or for "Orwin" and "General", the average effect.
    method, weighted, test, tau2
        As in `rma`, for "General"; by default those of the model.
    exact
        For "General", fit the enlarged data (up to 5,000 added studies) rather than approximate tau^2.
    verbose
        Has no effect.

    Returns
    -------
    FailSafe

    References
    ----------
    Rosenberg, M. S. (2005). The file-drawer problem revisited: A general weighted method for calculating
    fail-safe numbers in meta-analysis. Evolution, 59(2), 464-468.

    Examples
    --------
    >>> fsn([0.3, 0.5, 0.4], [0.01, 0.04, 0.04]).fsnum
    18.0
    """
    kind = _read_type(type, isinstance(x, FittedModel))
    weighted = None if weighted is None else arguments.flag("weighted", weighted)
    plain = kind == "orwin" and vi is None and sei is None and not weighted
    source = fitted_source("fsn", x, 1.0 if plain else vi, sei, subset, data)
    studies, alpha = source.studies, arguments.number("alpha", alpha, 1e-300, 1)
    _check_studies(studies)
    if target is not None and kind not in ("orwin", "general"):
        raise InputError("`target` belongs to type='Orwin' and type='General'. Set `type`, or use `alpha`.")
    target = None if target is None else arguments.number("target", target)
    fit = None
    if kind == "general":
        fit = fit_model(studies, with_changes(source, method, weighted, test, tau2))
        found = _general(fit, alpha, target, arguments.flag("exact", exact) or fit.test != "z")
    elif kind == "orwin":
        found = _orwin(studies.y, np.ones(len(studies.v)) if weighted is False else 1 / studies.v, target)
    else:
        found = (_rosenthal if kind == "rosenthal" else _rosenberg)(studies.y, studies.v, alpha)
    items = {
        "type": kind.title(),
        **dict.fromkeys(_NUMBERS, math.nan),
        "alpha": alpha,
        "ub.sign": "",
        **found,
    }
    return FailSafe(items | {"meanes": items["est"]}, source.options.digits.updated(digits), _model=fit)


def _read_type(given: Any, is_model: bool) -> str:
    default = "general" if is_model else "rosenthal"
    kind = arguments.choice("type", str(given or default).lower(), _TYPES, partial=True)
    if is_model and kind != default:
        warn(f"Setting type='General', as R does for a model. For {given!r}, pass the effect sizes instead.")
    return default if is_model else kind


def _check_studies(studies: UsedStudies) -> None:
    if not studies.moderators.intercept_only:
        raise InputError("fsn() is only for models without moderators. Fit it without `mods`.")
    if studies.weights is not None:
        raise InputError("fsn() has no `weights` for the added studies. Fit the model without them.")
    studies.rows.refuse("vi", studies.v, studies.v == 0, "must be positive")


def _whole(count: float) -> float:
    return float(np.ceil(max(count - 1.5e-8, 0.0)))


def _rosenthal(y: Floats, v: Floats, alpha: float) -> dict[str, Any]:
    if alpha >= 0.5:
        raise InputError("`alpha` must be below 0.5 for Rosenthal's one-sided test.")
    total = abs(float((y / np.sqrt(v)).sum()))
    count = (total / distributions.critical_value(2 * alpha)) ** 2 - len(y)
    return {"fsnum": _whole(count), "pval": float(distributions.two_sided_p(total / math.sqrt(len(y))) / 2)}


def _rosenberg(y: Floats, v: Floats, alpha: float) -> dict[str, Any]:
    mean, precision = np.average(y, weights=1 / v), (1 / v).sum()
    statistic = mean * np.sqrt(precision)
    with np.errstate(all="ignore"):
        count = len(y) * ((statistic / distributions.critical_value(alpha)) ** 2 - 1)
    return {"fsnum": _whole(count), "est": float(mean), "pval": float(distributions.two_sided_p(statistic))}


def _orwin(y: Floats, weights: Floats, target: float | None) -> dict[str, Any]:
    mean = float(np.average(y, weights=weights))
    goal = mean / 2 if target is None else math.copysign(target, mean) + 0.0
    return {"fsnum": _whole(len(y) * (mean / goal - 1)) if goal else math.inf, "est": mean, "target": goal}


def _general(fit: UnivariateFit, alpha: float, target: float | None, exact: bool) -> dict[str, Any]:
    """Viechtbauer (2024): the added studies have the typical variance and the same heterogeneity."""
    before = _Finding(float(fit.beta[0]), fit.tau2, float(fit.pval[0]))
    if target == 0:
        raise InputError(
            "`target` cannot be 0, which no number of studies reaches. Give a negligible effect."
        )

    def after(count: int) -> _Finding:
        return (
            before
            if not count
            else (_refitted if exact and count <= _MOST_REFITTED else _approximated)(fit, count)
        )

    count = _fewest(lambda n: after(n).pval >= alpha if target is None else abs(after(n).est) <= abs(target))
    found = {"fsnum": float(count), "ub.sign": ">" * (count >= _MOST_ADDED), **before._asdict()}
    found |= {f"{name}.fsn": value for name, value in after(count)._asdict().items()}
    return found | ({} if target is None else {"target": math.copysign(target, before.est)})


def _fewest(suffices: Callable[[int], bool]) -> int:
    """Small strides, because the p-value can fall again as the added studies raise tau^2."""
    low, high = -1, 0
    while high < _MOST_ADDED and not suffices(high):
        low, high = high, min(high + 1 + high // 4, _MOST_ADDED)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def _typical_variance(fit: UnivariateFit) -> float:
    return float(1 / np.mean(1 / fit.vi))


def _approximated(fit: UnivariateFit, count: int) -> _Finding:
    """tau^2 as the variance of the two groups of true effects together."""
    size, tau2 = fit.k + count, fit.tau2
    if fit._is_random and not fit.tau2_fix:
        tau2 = ((size - 2) * tau2 + fit.k * count / size * float(fit.beta[0]) ** 2) / (size - 1)
    variances, copies = np.append(fit.vi, _typical_variance(fit)) + tau2, np.append(np.ones(fit.k), count)
    weights = 1 / variances if fit.weighted else np.ones(fit.k + 1)
    total = weights[:-1] @ fit.yi
    statistic = total / np.sqrt(copies @ (weights**2 * variances))
    return _Finding(float(total / (copies @ weights)), tau2, float(distributions.two_sided_p(statistic)))


def _refitted(fit: UnivariateFit, count: int) -> _Finding:
    """With equal variances, only the mean and the spread of the added effects matter."""
    typical, added = _typical_variance(fit), np.arange(count) - (count - 1) / 2
    added *= math.sqrt((typical + fit.tau2) / added.var(ddof=1)) if count > 1 else 0
    y, v = np.append(fit.yi, added), np.append(fit.vi, np.full(count, typical))
    larger = fit_model(
        UsedStudies(y, v, None, None, read_moderators(None, None, len(y)), Rows(len(y))), fit._options
    )
    return _Finding(float(larger.beta[0]), larger.tau2, float(larger.pval[0]))
