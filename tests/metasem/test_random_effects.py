"""The random-effects first stage, `meta` and `meta3L`, against a likelihood that is written out in full."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pymasem import VarCorr, anova, asyCov, list2matrix, meta, meta3L, rCor, rerun, tssem1, tssem2, vec2symMat
from pymasem.datasets import load
from pymasem.errors import InputError, PymasemWarning
from r_reference.cases._study_matrices import matrices, outcomes

RISE = stats.chi2.ppf(0.95, 1)
PAIR = {"y": ["y1", "y2"], "v": ["v1", "c", "v2"]}


def deviance(y, sampling, mean, tau):
    """Minus twice the log-likelihood, and its gradient by the cells of `tau`."""
    total, gradient = 0.0, np.zeros(tau.shape)
    for effects, known in zip(y, sampling, strict=True):
        has = ~np.isnan(effects)
        covariance, residual = (known + tau)[np.ix_(has, has)], (effects - mean)[has]
        weight = np.linalg.inv(covariance)
        total += np.linalg.slogdet(2 * np.pi * covariance)[1] + residual @ weight @ residual
        gradient[np.ix_(has, has)] += weight - np.outer(weight @ residual, weight @ residual)
    return total, gradient


def as_effects(data, n, **options):
    rows = asyCov(data, n, **options).to_numpy()
    diagonal = not options.get("cor_analysis", True)
    return list2matrix(data, diag=diagonal).to_numpy(), [vec2symMat(row) for row in rows]


def nearly_homogeneous(seed, p, k):
    population, order = 0.3 + 0.7 * np.eye(p), p * (p - 1) // 2
    n = np.random.default_rng(seed).integers(100, 900, k)
    return rCor(population, np.diag(np.arange(order) % 2) / 400, n, seed=seed).R, n


@pytest.mark.parametrize(("p", "k"), [(9, 4), (9, 11), (3, 2)])
def test_many_correlations_in_few_studies_reach_a_maximum_on_the_boundary(p, k):
    data, n = nearly_homogeneous(1, p, k)
    fit = tssem1(data, n)
    value, gradient = deviance(*as_effects(data, n), fit.coef("fixed").to_numpy(), VarCorr(fit))
    at_bound = fit.coef("random").index.isin(fit.boundary)
    assert fit.summary().Mx_status1 == 0
    assert fit.summary().Minus2LL == pytest.approx(value, abs=1e-8)
    assert at_bound.any()
    assert (np.diag(gradient)[at_bound] > 0).all()
    assert np.abs(np.diag(gradient)[~at_bound]).max(initial=0) < 1e-4
    assert f"On the boundary: {fit.boundary[0]}" in str(fit)


def test_an_indefinite_hessian_still_gives_weights_for_stage_two():
    data, n = nearly_homogeneous(1, 9, 4)
    fit = tssem1(data, n)
    errors = fit.to_frame()["Std.Error"]
    assert set(errors.index[errors.isna()]) == set(fit.boundary)
    known_tau = np.linalg.inv(sum(np.linalg.inv(v + VarCorr(fit)) for v in as_effects(data, n)[1]))
    assert np.linalg.eigvalsh(fit.vcov("fixed") - known_tau).min() > -1e-12
    assert tssem2(fit, RAM="f =~ " + " + ".join(f"x{at + 1}" for at in range(9))).summary().Mx_status1 == 0


def test_rerun_can_fix_the_variances_without_a_standard_error():
    fit = tssem1(*nearly_homogeneous(1, 5, 4))
    fixed = rerun(fit, autofixtau2=True, extraTries=2)
    assert set(fit.coef().index) - set(fixed.coef().index) == set(fit.boundary) != set()
    pd.testing.assert_frame_equal(fixed.vcov("fixed"), fit.vcov("fixed"), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_free_matrix_is_the_best_positive_semidefinite_one(seed):
    data, n = nearly_homogeneous(seed, 4, 10)
    fit = tssem1(data, n, RE_type="Symm")
    tau = VarCorr(fit)
    _, gradient = deviance(*as_effects(data, n), fit.coef("fixed").to_numpy(), tau)
    assert fit.Mx_status1 == 0
    assert np.linalg.eigvalsh(tau)[0] > -1e-12
    assert np.linalg.eigvalsh(gradient)[0] > -1e-3
    assert abs(np.vdot(gradient, tau)) < 1e-5
    assert f"has rank {np.linalg.matrix_rank(tau, 1e-8)} of 6" in str(fit)
    assert fit.boundary
    assert np.linalg.eigvalsh(fit.vcov("fixed"))[0] > 0


def perfectly_correlated():
    data = outcomes(k=12)
    return data.assign(y2=data.y1 * 1.2, c=0.0)


def pair_deviance(data, mean, tau):
    sampling = [vec2symMat(row) for row in data[PAIR["v"]].to_numpy()]
    return deviance(data[PAIR["y"]].to_numpy(), sampling, np.asarray(mean), np.asarray(tau))[0]


def least(function, start):
    return optimize.minimize(function, start, method="BFGS", options={"gtol": 1e-6}).fun


def test_equal_variances_keep_the_correlation_within_one():
    data = perfectly_correlated()
    fit = meta(**PAIR, data=data, RE_constraints=[["0.1*t", "0*c"], ["0*c", "0.1*t"]])
    best = least(lambda x: pair_deviance(data, x[:2], np.full((2, 2), x[2] ** 2)), [0, 0, 0.3])
    assert fit.summary().Minus2LL == pytest.approx(best, abs=1e-6)
    assert fit.coef()["c"] <= fit.coef()["t"]
    assert fit.boundary == ("t",)


def test_likelihood_bounds_stay_among_the_proper_matrices():
    data = perfectly_correlated()
    fit = meta(**PAIR, data=data, RE_constraints=[["0.1*t", "0*c"], ["0*c", "0.1*t"]], intervals_type="LB")
    for c in fit.to_frame().loc["c", ["lbound", "ubound"]]:
        best = least(lambda x, c=c: pair_deviance(data, x[:2], c + x[2] ** 2 * np.eye(2)), [0.3, 0.3, 0.1])
        assert best - fit.summary().Minus2LL == pytest.approx(RISE, abs=1e-5)


def test_a_fixed_variance_keeps_the_correlation_within_one():
    data = perfectly_correlated()
    fit = meta(**PAIR, data=data, RE_constraints=[[0.05, "0*c"], ["0*c", "0.1*t"]])
    best = least(lambda x: pair_deviance(data, x[:2], np.outer(*[[0.05**0.5, x[2]]] * 2)), [0, 0, 0.3])
    assert fit.summary().Minus2LL == pytest.approx(best, abs=1e-6)
    assert np.linalg.eigvalsh(VarCorr(fit))[0] >= 0


def test_a_bound_on_a_variance_holds_in_a_free_matrix():
    fit = meta(**PAIR, data=outcomes(), RE_lbound=[0.3, 0])
    best = least(
        lambda x: pair_deviance(outcomes(), x[:2], vec2symMat([0.3, x[2], x[2] ** 2 / 0.3 + x[3] ** 2])),
        [0, 0, 0.05, 0.2],
    )
    assert fit.coef()["Tau2_1_1"] == 0.3
    assert fit.summary().Minus2LL == pytest.approx(best, abs=1e-6)


def test_the_higher_of_two_maxima_is_found():
    y, v = np.array([0, 0.001, -0.001, 0, 6.0]), np.array([1e-4, 1e-4, 1e-4, 1e-4, 0.3])
    for scale in (1, 0.6):
        grid = np.geomspace(1e-10, 100, 2000)[:, None]
        weights = 1 / (v + grid)
        means = (weights @ (scale * y) / weights.sum(axis=1))[:, None]
        profile = (np.log(2 * np.pi / weights) + weights * (scale * y - means) ** 2).sum(axis=1)
        assert meta(scale * y, v).summary().Minus2LL == pytest.approx(profile.min(), abs=1e-3)


def test_likelihood_bounds_meet_their_equation():
    data = outcomes()
    summary = meta("y1", "v1", data=data, intervals_type="LB").summary()

    def rise(mean, tau2):
        return -2 * stats.norm.logpdf(data.y1, mean, np.sqrt(data.v1 + tau2)).sum() - summary.Minus2LL

    (means, variances), estimate = (
        summary.coefficients[["lbound", "ubound"]].to_numpy(),
        summary.coefficients.Estimate,
    )
    for mean, tau2 in zip(means, variances, strict=True):
        assert least(lambda x, mean=mean: rise(mean, x[0] ** 2), [0.3]) == pytest.approx(RISE, abs=1e-6)
        assert least(lambda x, tau2=tau2: rise(x[0], tau2), [0]) == pytest.approx(RISE, abs=1e-6)
    typical = estimate["Tau2_1_1"] * (1 / summary.I2_values.Estimate.item() - 1)
    shares = summary.I2_values[["lbound", "ubound"]].to_numpy()[0]
    np.testing.assert_allclose(shares, variances / (variances + typical), atol=1e-7)


def test_likelihood_bounds_of_a_covariance_meet_their_equation():
    data = outcomes(k=12)
    summary = meta(**PAIR, data=data, intervals_type="LB").summary()
    for bound in summary.coefficients.loc["Tau2_2_1", ["lbound", "ubound"]]:

        def at_bound(x, c=bound):
            return pair_deviance(data, x[:2], [[x[2] ** 2, c], [c, (c / x[2]) ** 2 + x[3] ** 2]])

        assert least(at_bound, [0.3, 0.1, 0.4, 0.2]) - summary.Minus2LL == pytest.approx(RISE, abs=1e-5)


def test_three_level_likelihood_bounds_meet_their_equation():
    data = load("dat_konstantopoulos2011")
    summary = meta3L("yi", "vi", "district", data=data, intervals_type="LB").summary()
    same, estimates = (
        np.equal.outer(*[data.district.to_numpy()] * 2),
        summary.coefficients.Estimate.to_numpy(),
    )

    def rise(free, at, bound):
        mean, within, between = np.insert(free, at, bound)
        tau = abs(within) * np.eye(len(data)) + abs(between) * same
        return deviance([data.yi.to_numpy()], [np.diag(data.vi)], mean, tau)[0] - summary.Minus2LL

    for at, bounds in enumerate(summary.coefficients[["lbound", "ubound"]].to_numpy()):
        for bound in bounds:
            profile = least(lambda x, at=at, bound=bound: rise(x, at, bound), np.delete(estimates, at))
            assert profile == pytest.approx(RISE, abs=1e-5)


def test_covariance_matrices_are_pooled_with_their_own_sampling_covariances():
    n = [60, 200, 90, 150, 400, 75]
    data = rCor([[4, 1], [1, 2]], np.eye(3) / 8, n, corr=False, seed=4).R
    fit = tssem1(data, n, cor_analysis=False)
    value, gradient = deviance(
        *as_effects(data, n, cor_analysis=False), fit.coef("fixed").to_numpy(), VarCorr(fit)
    )
    assert fit.summary().Minus2LL == pytest.approx(value)
    assert np.abs(np.diag(gradient * VarCorr(fit))).max() < 1e-6


def test_the_order_of_studies_and_variables_does_not_matter_and_inputs_are_unchanged():
    data, n = matrices(p=4, gaps=True)
    before, rng = copy.deepcopy(data), np.random.default_rng(0)
    order = rng.permutation(len(n))
    shuffled = [data[at].iloc[names, names] for at in order for names in [rng.permutation(4)]]
    for kind in ("Diag", "Symm"):
        first, second = tssem1(data, n, RE_type=kind), tssem1(shuffled, n[order], RE_type=kind)
        pooled = [
            pd.DataFrame(vec2symMat(f.coef("fixed"), False), *[f.original_names] * 2) for f in (first, second)
        ]
        pd.testing.assert_frame_equal(*pooled, check_like=True, atol=1e-7)
        assert first.summary().Minus2LL == pytest.approx(second.summary().Minus2LL)
    assert all(matrix.equals(kept) for matrix, kept in zip(data, before, strict=True))


@pytest.mark.parametrize("unit", [1e-7, 1e5])
def test_results_scale_with_the_unit(unit):
    data = outcomes().assign(school=np.arange(30) // 3)
    scaled = data.assign(
        **{name: data[name] * unit ** (1 + (name[0] != "y")) for name in [*PAIR["y"], *PAIR["v"]]}
    )
    for fit in (lambda d: meta(**PAIR, x="x", data=d), lambda d: meta3L("y1", "v1", "school", data=d)):
        np.testing.assert_allclose(fit(scaled).coef("fixed") / unit, fit(data).coef("fixed"), rtol=1e-5)
        np.testing.assert_allclose(VarCorr(fit(scaled)) / unit**2, VarCorr(fit(data)), atol=1e-6)


def test_r2_compares_the_same_studies():
    data = outcomes()
    with pytest.warns(PymasemWarning, match="`x` is missing in study 4"):
        fit = meta("y1", "v1", data.x.mask(data.index == 3), data)
    pd.testing.assert_frame_equal(
        fit.summary().R2_values, meta("y1", "v1", "x", data.drop(3)).summary().R2_values
    )
    with pytest.warns(PymasemWarning, match="different effect sizes"):
        anova(fit, meta("y1", "v1", data=data))


def test_parameters_that_the_data_leave_open_are_named():
    data = outcomes()
    apart = data.assign(y1=data.y1.mask(data.index < 15), y2=data.y2.mask(data.index >= 15))
    with pytest.warns(PymasemWarning, match="do not determine Tau2_2_1:"):
        errors = meta(**PAIR, data=apart).to_frame()["Std.Error"]
    assert errors.index[errors.isna()].tolist() == ["Tau2_2_1"]
    with pytest.warns(PymasemWarning, match="do not determine Tau2_2, Tau2_3"):
        meta3L("y1", "v1", range(30), data=data)


def test_more_parameters_than_effects_are_warned_of():
    with pytest.warns(PymasemWarning, match="9 parameters for 6 effect sizes"):
        tssem1(*matrices(k=2), RE_type="Symm")


def test_a_model_without_parameters_has_its_likelihood():
    summary = meta([0.1, 0.4], [0.01, 0.02], intercept_constraints=0.2, RE_constraints=0.03).summary()
    assert summary.Minus2LL == pytest.approx(
        -2 * stats.norm.logpdf([0.1, 0.4], 0.2, np.sqrt([0.04, 0.05])).sum()
    )
    assert "Number of estimated parameters: 0" in str(summary)


def test_results_can_be_pickled():
    data = outcomes().assign(school=np.arange(30) // 3)
    tied = {"RE2_constraints": "0.1*t", "RE3_constraints": "0.1*t"}
    for fit in (tssem1(*matrices(), RE_type="Symm"), meta3L("y1", "v1", "school", data=data, **tied)):
        assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_the_printed_summaries(file_regression):
    data = load("dat_konstantopoulos2011")
    fits = (
        meta3L("yi", "vi", "district", "year > 1990", data),
        meta("yi", "vi", data=data, intervals_type="LB"),
    )
    file_regression.check("\n".join(map(str, fits)), encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v": ["v1", "v2"]}, "`v` must have 3 columns"),
        ({"v": ["-v1", "c", "v2"]}, "`v` must hold positive variances.* studies 1, 2"),
        ({"v": ["v1", "ifelse(x == min(x), 1, c)", "v2"]}, r"not positive definite in study \d+"),
        ({"v": ["v1", "c + NA", "v2"]}, "lacks the covariance .* studies 1, 2"),
        ({"y": ["y1", "y2 / 0"]}, "`y` must be finite"),
        ({"y": ["y1", "y2 + NA"]}, "no usable effect in column 2"),
        ({"x": [1, 2]}, "`y` has 30 studies and `x` has 2"),
        ({"x": ["x", "2 * x"]}, "do not determine Slope1_1, Slope2_1, Slope1_2, Slope2_2"),
        ({"coef_constraints": [0, 0]}, "needs moderators"),
        ({"RE_constraints": 0}, "`RE_constraints` must have 2 by 2 cells"),
        ({"RE_constraints": [["1*a", "0*b"], ["0*c", "1*d"]]}, r"not symmetric: cell \[2, 1\]"),
        ({"RE_constraints": [[-1, 0], [0, 0]]}, "fixes a variance at -1"),
        ({"RE_constraints": [[0.01, 0.5], [0.5, 0.01]]}, "no positive definite matrix"),
        ({"intercept_constraints": ["0*Tau2_1_1", 0]}, "Tau2_1_1 labels both"),
        ({"intercept_constraints": ["0*data.x", 0]}, "cannot take 'data.x'"),
        ({"I2": "ICC"}, "`I2` cannot be 'ICC'"),
        ({"RE_lbound": [0, 0, 0]}, "`RE_lbound` must be one number"),
        ({"run": False}, "`run=False`"),
    ],
)
def test_bad_arguments_of_meta_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        meta(**PAIR | changes, data=outcomes())


def test_a_missing_cluster_is_named():
    with pytest.raises(InputError, match=r"`cluster` must be given.* study 2"):
        meta3L([0.1, 0.2, 0.3], [0.1] * 3, ["a", None, "b"])


def test_an_improper_study_is_named_only_where_its_own_matrix_is_needed():
    data, n = matrices(k=8)
    data[2].iloc[:] = vec2symMat([0.9, -0.9, 0.9], diag=False)
    assert tssem1(data, n).Mx_status1 == 0
    with pytest.raises(InputError, match=r'study 3 .* not positive definite.*acov="weighted"'):
        tssem1(data, n, acov="individual")
    with pytest.raises(InputError, match=r"mean of the matrices .* not positive definite"):
        tssem1([data[2]] * 2, [50, 50])


def test_problems_past_the_limits_are_refused_at_once():
    with pytest.raises(InputError, match=r"under random effects is 60, and the limit is 50.* GB"):
        tssem1([np.eye(60)] * 100, [100] * 100)
    with pytest.raises(InputError, match=r"sampling covariances of 60 variables in 100 studies.* GB"):
        asyCov([np.eye(60)] * 100, [100] * 100)
    with pytest.raises(InputError, match=r"variance components is 5,565.* GB"):
        tssem1([np.eye(15)] * 2, [100] * 2, RE_type="Symm")
