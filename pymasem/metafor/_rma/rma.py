"""`rma`: equal-, random- and mixed-effects models for independent effect sizes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, cast, overload

from pymasem.core import arguments
from pymasem.core.arguments import Column, Data
from pymasem.core.call import P, mirrors
from pymasem.errors import InputError
from pymasem.metafor._choices import Estimator, MeasureName, Test, VarianceType, ZeroTarget
from pymasem.metafor._model.options import DIGITS, DigitsArgument, read_control, significance
from pymasem.metafor._rma.inputs import Outcomes, computed_outcomes, given_outcomes, per_study, read_studies
from pymasem.metafor._rma.options import CONTROLS, Options, read_methods, read_settings, read_test
from pymasem.metafor._rma.result import UnivariateFit, fit_model
from pymasem.metafor._rma.scale_result import LocationScaleFit, fit_scale_model
from pymasem.rlang.conditions import warn


class _Rma(Protocol[P]):
    """Overloads that need not repeat the arguments: `scale` changes the class of the result."""

    @overload
    def __call__(self, *args: Any, scale: Column | Data, **options: Any) -> LocationScaleFit: ...
    @overload
    def __call__(self, *args: P.args, **options: P.kwargs) -> UnivariateFit: ...


def _overloaded(function: Callable[P, object]) -> _Rma[P]:
    return cast(_Rma[P], function)


@_overloaded
@mirrors("metafor", "rma")
def rma(
    yi: Column | Data | None = None,
    vi: Column | None = None,
    sei: Column | None = None,
    weights: Column | None = None,
    *,
    ai: Column | None = None,
    bi: Column | None = None,
    ci: Column | None = None,
    di: Column | None = None,
    n1i: Column | None = None,
    n2i: Column | None = None,
    x1i: Column | None = None,
    x2i: Column | None = None,
    t1i: Column | None = None,
    t2i: Column | None = None,
    m1i: Column | None = None,
    m2i: Column | None = None,
    sd1i: Column | None = None,
    sd2i: Column | None = None,
    xi: Column | None = None,
    mi: Column | None = None,
    ri: Column | None = None,
    ti: Column | None = None,
    fi: Column | None = None,
    pi: Column | None = None,
    sdi: Column | None = None,
    r2i: Column | None = None,
    ni: Column | None = None,
    mods: Column | Data | None = None,
    scale: Column | Data | None = None,
    measure: MeasureName = "GEN",
    data: Data | None = None,
    slab: Column | None = None,
    subset: Column | None = None,
    add: float | None = None,
    to: ZeroTarget = "only0",
    drop00: bool = False,
    intercept: bool = True,
    method: Estimator | Sequence[Estimator] = "REML",
    weighted: bool = True,
    test: Test = "z",
    level: float = 95,
    btt: Any = None,
    att: Any = None,
    tau2: float | None = None,
    verbose: bool | int = False,
    digits: DigitsArgument = None,
    control: Mapping[str, Any] | None = None,
    vtype: VarianceType | Sequence[VarianceType] = "LS",
    correct: bool = True,
    addyi: bool = True,
    addvi: bool = True,
    knha: bool | None = None,
    link: Literal["log", "identity"] = "log",
    alpha: Any = None,
) -> UnivariateFit:
    """Fit an equal-, random- or mixed-effects meta-analysis: `y = X beta + u + e`, with `Var(u) = tau2`.

    Studies with a missing value and redundant moderators are left out, with a warning that names them.

    Parameters
    ----------
    yi
        The effect sizes; or a formula such as "yi ~ dose"; or a table from `escalc`.
    vi, sei
        Their sampling variances, or else their standard errors.
    weights
        Weights for the coefficients in place of the inverse variances; "GENQ" and "GENQM" need them.
    ai, bi, ci, di, n1i, n2i, x1i, x2i, t1i, t2i, m1i, m2i, sd1i, sd2i, xi, mi, ri, ti, fi, pi, sdi, r2i, ni
        In place of `yi`, the summary statistics from which `escalc` computes `measure`.
    mods
        The moderators: a formula such as "~ dose + factor(design)", a list of column names, or values.
    scale
        The predictors of tau^2 in a location-scale model; as in R, only a formula adds an intercept.
    measure, add, to, drop00, vtype, correct, addyi, addvi
        As in `escalc`.
    data
        The table in which strings are read as columns or R expressions.
    slab, subset
        Labels for the studies, and a condition or the positions (from 1) of those to use.
    intercept
        Whether to add an intercept to `mods`; a formula says so itself.
    method
        How to estimate tau^2, or "EE" for none; see Notes. Of a list, the first that is defined for the
        data is used.
    weighted
        False gives every study the same weight in the coefficients.
    test, knha : {"z", "t", "knha", "hksj", "adhoc"}
        The tests of the coefficients; see Notes. `knha=True` is an older way to ask for "knha".
    level
        The confidence level.
    btt, att
        The (scale) coefficients of the omnibus test: positions from 1, names, or a pattern.
    tau2
        A value to use instead of the estimate.
    verbose
        Has no effect.
    digits
        The decimals to print: one number, or a dict such as `{"est": 2, "pval": 3}`.
    control
        `tau2_min`, the lowest estimate; `tau2_init`, the first estimate of "SJ"; `REMLf`; and for scale
        coefficients `alpha_init`, `alpha_min` and `alpha_max`. R's other entries have no effect.
    link : {"log", "identity"}
        The function of tau^2 that is linear in `scale`.
    alpha
        Fixed values of the scale coefficients, with nan for those to estimate.

    Returns
    -------
    UnivariateFit
        With R's fields (`beta`, `se`, `ci_lb`, `tau2`, `I2`, `QE`, ...) and printed form.

    See Also
    --------
    escalc : Compute `yi` and `vi` from what the studies report.
    rma_mv : Models for effect sizes that are not independent.
    rma_mh : Pool sparse counts without a continuity correction.
    rma_many : Fit one model to many data sets.

    Notes
    -----
    Each study estimates its own true effect with the known variance `vi`. The true effects vary around the
    regression line with the variance tau^2. `rma` first estimates tau^2, and then the coefficients by least
    squares with the weights `1 / (vi + tau2)`. `I2` is tau^2 as a percentage of itself plus a typical `vi`
    (Higgins and Thompson, 2002).

    The estimators of tau^2 (Viechtbauer, 2005, compares the first five):

    - "REML": restricted maximum likelihood, which allows for the estimated coefficients and is nearly
      unbiased. Keep this default unless you have a reason not to.
    - "ML": maximum likelihood. It tends to be too low, but lets `anova` compare models with different
      moderators. "ML" and "REML" both find the global maximum.
    - "DL": DerSimonian and Laird's (1986) moment estimator, which equates Cochran's Q to its expectation.
    - "HE", also "CO" and "VC": Hedges's moment estimator, from the unweighted residuals.
    - "HS": Hunter and Schmidt's, `(Q - k) / sum(1 / vi)`, which is too low with few studies. "HSk" first
      multiplies Q by `k / (k - p)`.
    - "SJ": Sidik and Jonkman's (2005) one step from a rough first value. It is positive unless the model
      fits exactly, and too high where there is little heterogeneity.
    - "PM", also "MP" and "EB": Paule and Mandel's (1982) value at which the weighted sum of squared
      residuals equals `k - p`. "PMM" aims at the median of its chi-square distribution instead.
    - "GENQ": as "DL", with your `weights` in Q. "GENQM" aims at the median of that Q.
    - "EE", also "FE" and "CE": no estimate. tau^2 is 0, so the result describes only these studies.

    The tests:

    - "z": the normal distribution. It treats tau^2 as known, and rejects too often with few studies.
    - "t": the same standard errors, with `k - p` degrees of freedom.
    - "knha", also "hksj": Knapp and Hartung's (2003) t test, whose standard errors are scaled to the
      residuals. It keeps its level much better than "z".
    - "adhoc": as "knha", but the standard errors are never scaled down.

    With `scale`, the logarithm of tau^2 has a regression of its own (Viechtbauer and López-López, 2022),
    and the result is a `LocationScaleFit`.

    References
    ----------
    DerSimonian, R., & Laird, N. (1986). Meta-analysis in clinical trials. Controlled Clinical Trials, 7(3),
    177-188.

    Higgins, J. P. T., & Thompson, S. G. (2002). Quantifying heterogeneity in a meta-analysis. Statistics in
    Medicine, 21(11), 1539-1558.

    Knapp, G., & Hartung, J. (2003). Improved tests for a random effects meta-regression with a single
    covariate. Statistics in Medicine, 22(17), 2693-2710.

    Paule, R. C., & Mandel, J. (1982). Consensus values and weighting factors. Journal of Research of the
    National Bureau of Standards, 87(5), 377-385.

    Sidik, K., & Jonkman, J. N. (2005). Simple heterogeneity variance estimation for meta-analysis. Journal
    of the Royal Statistical Society, Series C, 54(2), 367-384.

    Viechtbauer, W. (2005). Bias and efficiency of meta-analytic variance estimators in the random-effects
    model. Journal of Educational and Behavioral Statistics, 30(3), 261-293.

    Viechtbauer, W., & López-López, J. A. (2022). Location-scale models for meta-analysis. Research
    Synthesis Methods, 13(6), 697-715.

    Examples
    --------
    >>> from pymasem.datasets import dat_bcg
    >>> fit = rma(measure="RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", mods="~ ablat", data=dat_bcg)
    >>> fit.coef().round(4).to_dict(), round(fit.tau2, 4)
    ({'intrcpt': 0.2515, 'ablat': -0.0291}, 0.0763)
    """
    given = {
        "ai": ai, "bi": bi, "ci": ci, "di": di, "n1i": n1i, "n2i": n2i, "x1i": x1i, "x2i": x2i, "t1i": t1i,
        "t2i": t2i, "m1i": m1i, "m2i": m2i, "sd1i": sd1i, "sd2i": sd2i, "xi": xi, "mi": mi, "ri": ri,
        "ti": ti, "fi": fi, "pi": pi, "sdi": sdi, "r2i": r2i, "ni": ni,
    }  # fmt: skip
    summaries = {name: value for name, value in given.items() if value is not None}
    frame = arguments.as_frame(data)
    if yi is None:
        zeros = {"add": add, "to": to, "drop00": drop00, "addyi": addyi, "addvi": addvi}
        outcomes = computed_outcomes(measure, summaries, frame, vtype=vtype, correct=correct, **zeros)
    else:
        outcomes = _annotated(given_outcomes(yi, vi, sei, frame), measure, summaries)
    with_intercept = arguments.flag("intercept", intercept)
    studies = read_studies(
        outcomes, subset=subset, slab=slab, weights=weights, mods=mods, scale=scale, intercept=with_intercept
    )
    chosen = read_test(
        test if knha is None else "knha" if arguments.flag("knha", knha) else "z", len(studies.y)
    )
    controls, shown = read_control(control, CONTROLS), DIGITS.updated(digits)

    def fit_by(name: str) -> UnivariateFit:
        settings = read_settings(name, chosen, weighted, tau2, controls, studies.v)
        options = Options(name, chosen, significance(level), shown, settings, controls)
        if scale is not None:
            return fit_scale_model(
                studies, options, outcomes.measure, btt=btt, att=att, link=link, fixed=alpha
            )
        if att is not None or alpha is not None:
            raise InputError(
                "`att` and `alpha` belong to location-scale models. Add `scale`, or leave them out."
            )
        return fit_model(studies, options, outcomes.measure, btt)

    *preferred, last = read_methods(method)
    for name in preferred:
        try:
            return fit_by(name)
        except InputError as error:
            warn(f"method={name!r} is passed over. {error}")
    return fit_by(last)


def _annotated(outcomes: Outcomes, measure: str, summaries: dict[str, Any]) -> Outcomes:
    """Beside `yi`, `measure` only names the effect sizes, and `ni` gives their sample sizes."""
    if "ni" in summaries:
        outcomes = outcomes._replace(
            sizes=per_study("ni", summaries.pop("ni"), outcomes.data, len(outcomes.y))
        )
    if summaries:
        warn(f"`yi` is given, so {', '.join(f'`{name}`' for name in summaries)} will not be used.")
    if measure == "GEN":
        return outcomes
    from pymasem.metafor._escalc.effects import known_measure

    return outcomes._replace(measure=known_measure(measure))


rma_uni = rma
