"""The one record of where an R package departs from the published formula, and the means to say so.

A statistics file asks `follows_r(id)` which formula to use, and calls `announce(id)` where the choice
changes its result. `either(id, published, in_r)` does both when the two values are at hand.
"""

from contextvars import ContextVar
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from pymasem.core.options import formulas_in_force
from pymasem.errors import DepartureWarning
from pymasem.rlang.conditions import heard, warn

T = TypeVar("T")
# The ids that the running public call has met, which its result keeps.
met: ContextVar[list[str] | None] = ContextVar("met", default=None)


class Departure(NamedTuple):
    """One known departure.

    Attributes
    ----------
    applies, sentence, test
        When it is met, what R does, and the test that proves the published value by another route.
    default
        The formula that is used unless the user chooses.
    selectable
        False if R's number cannot be had, as when it depends on the order of the rows or on an optimiser.
    """

    id: str
    applies: str
    sentence: str
    test: str
    default: Literal["R", "published"] = "published"
    selectable: bool = True


def follows_r(id: str) -> bool:
    """Whether to use R's formula here."""
    departure = DEPARTURES[id]
    return departure.selectable and (formulas_in_force() or departure.default) == "R"


def announce(id: str, where: str = "", *, minor: bool = False) -> None:
    """Record that the running call meets a departure, and warn once unless the user chose this number.

    `where` names the studies. A `minor` one spares the reported estimate, interval and test, and is only
    recorded.
    """
    departure, formulas = DEPARTURES[id], formulas_in_force()
    if (ids := met.get()) is not None and id not in ids:
        ids.append(id)
    chosen = formulas == "published" or (formulas == "R" and departure.selectable)
    if not (minor or chosen or any(text.startswith(f"[{id}]") for text in heard.get() or ())):
        warn(describe(id, where), DepartureWarning)


def either(id: str, published: T, in_r: T, *, minor: bool = False) -> T:
    """The numbers of the formula in force; the departure is announced if the two differ."""
    if differs(published, in_r).any():
        announce(id, minor=minor)
    return in_r if follows_r(id) else published


