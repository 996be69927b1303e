"""tssem1 with fixed effects, tssem2 and wls, checked by routes that do not go through R."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from pymasem import (
    PymasemWarning,
    anova,
    asyCov,
    impliedR,
    lavaan2RAM,
    pool_correlations,
    rerun,
    tssem1,
    tssem2,
    wls,
)
from pymasem.metasem._model.summaries import rmsea_interval
from r_reference.cases._sem_data import studies
from r_reference.cases.two_stage import BIFACTOR, FACTORS, LONG_WAY_ROUND, PATHS, THREE, clustered, fixed

pytestmark = pytest.mark.filterwarnings("error::pymasem.PymasemWarning", "ignore::pymasem.DepartureWarning")
RISE = stats.chi2.ppf(0.95, 1)
BELOW = np.triu_indices(6, 1)


def statistic(fit, name="Chi-square of target model"):
    return fit.summary().stat.loc[name, "Value"]


def two_factor_misfit(x):
    """FACTORS written out: six loadings and the factors' correlation."""
    stage1 = fixed("two factors")
    between = np.where(np.equal.outer(np.arange(6) < 3, np.arange(6) < 3), 1, x[6])
    residuals = (stage1._pooled().matrix - np.outer(x[:6], x[:6]) * between)[BELOW]
    return residuals @ np.linalg.solve(stage1._pooled().acov, residuals)


def least_misfit(start, *constraints):
    found = optimize.minimize(
        lambda x: two_factor_misfit(x) / 100, start, method="SLSQP", constraints=constraints, tol=1e-13
    )
    return 100 * found.fun


TARGETS = {
    "a": lambda x: x[0],
    "v6ONg": lambda x: x[5],
    "r": lambda x: x[6],
    "product": lambda x: x[0] * x[6],
    "v2WITHv2": lambda x: 1 - x[1] ** 2,
}


@pytest.mark.parametrize("diag_constraints", [False, True])
@pytest.mark.parametrize(
    ("stated", "restrictions"),
    [
        ("", []),
        ("a == 2*r", [{"type": "eq", "fun": lambda x: x[0] - 2 * x[6]}]),
        ("b > a", [{"type": "ineq", "fun": lambda x: x[1] - x[0]}]),
    ],
)
def test_likelihood_bounds_meet_their_defining_equation(diag_constraints, stated, restrictions, recwarn):
    model = f"{FACTORS}; product := a*r; {stated}"
    fit = tssem2(fixed("two factors"), model, intervals_type="LB", diag_constraints=diag_constraints)
    table, start = fit.to_frame(), fit.coef()[["a", "b", "v3ONf", "v4ONg", "v5ONg", "v6ONg", "r"]].to_numpy()
    assert_allclose(least_misfit(start + 0.01, *restrictions), statistic(fit), atol=1e-5)
    for name, target in list(TARGETS.items())[: 4 + diag_constraints]:
        assert table.loc[name, "lbound"] < table.loc[name, "Estimate"] < table.loc[name, "ubound"]
        for bound in table.loc[name, ["lbound", "ubound"]]:
            held = {"type": "eq", "fun": lambda x, target=target, bound=bound: target(x) - bound}
            assert_allclose(least_misfit(start, held, *restrictions) - statistic(fit), RISE, atol=1e-4)


def test_likelihood_intervals_end_where_constraints_do():
    model = "v2 ~ a*v1; v3 ~ b*v2; a > 0.4; a < 0.45; b == 0.3"
    R = pd.DataFrame([[1, 0.42, 0.13], [0.42, 1, 0.3], [0.13, 0.3, 1]], columns=["v1", "v2", "v3"])
    table = wls(R, asyCov(R, 100), 100, model, intervals_type="LB").to_frame()
    assert_allclose(table[["lbound", "ubound"]], [[0.4, 0.45], [0.3, 0.3]], atol=1e-8)


