"""A translation as a Jupyter notebook."""

import ast
import json
import re

from pymasem.migrate._document import Prose
from pymasem.migrate._translate import Translation

_HEADER = re.compile(r"\A\s*---\n(.*?)\n(?:---|\.\.\.)[ \t]*$", re.S | re.M)
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def notebook(translated: Translation) -> str:
    """The text of an .ipynb file: the prose as Markdown, and a cell for each chunk."""
    cells = [
        ("markdown", _markdown(cell.text)) if isinstance(cell, Prose) else ("code", cell)
        for cell in translated.cells
    ]
    if len(cells) == 1 and cells[0][0] == "code":
        # A script is cut where a comment follows a blank line.
        cells = [("code", part) for part in _sections(cells[0][1])]
    first = next((at for at, (kind, _) in enumerate(cells) if kind == "code"), len(cells))
    cells.insert(first, ("code", "\n".join([*translated.imports, *translated.loading])))
    content = [_cell(at, kind, text) for at, (kind, text) in enumerate(cells) if text.strip()]
    whole = {"cells": content, "metadata": {"kernelspec": _KERNEL}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


def _sections(code: str) -> list[str]:
    sections = [""]
    for part in re.split(r"(?<=\n\n)(?=#)", code):
        sections[-1] += part
        try:
            if ast.parse(sections[-1]).body:
                sections.append("")
        except SyntaxError:
            continue
    return sections


def _markdown(text: str) -> str:
    """Jupyter would show R Markdown's header as a heading, so it is fenced, below its title."""

    def title(header: re.Match[str]) -> str:
        found = re.search(r"(?m)^title:\s*[\"']?(.*?)[\"']?\s*$", header[1])
        return (f"# {found[1]}\n\n" if found else "") + f"```yaml\n{header[1]}\n```"

    return _HEADER.sub(title, text)


def _cell(at: int, kind: str, text: str) -> dict[str, object]:
    outputs: dict[str, object] = {"execution_count": None, "outputs": []} if kind == "code" else {}
    return {
        "cell_type": kind,
        "id": f"cell-{at}",
        "metadata": {},
        **outputs,
        "source": text.strip("\n").splitlines(True),
    }