def differs(one: Any, other: Any) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Where two arrays differ by more than rounding."""
    return np.asarray(~np.isclose(one, other, rtol=1e-10, atol=1e-14, equal_nan=True))


def describe(id: str, where: str = "") -> str:
    """What R does, what pymasem did, and how to have the other number."""
    departure = DEPARTURES[id]
    if follows_r(id):
        advice = 'pymasem follows it; options(formulas="published") gives the published value.'
    elif departure.selectable:
        advice = 'pymasem does not; options(formulas="R") gives R\'s value.'
    else:
        advice = "pymasem does not, under any `formulas`, so R gives another value."
    return f"[{id}] {departure.sentence[:-1]}{f' ({where})' if where else ''}. {advice}"


_PSYCHMETA = (
    Departure(
        "correct-outcome-reliability",
        "`correct_r`, `correct_d`: univariate selection with an unrestricted reliability of the other "
        "variable",
        "psychmeta uses the unrestricted reliability of the unselected variable as if it were restricted.",
        "test_the_published_formulas_recover_the_population_after_direct_selection",
        default="R",
    ),
    Departure(
        "correct-case-ii-column",
        '`correct_r`, `correct_d`: "uvdrr", the column `rtyi`',
        "psychmeta corrects the restricted column for the selected variable's error with the other's "
        "reliability.",
        "test_the_published_formulas_recover_the_population_after_direct_selection",
        default="R",
    ),
    Departure(
        "correct-case-iv-column",
        '`correct_r`, `correct_d`: "uvirr", the column `rxya`',
        "psychmeta applies the true-score u ratio to the unrestricted observed-score column.",
        "test_the_published_formulas_recover_every_column_after_indirect_selection",
        default="R",
    ),
    Departure(
        "correct-case-v-size",
        '`correct_r`, `correct_d`: "bvirr", `n_effective`',
        "psychmeta passes the error in Y's reliability through the u ratio of X.",
        "test_the_published_effective_n_of_case_v_does_not_depend_on_which_variable_is_x",
        default="R",
    ),
    Departure(
        "correct-d-back-conversion",
        "`correct_d` with `pa` other than `pi`",
        "psychmeta converts values that are not corrected for selection back to d with `pa` instead of `pi`.",
        "test_without_artifacts_the_published_d_is_the_observed_one",
        default="R",
    ),
    Departure(
        "correct-d-ignored-pi",
        "`correct_d` with both `pi` and `n1`",
        "psychmeta ignores `pi` for the proportion that `n1` and `n2` give.",
        "test_a_stated_proportion_holds_with_and_without_sample_sizes",
        default="R",
    ),
    Departure(
        "correct-d-implied-pa",
        '`correct_d`: "uvirr_y" without `pa`',
        "psychmeta estimates the population's proportion with the unrestricted reliability of Y; `pa` "
        "avoids that.",
        "test_the_implied_proportion_is_that_of_the_population",
        default="R",
    ),
    Departure(
        "correct-exchanged-tables",
        "`correct_r`, `correct_d`: selection on Y, with sample sizes",
        "psychmeta returns the tables corrected for X alone and for Y alone under each other's names.",
        "test_the_published_formulas_recover_every_column_after_indirect_selection",
    ),
    Departure(
        "correct-single-values",
        "`correct_r`: one reliability or u ratio for several rows, where it must be converted",
        "psychmeta converts a single reliability or u ratio in the first row only; repeat it for R to agree.",
        "test_a_vector_call_equals_its_rows",
        selectable=False,
    ),
    Departure(
        "composite-u-matrix",
        "`composite_u_matrix` without `ri_mat`",
        "psychmeta multiplies the correlations by the u ratios where it should divide.",
        "test_the_u_ratio_of_a_sum_from_either_matrix",
    ),
    Departure(
        "convert-glass-df",
        '`convert_es` from "delta", `n_effective`',
        "psychmeta gives Glass's delta n1 n2 / 2n - 1 degrees of freedom, and not the control group's.",
        "test_the_effective_n_of_glass_delta_matches_its_simulated_error",
    ),
    Departure(
        "estimate-ryy-selector",
        "`estimate_ryya`, `estimate_ryyi`: direct selection with a true-score u ratio",
        "psychmeta treats an unrestricted `rxx` as restricted.",
        "test_a_true_score_u_ratio_gives_the_reliability_that_its_observed_one_gives",
    ),
    Departure(
        "wt-var-missing",
        "`wt_var` with missing values",
        "psychmeta counts the missing values in k / (k - 1).",
        "test_a_missing_value_changes_nothing_in_a_weighted_variance",
    ),
    Departure(
        "mvrr-names",
        "`correct_matrix_mvrr` with `var_names`, unless `x_col` picks the first columns",
        "psychmeta gives `var_names` to the selection variables first, wherever they stand.",
        "test_lawleys_correction_undoes_selection_and_keeps_the_names_in_place",
    ),
    Departure(
        "credibility-missing-sd",
        "`credibility` with a missing `sd`",
        "psychmeta reads a missing standard deviation as zero.",
        "test_an_unknown_spread_gives_no_interval",
    ),
    Departure(
        "ic-case-v",
        '"ic" with both u ratios and indirect selection',
        "In Case V psychmeta corrects the variance and weight of the first study only, so the order of "
        "rows matters.",
        "test_case_v_recovers_the_mean_and_the_variance_of_simulated_studies",
        selectable=False,
    ),
    Departure(
        "ic-outcome-reliability",
        '"ic": univariate selection with an unrestricted reliability of the other variable',
        "psychmeta uses the unrestricted reliability of the unselected variable as if it were restricted.",
        "test_an_unrestricted_outcome_reliability_recovers_the_population",
    ),
    Departure(
        "ic-reliability-type",
        '"ic": direct selection on Y, with reliabilities of different types',
        "psychmeta converts the reliability of Y by the type of X's reliability, and not by `ryy_type`.",
        "test_each_reliability_is_converted_by_its_own_type",
    ),
    Departure(
        "ic-unselected-rows",
        '"ic": only some studies are corrected for range restriction',
        "psychmeta sets the reliabilities of the studies without a range correction to 1.",
        "test_a_row_without_range_correction_keeps_its_measurement_correction",
    ),
    Departure(
        "ic-fallback",
        '"ic": Case IV is undefined, so Case II is used',
        "psychmeta then takes the observed-score u ratio for a true-score one.",
        "test_the_fallback_from_case_iv_is_case_ii",
    ),
    Departure(
        "ic-no-artifacts",
        '"ic": a study has nothing to correct',
        "psychmeta leaves the small-sample bias in a correlation that has no artifact to correct.",
        "test_with_nothing_to_correct_the_individual_table_is_the_bare_bones_one",
    ),
    Departure(
        "ic-validity-variances",
        '"ic": the studies of the two validity-generalization tables, and their follow-ups',
        "psychmeta scales each `vi` by the root of the mean reliability, and its tables by the reliability.",
        "test_the_studies_of_a_validity_table_give_its_error_variance",
    ),
    Departure(
        "imputation-donors",
        '"ic" with missing reliabilities',
        "psychmeta imputes from the samples that lack some artifact, or else from one pair's rows, and "
        "not from all.",
        "test_imputation_draws_on_every_study_that_reports_the_artifact",
    ),
    Departure(
        "imputation-with-selection",
        '"ic": a selected variable lacks a reliability or a u ratio',
        "psychmeta imputes the converted artifacts separately, so they do not fit the study's other values.",
        "test_an_imputed_artifact_is_used_like_a_reported_one",
        selectable=False,
    ),
    Departure(
        "cleaning-skipped",
        "a sample reports several values of one artifact",
        "psychmeta skips the averaging if it imputes other samples, leaves a gap, or one variable has none.",
        "test_a_samples_reliabilities_are_reconciled_whether_or_not_the_other_variable_has_any",
    ),
    Departure(
        "cleaning-across-facets",
        "a sample reports artifacts for several facets of a construct",
        "psychmeta averages the reliabilities and u ratios over the facets, unless their measures are named.",
        "test_each_facet_keeps_its_own_reliability",
    ),
    Departure(
        "cleaning-across-sides",
        "a sample's construct is X in one row and Y in another, with different artifacts",
        "psychmeta compares the values within X and within Y only, and so does not average them.",
        "test_it_does_not_matter_on_which_side_a_construct_stands",
    ),
    Departure(
        "composite-unrestricted",
        "composites with unrestricted reliabilities",
        "psychmeta discards an unrestricted reliability that has no u ratio, and can take Y's for one "
        "because X's is.",
        "test_a_composite_keeps_an_unrestricted_reliability",
        selectable=False,
    ),
    Departure(
        "composite-one-facet",
        "a row names a facet of one construct only, although both have facets",
        "psychmeta counts that row twice in the facet's analysis, as if it were a composite.",
        "test_a_row_with_one_facet_counts_once",
    ),
    Departure(
        "ad-true-score-u",
        '"ad" with true-score u ratios',
        "psychmeta drops true-score u ratios from the artifact distributions of a meta-analysis.",
        "test_true_score_u_ratios_reach_the_distributions",
    ),
    Departure(
        "ad-facet-rows",
        '"ad" with facets of both variables, and composites',
        "psychmeta takes artifacts from a facet's pair with a whole construct only where it merged rows.",
        "test_a_facets_distribution_averages_all_the_analyses_that_it_is_in",
    ),
    Departure(
        "ad-case-iv-for-y",
        '"ad": indirect selection on Y alone',
        "psychmeta looks for the true-score u ratios of X, and without them corrects Y for direct selection.",
        "test_exchanging_the_variables_exchanges_the_validity_tables",
    ),
    Departure(
        "ad-case-ii-validity",
        '"ad" with "tsa" and direct selection on one variable',
        "psychmeta scales both validity-generalization means by the selected variable's reliability.",
        "test_constant_artifacts_give_the_individually_corrected_means",
    ),
    Departure(
        "ad-raju-burke",
        "Raju and Burke's corrections",
        "psychmeta has u for its square, so that the correction does not undo its own attenuation.",
        "test_a_correction_undoes_its_attenuation",
    ),
    Departure(
        "ad-raju-burke-variances",
        '`correction_method="rb1Adj"`',
        "psychmeta gives the corrected standard error, and every corrected variance but `var_rho`, as zero.",
        "test_the_corrected_variances_of_raju_and_burke_add_up",
    ),
    Departure(
        "ad-true-score-variance",
        '"tsa" distributions from unrestricted reliabilities and observed-score u ratios',
        "psychmeta derives the variance of the true-score u ratios as if the reliability were restricted.",
        "test_the_variance_of_derived_u_ratios_is_that_of_the_converted_values",
    ),
    Departure(
        "ad-rounding",
        '"tsa" distributions with derived u ratios and over 31,600 cases',
        "psychmeta rounds derived u ratios to seven digits of the total sample size, which leaves few or "
        "none.",
        "test_the_variance_of_derived_u_ratios_is_that_of_the_converted_values",
    ),
    Departure(
        "ad-between-distributions",
        "distributions that are combined from summaries",
        "psychmeta counts the differences between their means as sampling error.",
        "test_differences_between_distributions_are_not_sampling_error",
    ),
    Departure(
        "d-standard-error",
        '`ma_d` with "ad" or `treat_as_r`; with "ic", the last digits of `se_d`',
        "psychmeta converts a standard error between d and r by the slope at itself, and not at the mean.",
        "test_perfectly_reliable_d_values_keep_their_interval",
    ),
    Departure(
        "d-study-values",
        "the studies of a corrected `ma_d`, and their follow-ups",
        "psychmeta changes the bare-bones `vi` on the way to r and back, and leaves `residual` in the "
        "metric of r.",
        "test_the_bare_bones_studies_of_d_do_not_depend_on_the_correction",
    ),
    Departure(
        "d-population-split",
        '`ma_d` with "ad" and `pa` or `estimate_pa`',
        "psychmeta converts the corrected correlation to d at the sample's proportions.",
        "test_selection_on_the_group_leaves_d_as_it_is",
    ),
    Departure(
        "d-observed-split",
        '`ma_d` with "ic" and `pa` or `estimate_pa`',
        "psychmeta rescales the observed d to the population's proportions in its corrected tables.",
        "test_observed_d_columns_are_those_of_the_bare_bones_analysis",
    ),
    Departure(
        "d-adjusted-size",
        "`ma_d` with `n_adj` other than `n1 + n2`",
        "psychmeta takes `n_adj` for the size of the first group.",
        "test_an_adjusted_size_leaves_the_total_of_the_groups",
    ),
    Departure(
        "d-composite-size",
        "`ma_d` with composites of rows that differ in size",
        "psychmeta makes a composite's groups equal wherever its averaged sizes fail to add up by rounding.",
        "test_an_adjusted_size_leaves_the_total_of_the_groups",
        selectable=False,
    ),
    Departure(
        "d-reversed-groups",
        "a corrected `ma_d` with rows whose groups are reversed to follow `group_order`",
        "psychmeta reverses d and the groups' sizes, but not the proportions `pi` and `pa`.",
        "test_the_order_in_which_a_study_names_its_groups_does_not_matter",
    ),
    Departure(
        "d-limit-cut",
        '`ma_d` with "ad": a corrected limit is beyond a correlation of 0.99',
        "psychmeta cuts it at 0.99.",
        "test_a_limit_of_d_that_is_corrected_beyond_1_is_infinite",
    ),
    Departure(
        "sensitivity-copied-table",
        "leave-one-out and cumulative analyses of corrected effects",
        "psychmeta's validity-generalization table for X is a copy of that for Y.",
        "test_batched_rows_equal_refits",
    ),
    Departure(
        "heterogeneity-profile-q",
        '`heterogeneity(var_res_ci_method="profile_Q")`',
        "psychmeta subtracts the sampling variance twice, so the interval can miss its own estimate.",
        "test_each_interval_holds_the_residual_variance_of_many_studies",
    ),
)

DEPARTURES = {departure.id: departure for departure in _PSYCHMETA}
