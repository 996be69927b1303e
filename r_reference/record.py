"""Ask R the catalogue's questions and store its answers: `python -m r_reference.record [AREA ...]`.

With `--since` and an older metafor installed, note the cases to which it gives the reference's answer.
"""

import argparse
import sys
from dataclasses import replace

from pymasem.bridge._compare import compare
from pymasem.bridge._verify import Question, judge
from pymasem.bridge._versions import REFERENCE_VERSIONS, release, version_key
from pymasem.core.checks import Printed
from r_reference import interface, outcomes, recordings
from r_reference.catalogue import areas, cases_of
from r_reference.recordings import Recording


def record(area: str, again: bool) -> int:
    """Record the new and changed cases of an area, and return how many disagree with us."""
    stored, kept, failures = recordings.read(area), {}, 0
    for name, case in cases_of(area).items():
        question, _ = case.question()
        recording = stored.get(name)
        if again or recording is None or recording.fingerprint != recordings.fingerprint(question):
            recording = _ask_reference(question)
        kept[name] = recording
        if problem := outcomes.problem(case, judge(question, recording.answer)):
            failures += 1
            print(f"--- {area}/{name}\n{problem}")
    recordings.write(area, kept)
    print(f"{area}: {len(kept) - failures} of {len(kept)} as expected")
    return failures


def _ask_reference(question: Question) -> Recording:
    answer = question.ask()
    for package, wanted in REFERENCE_VERSIONS.items():
        if release(package, answer.versions.get(package, wanted)) != wanted:
            sys.exit(
                f"Answers come from {package} {wanted} alone, and {answer.versions[package]} is installed."
            )
    return Recording(recordings.fingerprint(question), answer, None)


def mark_since(area: str) -> None:
    """Note the installed metafor on each case where it agrees with the reference; R is judged by R alone."""
    kept = {}
    for name, case in cases_of(area).items():
        question, _ = case.question()
        kept[name] = recording = outcomes.recording_for(area, case, question)
        if "metafor" in question.script.packages and (version := _agreeing_version(question, recording)):
            kept[name] = replace(recording, since=min(version, recording.since or version, key=version_key))
    recordings.write(area, kept)


def _agreeing_version(question: Question, recording: Recording) -> str | None:
    answer = question.ask()
    if answer.error or recording.answer.error:
        return None
    for check, reference, older in zip(question.checks, recording.answer.values, answer.values, strict=True):
        value = Printed(reference[0]) if isinstance(check.value, Printed) else reference
        # Half the tolerance, so that what agrees with the reference also agrees with this version.
        if compare(replace(check, value=value), older).difference > check.tolerance.value / 2:
            return None
    return release("metafor", answer.versions["metafor"])


def main() -> int:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", help="modules of r_reference/cases; all by default")
    parser.add_argument("--again", action="store_true", help="also ask what R has answered already")
    parser.add_argument(
        "--since", action="store_true", help="note which cases hold for the installed metafor"
    )
    options = parser.parse_args()
    chosen = options.areas or areas()
    if options.since:
        for area in chosen:
            mark_since(area)
        return 0
    if not options.areas:
        interface.record()
    return int(sum(record(area, options.again) for area in chosen) > 0)


if __name__ == "__main__":
    sys.exit(main())
