"""Correlations, one in each row, gathered into one matrix for each study."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.conditions import name_rows, refuse, warn
from pymasem.rlang.names import twins


class StudyMatrices(Result):
    """Correlation matrices with their sample sizes, in the form of metaSEM's data sets.

    Attributes
    ----------
    data
        One DataFrame for each study, keyed by study, all on the same variables.
    n
        The sample sizes, indexed by study.
    """

    data: dict[Any, pd.DataFrame]
    n: pd.Series

    def __str__(self) -> str:
        variables = ", ".join(next(iter(self.data.values())).columns)
        return f"Correlation matrices of {len(self.data)} studies (N = {self.n.sum():g}) on {variables}"


def matrices_of_pairs(pairs: pd.DataFrame) -> StudyMatrices:
    """From the columns study, var1, var2, r and n; studies and variables keep their order."""
    r = pairs["r"].to_numpy(float)
    if np.isnan(r).all():
        raise InputError("`r` holds no correlations. Pass a table with one correlation in each row.")
    refuse("r", r, np.abs(r) > 1, "must be from -1 to 1", unit="row")
    codes, variables = pd.factorize(pairs[["var1", "var2"]].to_numpy(object).astype(str).ravel())
    names, ends = variables.tolist(), np.sort(codes.reshape(-1, 2), axis=1)
    for other, first in twins(names).items():
        warn(f"The variables {first!r} and {other!r} count as different. If they are one, spell them alike.")
    study, found = pd.factorize(_joined_twins(pairs.assign(var1=ends[:, 0], var2=ends[:, 1])))
    labels = found.tolist()
    values = _matrices(study, ends, r, labels, names)
    sizes = _sample_sizes(study, pairs["n"].to_numpy(float), ~np.isnan(r), labels)
    frames = [pd.DataFrame(matrix, index=names, columns=names) for matrix in values]
    return StudyMatrices(data=dict(zip(labels, frames, strict=True)), n=pd.Series(sizes, labels, name="n"))


def _joined_twins(pairs: pd.DataFrame) -> Any:
    """Each row's study; two spellings of a name are one study where their rows fit together."""
    studies = pairs["study"].to_numpy(object, copy=True)
    for other, first in twins(pd.unique(studies)).items():
        both = pairs[(studies == first) | (studies == other)].dropna(subset="r")
        spellings_of_pair = both.groupby(["var1", "var2"])["study"].nunique()
        if both["n"].nunique() <= 1 and (spellings_of_pair == 1).all():
            studies[studies == other] = first
            warn(f"{first!r} and {other!r} were read as one study. If they are two, name them apart.")
        else:
            warn(f"{first!r} and {other!r} were read as two studies. If they are one, spell them alike.")
    return studies


def _matrices(study: Ints, pairs: Ints, r: Floats, labels: list[Any], names: list[str]) -> Floats:
    (columns, rows), reported = pairs.T, ~np.isnan(r)
    rule = "must be 1 where `var1` and `var2` are the same"
    refuse("r", r, reported & (rows == columns) & (r != 1), rule, "Correct the variables.", unit="row")
    values = np.full((len(labels), len(names), len(names)), np.nan)
    at, low, high = study[reported], columns[reported], rows[reported]
    values[at, high, low] = r[reported]
    if (overwritten := reported & (values[study, rows, columns] != r)).any():
        first = overwritten.argmax()
        same = reported & (study == study[first]) & (rows == rows[first]) & (columns == columns[first])
        raise InputError(
            f"Study {labels[study[first]]!r} has different correlations of {names[columns[first]]} and "
            f"{names[rows[first]]} in {name_rows(same, unit='row')}. Keep one, average them, or give "
            "independent samples their own values of `study`."
        )
    values[at, low, high] = r[reported]
    values[at, low, low] = values[at, high, high] = 1.0
    return values


def _sample_sizes(study: Ints, n: Floats, reported: Bools, labels: list[Any]) -> Floats:
    n = np.where(reported | ~np.isin(study, study[reported]), n, np.nan)
    refuse("n", n, (n <= 1) | np.isinf(n), "must be a number above 1", unit="row")
    grouped = pd.Series(n).groupby(study)
    smallest = grouped.min().to_numpy()
    refuse("n", smallest, np.isnan(smallest), "must be given", "Fill it in.", labels=labels)
    varies = smallest != grouped.max().to_numpy()
    if varies.any():
        warn(f"`n` varies within {name_rows(varies, labels)}; the harmonic mean is used.")
    harmonic: Floats = 1 / pd.Series(1 / n).groupby(study).mean().to_numpy()
    return np.asarray(np.where(varies, harmonic, smallest))
