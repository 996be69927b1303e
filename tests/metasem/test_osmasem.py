import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pymasem import (
    Cor2DataFrame,
    VarCorr,
    create_modMatrix,
    osmasem,
    osmasemR2,
    osmasemSRMR,
    rerun,
    tssem1,
    vec2symMat,
)
from pymasem.core.result import NamedList
from pymasem.errors import InputError, PymasemWarning
from r_reference.cases._study_matrices import studies

MEDIATION = "m ~ a*x; y ~ b*m"
RISE = stats.chi2.ppf(0.95, 1)


@pytest.fixture
def data():
    return Cor2DataFrame(studies(k=20, slope=0.07, gaps=True))


def deviance(table, means, variances):
    total = 0.0
    rows = table.data[table.ylabels].to_numpy(), table.data[table.vlabels].to_numpy()
    for r, cells, mean in zip(*rows, np.broadcast_to(means, rows[0].shape), strict=True):
        has = ~np.isnan(r)
        covariance, residual = (vec2symMat(cells) + np.diag(variances))[np.ix_(has, has)], (r - mean)[has]
        total += np.linalg.slogdet(2 * np.pi * covariance)[1] + residual @ np.linalg.solve(
            covariance, residual
        )
    return total


def test_a_moderated_chain_has_the_likelihood_and_the_errors_of_its_own_algebra():
    table = Cor2DataFrame(studies(k=20, p=4, slope=0.07, gaps=True))
    model = "m ~ a*x; y ~ b*m; z ~ c*y"
    fit = osmasem(RAM=model, Ax=create_modMatrix(model, "A", "age"), data=table)

    def direct(x):
        a, b, c = x[:3, None] + x[3:6, None] * table.data.age.to_numpy()
        return deviance(table, np.column_stack([a, a * b, a * b * c, b, b * c, c]), np.exp(x[6:]))

    x, covariance = fit.coef("all").to_numpy(), fit.vcov("all").to_numpy()
    assert direct(x) == pytest.approx(fit.summary().Minus2LogLikelihood, abs=1e-8)
    # A step of h standard errors along any axis of the covariance raises the deviance by h squared.
    for axis in np.linalg.cholesky(covariance).T * 1e-3:
        assert direct(x + axis) - direct(x) == pytest.approx(1e-6, rel=0.01)


def test_a_moderated_covariance_leaves_every_variance_at_one():
    table = Cor2DataFrame(studies(k=20, p=4, slope=0.07))
    model = "y ~ a*x + b*m; z ~ c*y; x ~~ r*m"
    fit = osmasem(RAM=model, Sx=create_modMatrix(model, "S", "age"), data=table)
    a, b, c, r, slope = fit.coef()[["a", "b", "c", "r", "r_1"]]
    xm = r + slope * table.data.age.to_numpy()
    means = np.column_stack([xm, a + b * xm, c * (a + b * xm), b + a * xm, c * (b + a * xm), c + 0 * xm])
    assert deviance(table, means, np.diag(VarCorr(fit))) == pytest.approx(fit.summary().Minus2LogLikelihood)


def test_likelihood_bounds_meet_their_equation(data):
    summary = osmasem(RAM=f"{MEDIATION}; indirect := a*b", data=data, intervals_type="LB").summary()
    profiles = {
        "osmasem.indirect[1,1]": lambda x, t: deviance(data, [x[0], t, t / x[0]], x[1:] ** 2),
        "osmasem.Smatrix[2,2]": lambda x, t: deviance(
            data, [(1 - t) ** 0.5, (1 - t) ** 0.5 * x[0], x[0]], x[1:] ** 2
        ),
        "osmasem.Tau2[3,3]": lambda x, t: deviance(data, [x[0], x[0] * x[3], x[3]], [*x[1:3] ** 2, t]),
    }
    for name, profile in profiles.items():
        for bound in summary.CI.loc[name, ["lbound", "ubound"]]:
            least = optimize.minimize(
                profile, [0.4, 0.1, 0.1, 0.3], args=(bound,), method="SLSQP", tol=1e-10
            ).fun
            assert least - summary.Minus2LogLikelihood == pytest.approx(RISE, abs=1e-4)


