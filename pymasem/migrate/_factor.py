"""Factors with R's order of levels, which decides a model's reference level."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag
from pymasem.errors import InputError
from pymasem.rlang.factors import as_factor, as_string
from pymasem.rlang.functions import CODERS
from pymasem.rlang.functions.values import from_column


def factor(x: Any, levels: Any = None, labels: Any = None, *, ordered: bool | None = None) -> pd.Series:
    """A categorical column whose levels are ordered as in R.

    pandas puts every capital letter before every small one, and R does not, so the two can choose
    different reference levels.

    Parameters
    ----------
    x : array-like
    levels : array-like, optional
        The values to keep, in order; the others become missing. By default, those present, sorted.
    labels : array-like, optional
        New names for the levels. Levels with the same label are merged.
    ordered : bool, optional
        An ordered factor enters a formula through polynomial contrasts.

    Returns
    -------
    Series
        Of dtype `category`, with the index of `x` if it has one.

    References
    ----------
    R Core Team. The help pages `factor` and `relevel`. R Foundation for Statistical Computing.

    Examples
    --------
    >>> factor(["placebo", "Waitlist", "active"]).cat.categories.tolist()
    ['active', 'placebo', 'Waitlist']
    """
    column = pd.Series(x)
    options = {
        name: _vector(value) for name, value in (("levels", levels), ("labels", labels)) if value is not None
    }
    is_ordered = None if ordered is None else flag("ordered", ordered)
    coded = CODERS["factor"](from_column(column), **options, ordered=is_ordered)(from_column(column))
    # Numbers stay numbers, so that `column == 1` still finds them.
    source = next(pd.Series(value) for value in (labels, levels, column) if value is not None)
    originals = {as_string(value): _whole_if_possible(value) for value in source.dropna().unique()}
    return pd.Series(coded.rename_categories(lambda label: originals.get(label, label)), index=column.index)


def _whole_if_possible(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _vector(value: Any) -> Any:
    return from_column(pd.Series(value))


def relevel(x: Any, ref: str | int) -> pd.Series:
    """A factor with another reference level.

    Parameters
    ----------
    x : array-like
        A factor without an order, or the values to make one of.
    ref : str or int
        The level to put first, by its name or by its position from 1.

    Returns
    -------
    Series

    References
    ----------
    R Core Team. The help pages `factor` and `relevel`. R Foundation for Statistical Computing.

    Examples
    --------
    >>> relevel(["a", "b", "c"], ref="b").cat.categories.tolist()
    ['b', 'a', 'c']
    """
    if not isinstance(ref, str | int | float | np.integer):
        raise InputError(f"`ref` must be the name or the position of one level, not {ref!r}.")
    column = pd.Series(x)
    column = column if isinstance(column.dtype, pd.CategoricalDtype) else factor(column)
    names = as_factor(column)
    order = CODERS["relevel"](names, _vector(ref))(names).categories
    return column.cat.reorder_categories(column.cat.categories[names.categories.get_indexer(order)])
