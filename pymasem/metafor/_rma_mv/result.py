"""The result of `rma_mv`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.call import snapshot
from pymasem.core.printing import SIGNIF_LEGEND
from pymasem.core.result import NamedList
from pymasem.errors import InputError
from pymasem.metafor._model import layout
from pymasem.metafor._model.fit_statistics import fit_table
from pymasem.metafor._model.moderators import Moderators
from pymasem.metafor._model.result import FittedModel, derived
from pymasem.metafor._rma import vif as collinearity
from pymasem.metafor._rma_mv import components, display, influence
from pymasem.metafor._rma_mv import confint as intervals
from pymasem.metafor._rma_mv import ranef as predictions
from pymasem.metafor._rma_mv import residuals as diagnostics
from pymasem.metafor._rma_mv.inference import Inference
from pymasem.metafor._rma_mv.inputs import EffectSizes
from pymasem.metafor._rma_mv.matrices import refuse_large_block
from pymasem.metafor._rma_mv.options import Options
from pymasem.metafor._rma_mv.problem import MixedProblem, Regression
from pymasem.metafor._rma_mv.random_effects import COMPONENTS, variables_of
from pymasem.metafor._rma_mv.structs import RandomEffect
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.blocks import Sampling
from pymasem.rlang.conditions import muted


class MultivariateFit(FittedModel):
    """A fitted multilevel or multivariate model.

    Attributes
    ----------
    beta, se, zval, pval, ci_lb, ci_ub, ddf : ndarray
        The coefficients, one entry each; `coef()` and `to_frame()` give them by name.
    vb : ndarray
        Their covariance matrix.
    sigma2, tau2, rho, gamma2, phi : ndarray
        The variance components and correlations; a single 0 for a kind that the model lacks.
    boundary : tuple of str
        The estimated components at a limit of their range, and "G" or "H" if that matrix is singular.
    G, H : DataFrame
        The covariance matrices of the first and second "~ inner | outer" term, or None.
    vvc, hessian : DataFrame
        With `cvvc`, the covariance matrix of the estimated components, and its inverse.
    QE, QEp, QM, QMp : float
        The tests of (residual) heterogeneity and of the moderators.
    s_names, s_nlevels, s_levels, mf_s
        For each random intercept: its factor's name, number of levels, levels, and value in each row used.
    mf_r, mf_g, mf_h
        The variables of each formula in `random`, and the factors of the two "~ inner | outer" terms.
    V, M, W : ndarray
        The sampling and the marginal covariance and the user's weights, as dense matrices built on
        first use, for up to 10,000 rows.
    fit_stats : DataFrame
        The log-likelihood, deviance and information criteria under ML and REML.
    """

    QE: float
    s2w: float
    hessian: pd.DataFrame | float
    vvc: pd.DataFrame | float
    ni: Floats | None
    random: tuple[str, ...]
    _problem: MixedProblem
    _components: Floats
    _regression: Regression
    _saturated: float
    _options: Options
    _inference: Inference
    _data: Any

    sigma2 = derived[Floats](lambda self: self._of_kind("sigma2"))
    tau2 = derived[Floats](lambda self: self._of_kind("tau2"))
    rho = derived[Floats](lambda self: self._of_kind("rho"))
    gamma2 = derived[Floats](lambda self: self._of_kind("gamma2"))
    phi = derived[Floats](lambda self: self._of_kind("phi"))
    boundary = derived[tuple[str, ...]](lambda self: components.on_boundary(self._problem, self._components))
    G = derived[Any](lambda self: self._matrix_of("tau2"))
    H = derived[Any](lambda self: self._matrix_of("gamma2"))
    V = derived[Floats](lambda self: self._dense(self._problem.sampling))
    W = derived[Floats | None](lambda self: self._problem.weights and self._dense(self._problem.weights))
    M = derived[Floats](lambda self: self._study_matrix(lambda: self._covariance("obs")).to_numpy())
    ddf = derived[Any](lambda self: np.full(self.p, np.nan) if self.test == "z" else self._coefficients.df)
    dfs = derived[Any](lambda self: self._inference.dfs)
    QEdf = derived[int](lambda self: self.k - self.p)
    QEp = derived[float](lambda self: float(distributions.chi2_p(self.QE, self.QEdf)) if self.QEdf else 1.0)
    parms = derived[int](lambda self: self.p + int(np.isnan(self._problem.fixed).sum()))
    struct = derived[tuple[str, ...]](
        lambda self: tuple(e.struct for e in self._problem.effects if e.names[1])
    )
    s_names = derived[tuple[str, ...]](lambda self: tuple(e.outer.name for e in self._terms("sigma2")))
    s_nlevels = derived[Ints](lambda self: np.array([e.outer.count for e in self._terms("sigma2")]))
    s_levels = derived[list[list[str]]](lambda self: [e.outer.labels() for e in self._terms("sigma2")])
    mf_s = derived[list[pd.Series]](lambda self: [e.outer.factor() for e in self._terms("sigma2")])
    mf_g = derived[pd.DataFrame | None](lambda self: self._factors_of("tau2"))
    mf_h = derived[pd.DataFrame | None](lambda self: self._factors_of("gamma2"))
    mf_r = derived[list[pd.DataFrame]](
        lambda self: [variables_of(formula, self._data, self._rows) for formula in self.random]
    )
    g_levels_k = derived[Any](lambda self: next((e.level_counts() for e in self._terms("tau2")), None))
    h_levels_k = derived[Any](lambda self: next((e.level_counts() for e in self._terms("gamma2")), None))

    @derived
    def vc_fix(self) -> NamedList:
        """For each kind of component, which were fixed; nan for a kind that the model lacks."""
        present = {name for effect in self._problem.effects for name in effect.names}
        fixed = {kind: ~np.isnan(self._of_kind(kind, self._problem.fixed)) for kind in COMPONENTS}
        return NamedList({kind: fixed[kind] if kind in present else math.nan for kind in COMPONENTS})

    @derived
    def fit_stats(self) -> pd.DataFrame:
        full, restricted = self._likelihoods(self._regression)
        return fit_table(full, 2 * (self._saturated - full), restricted, self.parms, self.k, self.p)

    confint = intervals.confint
    profile = intervals.profile
    ranef = predictions.ranef
    weights = diagnostics.weights
    hatvalues = diagnostics.hatvalues
    residuals = diagnostics.residuals
    rstandard = diagnostics.rstandard
    rstudent = influence.rstudent
    cooks_distance = influence.cooks_distance
    dfbetas = influence.dfbetas
    vif = collinearity.vif
    _covariance = diagnostics.covariance
    _spread = predictions.spread

    def _likelihoods(self, regression: Regression) -> tuple[float, float]:
        """The full and the restricted log-likelihood."""
        constant = 0.0 if self._options.design_constant else np.log(np.linalg.svdvals(self.X)).sum()
        return regression.full_likelihood, float(regression.restricted_likelihood - constant)

    def _of_kind(self, kind: str, values: Floats | None = None) -> Floats:
        own = (self._components if values is None else values)[self._problem.kinds == kind]
        return own if own.size else np.zeros(1)

    def _terms(self, variance: str) -> dict[RandomEffect, Floats]:
        """The terms whose variances have this name, each with its components."""
        terms = zip(self._problem.effects, self._problem.spans, strict=True)
        return {effect: self._components[span] for effect, span in terms if effect.names[0] == variance}

    def _matrix_of(self, variance: str) -> pd.DataFrame | None:
        for effect, own in self._terms(variance).items():
            labels = effect.labels()
            refuse_large_block(len(labels), f"the covariance matrix of {effect.inner.name}")
            return pd.DataFrame(effect.matrix(own), labels, labels)
        return None

    def _factors_of(self, variance: str) -> pd.DataFrame | None:
        for effect in self._terms(variance):
            if effect.predictors:
                inner = pd.DataFrame(effect.numbers[effect.inner.codes], columns=effect.predictors)
                return inner.assign(outer=effect.outer.factor())
            return pd.DataFrame({"inner": effect.inner.factor(), "outer": effect.outer.factor()})
        return None

    def _explained(self, reduced: Any) -> tuple[float, float, float]:
        if (self._problem.sampling.sparse() != reduced._problem.sampling.sparse()).nnz:
            raise InputError("The models differ in `V`, so neither is nested. Fit both with the same `V`.")
        return super()._explained(reduced)

    def _refitted(self, name: str, moderators: Moderators) -> "MultivariateFit":
        problem = replace(self._problem, design=moderators.matrix)
        sizes = EffectSizes(
            problem.y,
            problem.sampling,
            problem.weights,
            moderators,
            self._rows,
            self._data,
            self.measure,
            self.ni,
        )
        # The tested coefficients and their degrees of freedom refer to the old columns.
        inference = self._inference._replace(btt=None, dfs="residual")
        with muted():
            return fit_model(problem, sizes, self._options._replace(cvvc=None), inference, self.random)

    def _dense(self, matrix: Sampling) -> Floats:
        return np.asarray(self._study_matrix(matrix.dense))

    def _heading(self) -> list[str]:
        """The printed blocks above the test of moderators."""
        title = f"Multivariate Meta-Analysis Model (k = {self.k}; method: {self.method})"
        test = layout.heterogeneity_block(self.QE, self.QEdf, self.QEp, not self.int_only, self.digits)
        return [
            title,
            self._fit_block().replace("deviance", "Deviance"),
            *display.component_blocks(self),
            test,
        ]

    def __str__(self) -> str:
        results = ["Model Results:", self._results_block(), SIGNIF_LEGEND]
        return layout.page(*self._heading(), self._omnibus_block(), *results)


def fit_model(
    problem: MixedProblem, sizes: EffectSizes, options: Options, inference: Inference, random: tuple[str, ...]
) -> MultivariateFit:
    """Fit a checked problem."""
    estimates = components.estimated_components(problem, options)
    components.report(problem, estimates)
    regression = problem.regress(estimates)
    hessian = vvc = math.nan
    if options.cvvc and problem.effects:
        hessian = components.information(problem, estimates, options.cvvc)
        vvc = components.inverse_information(hessian, bool(components.on_boundary(problem, estimates)))
    heterogeneity, saturated = problem.without_effects()
    return MultivariateFit(
        yi=problem.y,
        vi=problem.sampling.variances,
        method=options.method,
        test=inference.test,
        measure=sizes.measure,
        digits=options.digits,
        QE=heterogeneity,
        _coefficients=inference.coefficients(problem, regression, sizes.moderators),
        s2w=inference.scale(problem, regression),
        hessian=hessian,
        vvc=vvc,
        ni=sizes.sample_sizes,
        random=random,
        _moderators=sizes.moderators,
        _rows=sizes.rows,
        _problem=problem,
        _components=estimates,
        _regression=regression,
        _saturated=saturated,
        _options=options,
        _inference=inference,
        _data=snapshot(sizes.data),
    )
