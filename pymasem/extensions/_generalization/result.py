"""What `reliability_generalization` returns."""

import pandas as pd

from pymasem.core.result import Result, Table
from pymasem.extensions._generalization.models import MODELS, SCALES, moderator_scale
from pymasem.metafor._model import layout
from pymasem.metafor._model.coefficients import JointTest
from pymasem.metafor._model.options import Digits
from pymasem.numerics.arrays import Floats

_DIGITS = Digits()
_SUMMARY = "model transform k estimate ci_lb ci_ub tau2 I2 Q Qp"
_MODERATED = "k_mods QM QMp R2 tau2_res QE QEp"


class ReliabilityGeneralization(Result):
    """The mean reliability of a test across studies.

    Attributes
    ----------
    estimate, ci_lb, ci_ub
        The mean alpha and its confidence limits.
    yi, vi, mean, se
        The studies' estimates and variances, and their mean with its standard error, on the model's scale.
    Q, Qp, I2, tau2
        Heterogeneity on that scale: the test on `k - 1` degrees of freedom, the percentage of Q beyond
        chance, and the between-study variance.
    coefficients
        With `mods`, the regression table. Its scale is the model's, or Bonett's for "VC".
    QM, QMdf, QMp
        The joint test of the moderators: an F test, or chi-square if the second of `QMdf` is nan.
    R2
        The proportion explained: of `tau2` for "FE", "RE" and "RE-c", and otherwise the adjusted R^2.
    k_mods, QE, QEp, tau2_res
        The studies that report the moderators, and the heterogeneity that is left among them.
    """

    model: str
    transform: str
    method: str
    level: float
    k: int
    estimate: float
    ci_lb: float
    ci_ub: float
    yi: Floats
    vi: Floats
    mean: float
    se: float
    Q: float
    Qp: float
    I2: float
    tau2: float
    coefficients: Table | None = None
    QM: float | None = None
    QMdf: tuple[float, float] | None = None
    QMp: float | None = None
    R2: float | None = None
    k_mods: int | None = None
    QE: float | None = None
    QEp: float | None = None
    tau2_res: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """The mean, the heterogeneity and any test of moderators, in one row."""
        names = _SUMMARY.split() + ([] if self.coefficients is None else _MODERATED.split())
        return pd.DataFrame([{name: self[name] for name in names}])

    def __str__(self) -> str:
        title = f"Reliability Generalization (k = {self.k})\n{MODELS[self.model].title} ({self.model})"
        spread = {
            f"tau^2 (estimator: {self.method}):": layout.format_variance(self.tau2, 6),
            "I^2:": f"{self.I2:.2f}%",
        }
        limits = {"estimate": self.estimate, "ci.lb": self.ci_lb, "ci.ub": self.ci_ub}
        return layout.page(
            f"{title}; scale: {SCALES[self.transform].title}",
            layout.aligned(spread),
            layout.heterogeneity_block(self.Q, self.k - 1, self.Qp, False, _DIGITS),
            f"Mean Alpha with {self.level:g}% Confidence Interval:",
            layout.vector_block((name, [f"{value:.4f}"]) for name, value in limits.items()),
            *self._moderator_blocks(),
        )

    def _moderator_blocks(self) -> list[str]:
        if (table := self.coefficients) is None:
            return []
        scale = SCALES[moderator_scale(self.model, self.transform)].title
        kind = "share of tau^2" if MODELS[self.model].explains_tau2 else "adjusted"
        test = JointTest(self["QM"], self["QMdf"][0], self["QMdf"][1], self["QMp"])
        return [
            f"Moderators (k = {self.k_mods}; scale: {scale}):",
            layout.coefficient_block(table, _DIGITS, starred=False),
            f"{layout.joint_test_line(test, _DIGITS)}\nR^2 ({kind}) = {self.R2:.4f}",
            layout.heterogeneity_block(self["QE"], self["k_mods"] - len(table), self["QEp"], True, _DIGITS),
        ]
