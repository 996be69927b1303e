"""What follows a fit: batched refits against plain ones, seeds, limits, and departures from R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymasem as pm
from pymasem import InputError, PymasemWarning, rma
from pymasem.datasets import load

BCG = pm.escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=load("dat_bcg"))


def fit(**options):
    return rma("yi", "vi", data=BCG, **options)


def test_deletions_equal_plain_refits_across_chunks_and_workers():
    generator = np.random.default_rng(1)
    v, x = generator.uniform(0.01, 0.3, 300), generator.normal(size=300)
    y = generator.normal(x, np.sqrt(v + 0.1))
    table, model = rma(y, v, test="knha").leave1out(), rma(y, v, mods=x)
    for study in (1, 219, 300):
        without = rma(y, v, test="knha", subset=-study)
        assert (table.se[study - 1], table.I2[study - 1]) == pytest.approx(
            (without.se[0], without.I2), rel=1e-10
        )
    assert model.influence().inf.tau2_del[-1] == pytest.approx(model.update(subset=-300).tau2, rel=1e-10)
    pd.testing.assert_frame_equal(model.influence(n_jobs=2).to_frame(), model.influence().to_frame())


@pytest.mark.filterwarnings("ignore:`vi` is 0")
def test_leaving_out_a_variance_of_zero_restores_the_q_test():
    table = rma([1, 2, 4, 7], [0, 1, 1, 2]).leave1out()
    assert table.Q[0] == pytest.approx(rma([2, 4, 7], [1, 1, 2]).QE)
    assert np.isnan(table.Q[1:]).all()


@pytest.mark.parametrize("options", [{}, {"mods": "~ ablat"}])
def test_a_seed_fixes_the_permutations_for_any_number_of_workers(options):
    first, again, other = (
        fit(**options).permutest(iter=6000, seed=seed, n_jobs=jobs) for seed, jobs in [(1, 1), (1, 2), (2, 1)]
    )
    pd.testing.assert_frame_equal(first.zval_perm, again.zval_perm)
    assert not first.zval_perm.equals(other.zval_perm)
    np.testing.assert_allclose(first.zval_perm.iloc[0], first.zval)


@pytest.mark.parametrize("options", [{}, {"mods": "~ I(year > 1965)"}])
def test_random_permutations_approach_the_exact_test(options):
    exact = fit(**options).permutest(exact=True)
    model = fit(**options)
    drawn = np.concatenate([model.permutest(iter=1500, seed=seed).QM_perm[1:] for seed in range(3)])
    assert stats.ks_2samp(drawn.round(8), exact.QM_perm.round(8)).pvalue > 0.01


def test_a_permutation_interval_ends_where_the_test_rejects():
    model = fit(subset=range(1, 10))
    lower = model.permutest(permci=True).ci_lb[0]
    shifted = [rma(model.yi - lower + step, model.vi) for step in (1e-6, -1e-6)]
    outside, inside = (each.permutest(control={"alternative": "greater"}).pval[0] for each in shifted)
    assert outside <= 0.025 < inside


def test_too_few_permutations_give_no_interval():
    with pytest.warns(PymasemWarning, match="With 16 permutations"):
        assert np.isnan(fit(subset=range(1, 5)).permutest(permci=True).ci_lb).all()


def test_a_location_scale_model_is_permuted_in_both_parts():
    model = fit(mods="~ year", scale="~ ablat")
    test = model.permutest(iter=6, seed=1)
    np.testing.assert_allclose(
        [test.beta_perm.iloc[0], test.zval_alpha_perm.iloc[0]], [model.beta, model.zval_alpha]
    )
    assert test.alpha_perm.ablat.nunique() == test.beta_perm.year.nunique() == 6
    assert "Test of Scale Coefficients (coefficient 2):¹\nQS(df = 1) = 2.6426" in str(test)


def test_simulated_inflation_marks_collinear_moderators():
    model = rma("yi ~ ablat + near + alloc", "vi", data=BCG.assign(near=BCG.ablat + BCG.trial / 10))
    factors = model.vif(btt=[[2], "alloc"], sim=30, seed=1)
    assert factors.prop.iloc[0] == 1
    assert factors.prop.iloc[1] < 1
    pd.testing.assert_frame_equal(factors.sim, model.vif(btt=[[2], "alloc"], sim=30, seed=1).sim)


def test_predictions_from_variables_columns_and_positions_agree():
    model = fit(mods="~ alloc + log(ablat)")
    expected = model.predict([[1, 0, np.log(30)]]).pred
    frame = pd.DataFrame({"ablat": [30], "alloc": ["random"]}, index=["mine"])
    columns = {"log(ablat)": np.log(30), "allocsystematic": 0, "allocrandom": 1}
    for newmods in (frame, columns, pd.Series(columns), [1, 1, 0, np.log(30)]):
        np.testing.assert_allclose(model.predict(newmods).pred, expected)
    assert list(model.predict(frame).to_frame().index) == ["mine"]


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda: fit().predict([1]), "needs a model with moderators"),
        (
            lambda: fit(mods="~ ablat + year").predict([[1, 2, 3, 4]]),
            "has 4 columns, but the model has 2 predictors",
        ),
        (lambda: fit(mods=["ablat", "year"]).predict({"ablat": 1}), "no column 'year'"),
        (lambda: fit().predict(transf="exp"), "`transf` must be a function"),
        (lambda: fit(mods="~ ablat").anova(X=[1, 2, 3]), "`X` has 3 columns"),
        (lambda: fit(mods="~ ablat").anova(btt=2, X=[0, 1]), "different tests"),
        (lambda: fit(mods="~ ablat").anova(fit(subset=-1)), "different data"),
        (lambda: fit(mods="~ ablat").anova(fit(method="ML")), "Use the same"),
        (lambda: fit(method="EE").confint(), "it is equal-effects"),
        (lambda: fit(tau2=0.1).profile(), "`tau2` was given"),
        (lambda: fit().confint(type="GENQ"), "needs a model fitted with"),
        (lambda: fit(mods="~ ablat").leave1out(), "Use influence"),
        (lambda: fit().leave1out([1] * 13), "only one value"),
        (lambda: fit().cumul([1, 2]), "`order` has 2 rows"),
        (lambda: fit(subset=1).influence(), "at least two studies"),
        (lambda: fit(weighted=False).blup(), "inverse-variance weights"),
        (lambda: fit(scale="~ 1").influence(), "not available for location-scale"),
        (lambda: fit().vif(), "needs a model with moderators"),
        (lambda: fit(mods="~ trial").permutest(exact=True), "is 6,227,020,800, and the limit is 4,194,304"),
        (lambda: rma(np.arange(2000), 1).permutest(exact=True), "limit is 4,194,304"),
        (lambda: pm.regtest([1, 2, 3, 4], 1), "standard error is constant"),
        (lambda: pm.regtest([1, 2, 3, 4], [1, 2, 3, 4], predictor="ni"), "Pass them as `ni`"),
        (lambda: pm.ranktest(fit(mods="~ ablat")), "without moderators"),
        (lambda: pm.fsn(fit(weights="sqrt(vi)")), "no `weights` for the added studies"),
        (lambda: fit().AIC(k=3, correct=True), "for k=2 only"),
        (lambda: fit(mods="~ ablat").anova(X=pd.Series({"intrcpt": 1, "ablatt": 9})), "Did you mean 'ablat'"),
        (lambda: fit(mods="~ ablat").anova(X=[[0, 1], [0, 0]]), "all zero in row 2"),
        (lambda: fit(mods="~ ablat").anova(rhs=np.nan), "`rhs` must be finite"),
        (lambda: fit(mods="~ ablat").anova(fit(), rhs=1), "belongs to Wald tests"),
        (lambda: fit(mods="~ ablat").predict([1, np.inf]), "`newmods` must be finite, but is inf in row 2"),
        (lambda: fit(mods="~ alloc").predict({"alloc": ["other"]}), "`newmods`.*'other' is new"),
        (lambda: fit().predict(transf=str), "`transf` must be numeric"),
        (lambda: fit().predict(transf=lambda x: [x, x]), "one number for each"),
        (lambda: pm.fsn(fit(), vi=1), "cannot be combined with a fitted model"),
        (lambda: rma([1, 2, 3, 4], 1).trimfill(), "Pass `side`"),
    ],
)
def test_misuse_is_explained(compute, message):
    with pytest.raises(InputError, match=message):
        compute()


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda: fit(mods="~ ablat").anova(fit()), "test of REML likelihoods is invalid"),
        (lambda: fit(mods="~ alloc", method="ML").anova(fit(mods="~ year", method="ML")), "are not nested"),
        (lambda: fit(test="knha", level=90).trimfill(), "does not inherit test='knha' or level=90"),
        (lambda: rma([1, 1.01, 1], 1).confint(), "empty set"),
    ],
)
def test_doubtful_results_carry_a_warning(compute, message):
    with pytest.warns(PymasemWarning, match=message):
        compute()


@pytest.mark.parametrize(
    ("compute", "rows", "column"),
    [
        (lambda model: model.anova(), 1, "QM"),
        (lambda model: model.anova(btt=[[1], [2, 3]]), 2, "coefs"),
        (lambda model: model.anova(X=np.eye(3)), 3, "hyp"),
        (lambda model: model.anova(fit(), refit=True), 2, "LRT"),
        (lambda model: model.confint(fixed=True), 7, "ci.ub"),
        (lambda model: model.profile(), 20, "ll"),
        (lambda model: model.influence(), 13, "dfbs.year"),
        (lambda model: model.vif(), 2, "sif"),
        (lambda model: model.permutest(iter=5), 3, "pval"),
        (lambda model: model.update(scale="~ ablat"), 5, "estimate"),
        (pm.regtest, 1, "zval"),
        (lambda _: pm.ranktest(fit()), 1, "tau"),
        (lambda _: pm.fsn(fit()), 1, "fsnum"),
        (lambda _: fit().trimfill(), 1, "estimate"),
    ],
)
def test_results_become_tables_and_survive_pickling(compute, rows, column):
    result = compute(fit(mods="~ ablat + year"))
    assert len(pm.as_data_frame(result)[column]) == rows
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_an_upper_bound_is_found_however_far_away():
    """R stops at ten times the estimate, and shows >4003.3333."""
    y = np.array([1, 19, 41])
    upper = rma(y, 1).confint().random.loc["tau^2", "ci.ub"]
    assert upper == pytest.approx(2 * y.var(ddof=1) / stats.chi2.ppf(0.025, 2) - 1)


def test_a_scale_interval_is_not_limited_by_a_small_estimate():
    """R stops at ten times the estimate, and shows <-0.0024 and >0.0020."""
    model = fit(scale="~ ablat")
    for bound in model.confint(alpha=2).random.iloc[0, 1:]:
        held = model.update(alpha=[np.nan, bound])
        assert 2 * (model.logLik() - held.logLik()) == pytest.approx(stats.chi2.ppf(0.95, 1))


def test_the_general_fail_safe_n_is_the_smallest_that_suffices():
    """R gives 36, one more than it finds itself by Orwin's formula."""
    model = fit(method="EE", subset="year > 1950")
    found = pm.fsn(model, target=0.1).fsnum
    assert found == pm.fsn(model.yi, model.vi, type="Orwin", target=0.1).fsnum == 35
    typical = 1 / np.mean(1 / model.vi)
    means = [rma([*model.yi, *[0] * n], [*model.vi, *[typical] * n], method="EE").beta[0] for n in (34, 35)]
    assert means[0] < -0.1 < means[1]


