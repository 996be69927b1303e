"""Short R scripts beside their translations. Each ends in the value that is compared."""

import runpy
import tempfile
from functools import partial
from pathlib import Path

from pymasem.core.call import mirrors
from pymasem.core.code import Apply, Code
from pymasem.migrate._recorder import plain_checks
from pymasem.migrate._translate import translation
from pymasem.rlang.parser import parse_script
from pymasem.rlang.syntax import variables
from r_reference.catalogue import Case

PRELUDES = {
    "d": """d <- data.frame(id = 1:6, x = c(2.5, NA, -1, 4, 0, 4), n = c(10, 30, 20, 20, 50, 40),
        g = c("b", "A", "a", NA, "b", "a"), ok = c(TRUE, FALSE, TRUE, TRUE, FALSE, TRUE))""",
    "v": "v <- c(3, 1, 4, 1, 5)",
    "w": "w <- c(a = 1.5, b = 2, c = 4)",
    "M": "M <- matrix(c(1, 2, 3, 4, 5, 6, 7, 8, 10), 3)",
    "L": 'L <- matrix(1:6, 2, byrow = TRUE, dimnames = list(c("p", "q"), c("x", "y", "z")))',
}

# One script on each line.
SCRIPTS = Path(__file__).with_name("translation_scripts.txt").read_text(encoding="utf-8")


def _assigning_out(script):
    last = parse_script(script).statements[-1]
    return f"{script[: last.start]}out_ <- {script[last.start :]}"


@mirrors(
    "base",
    "local",
    adapt=lambda given: Apply("local", Code("{" + given["script"] + "}")),
    checks=plain_checks,
)
def run_translated(script):
    translated = translation(_assigning_out(script))
    assert not translated.untranslated, translated.untranslated
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "translated.py")
        path.write_text(translated.python, encoding="utf-8")
        return runpy.run_path(str(path))["out_"]


def _with_its_data(script):
    used = {name for statement in parse_script(script).statements for name in variables(statement)}
    return "\n".join([*(code for name, code in PRELUDES.items() if name in used), script])


CASES = [
    Case(script, partial(run_translated, _with_its_data(script))) for script in SCRIPTS.strip().splitlines()
]
