"""A script run in R beside its translation in Python, statement by statement."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pymasem.core.printing import layout
from pymasem.errors import PymasemError, RUnavailableError
from pymasem.migrate._translate import Translation, translation

AGREES, DIFFERS = "agrees", "DIFFERS"
NOT_TRANSLATED, PYTHON_FAILED, R_FAILED = "not translated", "Python failed", "R failed"

_OPENING = """\
from pymasem.migrate._recorder import Recorder as _Recorder
_recorder = _Recorder({folder!r}, globals())
print = _recorder.print
"""
_CODE_WIDTH = 40


@dataclass(frozen=True)
class Finding:
    """The verdict on one variable or printed value after one statement, or on a statement that failed."""

    line: int
    name: str
    verdict: str
    difference: float | None = None
    detail: str = ""
    is_fit: bool = False


@dataclass(frozen=True)
class CheckReport:
    """What running both scripts showed. It is true if something was compared and all of it agrees."""

    translation: Translation
    findings: tuple[Finding, ...]

    def __bool__(self) -> bool:
        return {finding.verdict for finding in self.findings} == {AGREES}

    def __str__(self) -> str:
        """Each fitted object, and every other value that does not agree."""
        shown = [each for each in self.findings if each.is_fit or each.verdict != AGREES]
        columns = [
            ("line", [str(each.line) for each in shown]),
            ("object", [" ".join(each.name.split())[:_CODE_WIDTH] for each in shown]),
            ("verdict", [each.verdict for each in shown]),
            ("difference", ["" if each.difference is None else f"{each.difference:.0e}" for each in shown]),
        ]
        table = [layout(columns, gap=2, right=False, width=200), ""] if shown else []
        details = [f"line {each.line}: {each.detail}" for each in shown if each.detail]
        agreeing = sum(each.verdict == AGREES for each in self.findings)
        return "\n".join([*table, *details, f"{agreeing} of {len(self.findings)} results agree with R."])


def check(
    source: str,
    *,
    folder: str | Path | None = None,
    path: Path | None = None,
    timeout: float | None = None,
    python_setup: str = "",
    r_setup: str = "",
) -> CheckReport:
    """Run an R script and its translation, and compare what each top-level statement assigns or prints.

    Both run in one child process, in `folder`, and have whatever effects the script has. A statement
    that fails is reported and the rest still run. Each setup is code to run first, as to define free names.
    """
    translated = translation(source, path)
    with tempfile.TemporaryDirectory() as directory:
        work = Path(directory)
        (work / "steps.json").write_text(
            json.dumps([[s.line, s.r, s.python, s.variables] for s in translated.steps]), encoding="utf-8"
        )
        (work / "translated.py").write_text(
            _instrumented(translated, directory, python_setup, r_setup), encoding="utf-8"
        )
        outcome = _run(work, folder, timeout)
    return CheckReport(translated, tuple(Finding(**finding) for finding in outcome))


def _instrumented(translated: Translation, folder: str, python_setup: str, r_setup: str) -> str:
    lines = [_OPENING.format(folder=folder), *translated.imports, *translated.loading, python_setup]
    for at, step in enumerate(translated.steps):
        lines += [f"with _recorder.step({at}):", *(f"    {line}" for line in [*step.python, "pass"])]
    return "\n".join([*lines, f"_recorder.compare_with_r({r_setup!r})", ""])


def _run(work: Path, folder: str | Path | None, timeout: float | None) -> list[dict[str, Any]]:
    command = [sys.executable, str(work / "translated.py")]
    try:
        child = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        raise PymasemError(
            f"The two scripts did not finish in {timeout:g} seconds. Allow more time."
        ) from None
    if not (answer := work / "findings.json").exists():
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise PymasemError(f"The check stopped early; does the script call quit()? {last}".strip())
    outcome = json.loads(answer.read_text(encoding="utf-8"))
    if isinstance(outcome, str):
        raise RUnavailableError(outcome)
    return list(outcome)
