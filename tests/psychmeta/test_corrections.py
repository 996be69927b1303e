"""`correct_r` and `correct_d` against the chapter's values and against populations with known truth."""

import pickle

import numpy as np
import pytest

from pymasem import PymasemWarning, correct_d, correct_r, estimate_ryyi, var_error_d
from pymasem.bridge._verify import question_for
from pymasem.numerics.artifacts import selection, variances
from pymasem.numerics.artifacts.selection import Estimate

RHO, RXXA, RYYA = 0.5, 0.8, 0.7
TRUE_X, TRUE_Y, X, Y, THIRD = range(5)
SCORES = {"xy": (X, Y), "xp": (X, TRUE_Y), "ty": (TRUE_X, Y), "tp": (TRUE_X, TRUE_Y)}


def population(with_x=0.0, with_y=0.0):
    """The covariances of two true scores, their measures, and a third variable."""
    latent = np.diag([1, 1, 1 / RXXA - 1, 1 / RYYA - 1, 1])
    latent[np.ix_([0, 1, 4], [0, 1, 4])] = [[1, RHO, with_x], [RHO, 1, with_y], [with_x, with_y, 1]]
    sums = np.eye(5)
    sums[X, TRUE_X] = sums[Y, TRUE_Y] = 1
    return sums @ latent @ sums.T


def selected(covariance, on, kept_variance=0.4):
    """Pearson's selection formula, which owes nothing to the corrections."""
    return covariance - (1 - kept_variance) * np.outer(covariance[on], covariance[on]) / covariance[on, on]


def correlation(covariance, pair):
    return covariance[pair] / np.sqrt(np.prod(np.diag(covariance)[list(pair)]))


def observed(full, sample, restricted):
    u, known = np.sqrt(np.diag(sample) / np.diag(full)), sample if restricted else full
    return {
        "rxyi": correlation(sample, (X, Y)),
        "ux": u[X],
        "uy": u[Y],
        "rxx": correlation(known, (TRUE_X, X)) ** 2,
        "ryy": correlation(known, (TRUE_Y, Y)) ** 2,
        "rxx_restricted": restricted,
        "ryy_restricted": restricted,
    }


def test_the_chapters_correlation():
    assert str(correct_r("meas", rxyi=0.4, rxx=0.8, ryy=0.7)).splitlines()[2:] == [
        "  rxy   rxp   rty   rtp",
        "1 0.4 0.478 0.447 0.535",
    ]


def test_the_chapters_difference_and_its_variance():
    corrected = correct_d("meas", d=0.4, ryy=0.8, n1=75, n2=75).d_values.dGp
    assert corrected.value[0] == pytest.approx(0.4494666, abs=5e-8)
    assert var_error_d(d=corrected.value, n1=corrected.n_effective)[0] == pytest.approx(0.0354002, abs=5e-8)


@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize("n", [None, 100])
@pytest.mark.parametrize(("correction", "on"), [("uvirr_x", TRUE_X), ("uvirr_y", TRUE_Y), ("bvirr", THIRD)])
def test_the_published_formulas_recover_every_column_after_indirect_selection(correction, on, n, restricted):
    full = population(0.6, 0.5)
    sample = selected(full, on)
    found = correct_r(
        correction, **observed(full, sample, restricted), n=n, formulas="published"
    ).correlations
    for scores, pair in SCORES.items():
        for letter, covariance in (("i", sample), ("a", full)):
            column = found[f"r{scores}{letter}"]
            assert (column if n is None else column.value)[0] == pytest.approx(correlation(covariance, pair))


@pytest.mark.parametrize(("correction", "on"), [("uvdrr_x", X), ("uvdrr_y", Y)])
def test_the_published_formulas_recover_the_population_after_direct_selection(correction, on):
    full = population()
    given = observed(full, selected(full, on), restricted=False)
    found = correct_r(correction, **given, formulas="published").correlations
    for scores, pair in SCORES.items():
        assert found[f"r{scores}a"][0] == pytest.approx(correlation(full, pair))


def test_bivariate_direct_selection_is_undone_when_it_reweights_each_variable():
    precision = np.linalg.inv([[1, RHO], [RHO, 1]]) + np.diag([0.8, 0.3])
    sample = np.linalg.inv(precision)
    r, (ux, uy) = correlation(sample, (0, 1)), np.sqrt(np.diag(sample))
    assert correct_r("bvdrr", [r, 0], ux, uy).correlations.rxya.tolist() == pytest.approx([RHO, 0])
    assert selection.attenuate_bivariate_direct(RHO, ux, uy) == pytest.approx(r)


