"""The functions that take tables out of a meta-analysis."""

from collections.abc import Sequence
from typing import Any

from pymasem.errors import InputError
from pymasem.psychmeta._ma.analysis import Analysis
from pymasem.psychmeta._ma.artifact_object import ArtifactDistribution
from pymasem.psychmeta._ma.departures import departures_in_studies
from pymasem.psychmeta._ma.labels import as_texts
from pymasem.psychmeta._ma.listing import Listing, list_heading, nested
from pymasem.psychmeta._ma.plan import METHOD_NAMES
from pymasem.psychmeta._ma.result import MetaAnalysis, meta_analysis_in
from pymasem.psychmeta._ma.selection import chosen_rows
from pymasem.rlang.arguments import choice, flag
from pymasem.rlang.call import mirrors
from pymasem.rlang.checks import Check
from pymasem.rlang.result import Table

_VARIANTS = ("ts", "vgx", "vgy")


@mirrors("psychmeta", "get_metatab")
def get_metatab(
    ma_obj: MetaAnalysis,
    analyses: Any = "all",
    *,
    match: str = "all",
    case_sensitive: bool = True,
    ma_method: str | Sequence[str] = ("bb", "ic", "ad"),
    correction_type: str | Sequence[str] = _VARIANTS,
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
    methods = [METHOD_NAMES[choice("ma_method", name, METHOD_NAMES)] for name in as_texts(ma_method)]
    wanted = [
        _VARIANTS.index(choice("correction_type", name, _VARIANTS)) for name in as_texts(correction_type)
    ]
    variants = [(), *((result._plan.variants[at],) for at in wanted)]
    paths = [path for path in result._analyses[0].fits if path[0] in methods and path[1:] in variants]
    if not paths:
        raise InputError(f"`ma_obj` has no such table. Its methods are: {', '.join(result._plan.methods)}.")
    return result._tables(chosen_rows(result, analyses, match, case_sensitive), paths)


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
    tables = result._study_tables(
        chosen_rows(result, analyses, match, case_sensitive), flag("moderators", moderators)
    )
    heading = list_heading("escalc objects", "escalc data frames")
    return tables.described(heading, result._plan.tolerance, departures_in_studies(result._plan))


def _moment_checks(found: Listing) -> list[Check]:
    """R's tables have further columns, and its objects are verified through `create_ad`."""
    places = {"ad": "x$ad", "ic": "x$ic$tsa"}
    return [
        Check(f"{method} {side} {name}", table[name], f"{places[method]}${side}${name}")
        for method, sides in found.items()
        for side, table in sides.items()
        if isinstance(table, Table)
        for name in ("artifact", "analysis_id", "mean", "var", "var_e", "var_res")
    ]


@mirrors("psychmeta", "get_ad", checks=_moment_checks)
def get_ad(
    ma_obj: MetaAnalysis,
    analyses: Any = "all",
    *,
    match: str = "all",
    case_sensitive: bool = True,
    as_ad_obj: bool = False,
) -> Listing:
    """The artifact distributions of each analysis.

    Parameters
    ----------
    ma_obj, analyses, match, case_sensitive
        As in `get_metatab`.
    as_ad_obj
        Return objects like those of `create_ad`, and not a table of their moments.

    Returns
    -------
    list
        Under `ad`, the distributions that corrected the results; under `ic`, the Taylor-series ones of
        individually corrected studies. Each has `ad_x` and `ad_y`.

    References
    ----------
    Dahlke, J. A., & Wiernik, B. M. (2019). psychmeta: An R package for psychometric meta-analysis.
    Applied Psychological Measurement, 43(5), 415-416.

    Examples
    --------
    >>> from pymasem.psychmeta import ma_r
    >>> fit = ma_r([0.21, 0.35, 0.48], [120, 80, 200], ma_method="ad", rxx=[0.8, 0.9, 0.85], ryy=0.7)
    >>> get_ad(fit).ad.ad_x.set_index("artifact").loc["rxxi_irr", "mean"].round(3).item()
    0.845
    """
    result = meta_analysis_in(ma_obj)
    rows, as_objects = chosen_rows(result, analyses, match, case_sensitive), flag("as_ad_obj", as_ad_obj)
    if not (methods := result._plan.methods[1:]):
        raise InputError('`ma_obj` has no artifact distributions. Set `ma_method` to "ic" or "ad".')
    found = {
        (method, f"ad_{side}"): _distributions(result, rows, method, side)
        for method in methods
        for side in "xy"
    }
    if as_objects:
        return nested(
            {
                path: Listing({f"analysis_id: {row + 1}": ad for row, ad in each.items()})
                for path, each in found.items()
            }
        )
    return nested({path: _moments_table(result, each) for path, each in found.items()})


def _distributions(
    result: MetaAnalysis, rows: list[int], method: str, side: str
) -> dict[int, ArtifactDistribution]:
    def of(analysis: Analysis) -> ArtifactDistribution:
        if method == "ad" and analysis.correction:
            return analysis.correction.sides[side == "y"].artifacts
        return result._library.distribution(analysis, side, "tsa")

    return {row: of(result._analyses[row]) for row in rows}


def _moments_table(result: MetaAnalysis, distributions: dict[int, ArtifactDistribution]) -> Table:
    """A row for each artifact that is known."""
    records = [
        {"artifact": name, **{label: column[row] for label, column in result._labels.items()}, **moments}
        for row, each in distributions.items()
        for name, moments in each.moments.to_dict("index").items()
        if each._source.pool(name)
    ]
    table = Table(records, columns=["artifact", *result._labels, "mean", "var", "var_e", "var_res"])
    return Table(table.assign(**{f"sd{part}": table[f"var{part}"] ** 0.5 for part in ("", "_e", "_res")}))
