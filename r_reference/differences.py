"""Write the tables of docs/differences.md from the registry: `python -m r_reference.differences`."""

import re
from pathlib import Path

from pymasem.core.departures import BY_PACKAGE
from pymasem.core.departures.entry import Departure

PAGE = Path(__file__).parent.parent / "docs" / "differences.md"
_HEAD = "| Id | When | What R does | Example: R, then published | Test |\n|---|---|---|---|---|\n"


def _row(entry: Departure) -> str:
    marks = {" §": not entry.foreseen, " ‡": not entry.selectable, " (R)": entry.default == "R"}
    mark = next((mark for mark, applies in marks.items() if applies), "")
    return f"| `{entry.id}`{mark} | {entry.applies} | {entry.sentence} | {entry.example} | `{entry.test}` |\n"


def fresh_page() -> str:
    """The page with the registry's present entries between its two comments."""
    tables = "".join(f"\n## {name}\n\n{_HEAD}{''.join(map(_row, each))}" for name, each in BY_PACKAGE.items())
    page = PAGE.read_text(encoding="utf-8")
    return re.sub(r"(?s)(?<=-->\n).*(?=<!--)", lambda _: f"{tables}\n", page)


if __name__ == "__main__":
    PAGE.write_text(fresh_page(), encoding="utf-8")
