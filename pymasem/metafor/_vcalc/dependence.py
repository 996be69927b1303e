"""The correlation between two effect sizes of one cluster, from what `vcalc` is told about them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.arguments import number, numeric
from pymasem.core.departures import announce
from pymasem.core.matrices import in_column_order, read_symmetric
from pymasem.errors import InputError
from pymasem.metafor._escalc.inputs import per_study
from pymasem.metafor._vcalc.blocks import codes_of, identifiers
from pymasem.numerics.arrays import Floats, Ints
from pymasem.numerics.effects.clusters import pairs
from pymasem.rlang.conditions import name_rows, refuse, warn
from pymasem.rlang.factors import as_string

# From a stack of clusters' rows to their blocks of correlations.
Correlation = Callable[[Ints], Any]
_NEEDS = {"grp2": "grp1", "time2": "time1 grp2", "w2": "w1 grp2", "time1": "phi", "obs": "rho", "type": "rho"}


def described_correlation(given: Mapping[str, Any], data: pd.DataFrame | None, size: int) -> Correlation:
    """The correlation of the measurements, times that which shared groups and times induce."""
    for name, needed in _NEEDS.items():
        if name in given and (absent := [other for other in needed.split() if other not in given]):
            raise InputError(f"`{name}` needs `{absent[0]}`. Pass that too.")
    measurements, contrasts = _measurements(given, data, size), _contrasts(given, data, size)
    return lambda rows: measurements(rows) * contrasts(rows)


def _measurements(given: Mapping[str, Any], data: pd.DataFrame | None, size: int) -> Correlation:
    names = [name for name in ("obs", "type") if name in given]
    if not names and "rho" in given:
        warn("`rho` has no effect without `obs` or `type`. Pass `obs` to tell the effect sizes apart.")
    labels = [identifiers(name, given[name], data, size) for name in names]
    values = _rho_for_each(given["rho"], names) if names else []
    lookups = [_lookup(*each) for each in zip(names, labels, values, strict=True)]
    codes = [codes_of(each) for each in labels]

    def correlation(rows: Ints) -> Any:
        (first, second), result = pairs(rows), np.ones(1)
        for code, lookup in zip(codes, lookups, strict=True):
            result = np.where(code[first] == code[second], result, lookup(rows))
        return result

    return correlation


def _rho_for_each(rho: Any, names: list[str]) -> list[Any]:
    is_list = isinstance(rho, list | tuple | pd.Series) or (isinstance(rho, np.ndarray) and rho.ndim == 1)
    values = list(rho) if is_list else [rho]
    if len(values) != len(names):
        wanted = "two values, within and between types" if len(names) == 2 else "one number or one DataFrame"
        raise InputError(f"With `{'` and `'.join(names)}`, `rho` must be {wanted}.")
    return values


def whole_rho(rho: pd.DataFrame) -> Floats:
    """The correlations in the order of the columns, whose labels may be numbers."""
    return read_symmetric("rho", in_column_order(rho).to_numpy(), correlations=True).values


def _lookup(name: str, labels: Any, rho: Any) -> Correlation:
    if np.ndim(rho) == 0:
        constant = number("rho", rho, -1, 1)
        return lambda _: constant
    if not isinstance(rho, pd.DataFrame) or rho.shape[0] != rho.shape[1] or not rho.columns.is_unique:
        raise InputError(
            f"A matrix in `rho` must be a square DataFrame labelled with the values of `{name}`."
        )
    matrix = whole_rho(rho)
    refuse("rho", matrix, ~(np.abs(matrix) <= 1), "must be from -1 to 1", "Correct it.", unit="cell")
    codes, levels = pd.factorize(labels)
    at = pd.Index(map(as_string, rho.columns)).get_indexer(pd.Index(map(as_string, levels.tolist())))[codes]
    refuse(name, labels, at < 0, "must name a column of `rho`", "Add it to the matrix.", unit="row")
    return lambda rows: matrix[pairs(at[rows])]


class _Side(NamedTuple):
    """One of the two conditions of each contrast; `scale` is its signed standard error."""

    group: Ints
    time: Floats
    scale: Floats


def _contrasts(given: Mapping[str, Any], data: pd.DataFrame | None, size: int) -> Correlation:
    phi = number("phi", given["phi"], -1, 1) if "phi" in given else 0.0
    sides = _sides(given, data, size)

    def covariance(first: Any, second: Any) -> Any:
        return sum(
            np.where(a.group[first] == b.group[second], phi ** np.abs(a.time[first] - b.time[second]), 0)
            * (a.scale[first] * b.scale[second])
            for a in sides
            for b in sides
        )

    variance = covariance(np.arange(size), np.arange(size))
    remedy = "Give the two conditions different groups or times."
    refuse(
        "grp2", variance, variance <= 0, "must leave each contrast a positive variance", remedy, unit="row"
    )
    return lambda rows: covariance(*pairs(rows)) / np.sqrt(np.multiply(*pairs(variance[rows])))


def _sides(given: Mapping[str, Any], data: pd.DataFrame | None, size: int) -> list[_Side]:
    def numbers(name: str, default: Floats) -> Floats:
        values = per_study(name, numeric(name, given[name], data), size) if name in given else default
        is_bad = ~np.isfinite(values) | ((values <= 0) & name.startswith("w"))
        rule = "must be a positive number" if name.startswith("w") else "must be a number"
        refuse(name, values, is_bad, rule, "Correct it.", unit="row")
        return np.asarray(values)

    time, weight = numbers("time1", np.zeros(size)), numbers("w1", np.ones(size))
    if "grp1" not in given:
        return [_Side(np.zeros(size, dtype=np.intp), time, weight**-0.5)]
    first = identifiers("grp1", given["grp1"], data, size).astype(object)
    if "grp2" not in given and any(group in (2, "2") for group in first):
        announce("vcalc-group-two")
    shared_control = np.full(size, object())
    second = identifiers("grp2", given["grp2"], data, size) if "grp2" in given else shared_control
    groups = codes_of(np.concatenate([first, second.astype(object)])).reshape(2, size)
    return [
        _Side(groups[0], time, weight**-0.5),
        _Side(groups[1], numbers("time2", time), -(numbers("w2", weight) ** -0.5)),
    ]


def tabulated_correlation(columns: Floats, clusters: Ints) -> tuple[Correlation, Floats]:
    """The correlations and the diagonal of the lower triangles written beside each cluster's rows."""
    place = pd.Series(clusters).groupby(clusters).cumcount().to_numpy()
    if place.max() >= columns.shape[1]:
        raise InputError(
            f"`rvars` has {columns.shape[1]} columns, but a cluster has {place.max() + 1} rows. Add columns."
        )
    diagonal = columns[np.arange(place.size), place]
    remedy = "Put 1 there, or the variance if `vi` is 1."
    refuse("rvars", diagonal, diagonal <= 0, "must be positive on the diagonal", remedy, unit="row")

    def correlation(rows: Ints) -> Any:
        scaled = columns[rows, : rows.shape[1]] / np.sqrt(np.multiply(*pairs(diagonal[rows])))
        beyond = np.isin(np.arange(place.size), rows[(np.abs(np.tril(scaled, -1)) > 1 + 1e-12).any(axis=2)])
        if beyond.any():
            named = name_rows(beyond, unit="row")
            raise InputError(f"`rvars` gives a correlation beyond 1 in {named}. Correct it.")
        return np.tril(scaled) + np.tril(scaled, -1).swapaxes(1, 2)

    return correlation, diagonal
