"""The short account with which a translation ends."""

from collections.abc import Iterable
from itertools import groupby

from pymasem.migrate._context import Note
from pymasem.migrate._translate import Translation


def account(translated: Translation) -> str:
    """The fits carried over, what stayed a comment, and what needs a person, by line."""
    fits = translated.about("fit")
    sound, doubtful = ([fit for fit in fits if bool(fit.reason) == wanted] for wanted in (False, True))
    parts = {
        "Fits carried over": sound,
        "Fits that may need a value without a translation": doubtful,
        "Read from what R saved": translated.about("from R"),
        "Random draws, which are not R's": translated.about("draw"),
        "Left as comments, with no bearing on the numbers": translated.about("comment"),
    }
    lines = [f"{title}: {len(notes)} ({_lines(notes)})" for title, notes in parts.items() if notes]
    reasons: dict[str, list[Note]] = {}
    for gap in translated.untranslated:
        reasons.setdefault(gap.reason, []).append(gap)
    lines[:0] = [] if sound else ["Fits carried over: none"]
    lines.append(f"Needs a person: {len(translated.untranslated) or 'nothing'}")
    return "\n".join([*lines, *(f"  {_lines(notes)}: {reason}" for reason, notes in reasons.items())])


def _lines(notes: Iterable[Note]) -> str:
    """Such as 'lines 3, 7-9; helpers.R, line 2'."""
    parts = []
    for file, group in groupby(sorted({note.site[:2] for note in notes}), key=lambda site: site[0]):
        numbers = [line for _, line in group]
        runs = [
            [line for _, line in run]
            for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
        ]
        spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        parts.append(f"{file}, " * bool(file) + f"line{'s' * (len(numbers) > 1)} {spans}")
    return "; ".join(parts)
