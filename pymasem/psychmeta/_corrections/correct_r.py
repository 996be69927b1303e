"""`correct_r`: correlations corrected for measurement error and selection."""

from __future__ import annotations

import sys
from typing import Literal

from numpy.typing import ArrayLike

from pymasem.core.arguments import choice
from pymasem.core.call import mirrors
from pymasem.core.result import Table
from pymasem.numerics.artifacts.corrections import Measured
from pymasem.psychmeta._corrections import departures, engine
from pymasem.psychmeta._corrections.results import CorrectedR, estimates_of, messages_with
from pymasem.psychmeta._corrections.rows import Flags, Names, Rows
from pymasem.psychmeta._corrections.rules import CASES, Omissible, is_internal_consistency, items_if_alpha


@mirrors("psychmeta", "correct_r")
def correct_r(
    correction: Literal["meas", "uvdrr_x", "uvdrr_y", "uvirr_x", "uvirr_y", "bvdrr", "bvirr"] = "meas",
    rxyi: ArrayLike | None = None,
    ux: ArrayLike = 1,
    uy: ArrayLike = 1,
    rxx: ArrayLike = 1,
    ryy: ArrayLike = 1,
    *,
    ux_observed: Flags = True,
    uy_observed: Flags = True,
    rxx_restricted: Flags = True,
    rxx_type: Names = "alpha",
    k_items_x: ArrayLike | None = None,
    ryy_restricted: Flags = True,
    ryy_type: Names = "alpha",
    k_items_y: ArrayLike | None = None,
    sign_rxz: ArrayLike = 1,
    sign_ryz: ArrayLike = 1,
    n: ArrayLike | None = None,
    conf_level: float = 0.95,
    correct_bias: bool = False,
    zero_substitute: float = sys.float_info.epsilon,
    formulas: Literal["R", "psychmeta", "published"] | None = None,
) -> CorrectedR:
    """Correct correlations for measurement error and range restriction.

    A single value stands for every row. A row without an answer is nan, with a warning that says why.

    Every correction undoes measurement error too. Selection is direct if people were chosen on the very
    scores that were correlated, and indirect if on something related to them.

    Parameters
    ----------
    correction
        - "meas" : measurement error alone.
        - "uvdrr_x", "uvdrr_y" : direct selection on X, or on Y (Case II). It needs that u ratio.
        - "uvirr_x", "uvirr_y" : indirect selection that reaches the other variable only through this one's
          true scores (Case IV). It needs that u ratio and that reliability.
        - "bvdrr" : direct selection on both. It needs both u ratios.
        - "bvirr" : selection on any third variable (Case V). It needs both u ratios, and both signs.
    rxyi
        The observed correlations.
    ux, uy
        The standard deviation in the sample over that in the population.
    rxx, ryy
        The reliabilities.
    ux_observed, uy_observed
        Whether the u ratio is that of observed scores, or of true scores.
    rxx_restricted, ryy_restricted
        Whether the reliability is the sample's, or the population's.
    rxx_type, ryy_type
        The kind of reliability, such as "alpha", "omega", "interrater_r" or "retest".
    k_items_x, k_items_y
        The number of items behind an alpha, for the effective sample size of "bvirr".
    sign_rxz, sign_ryz
        The sign of each variable's correlation with the selector, for "bvirr".
    n
        The sample sizes, which add confidence intervals and effective sample sizes.
    conf_level
        The level of the intervals.
    correct_bias
        Whether to remove the small-sample bias first; it needs `n`.
    zero_substitute
        What stands for a correlation of zero, so that its attenuation is defined.
    formulas
        For this call, what `pymasem.options` chooses for all. psychmeta departs from the literature in a few
        columns. By default pymasem follows it, lists those columns in `messages`, and warns if the fully
        corrected value is one of them. "published" follows the literature, "psychmeta" keeps the default
        without the warning, and "R" also misnames the tables as R does. R has no such argument.

    See Also
    --------
    correct_d : The same for d values.
    ma_r : Correct many correlations and pool them.
    disattenuate_r : A variance that counts the error in the reliabilities.

    Notes
    -----
    Measurement error alone gives `r / sqrt(rxx ryy)`. Case II turns a correlation into
    `r / sqrt(u^2 + r^2 (1 - u^2))`, after Y's error is removed and before X's; Case IV does so after both,
    with the u ratio of true scores. The interval is Fisher's for `rxyi`, with each limit corrected, so it
    takes the artifacts as known. `n_effective` is the sample size at which a plain r is as precise.

    References
    ----------
    Schmidt, F. L., & Hunter, J. E. (2015). Methods of meta-analysis (3rd ed.). Sage.

    Dahlke, J. A., & Wiernik, B. M. (2020). Not restricted to selection research. Organizational
    Research Methods, 23(4), 717-749.

    Examples
    --------
    >>> correct_r("meas", rxyi=0.4, rxx=0.8, ryy=0.7).correlations.round(3)
       rxy    rxp    rty    rtp
    0  0.4  0.478  0.447  0.535
    """
    chosen = choice("correction", correction, engine.CORRECTIONS, partial=True)
    options = engine.read_options(chosen, conf_level, correct_bias, formulas, zero_substitute)
    rows = Rows(
        {"n": Omissible(CASES), **engine.unused_readers(chosen)},
        rxyi=rxyi, n=n,
        ux=ux, ux_observed=ux_observed, rxx=rxx, rxx_restricted=rxx_restricted,
        rxx_type=rxx_type, k_items_x=k_items_x, sign_rxz=sign_rxz,
        uy=uy, uy_observed=uy_observed, ryy=ryy, ryy_restricted=ryy_restricted,
        ryy_type=ryy_type, k_items_y=k_items_y, sign_ryz=sign_ryz,
    )  # fmt: skip
    x, y = _read_x(rows, chosen), engine.read_y(rows, chosen)
    sizes = None if n is None else rows.n
    corrected = engine.apply(options, rows.rxyi, x, y, sizes)
    engine.warn_of_impossible(corrected, rows)
    rows.warn_beyond_one(*corrected.values.values())
    notes = departures.note_departures(chosen, x, y, n is not None, rows)
    if chosen.endswith(("_x", "rr")):
        departures.note_single_values(chosen, x, rxx, ux)
    if chosen.endswith(("_y", "rr")):
        departures.note_single_values(chosen, y, ryy, uy)
    return CorrectedR(
        correlations=estimates_of(corrected, sizes, options.level),
        artifacts=Table(corrected.artifacts, copy=False),
        messages=messages_with(notes),
        _title=corrected.title,
    )


def _read_x(rows: Rows, correction: str) -> Measured:
    indirect = is_internal_consistency(rows.rxx_type) | (correction != "uvdrr_x")
    items = items_if_alpha(rows.rxx_type, rows.k_items_x)
    return Measured(rows.rxx, rows.rxx_restricted, rows.ux, rows.ux_observed, indirect, rows.sign_rxz, items)
