"""Judging a case against R's recorded or live answer."""

import re

from pymasem.bridge import _session
from pymasem.bridge._reasons import UNKNOWN
from pymasem.bridge._verify import Question, Verification, judge
from pymasem.bridge._versions import REFERENCE_VERSIONS, release, version_key
from pymasem.errors import RUnavailableError
from r_reference import recordings
from r_reference.catalogue import Case
from r_reference.recordings import Recording

CI_METAFOR = "3.8-1"
# The originals load some helper packages only for certain options.
_LACKS_PACKAGE = re.compile(r"Please install the|there is no package called|package is required")


def recording_for(area: str, case: Case, question: Question) -> Recording:
    """The recording of a case, provided that R answered this very question."""
    recording = recordings.read(area).get(case.name)
    if recording is None or recording.fingerprint != recordings.fingerprint(question):
        raise LookupError(f"R has not answered {area}/{case.name} as it stands. Run `make record`.")
    return recording


def replay(area: str, case: Case, question: Question) -> Verification:
    """Compare with the recorded answer."""
    return judge(question, recording_for(area, case, question).answer)


def runs_live_in_ci(recording: Recording) -> bool:
    """CI has R and Debian's metafor, and neither metaSEM nor psychmeta."""
    packages, since = set(recording.answer.versions) - {"R"}, recording.since or REFERENCE_VERSIONS["metafor"]
    return not packages or (packages == {"metafor"} and version_key(since) <= version_key(CI_METAFOR))


def why_not_live(recording: Recording) -> str | None:
    """The reason why the R on this machine cannot answer a case, or None if it can."""
    try:
        installed = _session.versions(set(recording.answer.versions) - {"R"})
    except RUnavailableError as error:
        return str(error)
    needed = REFERENCE_VERSIONS | ({"metafor": recording.since} if recording.since else {})
    for package, oldest in needed.items():
        if package in installed and version_key(release(package, installed[package])) < version_key(oldest):
            return f"The case holds from {package} {oldest}, and {installed[package]} is installed."
    return None


def live_answer(question: Question, recording: Recording) -> _session.Answer | str:
    """What the R on this machine answers, or the reason why it cannot."""
    if reason := why_not_live(recording):
        return reason
    answer = question.ask()
    return f"R lacks a package: {answer.error}" if _LACKS_PACKAGE.search(answer.error or "") else answer


def problem(case: Case, verification: Verification) -> str | None:
    """How the verification departs from what the case expects, or None."""
    if bool(case.r_fails) != (verification.verdict == "R failed"):
        return f"R was expected to fail.\n{verification}" if case.r_fails else str(verification)
    if (case.differs or case.r_fails) and any(note.startswith(UNKNOWN) for note in verification.notes):
        return "`verify` must know the reason too:\n" + "\n".join(verification.notes)
    table = verification.table
    differing = {name for name, agrees in table["agrees"].items() if not agrees}
    if differing == set(case.differs):
        return None
    unexpected = table.loc[table.index.isin(differing ^ set(case.differs))]
    return f"Expected to differ: {sorted(case.differs)}\n{unexpected.to_string()}\n" + "\n".join(
        verification.notes
    )
