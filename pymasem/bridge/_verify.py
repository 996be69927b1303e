"""`verify`: the call that made a result, run in the R original and compared."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd

from pymasem.bridge import _session
from pymasem.bridge._compare import Comparison, compare
from pymasem.bridge._versions import REFERENCE_VERSIONS, version_key
from pymasem.core.call import Call, call_of, trace
from pymasem.core.checks import Check, Tolerance, result_checks, result_differences, value_checks
from pymasem.core.printing import layout
from pymasem.core.result import NamedList, Result
from pymasem.core.script import Script, required_call
from pymasem.errors import InputError

_VERDICTS = {
    "agree": "pymasem agrees with R",
    "differ": "pymasem DIFFERS from R",
    "R failed": "R gave no answer",
}
_CELL_WIDTH = 24


class Verification(Result):
    """A result beside that of the R original. It is true only if every field agrees.

    Attributes
    ----------
    verdict : {"agree", "differ", "R failed"}
    table : DataFrame
        One row a field: the pair of values that differ most, their difference
        `|ours - R| / (0.1 + |R|)`, the tolerance, and whether they agree.
    max_difference : float
        The largest difference in any field.
    versions : dict
        The versions of R and of the packages that answered.
    notes : tuple of str
        R's error and warnings, and the known reasons for a difference.
    script : str
        The R code that ran.
    """

    verdict: str
    table: pd.DataFrame
    max_difference: float
    versions: dict[str, str]
    notes: tuple[str, ...]
    script: str
    _comparisons: tuple[Comparison, ...]

    def __bool__(self) -> bool:
        return self.verdict == "agree"

    def to_frame(self) -> pd.DataFrame:
        """Every compared value on both sides, one row each."""
        rows = [
            (each.field, position, *triple)
            for each in self._comparisons
            for position, triple in enumerate(zip_longest(each.ours, each.theirs, each.differences), start=1)
        ]
        return pd.DataFrame(rows, columns=["field", "position", "pymasem", "R", "difference"])

    def to_r(self) -> str:
        """The R code that ran."""
        return self.script

    def __str__(self) -> str:
        table = self.table
        columns = [(str(name), [_cell(name, value) for value in column]) for name, column in table.items()]
        measured = f": the largest difference in {len(table)} fields is {self.max_difference:.1e}"
        lines = [_VERDICTS[self.verdict] + (measured if len(table) else "")]
        lines += [", ".join(f"{name} {version}" for name, version in self.versions.items())]
        lines += ["", layout(columns, table.index, gap=2, width=200)] if len(table) else []
        return "\n".join(lines + [f"\n{note}" for note in self.notes])


def _cell(column: object, value: Any) -> str:
    if column == "agrees":
        return "yes" if value else "NO"
    if column in ("difference", "tolerance"):
        return f"{value:.0e}" if value else "0"
    return f"{value:.10g}" if isinstance(value, float) else str(value)[:_CELL_WIDTH]


@dataclass(frozen=True)
class Question:
    """A call spelled in R, and what to read from its result."""

    script: Script
    checks: list[Check]
    explanations: list[str]

    def ask(self) -> _session.Answer:
        return _session.run(str(self.script), [check.r for check in self.checks], self.script.packages)


def question_for(value: Any, call: Call) -> Question:
    """Spell the call, and gather the checks of its value."""
    script = Script(call)
    if not (checks := checks_of(value, call)):
        raise InputError(f"{call.function.__name__}() gives nothing that can be compared with R.")
    return Question(script, checks, explanations(value, call))


def checks_of(value: Any, call: Call) -> list[Check]:
    """What to compare: as the function says, or the result, or else the value as a whole."""
    if call.mirror.checks:
        return call.mirror.checks(value)
    if (checks := result_checks(value)) is not None:
        return checks
    return value_checks(value, max([call.mirror.tolerance, *_inherited_tolerances(call)]))


def _inherited_tolerances(call: Call) -> list[Tolerance]:
    """A value computed from a fit is only as exact as the fit."""
    fits = [fit for fit in call.arguments.values() if isinstance(fit, Result | NamedList)]
    return [check.tolerance for fit in fits for check in result_checks(fit) or []]


def explanations(value: Any, call: Call | None) -> list[str]:
    """The known reasons why R may differ, for a value and for the results that it rests on."""
    found = result_differences(value)
    if call is not None:
        own = call.mirror.explain(dict(call.arguments)) if call.mirror.explain else []
        earlier = [(item, made) for item in call.arguments.values() if (made := call_of(item))]
        found = own + found + [note for item, made in earlier for note in explanations(item, made)]
    return list(dict.fromkeys(found))


def judge(question: Question, answer: _session.Answer) -> Verification:
    """Set R's answer beside ours."""
    pairs = [] if answer.error else zip(question.checks, answer.values, strict=True)
    comparisons = tuple(compare(check, values) for check, values in pairs)
    verdict = (
        "R failed" if answer.error else "agree" if all(each.agrees for each in comparisons) else "differ"
    )
    notes = [f"R's error: {answer.error}"] if answer.error else []
    notes += [f"R warned: {warning}" for warning in answer.warnings]
    rows = [(*each.worst_pair(), each.difference, each.tolerance.value, each.agrees) for each in comparisons]
    columns = ["pymasem", "R", "difference", "tolerance", "agrees"]
    return Verification(
        verdict=verdict,
        table=pd.DataFrame(rows, columns=columns, index=[each.field for each in comparisons]),
        max_difference=max((each.difference for each in comparisons), default=float("nan")),
        versions=answer.versions,
        notes=tuple(notes + (question.explanations + _age_notes(answer) if verdict != "agree" else [])),
        script=str(question.script),
        _comparisons=comparisons,
    )


def _age_notes(answer: _session.Answer) -> list[str]:
    return [
        f"pymasem follows {name} {reference}, and this is {answer.versions[name]}; "
        f'defaults have changed between versions. In R, run `install.packages("{name}")`.'
        for name, reference in REFERENCE_VERSIONS.items()
        if name in answer.versions and version_key(answer.versions[name]) < version_key(reference)
    ]


def verify(result: Any) -> Verification:
    """Run the call that made a result in the R original, and compare the two field by field.

    Parameters
    ----------
    result
        What a mirrored function returned. A plain number or array keeps no call, so pass a function
        that computes it: `verify(lambda: var_error_r(0.3, 100))`.

    Returns
    -------
    Verification
        Both sides, the largest difference, the verdict and R's package versions.

    Raises
    ------
    RUnavailableError
        If R, rpy2 or the R package is missing; the message says what to install.

    References
    ----------
    Viechtbauer, W. (2010). Conducting meta-analyses in R with the metafor package. Journal of
    Statistical Software, 36(3), 1-48.

    Examples
    --------
    >>> from pymasem import RUnavailableError, rma, verify
    >>> fit = rma([0.1, 0.5, 0.9], [0.01, 0.02, 0.04])
    >>> try:
    ...     assert verify(fit).verdict == "agree"
    ... except RUnavailableError:
    ...     pass
    """
    value, call = trace(result) if callable(result) else (result, required_call(result))
    question = question_for(value, call)
    return judge(question, question.ask())
