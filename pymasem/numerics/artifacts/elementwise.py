"""What the formulas of this package share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")
# A number or truth value, or an array of them.
Values: TypeAlias = Any


def quietly(formula: Callable[P, T]) -> Callable[P, T]:
    """Let a formula give nan or inf without NumPy's warning; its caller names the rows."""

    @wraps(formula)
    def quiet(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return formula(*args, **kwargs)

    return quiet