def test_following_psychmeta_in_the_final_value_warns_and_names_the_remedy():
    full = population()
    given = observed(full, selected(full, X), restricted=False)
    with pytest.warns(PymasemWarning, match=r'correct-outcome-reliability.* \(row 1\).*formulas="published"'):
        followed = correct_r("uvdrr_x", **given)
    assert followed.correlations.rtpa[0] < RHO - 0.004
    assert correct_r("uvdrr_x", **given, formulas="psychmeta").correlations.equals(followed.correlations)
    converted = {"ryy": estimate_ryyi(RYYA, given["rxyi"], given["ux"]), "ryy_restricted": True}
    assert correct_r("uvdrr_x", **given | converted).correlations.rtpa[0] == pytest.approx(RHO)


def test_following_psychmeta_in_another_column_is_kept_in_the_messages():
    followed = correct_r("uvdrr_x", 0.4, ux=0.8, rxx=0.8, ryy=0.7)
    published = correct_r("uvdrr_x", 0.4, ux=0.8, rxx=0.8, ryy=0.7, formulas="published")
    assert followed.correlations.rtyi[0] == pytest.approx(0.4 / np.sqrt(0.7))
    assert published.correlations.rtyi[0] == pytest.approx(0.4 / np.sqrt(0.8))
    assert [len(followed.messages), len(published.messages)] == [1, 0]


@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
@pytest.mark.parametrize("correction", ["meas", "uvdrr_g", "uvdrr_y", "uvirr_g", "uvirr_y", "bvdrr", "bvirr"])
def test_no_departure_goes_unmentioned(correction):
    rng = np.random.default_rng(3)
    for _ in range(12):
        given = {
            "d": 0.4,
            "ryy": rng.choice([1, 0.8]),
            "uy": rng.choice([1, 0.85]),
            "rGg": rng.choice([1, 0.9]),
        }
        given |= {"pi": rng.choice([0.3, 0.5]), "ryy_restricted": rng.random() < 0.5, "n1": 30, "n2": 70}
        given["pa"] = None if correction.endswith("_y") and rng.random() < 0.5 else rng.choice([0.3, 0.5])
        followed, published = (correct_d(correction, **given, formulas=x) for x in (None, "published"))
        pairs = zip(followed.d_values.values(), published.d_values.values(), strict=True)
        assert followed.messages or all(np.allclose(*pair, rtol=1e-12) for pair in pairs)
        assert followed.call.warnings or np.allclose(followed.to_frame().value, published.to_frame().value)


def test_without_artifacts_the_published_d_is_the_observed_one():
    assert correct_d("meas", 0.4, pi=0.2, pa=0.5, formulas="published").d_values.dGp[0] == pytest.approx(0.4)
    with pytest.warns(PymasemWarning, match="with `pa` instead of `pi`"):
        assert correct_d("meas", 0.4, pi=0.2, pa=0.5).d_values.dGp[0] == pytest.approx(0.32)


def test_the_published_effective_n_of_case_v_does_not_depend_on_which_variable_is_x():
    def sizes(formulas):
        pairs = ((0.6, 0.95, 0.9, 0.6), (0.95, 0.6, 0.6, 0.9))
        return [
            correct_r("bvirr", 0.3, *x, n=100, formulas=formulas).to_frame().n_effective[0] for x in pairs
        ]

    assert np.ptp(sizes("published")) < 1e-10 < 0.1 < np.ptp(sizes("psychmeta"))


