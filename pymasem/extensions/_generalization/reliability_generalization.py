"""`reliability_generalization`: the meta-analysis of coefficient alpha."""

from __future__ import annotations

from typing import Any, Literal, get_args

from pymasem.core.arguments import Column, Data, choice
from pymasem.core.call import mirrors
from pymasem.extensions._generalization.fits import Method, Moderated, heterogeneity, mean_alpha, moderated
from pymasem.extensions._generalization.models import read_method
from pymasem.extensions._generalization.result import ReliabilityGeneralization
from pymasem.extensions._generalization.studies import read_studies
from pymasem.metafor._model.options import significance
from pymasem.numerics.distributions import chi2_p
from pymasem.numerics.univariate.fitting import inconsistency

Estimator = Literal["DL", "REML", "ML", "PM", "HE", "HS", "SJ"]


@mirrors(None, "reliability_generalization")
def reliability_generalization(
    alpha: Column,
    n: Column,
    items: Column,
    model: Literal["RE-c", "RE", "FE", "VC", "OLS", "RE-n"] = "RE-c",
    transform: Literal["bonett", "hakstian-whalen", "fisher", "none"] | None = None,
    mods: Any = None,
    data: Data | None = None,
    *,
    method: Estimator = "DL",
    level: float = 95,
    slab: Column | None = None,
    subset: Column | None = None,
) -> ReliabilityGeneralization:
    """Average coefficients alpha across studies, and test what moderates them.

    Parameters
    ----------
    alpha, n, items
        Each study's alpha, sample size and number of items.
    model : {"RE-c", "RE", "FE", "VC", "OLS", "RE-n"}
        Random effects with or without Knapp and Hartung's correction, a fixed effect, Bonett's varying
        coefficients, least squares, or Hunter and Schmidt's weighting by sample size.
    transform : {None, "bonett", "hakstian-whalen", "fisher", "none"}
        The scale of the analysis. "RE-c", "RE" and "FE" take one of the first three, by default Bonett's;
        "OLS" takes "none", its default, or "fisher"; "VC" and "RE-n" take "none". On every scale, more
        means more reliable.
    mods
        Moderators, as in `rma`. They add a regression and leave the mean as it is.
    data
        The table in which strings are read as columns or R expressions.
    method : {"DL", "REML", "ML", "PM", "HE", "HS", "SJ"}
        The estimator of the between-study variance.
    level, slab, subset
        The confidence level, the studies' labels, and the studies to use, as in `rma`.

    Returns
    -------
    ReliabilityGeneralization
        `verify` compares it with the equivalent calls of metafor's `rma`.

    See Also
    --------
    compare_reliability_models : All thirteen methods at once, with advice on the choice.

    References
    ----------
    Sánchez-Meca, J., López-López, J. A., & López-Pina, J. A. (2013). Some recommended statistical analytic
    practices when reliability generalization studies are conducted. British Journal of Mathematical and
    Statistical Psychology, 66(3), 402-425.

    Examples
    --------
    >>> from pymasem.datasets import dat_bonett2010
    >>> fit = reliability_generalization("ai", "ni", "mi", data=dat_bonett2010)
    >>> round(fit.estimate, 3), round(fit.ci_lb, 3), round(fit.ci_ub, 3)
    (0.905, 0.885, 0.921)
    """
    chosen = Method(
        *read_method(model, transform), choice("method", method, get_args(Estimator)), significance(level)
    )
    studies = read_studies(alpha, n, items, data, slab, subset)
    y, v = studies.on(chosen.scale)
    spread = heterogeneity(y, v, method)
    regression = None if mods is None else moderated(studies, chosen, *studies.moderators(mods))
    return ReliabilityGeneralization(
        model=model,
        transform=chosen.scale,
        method=method,
        level=100 - 100 * chosen.significance,
        k=y.size,
        yi=y,
        vi=v,
        Q=float(spread.q),
        Qp=float(chi2_p(spread.q, spread.df)),
        I2=float(inconsistency(spread, random=False)[0]),
        tau2=float(spread.tau2),
        **mean_alpha(studies, chosen)._asdict(),
        **(_moderator_fields(regression) if regression else {}),
    )


def _moderator_fields(regression: Moderated) -> dict[str, Any]:
    test, residual = regression.coefficients.omnibus, regression.residual
    return {
        "coefficients": regression.coefficients.table(),
        "QM": test.statistic,
        "QMdf": (test.df1, test.df2),
        "QMp": test.p,
        "R2": regression.explained,
        "k_mods": regression.k,
        "QE": float(residual.q),
        "QEp": float(chi2_p(residual.q, residual.df)),
        "tau2_res": float(residual.tau2),
    }
