import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pymasem
from pymasem import InputError, baujat, datasets, funnel, plot, regplot, rma

Z = 1.959963984540054


@pytest.fixture
def regression(bcg):
    return rma("yi", "vi", mods="~ ablat", data=bcg)


@pytest.fixture
def points(find):
    return lambda ax: np.asarray(find(ax, "studies")[0].get_offsets())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("k", [3, 13, 150])
@pytest.mark.parametrize(
    "draw",
    [
        lambda fit: funnel(fit, level=[90, 95, 99], refline=0, legend=True, label=min(fit.k, 8)),
        lambda fit: regplot(fit.update("~ dose"), pi=True, legend=True, label=[1, 2, 3]),
        lambda fit: baujat(fit, symbol="slab"),
        lambda fit: plot(fit.influence(), plotinf=[1, 4, 6], plotdfbs=True, slab_style=1 + (fit.k < 20)),
    ],
    ids=["funnel", "regplot", "baujat", "influence"],
)
def test_nothing_overlaps_and_dollar_signs_stay_text(draw, k, simulated, assert_tidy):
    assert_tidy(draw(rma("yi", "vi", slab="study", data=simulated(k, r"Montgomery-Smith $\no{ $"))))


@pytest.mark.parametrize("addtau2", [False, True])
def test_the_funnel_is_the_pseudo_confidence_region(addtau2, fit, find, points):
    ax = funnel(fit, addtau2=addtau2)
    assert_allclose(points(ax), np.column_stack([fit.yi, np.sqrt(fit.vi)]))
    for line, side in zip(find(ax, "bound"), (-1, 1), strict=True):
        x, se = line.get_data()
        assert_allclose(x, fit.beta[0] + side * Z * np.sqrt(se**2 + addtau2 * fit.tau2))
    assert ax.yaxis_inverted()


def test_contours_are_called_p_values_only_around_zero(fit):
    def keys(**options):
        return [text.get_text() for text in funnel(fit, legend=True, **options).get_legend().get_texts()]

    assert keys(level=[99, 90, 95], refline=0)[:4] == [
        "p > 0.1",
        "0.1 ≥ p > 0.05",
        "0.05 ≥ p > 0.01",
        "p ≤ 0.01",
    ]
    assert keys(level=[90, 95]) == ["90% region", "95% region", "Observed studies"]


def test_imputed_studies_are_hollow(fit, find, points):
    filled = fit.trimfill()
    ax = funnel(filled)
    assert_allclose(points(ax)[:, 0], filled.yi)
    assert list((find(ax, "studies")[0].get_facecolors() == 1).all(1)) == [False] * 13 + [True]


def test_other_heights_and_labels(fit, bcg, find, points):
    sizes = bcg[["tpos", "tneg", "cpos", "cneg"]].sum(axis=1)
    assert_allclose(points(funnel(bcg, yaxis="sqrtninv"))[:, 1], sizes**-0.5)
    assert_allclose(points(funnel(fit, yaxis="wi"))[:, 1], pymasem.weights(fit))
    outside = set(fit.slab[abs(fit.yi - fit.beta) > Z * np.sqrt(fit.vi)])
    assert {label.get_text() for label in find(funnel(fit, label="out"), "label")} == outside
    with pytest.raises(InputError, match="sample sizes, `ni`"):
        funnel([0.1, 0.2], [0.1, 0.1], yaxis="ni")


def test_the_funnel_of_residuals_is_that_of_metafor(regression, points):
    assert_allclose(
        points(funnel(regression))[:2], [[0.1396974525, 0.6182509881], [-0.2362616005, 0.480096887]], 1e-4
    )


def test_the_regression_line_holds_the_other_moderators_at_their_means(bcg, find, points):
    fit = rma("yi", "vi", mods="~ ablat + year", data=bcg, test="knha")
    ax = regplot(fit, "year", pi=True)
    assert_allclose(points(ax), bcg[["year", "yi"]])
    years, line = find(ax, "pred")[0].get_data()
    expected = fit.predict({"ablat": bcg["ablat"].mean(), "year": years})
    assert_allclose(line, expected.pred)
    drawn = [bound.get_ydata() for band in ("ci", "pi") for bound in find(ax, band)]
    assert_allclose(drawn, [expected.ci_lb, expected.ci_ub, expected.pi_lb, expected.pi_ub])
    with pytest.raises(InputError, match="The choices are: ablat, year"):
        regplot(fit)


def test_a_curve_comes_from_the_users_predictions(bcg, find):
    fit, along = rma("yi", "vi", mods="~ ablat + I(ablat^2)", data=bcg), np.linspace(10, 60, 11)
    predicted = fit.predict({"ablat": along})
    ax = regplot(fit, 2, pred=predicted, xvals=along, transf=np.exp)
    assert_allclose(find(ax, "pred")[0].get_data(), [along, np.exp(predicted.pred)])
    assert ax.get_ylabel() == "Risk Ratio"