def test_delta_method_gives_sobels_standard_error():
    fit = tssem2(fixed("chain"), f"{PATHS}; ab := a*b; twice := 2*ab")
    (a, b), V = fit.coef()[["a", "b"]], fit.vcov()
    error = np.sqrt(b**2 * V.loc["a", "a"] + a**2 * V.loc["b", "b"] + 2 * a * b * V.loc["a", "b"])
    assert_allclose(fit.summary().algebras["Std.Error"], [error, 2 * error])
    assert_allclose(fit.summary().mx_algebras, [a * b, 2 * a * b])


def test_mediator_reached_two_ways_has_a_variance_of_one():
    fit = tssem2(fixed("chain"), LONG_WAY_ROUND)
    constrained = tssem2(fixed("chain"), LONG_WAY_ROUND, diag_constraints=True)
    assert_allclose(np.diag(fit.impliedS), 1)
    assert_allclose(fit.impliedS.loc["y", "w"], fit.coef()["yONw"])
    assert_allclose(constrained.coef()[fit.coef().index], fit.coef())


def test_constraint_costs_a_degree_of_freedom_as_a_shared_label_does():
    stated = tssem2(fixed("two factors"), f"{FACTORS}; a == b")
    shared = tssem2(fixed("two factors"), FACTORS.replace("b*", "a*"))
    assert_allclose(stated.summary().stat, shared.summary().stat, atol=1e-6)


def test_constraint_that_follows_from_others_costs_nothing():
    equal_loadings = FACTORS.replace("b*", "a*")
    with pytest.warns(PymasemWarning, match="need no `df_adjustment`"):
        fit = tssem2(fixed("two factors"), f"{equal_loadings}; v1 ~~ e*v1; v2 ~~ e*v2", diag_constraints=True)
    assert_allclose(statistic(fit, "DF of target model"), 15 - 6)


def test_fixed_residual_variance_identifies_a_single_indicator():
    model = "f =~ l*v1; v1 ~~ 0.19*v1; v2 ~ b*f"
    fit = tssem2(fixed("two factors"), model, subset_variables=["v1", "v2"], diag_constraints=True)
    assert_allclose(fit.coef()[["l", "b"]], [0.9, fit.Cov.loc["v1", "v2"] / 0.9])


@pytest.mark.parametrize(
    ("population", "model"),
    [
        ("y ~ .3*w + .4*x; w ~ .2*y + .35*z; y ~~ .1*w; x ~~ .2*z", "y ~ w + x; w ~ y + z; y ~~ w; x ~~ z"),
        ("f =~ .9*a + -.3*b + .5*c + -.6*d + .4*e", "f =~ a + b + c + d + e"),
        ("f =~ .7*a + .6*b; g =~ .8*c + .5*d; f ~~ -.4*g", "f =~ a + b; g =~ c + d; f ~~ g"),
        ("f =~ .7*a + .6*b + .5*c; f ~ .3*x + -.2*z; x ~~ .1*z; f ~~ NA*f", "f =~ a + b + c; f ~ x + z"),
    ],
)
def test_population_values_are_recovered(population, model):
    truth = impliedR(population)
    fit = wls(truth.SigmaObs, asyCov(truth.SigmaObs, 500), 500, model)
    paths = [edge for edge in fit._diagram().edges if edge.directed]
    assert len(paths) == np.count_nonzero(truth.A)
    assert_allclose([edge.estimate for edge in paths], [truth.A.loc[e.target, e.source] for e in paths])


@pytest.mark.parametrize(
    ("population", "model"), [("bifactor", BIFACTOR), ("second order", f"{THREE}; t =~ f+g+h")]
)
def test_hierarchical_models_reach_the_best_fit_with_positive_loadings(population, model):
    fit = tssem2(fixed(population), model)
    assert (fit.coef() > 0).all()
    assert_allclose(rerun(fit, extraTries=4).coef(), fit.coef(), atol=1e-6)