def test_arguments_that_r_sets_aside_are_announced():
    with pytest.warns(PymasemWarning, match="Setting type='General'"):
        assert pm.fsn(fit(), type="Rosenthal").fsnum == pm.fsn(fit()).fsnum
    with pytest.warns(PymasemWarning, match="write `level=`"):
        fit().confint(90)


def test_the_penalty_of_aic_is_used():
    """R ignores `k`; the logarithm of the number of studies must give the BIC."""
    model = fit(method="ML", mods="~ ablat")
    assert model.AIC(k=np.log(13)) == pytest.approx(model.BIC())


def test_named_weights_of_a_hypothesis_go_by_name():
    model = fit(mods="~ ablat + year")
    expected = model.anova(X=[0, 1, 2]).Xb
    assert model.anova(X=pd.Series({"year": 2, "intrcpt": 0, "ablat": 1})).Xb == expected
    assert model.anova(X=pd.DataFrame({"year": [2], "ablat": [1]})).Xb == expected


def test_the_prediction_interval_has_its_older_names_too():
    predicted = fit().predict(transf=np.exp)
    assert (predicted.cr_lb, predicted.cr_ub) == (predicted.pi_lb, predicted.pi_ub)


def test_limits_apply_to_imputed_values_only():
    filled = fit(method="EE").trimfill(ilim=[-1, 0.3])
    np.testing.assert_array_equal(filled.yi[~filled.fill], BCG.yi)
    assert filled.yi[filled.fill].max() == 0.3


def test_a_hypothesis_keeps_weights_that_end_in_one():
    """R prints 'intrcpt + 197year = 0'."""
    assert fit(mods="~ year").anova(X=[1, 1971]).hyp.iloc[0] == "intrcpt + 1971*year = 0"