def test_the_interval_of_a_product_near_zero_covers_both_ways_of_reaching_it():
    table = Cor2DataFrame([vec2symMat([0.04, 0.0, 0.03], diag=False)] * 3, [100] * 3)
    fit = osmasem(
        RAM="x2 ~ a*x1; x3 ~ b*x2; indirect := a*b", data=table, RE_type="Zero", intervals_type="LB"
    )
    weight = np.linalg.inv(vec2symMat(table.data[table.vlabels].iloc[0])) * 3

    def misfit(point):
        residuals = np.array([point[0] - 0.04, point.prod(), point[1] - 0.03])
        return residuals @ weight @ residuals

    best, products = optimize.minimize(misfit, [0, 0]), []
    for angle in np.linspace(0, 2 * np.pi, 720):
        ray = np.array([np.cos(angle), np.sin(angle)])
        radius = optimize.brentq(lambda r, ray=ray: misfit(best.x + r * ray) - best.fun - RISE, 0, 1)
        products.append((best.x + radius * ray).prod())
    bounds = fit.summary().CI.loc["osmasem.indirect[1,1]", ["lbound", "ubound"]]
    np.testing.assert_allclose(bounds.to_numpy(float), [min(products), max(products)], atol=1e-6)


def test_a_definition_has_its_delta_method_error(data):
    fit = osmasem(RAM=f"{MEDIATION}; indirect := a*b", data=data)
    slope = fit.coef()[["b", "a"]].to_numpy()
    expected = [slope.prod(), np.sqrt(slope @ fit.vcov().loc[["a", "b"], ["a", "b"]] @ slope)]
    np.testing.assert_allclose(fit.to_frame().loc["indirect", ["Estimate", "Std.Error"]], expected)


@pytest.mark.parametrize("kind", ["Diag", "Symm", "Zero"])
def test_a_saturated_model_is_the_first_stage(kind):
    made = studies(k=20)
    fit = osmasem(RAM="x ~~ m + y; m ~~ y", data=Cor2DataFrame(made), RE_type=kind)
    stage1 = tssem1(made["data"], made["n"], RE_type=kind)
    np.testing.assert_allclose(fit.coef(), stage1.coef("fixed"), atol=1e-8)
    np.testing.assert_allclose(fit.vcov(), stage1.vcov("fixed"), atol=1e-9)
    assert osmasemSRMR(fit) < 1e-8


def test_a_fixed_loading_is_not_moderated(data):
    model = "m ~ a*x; y ~ 0.3*m"
    moderators = create_modMatrix(model, "A", "age")
    assert moderators.loc["y", "m"] == "0.3"
    plain = osmasem(RAM=model, Ax=moderators.replace("0.3", "0"), data=data)
    pd.testing.assert_series_equal(osmasem(RAM=model, Ax=moderators, data=data).coef(), plain.coef())


def test_the_order_of_studies_and_variables_does_not_matter():
    made, names = studies(k=20, slope=0.07), ["y", "x", "m"]
    turned = {name: values[::-1] for name, values in made.items()}
    turned["data"] = [matrix.loc[names, names] for matrix in turned["data"]]
    moderators = create_modMatrix(MEDIATION, "A", "age")
    first, second = (
        osmasem(RAM=MEDIATION, Ax=moderators, data=Cor2DataFrame(each)) for each in (made, turned)
    )
    pd.testing.assert_frame_equal(first.vcov(), second.vcov(), check_like=True, atol=1e-10)
    np.testing.assert_allclose(first.coef(), second.coef()[first.coef().index], atol=1e-8)


def test_a_variance_of_zero_is_reported_and_can_be_fixed():
    table = Cor2DataFrame(studies(seed=3, k=8, tau=0))
    fit = osmasem(RAM="y ~ x + m; x ~~ m", data=table)
    errors = fit.to_frame()["Std.Error"]
    assert tuple(errors.index[errors.isna()]) == fit.boundary != ()
    fixed = rerun(fit, autofixtau2=True, extraTries=1)
    assert set(fit.coef("all").index) - set(fixed.coef("all").index) == set(fit.boundary)
    np.testing.assert_allclose(fixed.vcov(), fit.vcov(), atol=1e-9)


@pytest.mark.parametrize("kind", ["Symm", "CSymm", "HCSymm"])
def test_correlated_random_effects_that_vanish_leave_the_model_its_errors(kind):
    table = Cor2DataFrame([vec2symMat([0.4, 0.2, 0.5], diag=False)] * 5, [100] * 5)
    fit, common = (osmasem(RAM="x2 ~ x1; x3 ~ x2", data=table, RE_type=each) for each in (kind, "Zero"))
    assert fit.boundary
    np.testing.assert_allclose(fit.vcov(), common.vcov(), atol=1e-8)
    assert np.isfinite(fit.coef("all").filter(like="Tau1")).all()


