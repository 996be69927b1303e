"""The models behind the seven corrections: what each makes of a correlation and of its variance.

A column is named by its scores, observed (x, y) or true (t, p), and by its population, restricted (i) or
unrestricted (a). With `published` false, a model keeps psychmeta's departures from the literature.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.artifacts import reliability, selection, variances
from pymasem.numerics.artifacts.selection import Estimate

Columns = dict[str, Floats]
_SCORES = ("xy", "xp", "ty", "tp")


@dataclass(frozen=True)
class Variable:
    """What is known of the measurement of one variable and of the selection on it."""

    reliability: Floats
    restricted: Bools
    internal_consistency: Bools
    u: Floats
    observed: Bools
    sign: Floats
    alpha_items: Floats

    @cached_property
    def observed_u(self) -> Floats:
        converted = reliability.observed_u(self.u, self.reliability, self.restricted)
        return np.where(self.observed, self.u, converted)

    @cached_property
    def true_u(self) -> Floats:
        return np.where(self.observed, reliability.true_u(self.u, self.reliability, self.restricted), self.u)

    def take(self, rows: slice) -> "Variable":
        return Variable(*(getattr(self, field.name)[rows] for field in fields(self)))

    def reliabilities(self, indirect: Any = True) -> tuple[Floats, Floats]:
        """The restricted and the unrestricted reliability."""
        known, u = self.reliability, self.observed_u
        return (
            np.where(self.restricted, known, reliability.restricted_reliability(known, u, True, indirect)),
            np.where(self.restricted, reliability.unrestricted_reliability(known, u, True, indirect), known),
        )


class CorrectionModel:
    """Measurement error alone, and the base of the models that add selection."""

    title = "Measurement Error"

    def __init__(self, r: Floats, x: Variable, y: Variable, published: bool) -> None:
        self.r, self.x, self.y, self.published = r, x, y, published

    @cached_property
    def artifacts(self) -> Columns:
        """The artifacts that the correction uses, given or derived."""
        return {"rxx": self.x.reliability, "ryy": self.y.reliability}

    def correct(self, r: Floats) -> Columns:
        """Every column for `r`, which is the estimate or one of its confidence limits."""
        return _disattenuated(r, self.x.reliability, self.y.reliability, "")

    def variances(self, r: Estimate, n: Floats, corrected: Columns) -> Columns:
        """The sampling variance of each column."""
        return {name: r.variance * np.square(value / r.value) for name, value in corrected.items()}


def _disattenuated(r: Floats, rxx: Floats, ryy: Floats, population: str) -> Columns:
    qx, qy = np.sqrt(rxx), np.sqrt(ryy)
    values = (r, r / qy, r / qx, r / (qx * qy))
    return {f"r{scores}{population}": value for scores, value in zip(_SCORES, values, strict=True)}


class _Univariate(CorrectionModel):
    """Selection that reaches Y only through X."""

    @property
    def selector(self) -> tuple[Floats, Floats]:
        """The restricted correlation of Y with the scores that were selected on, and their u ratio."""
        raise NotImplementedError

    @cached_property
    def outcome(self) -> tuple[Floats, Floats]:
        """The restricted reliability of Y as the correction uses it, and the unrestricted one."""
        known = self.y.reliability
        converted = reliability.restricted_outcome_reliability(known, *self.selector)
        ryyi = np.where(self.y.restricted, known, converted)
        ryya = reliability.unrestricted_outcome_reliability(ryyi, *self.selector)
        return ryyi if self.published else known, ryya

    def variances(self, r: Estimate, n: Floats, corrected: Columns) -> Columns:
        refinement = np.square(selection.univariate_refinement(r.value, self.selector[1]))
        unrefined = super().variances(r, n, corrected)
        return {name: v * refinement if name.endswith("a") else v for name, v in unrefined.items()}


class UnivariateDirect(_Univariate):
    """Case II: selection on the observed scores of X."""

    title = "Measurement Error and Univariate Direct Range Restriction"

    @property
    def selector(self) -> tuple[Floats, Floats]:
        return self.r, self.x.observed_u

    @cached_property
    def artifacts(self) -> Columns:
        rxxi, rxxa = self.x.reliabilities(indirect=self.x.internal_consistency)
        return {"rxxi": rxxi, "rxxa": rxxa, "ryyi": self.outcome[0], "ux": self.x.observed_u}

    def correct(self, r: Floats) -> Columns:
        rxxi, rxxa, ryyi, ux = self.artifacts.values()
        columns = _disattenuated(r, rxxi, ryyi, "i")
        if not self.published:
            columns["rtyi"] = columns["rxpi"]
        rxpa = selection.correct_univariate(columns["rxpi"], ux)
        rtpa = rxpa / np.sqrt(rxxa)
        rxya, rtya = selection.correct_univariate(r, ux), rtpa * np.sqrt(self.outcome[1])
        return columns | {"rxya": rxya, "rxpa": rxpa, "rtya": rtya, "rtpa": rtpa}


class UnivariateIndirect(_Univariate):
    """Case IV: selection that acts through the true scores of X."""

    title = "Measurement Error and Univariate Indirect Range Restriction"

    @cached_property
    def selector(self) -> tuple[Floats, Floats]:
        return self.r / np.sqrt(self.x.reliabilities()[0]), self.x.true_u

    @cached_property
    def artifacts(self) -> Columns:
        rxxi, rxxa = self.x.reliabilities()
        ratios = {"ux": self.x.observed_u, "ut": self.x.true_u}
        return {"rxxi": rxxi, "rxxa": rxxa, "ryyi": self.outcome[0]} | ratios

    def correct(self, r: Floats) -> Columns:
        rxxi, rxxa, ryyi, _, ut = self.artifacts.values()
        columns = _disattenuated(r, rxxi, ryyi, "i")
        rtpa = selection.correct_univariate(columns["rtpi"], ut)
        rxpa, rtya = rtpa * np.sqrt(rxxa), rtpa * np.sqrt(self.outcome[1])
        rxya = selection.correct_univariate(r, ut)
        if self.published:
            rxya = selection.correct_univariate(columns["rtyi"], ut) * np.sqrt(rxxa)
        return columns | {"rxya": rxya, "rxpa": rxpa, "rtya": rtya, "rtpa": rtpa}


class BivariateDirect(CorrectionModel):
    """Selection on the observed scores of both variables."""

    title = "Measurement Error and Bivariate Direct Range Restriction"

    @cached_property
    def artifacts(self) -> Columns:
        values = (*self.x.reliabilities(), *self.y.reliabilities(), self.x.observed_u, self.y.observed_u)
        return dict(zip(("rxxi", "rxxa", "ryyi", "ryya", "ux", "uy"), values, strict=True))

    def unrestrict(self, r: Floats) -> Any:
        return selection.correct_bivariate_direct(r, self.x.observed_u, self.y.observed_u)

    def correct(self, r: Floats) -> Columns:
        rxxi, rxxa, ryyi, ryya, _, _ = self.artifacts.values()
        return _disattenuated(r, rxxi, ryyi, "i") | _disattenuated(self.unrestrict(r), rxxa, ryya, "a")


class BivariateIndirect(BivariateDirect):
    """Case V: selection on a third variable. It adds to `r`, so the artifacts' own error counts too."""

    title = "Measurement Error and Bivariate Indirect Range Restriction"

    def unrestrict(self, r: Floats) -> Any:
        x, y = self.x, self.y
        return selection.correct_bivariate_indirect(r, x.observed_u, y.observed_u, x.sign * y.sign)

    def variances(self, r: Estimate, n: Floats, corrected: Columns) -> Columns:
        x, y, exact = self.x, self.y, Estimate(1.0, 0.0)
        ux, uy = (Estimate(u, variances.u_variance(u, n)) for u in (x.observed_u, y.observed_u))
        qx = _unrestricted_root(x, n, x.observed_u)
        qy = _unrestricted_root(y, n, y.observed_u if self.published else x.observed_u)
        roots = ((exact, exact), (exact, qy), (qx, exact), (qx, qy))
        return super().variances(r, n, corrected) | {
            f"r{scores}a": selection.bivariate_indirect_variance(r, ux, uy, *pair, x.sign * y.sign)
            for scores, pair in zip(_SCORES, roots, strict=True)
        }


def _unrestricted_root(variable: Variable, n: Floats, u: Floats) -> Estimate:
    """The root of the unrestricted reliability, with the error that the restricted one passes on at `u`."""
    rxxi, rxxa = variable.reliabilities()
    slope_squared = rxxi * u**4 / reliability.unrestricted_reliability(rxxi, u)
    sampled = variances.root_reliability_variance(np.sqrt(rxxi), n, variable.alpha_items)
    return Estimate(np.sqrt(rxxa), np.where(slope_squared > 0, slope_squared, np.nan) * sampled)


MODELS: dict[str, type[CorrectionModel]] = {
    "meas": CorrectionModel,
    "uvdrr_x": UnivariateDirect,
    "uvdrr_y": UnivariateDirect,
    "uvirr_x": UnivariateIndirect,
    "uvirr_y": UnivariateIndirect,
    "bvdrr": BivariateDirect,
    "bvirr": BivariateIndirect,
}
