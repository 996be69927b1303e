"""ma_r and ma_d: properties that hold for any data, and bad input."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pymasem import InputError, PymasemWarning
from pymasem.psychmeta import (
    control_psychmeta,
    create_ad,
    get_ad,
    get_escalc,
    get_metatab,
    ma_d,
    ma_r,
    ma_r_ad,
    summary,
)
from r_reference.cases._psychometric_data import database, with_gaps

DATA = database(24, seed=2)
ARTIFACTS = {"rxx": "rxx", "ryy": "ryy"}
OPTIONS = [
    {"wt_type": "REML"},
    {"ma_method": "ic", "ux": "ux"},
    {"ma_method": "ic", "ux": "ux", "uy": "uy"},
    {"ma_method": "ic", "uy": "uy", "indirect_rr_y": False, "rxx_restricted": False},
    {"ma_method": "ad", "ux": "ux"},
    {"ma_method": "ad", "ux": "ux", "uy": "uy", "ad_type": "int"},
]
quiet = pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")


def fit(data=DATA, **options):
    return ma_r("r", "n", data=data, **ARTIFACTS | options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), rtol=1e-9, atol=1e-12)


def test_bare_bones_by_hand():
    r, n = np.array([0.2, 0.3, 0.6]), np.array([100, 200, 100])
    table = get_metatab(ma_r(r, n, correct_bias=False, var_unbiased=False))
    error = (1 - 0.35**2) ** 2 * np.average(1 / (n - 1), weights=n)
    assert table[["mean_r", "var_r", "var_res"]].iloc[0].tolist() == pytest.approx(
        [0.35, 0.0225, 0.0225 - error]
    )


@quiet
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_rows_changes_nothing_and_neither_does_the_call(options, seed):
    data = with_gaps(database(24, seed), rxx=[1, 5, 9], ryy=[2], ux=[3, 5], r=[7])
    shuffled = data.sample(frac=1, random_state=seed)
    before = shuffled.copy()
    design = {"construct_x": "x", "construct_y": "y", "construct_order": list("ABCD"), "moderators": "task"}
    for ids in ({}, {"sample_id": "sample"}):
        assert_same(fit(data, **options, **design, **ids), fit(shuffled, **options, **design, **ids))
    pd.testing.assert_frame_equal(shuffled, before)


@quiet
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rxx", 0.8),
        ("ux", 0.75),
        ("n_adj", 90),
        ("ryy_restricted", False),
        ("rxx_type", "retest"),
        ("k_items_x", 9),
    ],
)
def test_a_scalar_equals_the_same_value_repeated(options, name, value):
    assert_same(fit(**options | {name: value}), fit(**options | {name: [value] * len(DATA)}))


@quiet
@pytest.mark.parametrize("options", OPTIONS[1:])
def test_exchanging_the_variables_exchanges_the_validity_tables(options):
    swap = str.maketrans("xy", "yx")
    names = {"rxx", "ryy", "ux", "uy", "indirect_rr_y", "rxx_restricted"}
    given = ARTIFACTS | options
    mirrored = {name.translate(swap) if name in names else name: value for name, value in given.items()}
    one, other = (get_metatab(ma_r("r", "n", data=DATA, **each))[1] for each in (given, mirrored))
    pd.testing.assert_frame_equal(one.true_score, other.true_score)
    pd.testing.assert_frame_equal(one.validity_generalization_x, other.validity_generalization_y)


@quiet
@pytest.mark.parametrize("options", OPTIONS[:2])
def test_a_subgroup_equals_its_rows_alone(options):
    within = fit(moderators="task", **options).to_frame().iloc[1]["k":]
    alone = fit(DATA[DATA.task == "a"], **options).to_frame().iloc[0]["k":]
    assert within.tolist() == pytest.approx(alone.tolist())


def test_artifacts_follow_their_construct_when_a_row_is_turned_round():
    data = DATA.assign(x="A", y="B")
    turned = data.copy()
    turned.loc[1::2, ["x", "y", "rxx", "ryy"]] = data.loc[1::2, ["y", "x", "ryy", "rxx"]].to_numpy()
    options = {"ma_method": "ic", "construct_x": "x", "construct_y": "y"}
    one, other = (get_metatab(fit(each, **options))[1].validity_generalization_x for each in (data, turned))
    pd.testing.assert_frame_equal(one, other)


def test_reversing_the_groups_of_a_row_changes_nothing():
    data = DATA.assign(first="treated", second="control", pa=0.3)
    turned = data.copy()
    turned.loc[::2, ["first", "second", "n1", "n2"]] = data.loc[
        ::2, ["second", "first", "n2", "n1"]
    ].to_numpy()
    turned.loc[::2, "d"] *= -1
    turned.loc[::2, "pa"] = 0.7
    options = {"group1": "first", "group2": "second", "ma_method": "ic", "ryy": "ryy", "pa": "pa"}
    assert_same(*(ma_d("d", "n1", "n2", data=each, **options) for each in (data, turned)))


def test_a_composite_is_the_correlation_of_the_sum():
    # Two measures that correlate .6, and .3 and .5 with the criterion.
    merged = ma_r([0.3, 0.5], 100, sample_id=[1, 1], intercor=0.6, correct_bias=False).to_frame()
    assert merged[["k", "N", "mean_r"]].iloc[0].tolist() == pytest.approx(
        [1, 100, 0.8 / np.sqrt(2 + 2 * 0.6)]
    )


@quiet
@pytest.mark.parametrize("method", ["bootstrap_mod", "bootstrap_full", "simulate_mod", "simulate_full"])
def test_imputation_is_seeded_and_leaves_reported_values_alone(method):
    data = with_gaps(DATA, rxx=list(range(0, 24, 3)))

    def used(seed):
        found = fit(data, ma_method="ic", impute_method=method, seed=seed, moderators="task")
        return (
            get_escalc(found)[0]
            .individual_correction.true_score.sort_values("original_order")
            .rxxa_est.to_numpy()
        )

    first, gaps = used(1), data.rxx.isna().to_numpy()
    assert np.array_equal(first, used(1))
    assert not np.array_equal(first, used(2))
    assert np.array_equal(first[~gaps], data.rxx[~gaps])
    assert ((first > 0.5) & (first < 1)).all()
    if method == "bootstrap_mod":
        assert all(
            value in set(data.rxx[data.task == task]) for value, task in zip(first, data.task, strict=True)
        )


@quiet
@pytest.mark.parametrize("column", ["rxx", "ux"])
def test_simulated_artifacts_have_the_moments_of_the_reported_ones(column):
    data = with_gaps(database(4000), **{column: list(range(2000))})
    options = {"ma_method": "ic", "impute_method": "simulate_full", column: column}
    drawn = getattr(
        ma_r("r", "n", data=data, **options)._analyses[0].studies.x, "u" if column == "ux" else "reliability"
    )
    assert drawn[:2000].mean() == pytest.approx(data[column].mean(), abs=0.006)
    assert drawn[:2000].std() == pytest.approx(data[column].std(), rel=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": [1]}, "Left out study 2: the effect size or the sample size is missing"),
        ({"x": [2, 3]}, "Left out studies 3, 4: a construct or group is missing"),
        ({"rxx": [4]}, 'Imputed a reliability by "bootstrap_mod" in study 5'),
    ],
)
def test_rows_that_are_dropped_or_filled_are_named(options, message):
    with pytest.warns(PymasemWarning, match=message):
        fit(with_gaps(DATA, **options), ma_method="ic", construct_x="x")


def test_a_row_without_an_effect_still_adds_to_the_artifact_distributions():
    with pytest.warns(PymasemWarning, match="Left out studies 1, 2"):
        some = fit(with_gaps(DATA, r=[0, 1]), ma_method="ad").to_frame()
    whole = fit(ma_method="ad").to_frame()
    assert (some.mean_r / some.mean_rho).item() == pytest.approx((whole.mean_r / whole.mean_rho).item())


THREE = {"rxyi": [0.2, 0.3, 0.4], "n": [50, 60, 70]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rxx": [0.8, 1.2, 0.8]}, "`rxx` must be above 0 and at most 1, but is 1.2 in study 2"),
        ({"ryy": [0.8, 0.8, 0]}, "`ryy` .* is 0 in study 3"),
        ({"ux": [-1, 0.8, 0.8]}, "`ux` must be positive, but is -1 in study 1"),
        ({"n": [50, 0, 70]}, "`n` must be greater than 1, but is 0 in study 2"),
        ({"rxyi": [0.2, 3, 0.4]}, "`rxyi` must be from -1 to 1, but is 3 in study 2"),
        ({"rxyi": [np.nan] * 3}, "No study has both"),
        ({"rxyi": [], "n": []}, "No study has both"),
        ({"moderators": np.ones((3, 11)), "moderator_type": "hierarchical"}, "2,047 combinations"),
        ({"rxx": [0.8, 0.9]}, "`rxyi` has 3, `rxx` has 2"),
        ({"rxx_type": "alfa"}, "`rxx_type` must be one of the known names"),
        (
            {"rxx": 0.8, "rxx_restricted": [True, None, True]},
            "`rxx_restricted` must be True or False.* study 2",
        ),
        ({"ma_method": "hs"}, "`ma_method` cannot be 'hs'"),
        ({"conf_levl": 0.9}, "Did you mean 'conf_level'"),
        ({"conf_level": 95}, "`conf_level` must be one finite number from 0 to 1"),
        ({"correct_rel": {"Z": False}}, "`correct_rel` names 'Z'"),
        ({"sample_id": [1, 2, 2], "collapse_method": "stop"}, "one `sample_id` in studies 2, 3"),
        ({"sample_id": [7, 7, 7], "intercor": -0.45}, "composite correlation of sample '7' .studies 1, 2, 3"),
        (
            {"ma_method": "ic", "rxx": [0.8, None, 0.8], "impute_method": "stop"},
            "reliability is missing in study 2",
        ),
        ({"ma_method": "ic", "rxx": 0.5, "ux": [0.8, 1.6, 0.8]}, "of study 2 cannot all be true"),
        ({"ma_method": "ad", "correction_method": "uvdrr"}, "needs u ratios for X"),
        ({"ma_method": "ad", "ux": 0.8, "correction_method": "rbAdj"}, 'needs `ad_type` "int"'),
        ({"ma_method": "ad", "supplemental_ads": {"X": {"rxi": 0.8}}}, "Did you mean 'rxxi'"),
        (
            {"ma_method": "ad", "ad_type": "int", "supplemental_ads": {"X": {"mean_qxi": 0.9}}},
            "needs the artifacts' values",
        ),
        ({"moderators": {"k": list("aab")}}, "moderator 'k' has the name of a column"),
        ({"moderators": ["a", "b", "All Levels"]}, "marks totals"),
        ({"moderators": list("aab"), "cat_moderators": False}, "must be numeric"),
        ({"construct_x": "x_nme", "data": {"x_name": list("aab")}}, "Did you mean 'x_name'"),
    ],
)
@quiet
def test_bad_input_is_refused_by_argument_and_study(options, message):
    with pytest.raises(InputError, match=message):
        ma_r(**THREE | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n1": [20, 1], "n2": [20, 2]}, "`n1 . n2` must be greater than 3, but is 3 in study 2"),
        ({"pa": [0.5, 1]}, "`pa` must be between 0 and 1, but is 1 in study 2"),
        ({"group1": ["a", "b"], "group2": ["b", "b"]}, "`group2` must differ from `group1`.* study 2"),
    ],
)
def test_bad_groups_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ma_d(**{"d": [0.2, 0.5], "n1": 30, "n2": 30} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ux": 0.8}, "corrected for direct range restriction, not indirect"),
        ({"ux": 0.8, "rxx": 0.8, "ryy": 0.7, "ryy_restricted": False}, "Y was not corrected for measurement"),
        ({"rxx": 0.2, "ryy": 0.2}, "beyond 1, in row 1 of the tables"),
        ({}, "no usable artifacts for X and Y"),
        ({"rxx": 0.8, "ryy": 0.8, "rxx_restricted": False}, 'X was not corrected .* use "meas"'),
        ({"rxx": 0.8, "correct_rxx": [True, False, True]}, "Only some studies ask for a correction of X"),
    ],
)
def test_a_correction_that_is_not_the_one_asked_for_is_announced(options, message):
    with pytest.warns(PymasemWarning, match=message):
        ma_r(**THREE, ma_method="ad", **options)


def test_a_correction_method_that_has_no_effect_is_announced():
    with pytest.warns(PymasemWarning, match='no effect unless `ma_method` is "ad"'):
        fit(ma_method="ic", ux="ux", correction_method="uvdrr")
    with pytest.raises(InputError, match="`correction_method` cannot be 'uvdr'"):
        fit(ma_method="ic", correction_method="uvdr")


def test_intercorrelations_of_other_constructs_are_announced():
    with pytest.warns(PymasemWarning, match="`intercor` names neither 'X' nor 'Y'"):
        found = fit(sample_id="sample", intercor={"x": 0.9})
    assert_same(found, fit(sample_id="sample"))


def test_polars_columns_equal_those_of_pandas():
    frame = pl.DataFrame(DATA.to_dict("list"))
    names = {
        "rxyi": "r",
        "n": "n",
        "rxx": "rxx",
        "sample_id": "sample",
        "construct_x": "x",
        "moderators": "task",
    }
    expected = ma_r(**names, ma_method="ic", data=DATA)
    assert_same(ma_r(**names, ma_method="ic", data=frame), expected)
    assert_same(ma_r(**{name: frame[column] for name, column in names.items()}, ma_method="ic"), expected)


def test_summarised_supplements_are_counted_and_leave_no_interactive_distribution():
    summarised = {"X": {"mean_qxi": 0.9, "k_qxi": 10, "mean_n_qxi": 50}}
    found = get_ad(fit(ma_method="ic", supplemental_ads=summarised)).ic
    assert found.keys() == ["tsa"]
    assert found.tsa.ad_x.loc[0, ["k_total", "N_total"]].tolist() == [len(DATA) + 10, DATA.n.sum() + 500]


def test_distributions_of_two_types_are_refused():
    with pytest.raises(InputError, match="differ in `ad_type`"):
        ma_r_ad(ma_r(**THREE), create_ad("tsa", rxxi=0.8), create_ad("int", rxxi=0.8))


def test_a_setting_beside_control_takes_precedence():
    table = get_metatab(
        ma_r(**THREE, control=control_psychmeta(conf_level=0.9, cred_level=0.5), conf_level=0.99)
    )
    assert list(table.columns[-4:]) == ["CI_LL_99", "CI_UL_99", "CR_LL_50", "CR_UL_50"]


@pytest.mark.parametrize("options", OPTIONS[1::3])
def test_a_result_survives_pickling_and_its_tables_are_copies(options):
    found = fit(moderators="task", **options)
    table = found.meta_tables[0].barebones
    table.loc[0, "mean_r"] = 9
    assert str(summary(pickle.loads(pickle.dumps(found)))) == str(summary(found))
    assert found.meta_tables[0].barebones.mean_r[0] < 1


def test_a_table_in_a_list_prints_as_in_the_summary_and_a_selection_as_a_data_frame():
    found = fit(ma_method="ic", moderators="task")
    table = get_metatab(found).individual_correction.true_score
    heading, body = str(table).split("\n", 1)
    assert heading.strip() == "Meta-analysis table"
    assert body in str(summary(found))
    assert "var_rho" not in body
    assert "var_rho" in str(table[["k", "var_rho"]])


def test_the_overview_lists_each_analysis_with_its_whole_names():
    lines = str(fit(moderators="task")).splitlines()
    assert lines[2] == "# A tibble: 3 × 8"
    assert lines[5].split() == ["2", "2", "1", "X", "Y", "Simple", "Moderator", "a"]


def test_labels_stay_text_in_the_r_script():
    label = 'x"); stop("'
    script = ma_r("r", "n", construct_x=label, moderators={label: DATA.task}, data=DATA).to_r()
    assert label not in script
    assert script.count(label.replace('"', '\\"')) == 2


def test_the_display_holds_the_studies_and_the_row_of_each_analysis():
    found = fit(ma_method="ic", moderators="task")
    overall, first, _ = found._displays()
    row, studies = found.to_frame().iloc[1], get_escalc(found)[1].individual_correction.true_score
    assert (overall.label, first.label) == ("X with Y", "X with Y, task = a")
    assert [*first.pooled, *first.credibility] == pytest.approx(row[["mean_rho", *row.index[-4:]]].tolist())
    assert first.samples == studies.sample_id.tolist()
    assert first.studies.upper == pytest.approx(studies.yi + 1.959964 * np.sqrt(studies.vi))
    assert np.average(first.studies.value, weights=first.weights) == pytest.approx(row.mean_rho)
