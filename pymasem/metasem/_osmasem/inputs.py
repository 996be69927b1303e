"""The arguments of `osmasem`, read into one model and one set of studies, and spelled for R."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import floats, numeric, positions, selected_rows
from pymasem.core.call import Arguments, mirrors, snapshot
from pymasem.core.checks import Check
from pymasem.core.code import Apply, Matrix
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._meta.effects import Effects
from pymasem.metasem._osmasem.Cor2DataFrame import CorrelationTable, as_correlation_table
from pymasem.metasem._osmasem.mean import Moderation, ram_for_r, read_moderations, with_path_bounds
from pymasem.metasem._osmasem.variance import RandomEffects, random_effects
from pymasem.metasem._ram.formulas import formulas_for_r
from pymasem.metasem._ram.model import PathModel, read_model
from pymasem.metasem._studies.studies import default_names
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.triangles import order_of, to_matrices, to_vectors
from pymasem.rlang.conditions import listed, muted, name_rows, warn
from pymasem.rlang.names import suggest

_NEVER_RETURNS = (
    "metaSEM never returns from a model with a feedback loop, or a variable that no free path touches."
)


class ImpliedCorrelations(Result):
    """A model with its moderators, for `Mmatrix` of `osmasem`."""

    _ram: Any
    _moderators: tuple[Any, Any]
    _bounds: tuple[Any, Any]

    def _read(
        self, variables: Sequence[str] | None = None, labelled: bool = True
    ) -> tuple[PathModel, list[Moderation]]:
        model = with_path_bounds(read_model(self._ram, variables=variables, labelled=labelled), *self._bounds)
        if any(formula.operator != ":=" for formula in model.formulas):
            raise InputError(
                "osmasem() takes no constraints with ==, < or >. Give equal parameters one label."
            )
        return model, read_moderations(model, *self._moderators)

    def __str__(self) -> str:
        return f"The correlations that a model implies among {', '.join(self._read()[0].observed_names)}"

    def _checks(self) -> list[Check]:
        paths = self._read()[0].A
        return [Check("free paths", paths.free, "x$A0$free"), Check("paths", paths.values, "x$A0$values")]


def _vechs_r_in_r(model: PathModel, moderations: list[Moderation]) -> Apply:
    if _never_returns(model):
        return Apply("stop", _NEVER_RETURNS)
    matrices = {f"{name}0": matrix for name, matrix in ram_for_r(model).items()}
    return Apply("metaSEM::create.vechsR", **matrices, **_moderations_for_r(model, moderations))


def _moderations_for_r(model: PathModel, moderations: list[Moderation]) -> Arguments:
    spelled: Arguments = {}
    for moderation in moderations:
        spelled.setdefault("Ax" if moderation.in_paths else "Sx", []).append(moderation.for_r())
    for name, ends in (("A.lbound", model.A.lower), ("A.ubound", model.A.upper)):
        if np.isfinite(ends).any():
            spelled[name] = (
                ends[0, 0] if (ends == ends[0, 0]).all() else Matrix(np.where(np.isinf(ends), np.nan, ends))
            )
    return spelled


def _never_returns(model: PathModel) -> bool:
    free = model.A.free
    return bool(
        not (free.any(axis=0) | free.any(axis=1)).all() or np.linalg.matrix_power(free, len(free)).any()
    )


def _for_r(given: Arguments) -> Apply:
    return _vechs_r_in_r(*create_vechsR(**given)._read())


@mirrors("metaSEM", "create.vechsR", adapt=_for_r)
def create_vechsR(
    A0: Any,
    S0: Any,
    F0: Any = None,
    Ax: Any = None,
    Sx: Any = None,
    A_lbound: Any = None,
    A_ubound: Any = None,
) -> ImpliedCorrelations:
    """Describe the model of `osmasem` by its RAM matrices, for its `Mmatrix`.

    Parameters
    ----------
    A0, S0, F0
        The paths, the covariances and the observed variables, as `lavaan2RAM` gives them.
    Ax, Sx, A_lbound, A_ubound
        As in `osmasem`.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import lavaan2RAM
    >>> RAM = lavaan2RAM("y ~ x; x ~~ 1*x", obs_variables=["x", "y"])
    >>> create_vechsR(RAM.A, RAM.S)
    The correlations that a model implies among x, y
    """
    ram = snapshot({"A": A0, "S": S0, "F": F0})
    implied = ImpliedCorrelations(
        _ram=ram, _moderators=snapshot((Ax, Sx)), _bounds=snapshot((A_lbound, A_ubound))
    )
    implied._read()
    return implied


@dataclass(frozen=True, eq=False)
class Request:
    """A model, and the variables and `rows` of the table that it is fitted to."""

    table: CorrelationTable
    rows: Ints
    variables: Ints
    model: PathModel
    moderations: list[Moderation]
    random: RandomEffects

    @cached_property
    def outcomes(self) -> Ints:
        """The correlations among the variables, as positions in the table's."""
        return _pairs_among(len(self.table.ylabels), self.variables, diagonal=False)

    @property
    def ylabels(self) -> list[str]:
        return [self.table.ylabels[at] for at in self.outcomes]

    @property
    def vlabels(self) -> list[str]:
        return [self.table.vlabels[at] for at in _pairs_among(len(self.table.vlabels), self.outcomes, True)]

    @property
    def moderator_names(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.moderations for name in each.columns.flat if name))

    def name(self, flagged: Any) -> str:
        """Name some of the fitted studies by their rows in the whole table."""
        index = self.table.data.index
        mask = np.isin(np.arange(len(index)), self.rows[flagged])
        return name_rows(mask, None if index.equals(pd.RangeIndex(len(index))) else index)

    def sizes(self) -> Floats:
        return numeric("data.n", self.table.n)[self.rows]

    def moderators(self) -> pd.DataFrame:
        columns = {}
        for name in self.moderator_names:
            if name not in self.table.data:
                others = [
                    column
                    for column in self.table.data
                    if column not in self.table.ylabels + self.table.vlabels
                ]
                raise InputError(
                    f"The moderator {name!r} is not a column of `data.data`. Add it: "
                    f"`data.data[{name!r}] = values`. {suggest(name, others) if others else ''}".strip()
                )
            columns[name] = numeric(name, name, self.table.data)[self.rows]
            if (missing := ~np.isfinite(columns[name])).any():
                raise InputError(
                    f"The moderator {name!r} is missing or infinite in {self.name(missing)}. Fill it in, or "
                    "leave such studies out with `subset_rows`, in every model that you compare."
                )
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.rows)))

    def effects(self) -> Effects:
        y, cells = (
            floats("data", self.table.data[names].to_numpy())[self.rows]
            for names in (self.ylabels, self.vlabels)
        )
        effects = Effects(y, to_matrices(cells, y.shape[1], diagonal=True))
        if (impossible := (np.abs(y) > 1 + 1e-8).any(axis=1)).any():
            raise InputError(
                f"`data` has a correlation beyond -1 or 1 in {self.name(impossible)}. Correct it."
            )
        if (absent := ~effects.observed.any(axis=0)).any():
            raise InputError(
                f"None of the fitted studies reports {listed(np.array(self.ylabels)[absent])}. Add a study "
                "that does, or leave out one variable of each such pair with `subset_variables`."
            )
        if (study := effects.first_improper()) is not None:
            raise InputError(
                f"The sampling covariances of {self.name([study])} are missing or not positive definite. "
                "Check "
                'its correlations, and make `data` with `acov="weighted"` and `v_na_replace=True`.'
            )
        return effects


