"""Every case of the catalogue, against R's recorded answer and, where R is installed, live."""

from importlib.util import find_spec

import pytest

from pymasem.bridge import _session
from pymasem.bridge._verify import judge
from pymasem.bridge._versions import REFERENCE_VERSIONS, other_versions, version_key
from r_reference import outcomes, recordings
from r_reference.catalogue import areas, cases_of

every_case = pytest.mark.parametrize(
    ("area", "case"),
    [
        pytest.param(area, case, id=f"{area}/{name}")
        for area in areas()
        for name, case in cases_of(area).items()
    ],
)


def newer_than_the_reference(versions):
    others = other_versions(versions).items()
    return {name: v for name, v in others if version_key(v) > version_key(REFERENCE_VERSIONS.get(name, "0"))}


@every_case
def test_replayed(area, case):
    question, _ = case.question()
    problem = outcomes.problem(case, outcomes.replay(area, case, question))
    assert problem is None, problem


@pytest.mark.live
@every_case
def test_live(area, case, request):
    question, _ = case.question()
    recording = outcomes.recording_for(area, case, question)
    answer = outcomes.live_answer(question, recording)
    if isinstance(answer, str):
        is_promised = request.config.getoption("--require-tools") and outcomes.runs_live_in_ci(recording)
        assert not is_promised, f"parity_reports/ says that CI runs this case live. {answer}"
        pytest.skip(answer)
    problem = outcomes.problem(case, judge(question, answer))
    if problem and (newer := newer_than_the_reference(answer.versions)):
        pytest.xfail(f"The case is for the reference versions, and this is {newer}.")
    assert problem is None, problem


@pytest.mark.parametrize("area", areas())
def test_no_answer_outlives_its_case(area):
    assert list(recordings.read(area)) == list(cases_of(area))


@pytest.mark.live
@pytest.mark.usefixtures("live_metafor")
def test_the_live_cases_go_through_rpy2(request):
    if not (find_spec("rpy2") or request.config.getoption("--require-tools")):
        pytest.skip("rpy2 is not installed, so they go through Rscript.")
    assert _session.engine() == "rpy2"