def test_starting_values_choose_a_factors_direction():
    usual = tssem2(fixed("two factors"), FACTORS).coef()
    reverse = FACTORS.replace("v4 + v5 + v6", "start(-.5)*v4 + start(-.5)*v5 + start(-.5)*v6")
    assert_allclose(tssem2(fixed("two factors"), reverse).coef(), usual * [1, 1, 1, -1, -1, -1, -1])


def test_marker_variables_fit_as_unit_variances_do():
    marked = lavaan2RAM(FACTORS.replace("a*", ""), std_lv=False, auto_fix_first=True)
    fits = [tssem2(fixed("two factors"), model) for model in (FACTORS, marked)]
    assert_allclose(fits[1].impliedS, fits[0].impliedS, atol=1e-8)
    assert_allclose(fits[1].coef()["fWITHf"], fits[0].coef()["a"] ** 2)


def test_model_without_parameters_is_the_independence_model():
    fit = tssem2(fixed("chain"), Smatrix=np.eye(5))
    assert_allclose(statistic(fit), fit.indepModelChisq)
    assert statistic(fit, "DF of target model") == 10


def test_subset_keeps_the_datas_order_and_its_own_weights():
    stage1, kept = fixed("chain"), ["x", "m", "y"]
    cells = ["m_x", "y_x", "y_m"]
    direct = wls(stage1.coef().loc[kept, kept], stage1.vcov().loc[cells, cells], 100, "m ~ x; y ~ m")
    subset = tssem2(stage1, "m ~ x; y ~ m", subset_variables=["y", "x", "m"])
    assert_allclose(subset.vcov(), direct.vcov())


def test_edited_matrices_are_a_model():
    RAM = dict(lavaan2RAM(f"{PATHS}; ab := a*b; e > -1"))
    RAM["A"].loc["w", "x"] = "0"
    edited = tssem2(fixed("chain"), RAM).to_frame()
    written = tssem2(fixed("chain"), PATHS.replace("c*", "0*") + "; ab := a*b").to_frame()
    assert_allclose(edited.loc[written.index], written, atol=1e-6)


def test_anova_tests_the_difference_on_the_models_own_degrees_of_freedom():
    larger, smaller = (tssem2(fixed("chain"), PATHS.replace("c*", c)) for c in ("c*", "0*"))
    table = anova(larger, smaller)
    assert table["df"].tolist() == [3, 4]
    assert_allclose(table["p"][1], stats.chi2.sf(statistic(smaller) - statistic(larger), 1))
    with pytest.warns(PymasemWarning, match="larger model first"):
        assert np.isnan(anova(smaller, larger)["p"][1])


@pytest.mark.parametrize(("chi2", "df"), [(65.45, 4), (30.0, 10), (25_000.0, 40)])
def test_rmsea_bounds_leave_five_percent_in_each_tail(chi2, df):
    noncentrality = np.square(rmsea_interval(chi2, df, 1001)) * 1000 * df
    assert_allclose(stats.ncx2.cdf(chi2, df, noncentrality), [0.95, 0.05], atol=1e-6)


def test_homogeneity_statistic_of_identical_studies_is_openmxs_offset():
    matrix = studies("chain")[0][0]
    fit = tssem1([matrix, matrix], [100, 200], method="FEM")
    assert_allclose(fit.coef(), matrix, atol=1e-10)
    assert_allclose(statistic(fit), -5 / 200 - 5 / 400, rtol=0.01)
    assert statistic(fit, "p value of target model") == 1


@pytest.mark.parametrize("rule", [None, "total"])
def test_maximum_likelihood_after_univariate_pooling_is_regression(rule):
    matrices, sizes = studies("chain")
    pooled, n = pool_correlations(matrices, sizes, method="r"), float(np.sum(sizes))
    with pytest.warns(PymasemWarning, match="rejects true models too often"):
        fit = tssem2(pooled, "m ~ a*x; y ~ b*m; x ~~ 1*x", subset_variables=["x", "m", "y"], sample_size=rule)
    (_, xm, xy), (_, _, my) = fit.Cov.to_numpy()[:2]
    partial = (xy - xm * my) / np.sqrt((1 - xm**2) * (1 - my**2))
    assert_allclose(fit.n, n)
    assert_allclose(fit.coef()[["a", "b", "xWITHx"]], [xm, my, 1])
    assert_allclose(fit.vcov().loc["a", "a"], (1 - xm**2) / (n - 1))
    assert_allclose(
        [statistic(fit), statistic(fit, "DF of target model")], [(1 - n) * np.log(1 - partial**2), 1]
    )