def _pairs_among(length: int, kept: Ints, diagonal: bool) -> Ints:
    numbers = to_matrices(np.arange(length), order_of(length, diagonal) or 0, diagonal)
    return to_vectors(numbers[np.ix_(kept, kept)], diagonal)


def read_request(given: Arguments) -> Request:
    """Read the arguments of `osmasem`, under their names; those left at their defaults may be absent."""
    table = as_correlation_table(given.get("data"), "data")._snapshot()
    names = _variable_names(table)
    subset = given.get("subset_variables")
    wanted = (
        names
        if subset is None
        else [names[at] for at in np.unique(positions("subset_variables", subset, names))]
    )
    model, moderations = _implied(given)._read(wanted, table.obslabels is not None)
    used = wanted if model.observed.size == len(wanted) else model.observed_names
    if unused := [name for name in wanted if name not in used]:
        warn(
            f"The model does not mention {listed(unused)}, so the fit leaves out their correlations. "
            "If that is meant, name the model's variables in `subset_variables`."
        )
    if len(used) < 2:
        raise InputError(
            "A structural model needs at least two observed variables. Add another to the model."
        )
    variables = np.array([names.index(name) for name in used])
    random = _random(given, len(used) * (len(used) - 1) // 2)
    return Request(table, _rows(given.get("subset_rows"), table), variables, model, moderations, random)


def _variable_names(table: CorrelationTable) -> list[str]:
    order = order_of(len(table.ylabels), diagonal=False) or 0
    names = list(table.obslabels or default_names(order))
    if len(names) != order or table.ylabels[0] == "{0}_{0}".format(names[0]):
        raise InputError(
            "`data` holds covariances, and osmasem() fits correlations. Use `cor_analysis=True`."
        )
    return names


def _rows(subset: Any, table: CorrelationTable) -> Ints:
    rows = selected_rows("subset_rows", True if subset is None else subset, table.data, len(table.data))
    if rows.size == 0:
        raise InputError("`subset_rows` leaves no study. Choose at least one.")
    return rows


def _implied(given: Arguments) -> ImpliedCorrelations:
    own = [given.get(name) for name in ("RAM", "Ax", "Sx", "A_lbound", "A_ubound")]
    if (implied := given.get("Mmatrix")) is None:
        if own[0] is None:
            raise InputError('The model is missing. Pass it by name, as in `RAM="y ~ x1 + x2"`.')
        return ImpliedCorrelations(_ram=own[0], _moderators=(own[1], own[2]), _bounds=(own[3], own[4]))
    if not isinstance(implied, ImpliedCorrelations) or any(value is not None for value in own):
        raise InputError(
            "`Mmatrix` must come from create_vechsR(), and replaces `RAM`, `Ax`, `Sx` and the bounds."
        )
    return implied


def _random(given: Arguments, order: int) -> RandomEffects:
    kind, pattern = given.get("RE_type", "Diag"), given.get("RE_User")
    if (random := given.get("Tmatrix")) is None:
        return random_effects(order, kind, pattern)
    if not isinstance(random, RandomEffects) or kind != "Diag" or pattern is not None:
        raise InputError("`Tmatrix` must come from create_Tau2(), and replaces `RE_type` and `RE_User`.")
    if random.no_var != order:
        raise InputError(
            f"`Tmatrix` is for {random.no_var} correlations, but the model has {order}. Make it anew."
        )
    return random


def osmasem_for_r(given: Arguments) -> Apply:
    """The call with the model in the data's order, which metaSEM takes for granted."""
    with muted():
        request = read_request(given)
    model, table = request.model, request.table
    if _never_returns(model):
        return Apply("stop", _NEVER_RETURNS)
    named: Arguments = {"model.name": given["model_name"]} if "model_name" in given else {}
    if given.get("Tmatrix") is None:
        algebras = formulas_for_r(model.formulas).get("mx_algebras")
        named["RAM"] = ram_for_r(model) | ({"mxalgebras": algebras} if algebras else {})
        named |= _moderations_for_r(model, request.moderations) | {"RE.type": request.random.RE_type}
        named |= {"RE.User": Matrix(request.random._free)} if request.random.RE_type == "User" else {}
    else:
        named |= {"Mmatrix": _vechs_r_in_r(model, request.moderations), "Tmatrix": request.random._in_r()}
    columns = table.data[request.ylabels + request.vlabels + request.moderator_names].iloc[request.rows]
    named["data"] = CorrelationTable(
        columns.reset_index(drop=True),
        request.sizes(),
        list(model.observed_names),
        request.ylabels,
        request.vlabels,
    )
    intervals = {"intervals.type": given["intervals_type"]} if "intervals_type" in given else {}
    return Apply("metaSEM::osmasem", **named, **intervals)
