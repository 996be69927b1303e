"""Scripts that prepare data, with the values that R gives for them."""

import json
from pathlib import Path
from typing import Any

from pymasem.rlang.parser import parse_script
from pymasem.rlang.syntax import variables

ANSWERS = Path(__file__).with_name("answers.json")
_PACKAGES = ("metafor", "magrittr", "dplyr", "tidyr", "stringr", "forcats", "purrr", "readr", "tibble")


def scripts() -> dict[str, str]:
    """Each case, with the whole script that stores its value in `answer`."""
    tables, _, cases = (
        Path(__file__).with_name("cases.R").read_text(encoding="utf-8").partition("# ---- cases ----")
    )
    return {case: _whole(case, tables.splitlines()) for case in cases.strip().splitlines()}


def _whole(case: str, tables: list[str]) -> str:
    statements = parse_script(case).statements
    used = {name for statement in statements for name in variables(statement)}
    needed = [line for line in tables if line.partition(" <- ")[0] in used]
    last = statements[-1].start
    return "\n".join(
        [*(f"library({name})" for name in _PACKAGES), *needed, f"{case[:last]}answer <- {case[last:]}"]
    )


def answers() -> dict[str, Any]:
    """R's value for each case."""
    found: dict[str, Any] = json.loads(ANSWERS.read_text(encoding="utf-8"))
    return found
