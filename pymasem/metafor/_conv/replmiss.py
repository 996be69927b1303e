"""`replmiss`: missing values filled from another vector."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymasem.core.arguments import Column, Data, as_frame, resolve
from pymasem.core.call import mirrors
from pymasem.errors import InputError


@mirrors("metafor", "replmiss")
def replmiss(x: Column, y: Column, data: Data | None = None) -> NDArray[Any] | pd.Series:
    """Fill the missing values of `x` from `y`.

    Parameters
    ----------
    x, y
        The values, and one replacement or one for each.
    data
        The table in which strings are read as columns or R expressions.

    Returns
    -------
    ndarray, or Series if `x` is one

    Examples
    --------
    >>> replmiss([4, np.nan, 7], 0)
    array([4., 0., 7.])
    """
    frame = as_frame(data)
    given = resolve("x", x, frame)
    values, others = (pd.Series(each).to_numpy() for each in (given, resolve("y", y, frame)))
    if others.size not in (1, values.size):
        raise InputError(
            f"`y` has {others.size} values and `x` has {values.size}. Give as many, or just one."
        )
    filled = pd.Series(np.where(pd.isna(values), others.astype(object), values)).infer_objects()
    return (
        pd.Series(filled.array, given.index, name=given.name)
        if isinstance(given, pd.Series)
        else filled.to_numpy()
    )