def test_baujat_coordinates_are_those_of_metafor(fit, regression, points):
    counts = pymasem.rma_mh(ai="tpos", bi="tneg", ci="cpos", di="cneg", data=datasets.dat_bcg)
    second_study = [
        (fit, [1.49341118679, 0.1121070955457]),
        (fit.update(test="knha"), [1.49341118679, 0.111247753730]),
        (regression, [0.20602497186, 0.035897983859]),
        (counts, [6.8356659176, 0.103061137229]),
    ]
    for model, expected in second_study:
        # R stops its iterations for tau^2 at a change of 1e-5.
        assert_allclose(points(baujat(model))[1], expected, rtol=1e-4)


def test_baujat_is_its_definition(fit, points):
    without = fit.leave1out()
    expected = [
        (fit.yi - fit.beta) ** 2 / (fit.vi + fit.tau2),
        ((fit.beta - without.estimate) / without.se) ** 2,
    ]
    assert_allclose(points(baujat(fit)).T, expected, rtol=1e-9)


def test_influence_panels_show_the_diagnostics_and_mark_the_outlier(find, points, assert_tidy):
    influence = rma([0.1, 0.2, 0.15, 0.1, 1.5], [0.02, 0.03, 0.02, 0.04, 0.02]).influence()
    axes = plot(influence)
    assert_allclose(np.transpose([points(ax)[:, 1] for ax in axes]), influence["inf"].to_frame().iloc[:, :8])
    faces = find(axes[0], "studies")[0].get_facecolors()
    assert list((faces != faces[0]).any(1)) == [False] * 4 + [True]
    assert_tidy(axes)
    with pytest.raises(InputError, match="8 panels, but `ax` has 1"):
        plot(influence, ax=pyplot.gca())


def test_the_line_of_a_profile_cuts_it_at_the_confidence_limits(fit, find):
    limits = fit.confint(type="PL")["random"].iloc[0, 1:].to_numpy()
    ax = plot(fit.profile(steps=limits), cline=True)
    assert_allclose(find(ax, "profile")[0].get_ydata(), find(ax, "cline")[0].get_ydata(), rtol=1e-7)


def test_each_component_has_a_profile_panel(assert_tidy):
    fit = pymasem.rma_mv("yi", "vi", random="~ 1 | district/school", data=datasets.dat_konstantopoulos2011)
    axes = plot(fit.profile(steps=5))
    assert [ax.get_xlabel() for ax in axes] == ["σ²₁", "σ²₂"]
    assert_tidy(axes)


@pytest.mark.parametrize("draw", [funnel, baujat, regplot])
def test_the_users_axes_are_used(draw, regression):
    figure, ax = pyplot.subplots(figsize=(5, 4))
    assert draw(regression, ax=ax) is ax
    assert (tuple(figure.get_size_inches()), pyplot.get_fignums()) == ((5, 4), [1])


def test_a_legend_in_the_users_axes_takes_a_free_corner(points):
    ax = funnel([2, 2.1, 0], [0.01, 0.02, 1], legend=True, ax=pyplot.gca())
    assert ax.get_legend().get_window_extent().count_contains(ax.transData.transform(points(ax))) == 0


def test_plot_says_what_it_can_draw(fit):
    with pytest.raises(InputError, match="use forest"):
        plot(fit.predict())


def test_a_cumulative_analysis_is_a_path_of_estimates(bcg, fit, points, assert_tidy):
    steps = fit.cumul(order="year")
    assert_allclose(points(ax := plot(steps)), np.column_stack([steps.estimate, steps.tau2]))
    assert_tidy(ax)
    steps = rma(bcg, method="EE").cumul()
    ax = plot(steps, transf=np.exp)
    assert_allclose(points(ax), np.column_stack([np.exp(steps.estimate), steps.I2]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Risk Ratio", "I² (%)")
    with pytest.raises(InputError, match="`yaxis` cannot be"):
        plot(steps, "tau2")


def test_a_model_has_four_panels(fit, regression, points):
    _, _, radial, residuals = plot(fit)
    x, z = points(radial).T
    assert_allclose(x @ z / (x @ x), fit.beta[0])
    assert_allclose(points(residuals)[:, 1], fit.rstandard().z)
    expected = np.column_stack([regression.fitted(), regression.rstandard().z])
    assert_allclose(points(plot(regression)[2]), expected)


@pytest.mark.parametrize("k", [3, 13, 150])
def test_the_four_panels_are_tidy(k, simulated, assert_tidy):
    assert_tidy(plot(rma("yi", "vi", slab="study", data=simulated(k))))
