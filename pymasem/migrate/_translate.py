"""An R script as a Python script."""

import ast
import re
from dataclasses import dataclass
from itertools import chain, takewhile

from pymasem.errors import InputError
from pymasem.migrate import _statements
from pymasem.migrate._comments import TRAILING
from pymasem.migrate._context import Context
from pymasem.migrate._expressions import translate_value
from pymasem.migrate._layout import wrapped
from pymasem.migrate._survey import Facts, Survey, assigned_by
from pymasem.rlang.conditions import warn
from pymasem.rlang.parser import parse_script
from pymasem.rlang.syntax import Node

_MOST_PASSES = 8
_STANDARD_LIBRARY = {name: f"import {name}" for name in ("copy", "io", "os", "re", "warnings")}
_LIBRARIES = {
    "plt": "import matplotlib.pyplot as plt",
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    "scipy": "import scipy",
}


@dataclass(frozen=True)
class Untranslated:
    """A statement of the R script that was left as a comment."""

    line: int
    code: str
    reason: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.reason}"


@dataclass(frozen=True)
class Step:
    """A top-level statement in both languages, with the R and Python names of the variables that it sets."""

    line: int
    r: str
    python: tuple[str, ...]
    variables: dict[str, str]


@dataclass(frozen=True)
class Translation:
    """The Python script and what it leaves out; `imports` and `steps` are the same script in pieces."""

    python: str
    untranslated: tuple[Untranslated, ...]
    imports: tuple[str, ...]
    steps: tuple[Step, ...]


def translate(source: str) -> str:
    r"""Turn an R script that uses metafor, metaSEM or psychmeta into Python, without running it.

    Variables and comments are kept, and a name that the script does not define stays a free name.
    A statement with no faithful translation stays as a comment and raises `NotImplementedError`
    when it is reached; a `PymasemWarning` lists each one with its line and the reason.

    Parameters
    ----------
    source : str
        The text of the script, up to 2,000,000 characters.

    Returns
    -------
    str
        The Python script, with the imports that it needs.

    References
    ----------
    R Core Team. R Language Definition. R Foundation for Statistical Computing.

    Examples
    --------
    >>> print(translate("res <- rma(yi, vi, mods = ~ year, data = dat)  # by year\nres$ci.lb[2]"))
    from pymasem import rma
    <BLANKLINE>
    res = rma("yi", "vi", mods="~ year", data=dat)  # by year
    print(res.ci_lb[1])
    """
    result = translation(source)
    if result.untranslated:
        warn("Not translated:\n" + "\n".join(f"  {problem}" for problem in result.untranslated))
    return result.python


def translation(source: str) -> Translation:
    """The translation of a script, with the list of what it leaves out."""
    if not isinstance(source, str):
        raise InputError(
            f"`source` must be the text of an R script, not a {type(source).__name__}. Read the file first."
        )
    program = parse_script(source)
    survey, known = Survey(program), Facts()
    for _ in range(_MOST_PASSES):
        context = Context(program, survey, known, translate_value, _statements.function_body)
        lines = _statements.script(context)
        if context.learnt == known:
            break
        known = context.learnt
    else:
        raise InputError("`source` has functions whose types cannot be settled. Translate it in parts.")
    problems = [
        Untranslated(program.line_of(node), context.source(node), reason)
        for _, (node, reason) in sorted(context.problems.items())
    ]
    body = [*map(_laid_out, lines), *(["", "plt.show()"] if context.draws else [])]
    imports = _imports("\n".join(body), context.imports)
    steps = [_step(context, node) for node in program.statements]
    return Translation(_script(body, imports), tuple(problems), tuple(chain(*imports)), tuple(steps))


def _step(context: Context, node: Node) -> Step:
    lines = [line.partition(TRAILING)[0] for line in context.lines_of[node.start]]
    variables = {name: context.survey.spelling(name) for name in assigned_by(node)}
    return Step(context.program.line_of(node), context.source(node), tuple(lines), variables)


def _laid_out(line: str) -> str:
    code, _, comment = line.partition(TRAILING)
    return wrapped(code) + (f"  {comment}" if comment else "")


def _script(body: list[str], imports: list[list[str]]) -> str:
    """The imports go below the comments that open the script."""
    opening = list(takewhile(lambda line: line.startswith("#"), body))
    header = len(opening) if body[len(opening) :][:1] == [""] else 0
    groups = [body[:header], *imports, body[header:]]
    script = "\n\n".join(text for group in groups if (text := "\n".join(group).strip("\n"))) + "\n"
    # On the first two lines, Python would read a comment such as "# coding: 1 = yes" as an encoding.
    lines = script.split("\n", 2)
    lines[:2] = [re.sub("coding(?=[:=])", "coding ", line) if line[:1] == "#" else line for line in lines[:2]]
    return "\n".join(lines)


def _imports(body: str, imports: dict[str, str]) -> list[list[str]]:
    try:
        nodes = list(ast.walk(ast.parse(body)))
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise InputError(
            f"`source` gives code that Python cannot read ({error}). Simplify that part."
        ) from None
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    ours = ["import pymasem"] * ("pymasem" in used)
    for module in sorted(set(imports.values())):
        names = sorted(name for name, home in imports.items() if home == module and name in used)
        line = f"from {module} import {', '.join(names)}"
        bracketed = wrapped(f"from {module} import ({', '.join(names)})")
        ours += [bracketed if "\n" in bracketed else line] * bool(names)
    return [
        *(
            [line for name, line in group.items() if name in used]
            for group in (_STANDARD_LIBRARY, _LIBRARIES)
        ),
        ours,
    ]
