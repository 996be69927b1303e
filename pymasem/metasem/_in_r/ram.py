"""Models and their matrices in R, and what is compared of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymasem import metasem
from pymasem.core.arguments import single
from pymasem.core.call import Arguments, spelled
from pymasem.core.checks import Check, Tolerance, compared, field_checks
from pymasem.core.code import Apply, Code, Matrix
from pymasem.core.departures import because
from pymasem.metasem._ram.departures import variance_departure
from pymasem.metasem._ram.formulas import CELL, algebra_of, by_name, quoted_cells
from pymasem.metasem._ram.impliedR import ImpliedMoments, intercepts, read_known_model
from pymasem.metasem._ram.lavaan2RAM import RamModel, RamModels
from pymasem.metasem._ram.lavaan_syntax import Formula, Term, parse
from pymasem.metasem._ram.model import PathModel
from pymasem.metasem._ram.mxMatrix import SLOTS, MxMatrix
from pymasem.metasem._ram.notation import Spec, as_cells, read_matrix
from pymasem.metasem._studies.vec2symMat import has_text, numbers_or_text
from pymasem.rlang import syntax
from pymasem.rlang.conditions import listed
from pymasem.rlang.parser import parse_expression


def _block(cells: Any) -> Matrix:
    return Matrix(numbers_or_text(as_cells(cells)))


def _blocks(given: Arguments) -> Arguments:
    x = given["x"]
    return {"x": [_block(block) for block in (x.values() if isinstance(x, Mapping) else x)]}


def _vector_or_matrix(given: Arguments) -> Arguments:
    block = _block(given["x"])
    return given | {"x": block if np.ndim(given["x"]) == 2 else block.values.ravel()}


def _matrix_or_list(given: Arguments) -> Arguments:
    x = given["x"]
    is_list = isinstance(x, Mapping) or hasattr(x, "mxalgebras")
    return {"x": {name: _block(x[name]) for name in metasem.as_symMatrix(x)} if is_list else _block(x)}


def _each_matrix(value: Any) -> list[Check]:
    if not isinstance(value, dict):
        return [Check("value", value, "x")]
    return [Check(name, matrix, f"x[[{at}]]") for at, (name, matrix) in enumerate(value.items(), start=1)]


def _model_matrices(given: Arguments) -> Arguments:
    names = [name for name in given if name.endswith("matrix")]
    return given | {name: notation(read_matrix(given[name], name)) for name in names}


def notation(spec: Spec) -> Matrix:
    """A matrix written anew from what was read of it, because R evaluates parts of the notation."""
    is_named = spec.row_names or spec.column_names
    return Matrix(spec.frame() if is_named else spec.written())


def as_matrices(given: Arguments, *names: str) -> Arguments:
    """Those of `names` that are tables become matrices, not data frames."""
    return given | {name: Matrix(given[name]) for name in names if np.ndim(given.get(name, 0)) == 2}


def never_returns(model: PathModel) -> bool:
    """Whether metaSEM would loop for ever over the residual variances."""
    free = model.A.free
    is_untouched = ~(free.any(axis=0) | free.any(axis=1))
    return bool(is_untouched.any() or np.linalg.matrix_power(free, len(free)).any())


def with_unit_variances(model: PathModel) -> Spec:
    """From correlations, metaSEM would try to estimate the variances of observed predictors."""
    return model.S.with_variances(np.flatnonzero(model.standardised() & ~model.has_causes), None)


def as_written(model: PathModel) -> PathModel:
    """The model before it was matched to the data by name."""
    return model if model.as_written is None else replace(model, observed=model.as_written)


def rewriting_notes(model: PathModel, S: Spec) -> list[str]:
    """How the model that R is given, with the covariances `S`, differs from the user's."""
    fixed = [
        name
        for name, was, now in zip(model.variables, *map(np.diag, (model.S.free, S.free)), strict=True)
        if was != now
    ]
    notes = (
        [f"the variance of {listed(fixed)} fixed at 1. {because(variance_departure(model))}"] if fixed else []
    )
    if (as_written(model).observed != model.observed).any():
        notes.append(f"the model's variables in the order of the data. {because('sem-variable-order')}")
    return notes


def safe_text(text: str) -> str:
    """One side of a formula that has compiled, written anew as R code."""
    marked = quoted_cells(text)
    code = algebra_of(text, list(syntax.variables(parse_expression(marked, "formula"))), "formula").code
    return re.sub(rf"`({CELL})`", r"\1", code)


