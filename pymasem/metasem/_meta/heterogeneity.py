"""The shares of the total variance that lie between the studies (Xiong, Miller and Morris, 2010)."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from pymasem.core.arguments import choice
from pymasem.errors import InputError
from pymasem.metasem._meta.estimates import Ratio
from pymasem.numerics.arrays import Floats


def _from_q(variances: Floats) -> float:
    if len(variances) < 2:
        return np.nan
    weights = np.sort(1 / variances)
    # Twice the sum over pairs, which a dominant weight cannot cancel as it does in sum(w)^2 - sum(w^2).
    return float((len(weights) - 1) * weights.sum() / (2 * weights[1:] @ weights.cumsum()[:-1]))


class _Index(NamedTuple):
    typical_variance: Callable[[Floats], float]
    title: str


_INDICES = {
    "I2q": _Index(_from_q, "Q statistic"),
    "I2hm": _Index(lambda variances: float(1 / np.mean(1 / variances)), "harmonic mean"),
    "I2am": _Index(lambda variances: float(np.mean(variances)), "arithmetic mean"),
}
_ICC_TITLES = {2: "ICC_2 (tau^2/(tau^2+tau^3))", 3: "ICC_3 (tau^3/(tau^2+tau^3))"}


def read_indices(I2: Any, others: Collection[str] = ()) -> tuple[str, ...]:
    """The indices that `I2` asks for."""
    asked = np.asarray(I2, dtype=object).ravel()
    if len(asked) == 0:
        raise InputError(f"`I2` is empty. Name one or more of: {', '.join([*_INDICES, *others])}.")
    return tuple(dict.fromkeys(choice("I2", name, [*_INDICES, *others], partial=True) for name in asked))


def outcome_shares(indices: Collection[str], variances: Floats) -> dict[str, Ratio]:
    """Each outcome's I2, from every sampling variance that is known, with or without its effect."""
    shares = {}
    for index in (_INDICES[name] for name in _INDICES if name in indices):
        for at, (cell, column) in enumerate(zip(np.eye(variances.shape[1]), variances.T, strict=True)):
            typical = index.typical_variance(column[column > 0])
            shares[f"Intercept{at + 1}: I2 ({index.title})"] = Ratio(np.diag(cell), np.diag(cell), typical)
    return shares


def level_shares(indices: Collection[str], variances: Floats) -> dict[str, Ratio]:
    """The I2 and the intraclass correlation of levels 2 and 3 (Cheung, 2014)."""
    shares = {}
    for level, cell in zip(_ICC_TITLES, np.eye(2), strict=True):
        for name in indices:
            index = _INDICES.get(name)
            title = f"I2_{level} (Typical v: {index.title})" if index else _ICC_TITLES[level]
            shares[title] = Ratio(
                np.diag(cell), np.eye(2), index.typical_variance(variances) if index else 0.0
            )
    return shares