@pytest.mark.parametrize("seed", range(3))
def test_order_of_studies_and_variables_does_not_matter(seed):
    (matrices, sizes), rng = studies("chain", gaps=True), np.random.default_rng(seed)
    order, names = rng.permutation(4), [rng.permutation(matrix.columns) for matrix in matrices]
    shuffled = [matrices[at].loc[names[at], names[at]].dropna(how="all").dropna(axis=1) for at in order]
    stage1, usual = tssem1(shuffled, np.array(sizes)[order], method="FEM"), fixed("chain", gaps=True)
    assert_allclose(stage1.summary().stat, usual.summary().stat)
    expected = tssem2(usual, PATHS).to_frame()
    assert_allclose(tssem2(stage1, lavaan2RAM(PATHS)).to_frame().loc[expected.index], expected, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_covariance_structures_scale_with_the_unit(unit):
    matrices, sizes = studies("two factors", covariances=True)
    scale = np.array([unit, 1, 1, 1, unit, 1])
    stage1 = tssem1([m * np.outer(scale, scale) for m in matrices], sizes, "FEM", cor_analysis=False)
    scaled, usual = tssem2(stage1, FACTORS), tssem2(fixed("two factors", covariances=True), FACTORS)
    assert_allclose(scaled.coef()[:6], usual.coef()[:6] * scale, rtol=1e-6)
    assert_allclose(scaled.to_frame()["z value"], usual.to_frame()["z value"], rtol=1e-6)


def test_inputs_and_results_stay_unchanged():
    matrices, sizes = copy.deepcopy(studies("chain", gaps=True))
    stage1 = tssem1(matrices, sizes, method="FEM")
    fit = tssem2(stage1, PATHS)
    before = str(fit), str(stage1)
    for handed_out in (
        stage1.coef(),
        stage1.vcov(),
        stage1.data[0],
        fit.coef(),
        fit.vcov(),
        fit.Cov,
        fit.aCov,
    ):
        handed_out.iloc[0] = 9.0
    assert (str(fit), str(stage1)) == before
    assert all(
        ours.equals(theirs) for ours, theirs in zip(matrices, studies("chain", gaps=True)[0], strict=True)
    )


def test_results_survive_pickling():
    for result in (tssem2(fixed("chain"), lavaan2RAM(f"{PATHS}; ab := a*b")), tssem2(clustered(), PATHS)):
        restored = pickle.loads(pickle.dumps(result))
        assert (str(restored), restored.to_r()) == (str(result), result.to_r())


def test_cluster_is_the_fit_of_its_own_studies_and_follows_keys():
    matrices, sizes = studies("chain")
    keyed = dict(zip("pqrs", matrices, strict=True))
    fits = tssem1(keyed, sizes, method="FEM", cluster={"s": 1, "r": 2, "q": 2, "p": 1})
    assert_allclose(fits[1].vcov(), tssem1(matrices[::3], sizes[::3], method="FEM").vcov())
    assert fits.to_frame().index[0] == ("1", "S[1,2]")


def test_diagram_has_latents_intervals_and_residual_variances():
    fit = tssem2(fixed("two factors"), FACTORS)
    diagram, row = fit._diagram(), fit.to_frame().loc["a"]
    edges = {(edge.source, edge.target): edge for edge in diagram.edges}
    assert diagram.latent == ("f", "g")
    assert edges["f", "v1"] == ("f", "v1", True, "a", row["Estimate"], row["lbound"], row["ubound"], True)
    assert_allclose(edges["v1", "v1"].estimate, 1 - row["Estimate"] ** 2)


def test_printed_summaries(file_regression):
    model = f"{PATHS}; indirect := a*b*d"
    fits = [tssem2(fixed("chain"), model, intervals_type=kind) for kind in ("z", "LB")]
    file_regression.check("".join(map(str, [fixed("chain"), *fits])), encoding="utf-8")


@pytest.mark.parametrize(
    ("rule", "average"), [("mean", np.mean), ("harmonic", stats.hmean), ("median", np.median)]
)
def test_sample_size_averages_those_behind_each_correlation(rule, average):
    matrices, sizes = studies("chain", gaps=True)
    behind = np.tensordot(sizes, ~np.isnan(matrices), axes=1)[np.triu_indices(5, 1)]
    with pytest.warns(PymasemWarning, match=rule):
        fit = tssem2(pool_correlations(matrices, sizes, method="z"), PATHS, sample_size=rule)
    assert_allclose(fit.n, average(behind))


def test_labelled_weights_follow_the_order_of_the_matrix():
    stage1, order = fixed("chain"), ["y", "m", "x", "w", "z"]
    expected = tssem2(stage1, PATHS).to_frame()
    reordered = wls(stage1.coef().loc[order, order], stage1.vcov(), 100, PATHS).to_frame()
    assert_allclose(reordered.loc[expected.index], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("r", "errors"), [([-0.11, 0.03, 0.1], [0.11, 0.07, 0.08]), ([-0.08, -0.03, -0.09], [0.08, 0.12, 0.1])]
)
def test_interval_of_a_product_near_zero_covers_both_ways_of_changing_sign(r, errors):
    R = [[1], [r[0], 1], [r[1], r[2], 1]]
    fit = wls(R, np.diag(np.square(errors)), 100, "x2 ~ a*x1; x3 ~ b*x2; ab := a*b", intervals_type="LB")
    a, b = np.meshgrid(*(np.linspace(at - 0.3, at + 0.3, 801) for at in fit.coef()))
    misfit = np.square((np.stack([a, a * b, b], axis=-1) - r) / errors).sum(axis=-1)
    inside = (a * b)[misfit <= statistic(fit) + RISE]
    assert_allclose(fit.to_frame().loc["ab", ["lbound", "ubound"]], [inside.min(), inside.max()], atol=1e-4)


def test_an_algebra_is_found_by_its_own_name_and_by_metasems():
    fit = tssem2(fixed("two factors"), f"{FACTORS}; ab := a*b; a2 := 2*a", intervals_type="LB")
    table, product = fit.summary().mx_algebras, fit.coef()["a"] * fit.coef()["b"]
    assert list(table.columns) == ["lbound", "Estimate", "ubound"]
    assert_allclose([table.loc["ab", "Estimate"], table.loc["ab[1,1]"]["Estimate"]], product)
    assert list(table.loc[["a2", "ab"]].index) == ["a2[1,1]", "ab[1,1]"]
    assert len(table[table.lbound > 0].round(2).dropna().loc[:, "ubound"]) == 2
    with pytest.raises(KeyError):
        table.loc["a"]


@pytest.mark.parametrize("vector", [np.array, pd.Series, list])
def test_a_vector_of_one_stands_for_its_value(vector):
    stage1 = tssem1(*studies("two factors"), method=vector(["FEM"]), cor_analysis=vector([True]))
    RAM = lavaan2RAM(vector([FACTORS]), A_notation=vector(["on"]), std_lv=vector([True]))
    options = {"diag_constraints": [False], "intervals_type": ["z"], "model_name": ["mine"]}
    plain = tssem2(fixed("two factors"), FACTORS)
    for model in (RAM, vector([FACTORS])):
        fit = tssem2(stage1, model, **{name: vector(value) for name, value in options.items()})
        assert_allclose(statistic(fit), statistic(plain))
        assert fit._fit.analysis.name == "mine"
