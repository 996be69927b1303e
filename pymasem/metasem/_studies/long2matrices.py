"""A table with one correlation in each row, turned into one matrix for each study."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import Column, Data, as_frame, numeric, recycle, resolve
from pymasem.core.call import mirrors
from pymasem.core.result import Result
from pymasem.core.table_notes import keep_warnings
from pymasem.errors import InputError
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.conditions import name_rows, refuse, warn


class StudyMatrices(Result):
    """Correlation matrices with their sample sizes, in the form of metaSEM's data sets.

    Attributes
    ----------
    data
        One DataFrame for each study, keyed by study, all on the same variables.
    n
        The sample sizes, indexed by study.
    """

    data: dict[Any, Any]
    n: pd.Series

    def __str__(self) -> str:
        variables = ", ".join(next(iter(self.data.values())).columns)
        return f"Correlation matrices of {len(self.data)} studies (N = {self.n.sum():g}) on {variables}"


@mirrors(None, "long2matrices")
def long2matrices(
    data: Data,
    study: Column = "study",
    var1: Column = "var1",
    var2: Column = "var2",
    r: Column = "r",
    n: Column = "n",
) -> StudyMatrices:
    """Turn a table with one correlation in each row into one matrix for each study.

    Studies and variables keep the order in which they first appear. A variable of which a study reports
    no correlation is missing from that study's matrix, diagonal included.

    Parameters
    ----------
    data
        The table.
    study, var1, var2, r, n
        The columns with the study, the two variables, their correlation and the sample size. Where the
        sample size varies within a study, its harmonic mean is used, with a warning.

    Returns
    -------
    StudyMatrices
        `data` and `n`, ready for `tssem1`, `Cor2DataFrame` and `pool_correlations`.

    References
    ----------
    Cheung, M. W.-L. (2015). Meta-analysis: A structural equation modeling approach, chapter 7. Wiley.

    Examples
    --------
    >>> from pymasem.datasets import dat_craft2003
    >>> craft = long2matrices(dat_craft2003, r="ri", n="ni")
    >>> craft
    Correlation matrices of 10 studies (N = 633) on acog, perf, asom, conf
    >>> float(craft.data[1].loc["acog", "perf"])
    -0.55
    """
    frame = as_frame(data)
    keys = {"study": study, "var1": var1, "var2": var2}
    columns = {name: _keys(name, value, frame) for name, value in keys.items()}
    columns = recycle(columns | {"r": numeric("r", r, frame, "row"), "n": numeric("n", n, frame, "row")})
    correlations = columns["r"]
    if np.isnan(correlations).all():
        raise InputError("`r` holds no correlations. Pass a table with one correlation in each row.")
    refuse("r", correlations, np.abs(correlations) > 1, "must be from -1 to 1", unit="row")
    in_study, labels = pd.factorize(columns["study"])
    codes, variables = pd.factorize(np.column_stack([columns["var1"], columns["var2"]]).astype(str).ravel())
    names, labels = variables.tolist(), labels.tolist()
    values = _matrices(in_study, codes.reshape(-1, 2), correlations, labels, names)
    sizes = _sample_sizes(in_study, columns["n"], ~np.isnan(correlations), labels)
    by_study = pd.Series(sizes, index=labels, name="n")
    keep_warnings("long2matrices", by_study, source=frame)
    return StudyMatrices(
        data={
            label: pd.DataFrame(matrix, index=names, columns=names)
            for label, matrix in zip(labels, values, strict=True)
        },
        n=by_study,
    )


def _keys(argument: str, value: Column, data: pd.DataFrame | None) -> Any:
    keys = np.asarray(resolve(argument, value, data), dtype=object).reshape(-1)
    refuse(argument, keys, pd.isna(keys), "must be given", "Fill it in, or drop the row.", unit="row")
    return keys


def _matrices(study: Ints, pairs: Ints, r: Floats, labels: list[Any], names: list[str]) -> Floats:
    rows, columns, reported = pairs.max(axis=1), pairs.min(axis=1), ~np.isnan(r)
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
