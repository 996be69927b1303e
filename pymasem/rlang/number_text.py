"""Numbers as R writes them."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def fixed(value: float, decimals: int) -> str:
    """A number with so many decimals, as R's `formatC(format = "f")` gives it."""
    return f"{value:.{decimals}f}" if math.isfinite(value) else _not_finite(value)


def _not_finite(value: float) -> str:
    return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def format_numbers(
    values: ArrayLike, digits: int = 7, nsmall: int = 0, scientific: bool | None = None
) -> list[str]:
    """R's `format`, unpadded: the fewest common decimals that show each number to `digits` digits."""
    numbers = [float(value) + 0.0 for value in np.asarray(values, dtype=float).reshape(-1)]
    finite = [value for value in numbers if math.isfinite(value)]
    shapes = [_exponent_and_digits(value, digits) for value in finite]
    decimals = max([0, *(needed - exponent - 1 for exponent, needed in shapes)])
    mantissa = max([0, *(needed - 1 for _, needed in shapes)])
    if scientific is None:
        scientific = _width(finite, f".{decimals}f") > _width(finite, f".{mantissa}e")
    form = f".{mantissa}e" if scientific else f".{max(decimals, nsmall)}f"
    return [format(value, form) if math.isfinite(value) else _not_finite(value) for value in numbers]


def format_number(value: float, digits: int = 7) -> str:
    """One number as R's `cat` and `format` show it."""
    return format_numbers([value], digits)[0]


def _exponent_and_digits(value: float, digits: int) -> tuple[int, int]:
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    return int(exponent), max(len(mantissa.replace(".", "").rstrip("0")), 1)


def _width(values: Iterable[float], form: str) -> int:
    return max((len(format(value, form)) for value in values), default=0)
