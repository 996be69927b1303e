"""`conv_fivenum`: means and standard deviations from medians, quartiles and ranges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymasem.core.arguments import Column, Data, as_frame, choice, flag
from pymasem.core.call import mirrors
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.inputs import Inputs, per_study, read_inputs
from pymasem.metafor._escalc.table import with_estimates
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.effects import quantile_rules
from pymasem.numerics.effects.quantile_rules import Quantiles
from pymasem.rlang.conditions import warn

_QUANTILES = ("min", "q1", "median", "q3", "max")
_FEWEST_CASES = 5


@mirrors("metafor", "conv.fivenum")
def conv_fivenum(
    min: Column | None = None,
    q1: Column | None = None,
    median: Column | None = None,
    q3: Column | None = None,
    max: Column | None = None,
    n: Column | None = None,
    data: Data | None = None,
    *,
    include: Column | None = None,
    method: str | Sequence[str] = "default",
    dist: str | Sequence[str] = "norm",
    transf: bool = True,
    test: bool = True,
    var_names: Sequence[str] = ("mean", "sd"),
    append: bool = True,
    replace: str | bool = "ifna",
) -> Table:
    """Estimate means and standard deviations from all or part of a five-number summary.

    Parameters
    ----------
    min, q1, median, q3, max, n
        The summary and the sample size. A study needs its range, its quartiles or both, and five cases.
    data
        The table in which strings are read as columns or R expressions.
    include
        The rows to estimate.
    method
        "default" (the same as "luo/wan/shi"), or one name, or two for the mean and the standard
        deviation, among "luo2016", "wan2014", "shi2020", "hozo2005", "bland2015" and "walter2007".
    dist, transf
        "norm" or "lnorm", for all studies or for each; and whether log-normal estimates return to the
        raw scale.
    test
        Whether studies whose summary is significantly skewed are left missing, with a warning.
    var_names, append
        The columns for the estimates, and whether to return the columns of `data` too.
    replace
        "ifna" fills only missing values; "all" overwrites wherever there is an estimate.

    Returns
    -------
    DataFrame

    References
    ----------
    Wan, X., Wang, W., Liu, J., and Tong, T. (2014). Estimating the sample mean and standard deviation
    from the sample size, median, range and/or interquartile range. BMC Medical Research Methodology, 14, 135.

    Examples
    --------
    >>> conv_fivenum(min=2, median=10, max=19, n=40).round(3)
       mean     sd
    0  10.1  3.942
    """
    frame = as_frame(data)
    vectors = dict(zip((*_QUANTILES, "n"), (min, q1, median, q3, max, n), strict=True))
    given = read_inputs("conv_fivenum()", vectors, frame, include)
    given.require("min max n", "q1 q3 n")
    given.refuse_infinite()
    names = columns.column_names("var_names", var_names, 2)
    estimates = np.full((2, given.size), np.nan)
    with np.errstate(all="ignore"):
        logged = _is_lognormal(dist, given)
        estimates[:, given.rows] = _estimates(
            given, _methods(method, logged), logged, flag("transf", transf), flag("test", test)
        )
    return with_estimates(
        frame if flag("append", append) else None, dict(zip(names, estimates, strict=True)), replace
    )


def _is_lognormal(dist: Any, given: Inputs) -> Bools:
    names = [choice("dist", name, ("norm", "lnorm"), partial=True) for name in np.ravel(dist).tolist()]
    return np.asarray(per_study("dist", np.array(names) == "lnorm", given.size)[given.rows])


def _methods(method: Any, logged: Bools) -> list[str]:
    listed = [method] * 2 if isinstance(method, str) else list(method)
    if len(listed) != 2:
        raise InputError("`method` must be one name, or two: for the mean and for the standard deviation.")
    tables = (quantile_rules.MEANS, quantile_rules.SPREADS)
    names = [choice("method", name, table, partial=True) for name, table in zip(listed, tables, strict=True)]
    if logged.any() and set(names) - {"default", "luo/wan/shi"}:
        raise InputError("`dist='lnorm'` needs the default `method`. Leave `method` out.")
    return names


def _quantiles(given: Inputs, logged: Bools) -> Quantiles:
    highest, values = np.full(given.rows.size, np.nan), []
    for name in _QUANTILES:
        given.refuse(name, given[name] < highest, "must keep the order min <= q1 <= median <= q3 <= max")
        given.refuse(name, logged & (given[name] <= 0), "must be positive for a log-normal distribution")
        highest = np.fmax(highest, given[name])
        values.append(np.where(logged, np.log(given[name]), given[name]))
    low, q1, median, q3, high = values
    return Quantiles(
        low, q1, median, q3, high, np.where(given.positive("n") < _FEWEST_CASES, np.nan, given["n"])
    )


def _estimates(given: Inputs, methods: list[str], logged: Bools, transf: bool, test: bool) -> Floats:
    s = _quantiles(given, logged)
    mean, sd = s.by_case(quantile_rules.MEANS[methods[0]]), s.by_case(quantile_rules.SPREADS[methods[1]])
    lognormal = quantile_rules.lognormal_moments(s, mean, sd, transf)
    skewed = test & (s.by_case(quantile_rules.SKEWNESS_EXCESS) >= 0)
    if skewed.any():
        warn(
            f"The summary is skewed in {given.name_rows(skewed)}, which is left missing. "
            "Pass `test=False` to estimate it."
        )
    return np.where(skewed, np.nan, np.where(logged, lognormal, [mean, sd]))
