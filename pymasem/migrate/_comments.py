"""The script's comments and blank lines, carried over."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from pymasem.rlang.syntax import Comment, Node, Program

# Separates code from the comment that follows it on its line, until the lines are laid out.
TRAILING = "\0"


def printable(text: str) -> str:
    """A comment without the characters at which Python, unlike R, would end the line."""
    return "".join(character if character.isprintable() or character == "\t" else " " for character in text)


def _between(program: Program, start: int, end: int) -> Sequence[Comment]:
    first, last = (bisect_left(program.comments, place, key=attrgetter("start")) for place in (start, end))
    return program.comments[first:last]


def fill_gap(program: Program, lines: list[str], start: int, end: int, follows_code: bool) -> None:
    """Add to `lines` the comments and blank lines that stand between two statements."""
    for comment in [*_between(program, start, end), None]:
        breaks = program.source.count("\n", start, comment.start if comment else end)
        if breaks > 1 and lines and lines[-1]:
            lines.append("")
        if comment is None:
            return
        if follows_code and breaks == 0 and lines[-1].strip()[:1] not in ("", "#"):
            lines[-1] += TRAILING + printable(comment.text)
        else:
            lines.append(printable(comment.text))
        start = comment.end


def displaced(program: Program, node: Node, lines: list[str]) -> list[str]:
    """The comments inside a statement for which its translation, `lines`, has no place."""
    kept = {line.rpartition(TRAILING)[2].strip() for line in lines}
    texts = [printable(comment.text) for comment in _between(program, node.start, node.end)]
    return [text for text in texts if not any(line.endswith(text) for line in kept)]
