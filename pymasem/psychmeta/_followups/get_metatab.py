"""The functions that take tables out of a meta-analysis."""

from collections.abc import Sequence
from typing import Any

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.psychmeta._listing import Listing, list_heading
from pymasem.psychmeta._ma.result import MetaAnalysis, meta_analysis_in
from pymasem.psychmeta._ma.selection import CORRECTION_TYPES, chosen_rows, chosen_tables


@mirrors("psychmeta", "get_metatab")
def get_metatab(
    ma_obj: MetaAnalysis,
    analyses: Any = "all",
    *,
    match: str = "all",
    case_sensitive: bool = True,
    ma_method: str | Sequence[str] = ("bb", "ic", "ad"),
    correction_type: str | Sequence[str] = CORRECTION_TYPES,
) -> Any:
    """The tables of a meta-analysis, with one row for each analysis.

    Parameters
    ----------
    ma_obj
        A result of `ma_r` or `ma_d`.
    analyses, match, case_sensitive
        "all", or a dict with any of `construct`, `construct_pair`, `pair_id`, `analysis_id`, `k_min` and
        `N_min`; whether an analysis must meet "all" of these or "any"; and whether the case of names counts.
    ma_method, correction_type
        The methods to include, and of the corrected tables the true-score one ("ts") and those that keep
        the measurement error of X ("vgx") and of Y ("vgy").

    Returns
    -------
    DataFrame or list
        The bare-bones table if it is the only one. Otherwise `barebones`, and `individual_correction` or
        `artifact_distribution` with `true_score`, `validity_generalization_x` and
        `validity_generalization_y`; for d values these are `latentGroup_latentY`, `observedGroup_latentY`
        and `latentGroup_observedY`.

    References
    ----------
    Dahlke, J. A., & Wiernik, B. M. (2019). psychmeta: An R package for psychometric meta-analysis.
    Applied Psychological Measurement, 43(5), 415-416.

    Examples
    --------
    >>> from pymasem.psychmeta import ma_r
    >>> fit = ma_r([0.21, 0.35, 0.48], [120, 80, 200], ma_method="ic", rxx=0.8, ryy=0.8)
    >>> get_metatab(fit).individual_correction.true_score.mean_rho.round(3).item()
    0.468
    """
    result = meta_analysis_in(ma_obj)
    paths = chosen_tables(result._analyses, result._plan, ma_method, correction_type)
    return result._tables(chosen_rows(result._analyses, analyses, match, case_sensitive), paths)


@mirrors("psychmeta", "get_escalc")
def get_escalc(
    ma_obj: MetaAnalysis,
    analyses: Any = "all",
    *,
    match: str = "all",
    case_sensitive: bool = True,
    moderators: bool = True,
) -> Listing:
    """The studies of each analysis, with the effects `yi` and variances `vi` that `rma` takes.

    Parameters
    ----------
    ma_obj, analyses, match, case_sensitive
        As in `get_metatab`.
    moderators
        Include the moderators' columns.

    Returns
    -------
    list
        For each analysis, by position or as "analysis_id: 1", the table `barebones` and any
        `individual_correction` tables.

    References
    ----------
    Dahlke, J. A., & Wiernik, B. M. (2019). psychmeta: An R package for psychometric meta-analysis.
    Applied Psychological Measurement, 43(5), 415-416.

    Examples
    --------
    >>> from pymasem.psychmeta import ma_r
    >>> get_escalc(ma_r([0.21, 0.35, 0.48], [120, 80, 200]))[0].barebones.weight.tolist()
    [120.0, 80.0, 200.0]
    """
    result = meta_analysis_in(ma_obj)
    rows = chosen_rows(result._analyses, analyses, match, case_sensitive)
    tables = result._study_tables(rows, flag("moderators", moderators))
    return Listing(dict(tables.items()), list_heading("escalc objects", "escalc data frames"))
