"""Rounding that settles a tie as R does."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.rlang.functions.numbers import rounded


def round_decimal(x: Any, digits: int = 0) -> Any:
    """Round to decimal places, with R's result at a tie.

    Reported data often end in 5. NumPy rounds 0.15 to 0.2 and R to 0.1; Python's `round` has a third rule.

    Parameters
    ----------
    x : number, array-like, Series or DataFrame
    digits : int
        The number of decimal places; a negative one rounds to tens, hundreds and so on.

    Returns
    -------
    float, ndarray, Series or DataFrame
        With the shape and labels of `x`.

    References
    ----------
    R Core Team. The help page `Round`. R Foundation for Statistical Computing.

    Examples
    --------
    >>> round_decimal([0.15, 0.25, 0.35], 1).tolist()
    [0.1, 0.2, 0.3]
    """
    if not isinstance(digits, Integral):
        raise InputError(f"`digits` must be one whole number, not {digits!r}.")
    try:
        numbers = np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`x` must hold only numbers ({error}). Select the numeric values first.") from None
    result = np.reshape([rounded(number, int(digits)) for number in numbers.ravel().tolist()], numbers.shape)
    if isinstance(x, pd.Series):
        return pd.Series(result, x.index, name=x.name)
    return pd.DataFrame(result, x.index, x.columns) if isinstance(x, pd.DataFrame) else result[()]