def formulas_for_r(formulas: Sequence[Formula]) -> dict[str, Any]:
    """The arguments of metaSEM's `wls` that define and constrain the same things."""
    algebras, constraints = {}, []
    for name, (lhs, operator, rhs, _) in zip(by_name(formulas), formulas, strict=True):
        if operator == ":=":
            algebras[name] = Apply("mxAlgebra", Code(safe_text(rhs)), name=name)
        else:
            code = Code(f"{safe_text(lhs)} {operator} {safe_text(rhs)}")
            constraints.append(Apply("mxConstraint", code, name=f"further_{name}"))
    given = {"mx_algebras": algebras, "mxModel_Args": constraints}
    return {name: value for name, value in given.items() if value}


def model_for_r(model: Any) -> str:
    """The model written anew from its parsed statements, because R evaluates parts of it."""
    terms, formulas = parse(single(model), "model")
    lines = [f"{term.lhs} {term.operator.replace('~1', '~')} {_right_side(term)}" for term in terms]
    lines += [f"{safe_text(lhs)} {operator} {safe_text(rhs)}" for lhs, operator, rhs, _ in formulas]
    return "; ".join(lines)


def _right_side(term: Term) -> str:
    """Older versions of lavaan read one modifier at each mention of a variable."""
    name, parts = term.rhs or "1", []
    for kind, values in term.modifiers.items():
        missing = '""' if kind == "label" else "NA"
        items = [missing if v is None else f'"{v}"' if kind == "label" else f"{v!r}" for v in values]
        text = items[0] if len(items) == 1 else f"c({', '.join(items)})"
        parts.append(f"start({text})*{name}" if kind == "start" else f"{text}*{name}")
    return " + ".join(parts) or name


def _lavaan(given: Arguments) -> Arguments:
    written = given | {"model": model_for_r(given["model"])}
    return written | ({"obs_variables": list(given["obs_variables"])} if "obs_variables" in given else {})


@compared.register
def _ram_checks(model: RamModel, r: str = "x") -> list[Check]:
    checks = [Check(name, model[name], f"{r}${name}") for name in "ASFM"]
    return [*checks, Check("variables", list(model.A.columns), f"colnames({r}$A)")]


@compared.register
def _group_checks(models: RamModels) -> list[Check]:
    return [
        Check(f"{name} {check.label}", check.value, check.r)
        for name, model in models.items()
        for check in _ram_checks(model, f"x[[{name}]]")
    ]


def _matrix(given: Arguments) -> Arguments:
    return as_matrices(given, "lbound", "ubound") | {
        "x": notation(read_matrix(given["x"], "x")),
        "name": given.get("name", "x"),
    }


def _vector(given: Arguments) -> Arguments:
    spec = read_matrix(given["x"], "x")
    cells = spec.written() if has_text(given["x"]) else spec.values
    return given | {"x": cells.ravel(order="F")}


def _implied(given: Arguments) -> Arguments:
    options = {name: given.pop(name) for name in ("corr", "labels") if name in given}
    model = read_known_model(**given)
    matrices = {"Amatrix": notation(model.A), "Smatrix": notation(model.S), "Fmatrix": Matrix(model.picks)}
    return matrices | {"Mmatrix": Matrix(intercepts(model))} | options


@compared.register
def _implied_checks(implied: ImpliedMoments) -> list[Check]:
    tolerance = Tolerance.OPTIMISER if implied.corr else Tolerance.CLOSED_FORM
    return field_checks(implied, "A S F M SigmaObs SigmaAll Mu minFit", tolerance)


@compared.register
def _slots(matrix: MxMatrix) -> list[Check]:
    return [Check(slot, matrix[slot], f"x${slot}") for slot in SLOTS]


spelled(metasem.bdiagMat, adapt=_blocks)
spelled(metasem.bdiagRep, metasem.matrix2bdiag, adapt=lambda given: given | {"x": _block(given["x"])})
spelled(metasem.Diag, adapt=_vector_or_matrix)
spelled(metasem.as_symMatrix, adapt=_matrix_or_list, checks=_each_matrix)
spelled(metasem.checkRAM, adapt=_model_matrices)
spelled(metasem.lavaan2RAM, adapt=_lavaan)
spelled(metasem.as_mxMatrix, adapt=_matrix)
spelled(metasem.create_mxMatrix, adapt=_vector)
spelled(metasem.impliedR, adapt=_implied)
