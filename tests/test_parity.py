"""Every case of the catalogue, against R's recorded answer and, where R is installed, live."""

import pytest

from pymasem.bridge._verify import judge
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


@every_case
def test_replayed(area, case):
    question, _ = case.question()
    problem = outcomes.problem(case, outcomes.replay(area, case, question))
    assert problem is None, problem


@pytest.mark.live
@every_case
def test_live(area, case):
    question, _ = case.question()
    answer = outcomes.live_answer(question, outcomes.recording_for(area, case, question))
    if isinstance(answer, str):
        pytest.skip(answer)
    problem = outcomes.problem(case, judge(question, answer))
    assert problem is None, problem


@pytest.mark.parametrize("area", areas())
def test_no_answer_outlives_its_case(area):
    assert list(recordings.read(area)) == list(cases_of(area))


@pytest.mark.live
@pytest.mark.usefixtures("live_metafor")
def test_most_metafor_cases_run_live_wherever_metafor_is_installed():
    """Guards the skips above: Debian's old metafor must still answer the bulk of the cases."""
    stored = [each for area in areas() for each in recordings.read(area).values()]
    cases = [each for each in stored if set(each.answer.versions) == {"R", "metafor"}]
    live = [each for each in cases if outcomes.why_not_live(each) is None]
    assert len(live) > len(cases) / 3
