"""The functions that take or draw the studies' matrices, in R."""

from dataclasses import fields
from typing import Any

import pandas as pd

from pymasem import metasem
from pymasem.core.arguments import flag, floats
from pymasem.core.call import Arguments, spelled
from pymasem.core.checks import Check, Tolerance, compared, field_checks
from pymasem.core.code import Apply, Matrix
from pymasem.metasem._studies.asyCov import read_one_or_more
from pymasem.metasem._studies.Cor2DataFrame import CorrelationTable, unbundled
from pymasem.metasem._studies.is_pd import read_squares
from pymasem.metasem._studies.rCor import RandomMatrices, read_populations
from pymasem.metasem._studies.studies import (
    MatrixStudies,
    align_studies,
    is_one_matrix,
    read_studies,
    sizes_for_r,
    spell_studies,
    studies_for_r,
)
from pymasem.metasem._tssem1.uniR1 import UniR1
from pymasem.rlang.conditions import muted
from pymasem.rlang.names import r_name


def call_in_r(function: str, named: Arguments, *positional: Any) -> Apply:
    """A call of metaSEM's `function`, with the arguments under R's names."""
    return Apply(f"metaSEM::{function}", *positional, **{r_name(key): value for key, value in named.items()})


def as_list(table: CorrelationTable) -> Arguments:
    """The table as the plain list that it is in R."""
    return {field.name: table[field.name] for field in fields(table)}


def _as_given(matrices: Any, studies: MatrixStudies) -> Any:
    return spell_studies(studies)[0] if is_one_matrix(matrices) else spell_studies(studies)


def of_correlations(given: Arguments) -> bool:
    """The call's `cor_analysis`."""
    return flag("cor_analysis", given.get("cor_analysis", True))


def _asy_cov(given: Arguments) -> Arguments:
    x, studies = given["x"], read_one_or_more(given["x"], of_correlations(given))
    return given | {"x": _as_given(x, studies), "n": sizes_for_r(x, given["n"])}


def _with_columns(value: Any) -> list[Check]:
    names = [Check("columns", list(value.columns), "colnames(x)")] if isinstance(value, pd.DataFrame) else []
    return [Check("value", value, "x"), *names]


def _table(given: Arguments) -> Arguments:
    matrices, n, _ = unbundled(given["x"], given.get("n"))
    return given | {"x": studies_for_r(matrices, of_correlations(given)), "n": sizes_for_r(matrices, n)}


@compared.register
def _table_checks(table: CorrelationTable) -> list[Check]:
    numbers = table.data[table.ylabels + table.vlabels]
    return [
        Check("data", numbers, "as.matrix(x$data[c(x$ylabels, x$vlabels)])"),
        *field_checks(table, "n obslabels ylabels vlabels", Tolerance.CLOSED_FORM),
    ]


def _aligned(given: Arguments) -> Arguments | Apply:
    if isinstance(given["x"], CorrelationTable):
        return call_in_r("pattern.na", given, as_list(given.pop("x")))
    sizes = {"n": sizes_for_r(given["x"], given["n"])} if "n" in given else {}
    return given | {"x": spell_studies(align_studies(given["x"], "x"))} | sizes


def _squares(given: Arguments) -> Arguments:
    squares = [Matrix(square) for square in read_squares(given["x"])]
    return given | {"x": squares[0] if is_one_matrix(given["x"]) else squares}


def _standardised(given: Arguments) -> Arguments:
    with muted():
        studies = read_studies(given["Cor"], "Cor").as_correlations()
    return {"Cor": spell_studies(studies), "n": sizes_for_r(given["Cor"], given["n"])}


def _populations(given: Arguments) -> Arguments:
    variances = {"V": floats("V", given["V"])} if "V" in given else {}
    return given | variances | {"Sigma": _as_given(given["Sigma"], read_populations(given["Sigma"]))}


def _shape_checks(value: Any, r: str = "x") -> list[Check]:
    """R draws other random numbers, so the layout alone can agree."""
    if is_one_matrix(value):
        return [Check("dimensions", list(value.shape), f"dim({r})")]
    return [Check(f"dimensions of {r}", [list(matrix.shape) for matrix in value], f"lapply({r}, dim)")]


spelled(metasem.asyCov, adapt=_asy_cov, checks=_with_columns)
spelled(metasem.Cor2DataFrame, omit="row_names_unique asyCovOld", adapt=_table)
spelled(metasem.pattern_na, metasem.pattern_n, adapt=_aligned)
spelled(metasem.list2matrix, adapt=_aligned, checks=_with_columns)
spelled(metasem.is_pd, adapt=_squares)
spelled(metasem.uniR1, adapt=_standardised)
spelled(metasem.rCor, omit="seed", adapt=_populations)
spelled(metasem.rCorPop, metasem.rCorSam, omit="seed", adapt=_populations, checks=_shape_checks)
compared.register(UniR1, lambda means: field_checks(means, means.keys(), Tolerance.CLOSED_FORM))
compared.register(RandomMatrices, lambda drawn: _shape_checks(drawn.P, "x$P") + _shape_checks(drawn.R, "x$R"))
