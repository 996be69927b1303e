"""The functions that take or draw the studies' matrices, in R."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from pymasem import metasem
from pymasem.core.arguments import flag, floats, numeric
from pymasem.core.call import Arguments, spelled
from pymasem.core.checks import Check, Tolerance, compared, field_checks, r_value
from pymasem.core.code import Apply, Matrix
from pymasem.core.studies import Matrices, MatrixStudies, align_studies, in_order, is_one_matrix, read_studies
from pymasem.io._number_lines import file_text
from pymasem.metasem._studies.asyCov import read_one_or_more
from pymasem.metasem._studies.Cor2DataFrame import CorrelationTable, unbundled
from pymasem.metasem._studies.is_pd import read_squares
from pymasem.metasem._studies.rCor import RandomMatrices, read_populations
from pymasem.metasem._tssem1.uniR1 import UniR1
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import muted


def studies_for_r(matrices: Matrices, correlations: bool = True) -> Any:
    """The matrices as R needs them: whole, aligned, and with dimnames if they have labels."""
    with muted():
        return spell_studies(read_studies(matrices, correlations=correlations))


def spell_studies(studies: MatrixStudies) -> Any:
    """An R list of matrices, named if the studies are."""
    matrices = [Matrix(studies.as_frame(each) if studies.labelled else each) for each in studies.reported]
    names = [str(label) for label in studies.labels or ()]
    return dict(zip(names, matrices, strict=True)) if len(set(names)) == len(matrices) else matrices


def sizes_for_r(matrices: Matrices, n: Any) -> Floats:
    """The sample sizes in the order of the studies."""
    return numeric("n", in_order(n, tuple(matrices) if isinstance(matrices, Mapping) else None))


def _file(given: Arguments) -> Arguments:
    """The script holds the file's text, so that it runs anywhere."""
    text = file_text(given["file"], given.pop("encoding", None)).rstrip("\n")
    return given | {"file": Apply("textConnection", text)}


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


def _aligned(given: Arguments) -> Arguments:
    if isinstance(given["x"], CorrelationTable):
        return given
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
spelled(metasem.readFullMat, metasem.readLowTriMat, metasem.readStackVec, adapt=_file)
spelled(metasem.rCor, omit="seed", adapt=_populations)
spelled(metasem.rCorPop, metasem.rCorSam, omit="seed", adapt=_populations, checks=_shape_checks)
r_value.register(CorrelationTable, lambda table: {field.name: table[field.name] for field in fields(table)})
compared.register(UniR1, lambda means: field_checks(means, means.keys(), Tolerance.CLOSED_FORM))
compared.register(RandomMatrices, lambda drawn: _shape_checks(drawn.P, "x$P") + _shape_checks(drawn.R, "x$R"))
