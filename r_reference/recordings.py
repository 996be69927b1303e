"""R's recorded answers: one file per area and one line per case. Only `record` writes them."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pymasem.bridge._session import Answer
from pymasem.bridge._verify import Question

FOLDER = Path(__file__).parent / "answers"
_LONG_NUMBER = 10
_DECIMAL = re.compile(r"-?\b\d+(?:\.\d+)?(?:e[-+]?\d+)?\b")


@dataclass(frozen=True)
class Recording:
    """What the reference version answered, and the oldest metafor known to answer the same."""

    fingerprint: str
    answer: Answer
    since: str | None


def fingerprint(question: Question) -> str:
    """Identify a question, whatever the last digits of the numbers that we computed for it."""

    def rounded(match: re.Match[str]) -> str:
        # A short number was typed, and counts however small it is; a long one may be rounding noise.
        value = float(match[0])
        return f"{(value if len(match[0]) < _LONG_NUMBER else round(value, 9)) + 0.0:.6g}"

    text = "\n".join([_DECIMAL.sub(rounded, question.script.code), *(check.r for check in question.checks)])
    return hashlib.sha256("".join(text.split()).encode()).hexdigest()[:16]


@cache
def read(area: str) -> dict[str, Recording]:
    """The recordings of an area, by the name of the case."""
    path = FOLDER / f"{area}.jsonl"
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {entry["case"]: _recording(entry) for entry in map(json.loads, lines)}


def _recording(entry: dict[str, Any]) -> Recording:
    answer = Answer(entry["values"], entry["versions"], error=entry.get("error"))
    return Recording(entry["fingerprint"], answer, entry.get("since"))


def write(area: str, recordings: Mapping[str, Recording]) -> None:
    """Replace the recordings of an area."""
    lines = [
        json.dumps(_entry(name, each), separators=(",", ":")) + "\n" for name, each in recordings.items()
    ]
    (FOLDER / f"{area}.jsonl").write_text("".join(lines), encoding="utf-8")
    read.cache_clear()


def _entry(name: str, recording: Recording) -> dict[str, Any]:
    answer = recording.answer
    entry = {"case": name, "fingerprint": recording.fingerprint, "versions": answer.versions}
    entry |= {key: text for key, text in {"since": recording.since, "error": answer.error}.items() if text}
    return entry | {"values": [[_shortened(item) for item in values] for values in answer.values]}


def _shortened(item: float | str | None) -> float | str | None:
    """Thirteen digits are five more than the tightest tolerance needs."""
    return float(f"{item:.13g}") if isinstance(item, float) and math.isfinite(item) else item
