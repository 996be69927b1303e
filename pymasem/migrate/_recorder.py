"""The part of `check` that runs inside the child process, around the translated statements."""

import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.bridge import _session
from pymasem.bridge._compare import compare
from pymasem.bridge._verify import checks_of, explanations
from pymasem.core.call import call_of, snapshot
from pymasem.core.checks import Check, Tolerance, result_checks, value_checks
from pymasem.errors import RUnavailableError
from pymasem.migrate import _check as verdicts
from pymasem.migrate._check import Finding
from pymasem.migrate.helpers._untranslated import present
from pymasem.migrate.helpers._vector import Matrix
from pymasem.rlang.literals import string_literal

# The script's variables live in the global environment, where R's packages look for them.
# psychmeta's functions are put on the search path by hand, because attaching it goes online.
_HELPERS = """
grDevices::pdf(NULL)
loader <- function(load) function(package, ...) {
  call <- match.call()
  if (!identical(as.character(call$package), "psychmeta")) return(eval.parent(`[[<-`(call, 1, load)))
  space <- asNamespace("psychmeta")
  functions <- mget(getNamespaceExports(space), space, inherits = TRUE)
  attach(c(functions, as.list(space$.__NAMESPACE__.$lazydata)), name = "psychmeta", warn.conflicts = FALSE)
  invisible(TRUE)
}
attach(list(library = loader(base::library), require = loader(base::require)), warn.conflicts = FALSE)
attempt <- function(code) tryCatch({ force(code); character() }, error = conditionMessage)
step <- function(code) attempt(printed <<- eval(parse(text = code, encoding = "UTF-8"), globalenv()))
printed <- chosen <- place <- NULL
select <- function(name) {
  chosen <<- if (is.null(name)) printed else get0(name, globalenv(), inherits = FALSE)
  place <<- new.env(parent = globalenv())
  !is.null(chosen) && !is.language(chosen) && !is.function(chosen)
}
plain <- function(value) {
  if (isS4(value)) return(as.matrix(value))
  if (is.list(value)) return(lapply(unclass(value), plain))
  if (is.null(value) || is.atomic(value)) value else "an R object"
}
read <- function(code) {
  place$x <- chosen
  tryCatch(plain(eval(parse(text = code, encoding = "UTF-8"), place)), error = conditionMessage)
}
"""


# pandas describes data by other statistics than R's `summary`.
_PRINTS_ITS_VALUE = re.compile(r"print\((?!.*\.describe\().*", re.DOTALL)
_SMALL = 0.02
_ROUGH = "By default R stops iterating early; pymasem.verify() repeats a fit in R with a tighter limit."


class Step(NamedTuple):
    """A top-level statement in both languages, with the R and Python names of the variables that it sets."""

    line: int
    r: str
    python: list[str]
    variables: dict[str, str]


class _Kept(NamedTuple):
    """A value that Python assigned to `name`, or printed if that is None."""

    name: str | None
    checks: list[Check]
    is_fit: bool
    notes: list[str]


class Recorder:
    """Keeps what each translated statement gives, then runs the originals in R and compares."""

    def __init__(self, folder: str, variables: dict[str, Any]) -> None:
        os.environ["MPLBACKEND"] = "Agg"
        warnings.simplefilter("ignore")
        self.folder, self.variables, self.start = Path(folder), variables, os.getcwd()
        self.steps = [
            Step(*step) for step in json.loads((self.folder / "steps.json").read_text(encoding="utf-8"))
        ]
        self.printed: list[Any] = []
        self.kept: dict[int, list[_Kept]] = {}
        self.failures: dict[int, Exception] = {}

    def print(self, *values: Any, **options: Any) -> None:
        """Stands for `print`; the text is made, so that a value that cannot be printed is noticed."""
        for value in values:
            str(value)
        self.printed += values

    @contextmanager
    def step(self, at: int) -> Iterator[None]:
        """Run around one statement."""
        self.printed, step = [], self.steps[at]
        try:
            yield
            values: dict[str | None, Any] = {
                r: present(self.variables.get(ours)) for r, ours in step.variables.items()
            }
            if len(self.printed) == 1 and _PRINTS_ITS_VALUE.fullmatch("".join(step.python[-1:])):
                values[None] = self.printed[0]
            self.kept[at] = [kept for name, value in values.items() if (kept := _keep(name, value)).checks]
        except Exception as error:
            self.failures[at] = error

    def compare_with_r(self, setup: str) -> None:
        """Write the findings, or the reason why R cannot run."""
        os.chdir(self.start)
        outcome: object
        try:
            answer = _session.run(
                f"{_HELPERS}step({string_literal(setup)})",
                [code for at in range(len(self.steps)) for code in self._questions(at)],
                [],
            )
            if answer.error:
                raise RUnavailableError(f"R could not run the script: {answer.error}")
            values = iter(answer.values)
            outcome = [asdict(each) for at in range(len(self.steps)) for each in self._findings(at, values)]
        except RUnavailableError as error:
            outcome = str(error)
        (self.folder / "findings.json").write_text(json.dumps(outcome), encoding="utf-8")

    def _questions(self, at: int) -> Iterator[str]:
        yield f"step({string_literal(self.steps[at].r)})"
        for kept in self.kept.get(at, []):
            name = "NULL" if kept.name is None else string_literal(kept.name)
            yield f"select({name})"
            yield from (f"read({string_literal(check.r)})" for check in kept.checks)

    def _findings(self, at: int, answers: Iterator[_session.Values]) -> Iterator[Finding]:
        step, r_error = self.steps[at], next(answers)
        if r_error:
            yield Finding(step.line, step.r, verdicts.R_FAILED, detail=f"R: {r_error[0]}")
        elif (error := self.failures.get(at)) is not None:
            verdict = (
                verdicts.NOT_TRANSLATED if isinstance(error, NotImplementedError) else verdicts.PYTHON_FAILED
            )
            yield Finding(step.line, step.r, verdict, detail=f"{type(error).__name__}: {error}")
        for kept in self.kept.get(at, []):
            is_value, theirs = next(answers) == [1], [next(answers) for _ in kept.checks]
            if is_value and not r_error:
                yield _compared(step, kept, theirs)