@pytest.mark.parametrize(("ux", "uy"), [(0.7, 0.85), (1.2, 1.1)])
def test_the_variance_of_case_v_is_the_delta_method(ux, uy):
    def corrected(r, ux, uy, qx, qy):
        return selection.correct_bivariate_indirect(r, ux, uy, -1) / (qx * qy)

    point, spread = np.array([0.3, ux, uy, 0.9, 0.8]), variances.u_variance(np.arange(1, 6), 100)
    slopes = np.array([corrected(*point + h) - corrected(*point - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    found = selection.bivariate_indirect_variance(*map(Estimate, point, spread), sign=-1)
    assert found == pytest.approx(np.square(slopes) @ spread)


def test_a_single_u_ratio_serves_every_row_and_verify_says_why_r_differs():
    result = correct_r("uvirr_x", rxyi=[0.4, 0.4], rxx=[0.8, 0.9], ux=0.8)
    assert result.correlations.rtpa[1] == pytest.approx(0.5099, abs=5e-5)
    assert "repeat each single value 2 times" in question_for(result, result.call).explanations[0]


def test_an_impossible_d_is_nan_and_the_other_rows_are_answered():
    with pytest.warns(PymasemWarning, match="d is nan in row 2: it stands for a correlation"):
        result = correct_d("meas", d=[0.3, 3], ryy=[0.8, 0.5])
    assert result.d_values.dGp[0] == correct_d("meas", 0.3, 0.8).d_values.dGp[0]
    assert np.isnan(result.d_values.dGp[1])
    assert "row 2" in result.messages[0]


def test_a_limit_beyond_one_leaves_d_unbounded():
    with pytest.warns(PymasemWarning, match="unbounded in row 1"):
        row = correct_d("meas", 1.5, 0.5, n1=10, n2=10).d_values.dGp.iloc[0]
    assert 0 < row.CI_LL_95 < row.value < row.CI_UL_95 == np.inf


def test_artifacts_that_leave_no_true_variance_give_nan():
    with pytest.warns(PymasemWarning, match="nan in row 2: the reliabilities and u ratios"):
        result = correct_r("uvirr_x", 0.3, ux=[0.9, 0.4], rxx=0.7, rxx_restricted=False, n=80)
    assert result.to_frame().drop(columns="n").isna().all(axis=1).tolist() == [False, True]


def test_a_correlation_beyond_one_is_returned_with_a_warning():
    with pytest.warns(PymasemWarning, match="beyond 1 in row 2"):
        assert correct_r("meas", [0.3, 0.8], rxx=0.6, ryy=0.6).correlations.rtp[1] == pytest.approx(4 / 3)


def test_a_missing_value_affects_only_what_rests_on_it():
    table = correct_r("meas", 0.3, ux=np.nan, rxx=[0.8, np.nan, 0.8], n=[50, 50, np.nan]).to_frame()
    assert table.value.isna().tolist() == [False, True, False]
    assert table.CI_LL_95.isna().tolist() == [False, True, True]


def test_a_million_rows_equal_a_few_of_them():
    r = np.linspace(-0.6, 0.6, 1_000_000)
    many, few = (correct_r("uvirr_x", x, 0.8, rxx=0.8).correlations for x in (r, r[::111_111]))
    np.testing.assert_allclose(many.iloc[::111_111], few, rtol=1e-14)


def test_a_result_is_picklable_and_cannot_be_changed():
    result = correct_r("bvirr", [0.3, 0.2], 0.8, 0.9, n=60)
    table = result.correlations.rtpa
    table.loc[0, "value"] = 9
    assert str(pickle.loads(pickle.dumps(result))) == str(correct_r("bvirr", [0.3, 0.2], 0.8, 0.9, n=60))


def test_a_missing_group_size_is_a_gap_and_no_impossible_row():
    result = correct_d("meas", 0.3, 0.8, n1=[20, np.nan], n2=20)
    assert result.to_frame().value.isna().tolist() == [False, True]
    assert result.messages == ()


def test_a_stated_proportion_holds_with_and_without_sample_sizes():
    without, sized = (correct_d("meas", 1, 0.7, pi=0.2, n1=n, formulas="published") for n in (None, 100))
    assert sized.d_values.dGp.value[0] == pytest.approx(without.d_values.dGp[0])


def test_the_implied_proportion_is_that_of_the_population():
    """X stands for a dichotomy, whose variance of 0.21 shrinks by Pearson's formula."""
    full = population()
    full[X], full[:, X] = full[TRUE_X], full[:, TRUE_X]
    full[X, X] = 1
    sample = selected(full, TRUE_Y)
    given, variance = observed(full, sample, restricted=True), 0.21 * sample[X, X]
    d = given["rxyi"] / np.sqrt(variance * (1 - given["rxyi"] ** 2))
    pi = 0.5 - np.sqrt(0.25 - variance)
    found = correct_d("uvirr_y", d, given["ryy"], given["uy"], pi=pi, formulas="published")
    assert found.d_values.dGpa[0] == pytest.approx(RHO / np.sqrt(0.21 * (1 - RHO**2)))
