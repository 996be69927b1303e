"""The random effects of `osmasem`, which metaSEM reports as transformed variances and correlations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from pymasem.core.arguments import choice, floats, integer
from pymasem.core.call import mirrors
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._meta import components
from pymasem.metasem._osmasem.mean import Place
from pymasem.metasem._ram.model import Model, read_model
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.blocks.structures import lower_cells
from pymasem.numerics.random_effects.problem import DEFAULT_START, Components
from pymasem.rlang.factors import as_string

Pattern: TypeAlias = Literal["Diag", "CSymm", "HCSymm", "Symm", "Zero", "User"]
_ONE_CORRELATION = {"CSymm": "Cor_csymm_", "HCSymm": "Cor_hcsymm_"}


class Transformed(NamedTuple):
    """The reported parameters, and their derivatives by the variance components."""

    places: dict[str, Place]
    values: Floats
    jacobian: Floats


class RandomEffects(Result):
    """The structure of the between-study matrix, for `Tmatrix` of `osmasem`."""

    no_var: int
    Tau1_labels: tuple[str, ...]
    RE_type: str
    Transform: str
    _free: Bools
    _start: Floats

    def __str__(self) -> str:
        return f"Random effects ({self.RE_type}) of {self.no_var} correlations"

    def _components(self) -> Components:
        pattern = np.full(self._free.shape, -1)
        rows, columns = lower_cells(self._free)
        numbers = rows != columns if self.RE_type == "CSymm" else np.arange(len(rows))
        pattern[rows, columns] = pattern[columns, rows] = numbers
        return components.patterned(pattern, self._start)

    def _transformed(self, matrix: Floats, pattern: Ints) -> Transformed:
        """Report the variances that `pattern` leaves free, and then the correlations."""
        places, is_log = self._places(pattern), self.Transform == "expLog"
        values, jacobian = np.empty(len(places)), np.zeros((len(places), pattern.max() + 1))
        for at, (kind, row, column) in enumerate(places.values()):
            first, second = matrix[row, row], matrix[column, column]
            if kind == "Cor":
                values[at] = matrix[row, column] / np.sqrt(first * second)
                jacobian[at, pattern[row, column]] += 1 / np.sqrt(first * second)
                jacobian[at, pattern[row, row]] -= values[at] / (2 * first)
                jacobian[at, pattern[column, column]] -= values[at] / (2 * second)
            else:
                values[at] = np.log(first) if is_log else np.sqrt(first)
                jacobian[at, pattern[row, row]] = 1 / first if is_log else 0.5 / values[at]
        return Transformed(places, values, jacobian)

    def _places(self, pattern: Ints) -> dict[str, Place]:
        places: dict[str, Place] = {}
        for at in np.flatnonzero(np.diag(pattern) >= 0).tolist():
            places.setdefault(f"Tau1_{self._label(at)}", Place("vecTau1", at, at))
        for row, column in np.argwhere(np.tril(pattern >= 0, -1)).tolist():
            label = _ONE_CORRELATION.get(self.RE_type, f"Cor_{row + 1}_{column + 1}")
            places.setdefault(label, Place("Cor", column, row))
        return places

    def _label(self, at: int) -> str:
        return self.Tau1_labels[0 if self.RE_type == "CSymm" else at]


def random_effects(
    order: int,
    RE_type: str,
    RE_User: Any,
    labels: Sequence[Any] | None = None,
    transform: str = "expLog",
    start: Any = DEFAULT_START,
) -> RandomEffects:
    """Check the arguments that `osmasem` and `create_Tau2` share."""
    kind = choice("RE_type", RE_type, get_args(Pattern), partial=True)
    if (kind == "User") != (RE_User is not None):
        raise InputError('`RE_User` and `RE_type="User"` go together. Give both, or neither.')
    names = tuple(map(as_string, range(1, order + 1) if labels is None else labels))
    is_plain = all(re.fullmatch(r"\w+", name) for name in names)
    if not (is_plain and len(set(names)) == len(names) == order):
        raise InputError(
            f"`Tau1_labels` must be {order} different labels, in letters, digits and underscores."
        )
    plain = np.eye(order, dtype=bool) if kind == "Diag" else np.full((order, order), kind != "Zero")
    return RandomEffects(
        no_var=order,
        Tau1_labels=names,
        RE_type=kind,
        Transform=choice("Transform", transform, ("expLog", "sqSD"), partial=True),
        _free=_users_pattern(RE_User, order) if kind == "User" else plain,
        _start=np.abs(floats("RE_startvalues", start)),
    )


def _users_pattern(RE_User: Any, order: int) -> Bools:
    values = floats("RE_User", RE_User)
    if values.shape != (order, order) or not np.isin(values, [0, 1]).all() or (values != values.T).any():
        raise InputError(f"`RE_User` must be a symmetric {order} by {order} matrix of True and False.")
    free = values.astype(bool)
    if (orphans := np.argwhere(free & ~np.diag(free)[:, None])).size:
        row, column = orphans[0] + 1
        raise InputError(
            f"`RE_User` frees [{row}, {column}] but not the variance [{row}, {row}]. Free both, or neither."
        )
    return free


def _order(RAM: Any, no_var: int | None) -> int:
    if (RAM is None) == (no_var is None):
        raise InputError("Give either `RAM` or `no_var`, the number of correlations.")
    if RAM is None:
        return integer("no_var", no_var, 1, 5000)
    variables = read_model(RAM).observed.size
    return variables * (variables - 1) // 2


@mirrors("metaSEM", "create.Tau2")
def create_Tau2(
    RAM: Model | None = None,
    no_var: int | None = None,
    Tau1_labels: Sequence[Any] | None = None,
    RE_type: Pattern = "Diag",
    level: Literal["single"] = "single",
    RE_User: ArrayLike | None = None,
    Transform: Literal["expLog", "sqSD"] = "expLog",
    RE_startvalues: ArrayLike = 0.05,
) -> RandomEffects:
    """Describe the between-study matrix of `osmasem`, for its `Tmatrix`.

    Parameters
    ----------
    RAM, no_var
        The model, or else the number of correlations.
    Tau1_labels
        What follows "Tau1_" in each variance's label; by default 1, 2, ...
    RE_type, RE_User
        As in `osmasem`.
    level
        Only "single"; the others belong to three-level models.
    Transform
        Whether `Tau1_` is the logarithm of a variance ("expLog") or its square root ("sqSD").
    RE_startvalues
        A further start for the variances.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> create_Tau2(no_var=6, RE_type="Symm")
    Random effects (Symm) of 6 correlations
    """
    choice("level", level, ["single"], partial=True)
    return random_effects(_order(RAM, no_var), RE_type, RE_User, Tau1_labels, Transform, RE_startvalues)