def test_a_result_is_untouched_by_later_changes_to_its_data(data):
    fit = osmasem(RAM=MEDIATION, Ax=create_modMatrix(MEDIATION, "A", "age"), data=data)
    printed, script = str(fit), fit.to_r()
    data.data["age"], data.n[0] = 0.0, 5
    assert (str(fit), fit.to_r()) == (printed, script)
    assert str(pickle.loads(pickle.dumps(fit))) == printed


def test_a_data_set_brings_its_moderators_in_any_container():
    made = studies(k=4)
    for bundle in (made, SimpleNamespace(**made), NamedList(made)):
        assert Cor2DataFrame(bundle).data["age"].tolist() == made["age"].tolist()


def test_a_negative_residual_variance_is_named():
    table = Cor2DataFrame([vec2symMat([0.7, 0.7, 0.3 + at / 100], diag=False) for at in range(4)], [200] * 4)
    with pytest.warns(PymasemWarning, match="negative for x1"):
        osmasem(RAM="f =~ x1 + x2 + x3", data=table)


def test_a_constant_moderator_is_named(data):
    data.data["same"] = 2.0
    with pytest.warns(PymasemWarning, match="do not determine a, b, a_1, b_1"):
        osmasem(RAM=MEDIATION, Ax=create_modMatrix(MEDIATION, "A", "same"), data=data)


def test_fit_measures_are_refused_for_a_moderated_model(data):
    fit = osmasem(RAM=MEDIATION, Ax=create_modMatrix(MEDIATION, "A", "age"), data=data)
    for measure in (osmasemSRMR, lambda fit: fit.summary(fitIndices=True)):
        with pytest.raises(InputError, match="model without them"):
            measure(fit)
    with pytest.warns(PymasemWarning, match="different effect sizes"):
        osmasemR2(fit, osmasem(RAM=MEDIATION, data=data, subset_rows="dose > 0"))


def test_the_printed_summary(data, file_regression):
    fit = osmasem(RAM=f"{MEDIATION}; indirect := a*b", data=data)
    file_regression.check(str(fit.summary(fitIndices=True)), encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Ax": create_modMatrix(MEDIATION, "A", "Age")}, "'Age' is not a column.* Did you mean 'age'"),
        ({"Ax": create_modMatrix(MEDIATION, "A", "gap")}, "'gap' is missing .* in study 3.*subset_rows"),
        ({"Ax": np.zeros((3, 3))}, "moderates nothing"),
        ({"Ax": np.zeros((2, 2))}, "a row and a column for each of x, m, y"),
        ({"Ax": [[0, 0, 0], ["0*b", 0, 0], [0, 0, 0]]}, r"\[m, x\] of `Ax` must be 0"),
        ({"Sx": [[0, 0, 0], ["0*data.age", 0, 0], [0, 0, 0]]}, "`Sx` is not symmetric"),
        ({"RAM": "y ~ x + m; m ~ x; y ~~ m"}, "not identified"),
        ({"RAM": "y ~ x + w"}, "w"),
        ({"RAM": f"{MEDIATION}; a == b"}, "no constraints"),
        ({"RAM": None}, "model is missing"),
        ({"RE_type": "User", "RE_User": 1 - np.eye(3)}, "but not the variance"),
        ({"RE_User": np.eye(3)}, "go together"),
        ({"subset_rows": [2]}, "None of the fitted studies reports m_x, y_m"),
        ({"subset_variables": ["x", "q"]}, "`subset_variables` names 'q'"),
        ({"A_lbound": 1, "A_ubound": 0}, "`A_lbound` is above"),
        ({"data": pd.DataFrame()}, "result of Cor2DataFrame"),
        ({"data": Cor2DataFrame([np.eye(2)], [9], cor_analysis=False)}, "holds covariances"),
    ],
)
def test_bad_arguments_are_named(data, changes, message):
    data.data["gap"] = data.data.age.mask(data.data.index == 2)
    with pytest.raises(InputError, match=message):
        osmasem(**{"RAM": MEDIATION, "data": data} | changes)