def _keep(name: str | None, value: Any) -> _Kept:
    call = call_of(value)
    if call is not None:
        checks = checks_of(value, call)
    elif not isinstance(value, pd.DataFrame) and (own := result_checks(value)) is not None:
        checks = own
    else:
        checks = plain_checks(value)
    # The user's script leaves R's convergence limits at their defaults, which give about four digits.
    checks = [replace(check, value=snapshot(check.value), tolerance=Tolerance.OPTIMISER) for check in checks]
    return _Kept(name, checks, call is not None, explanations(value, call))


def plain_checks(value: Any) -> list[Check]:
    """Compare a number, vector, table or nested list with R's `x`."""
    value = np.asarray(value) if isinstance(value, Matrix) else value
    if isinstance(value, list | tuple | dict):
        members = list(value.values() if isinstance(value, dict) else value)
        if not all(map(pd.api.types.is_scalar, members)):
            inner = [check for at, member in enumerate(members) for check in _within(member, at + 1)]
            return [Check("length", len(members), "length(x)"), *inner]
    if isinstance(value, pd.Series) and any(
        isinstance(item, pd.DataFrame | np.ndarray) for item in value[:1]
    ):
        return plain_checks(value.tolist())
    if value is None or callable(value):
        return []
    is_plain = pd.api.types.is_scalar(value) or isinstance(
        value, list | tuple | dict | np.ndarray | pd.Series | pd.DataFrame
    )
    checks = value_checks(value, Tolerance.OPTIMISER) if is_plain else []
    # Some of R's tables are lists with more elements than they show.
    return (
        [_reading(check, "if (is.list(x)) as.data.frame(x) else x") for check in checks]
        if isinstance(value, pd.DataFrame)
        else checks
    )


def _within(member: Any, position: int) -> list[Check]:
    """The checks of a list's element, read from its place in R's list."""
    checks = [_reading(check, f"x[[{position}]]") for check in _keep(None, member).checks]
    return [replace(check, label=f"[[{position}]] {check.label}") for check in checks]


def _reading(check: Check, part: str) -> Check:
    """A check of a part of `x`. It runs in the same scope, since one check may prepare for the next."""
    whole = f"whole{check.r.count('x <- whole')}"
    return replace(check, r=f"{whole} <- x; x <- {part}; found <- {{ {check.r} }}; x <- {whole}; found")


def _compared(step: Step, kept: _Kept, theirs: list[_session.Values]) -> Finding:
    comparisons = [compare(check, values) for check, values in zip(kept.checks, theirs, strict=True)]
    worst = max(comparisons, key=lambda comparison: comparison.difference)
    finding = Finding(step.line, kept.name or step.r, verdicts.AGREES, worst.difference, is_fit=kept.is_fit)
    if worst.agrees:
        return finding
    ours, r = worst.worst_pair()
    hints = [_ROUGH] if kept.is_fit and worst.difference < _SMALL else []
    detail = " ".join([f"{worst.field} is {ours} here and {r} in R.", *kept.notes, *hints])
    return replace(finding, verdict=verdicts.DIFFERS, detail=detail)
