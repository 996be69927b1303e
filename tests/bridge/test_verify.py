import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, coef, rma, verify
from pymasem.bridge import _session
from pymasem.bridge._compare import compare
from pymasem.bridge._verify import judge
from pymasem.core.checks import Check, Tolerance
from r_reference import outcomes, record, recordings, report
from r_reference.catalogue import Case, areas, cases_of

YI, VI = [0.1, 0.5, 0.9, 0.2], [0.01, 0.02, 0.04, 0.03]
AWKWARD = ['"); stop("ran', "back`tick\\", "new\nline", "Müller 𝛼"]


def first_case(tolerance):
    """A recorded case with a finite number of that tolerance, and where that number is."""
    for area in areas():
        for case in cases_of(area).values():
            if case.differs or case.r_fails:
                continue
            question, _ = case.question()
            answer = outcomes.recording_for(area, case, question).answer
            for at, (check, values) in enumerate(zip(question.checks, answer.values, strict=True)):
                if (
                    check.tolerance is tolerance
                    and values
                    and isinstance(values[0], float)
                    and np.isfinite(values[0])
                ):
                    return question, answer, at
    raise LookupError(tolerance)


@pytest.mark.parametrize("tolerance", Tolerance)
def test_a_perturbed_value_fails(tolerance):
    question, answer, at = first_case(tolerance)
    assert judge(question, answer)
    values = [list(each) for each in answer.values]
    values[at][0] += 3 * tolerance.value * (0.1 + abs(values[at][0]))
    verification = judge(question, replace(answer, values=values))
    assert not verification
    assert verification.table.index[~verification.table.agrees].tolist() == [question.checks[at].label]
    assert "DIFFERS" in str(verification)


@pytest.mark.parametrize(
    ("ours", "theirs", "agrees"),
    [
        ([1.0, np.nan, np.inf], [1.0, np.nan, np.inf], True),
        (np.array([[1, 2], [3, 4]]), [1.0, 3.0, 2.0, 4.0], True),
        (None, [], True),
        (np.nan, [0.0], False),
        (0.0, [np.nan], False),
        (1e300, [np.inf], False),
        (0.0, [], False),
        ([1.0], [1.0, 1.0], False),
        (["a", "b"], ["a", "B"], False),
        (["a"], ["a", None], False),
    ],
)
def test_what_counts_as_agreement(ours, theirs, agrees):
    assert compare(Check("field", ours, "x"), theirs).agrees is agrees


def test_a_changed_case_does_not_pass_on_an_old_answer():
    area = areas()[0]
    changed = Case(next(iter(cases_of(area))), lambda: rma(YI, VI))
    with pytest.raises(LookupError, match="make record"):
        outcomes.replay(area, changed, changed.question()[0])


def test_only_the_reference_version_may_answer(monkeypatch):
    question, _ = Case("any", lambda: rma(YI, VI)).question()
    monkeypatch.setattr(_session, "run", lambda *_: _session.Answer([], {"R": "4.2.2", "metafor": "3.8-1"}))
    with pytest.raises(SystemExit, match=r"metafor 5\.0-1 alone"):
        record._ask_reference(question)


def test_regenerating_snapshots_leaves_rs_answers_alone(request):
    before = {path: path.read_bytes() for path in recordings.FOLDER.iterdir()}
    command = [sys.executable, "-m", "pytest", "-q", "--regen-all", "tests/test_parity.py", "-k", "outlives"]
    subprocess.run(command, cwd=request.config.rootpath, check=True, capture_output=True)
    assert {path: path.read_bytes() for path in recordings.FOLDER.iterdir()} == before


def test_a_stale_report_is_noticed():
    line = "| `rma` | 12 | < 1e-8 |  | live |\n"
    assert not report.stale_lines(line, line.replace("-8", "-9"))
    assert report.stale_lines(line, line.replace("live", "replayed"))
    assert report.stale_lines(line, line.replace("12", "13"))
    assert report.stale_lines(line, line.replace("-8", "-5"))


def test_the_script_is_readable(file_regression):
    data = pd.DataFrame({"yi": YI, "vi": VI, "dose mg": [1, 2, 3, np.nan], "study": AWKWARD})
    fit = rma("yi", "vi", mods="~ log(`dose mg`)", slab="study", subset="yi != 0.2", method="DL", data=data)
    file_regression.check(fit.predict(transf=np.exp).to_r(), extension=".R", encoding="utf-8")


def test_a_plain_value_needs_a_function():
    with pytest.raises(InputError, match=r"verify\(lambda"):
        verify(np.ones(2))
    with pytest.raises(InputError, match="unchanged"):
        verify(lambda: 2 * coef(rma(YI, VI)))


@pytest.mark.live
@pytest.mark.usefixtures("live_metafor")
class TestLive:
    def test_verify_gives_both_sides_and_the_versions(self, live_metafor):
        fit = rma(YI, VI)
        verification = verify(fit)
        assert verification.verdict == "agree"
        assert verification.versions == live_metafor
        tau2 = verification.to_frame().set_index("field").loc["tau2"]
        assert tau2["pymasem"] == fit.tau2 == pytest.approx(tau2["R"], rel=1e-7)

    def test_a_wrong_result_is_caught(self):
        fit = rma(YI, VI)
        object.__setattr__(fit, "tau2", fit.tau2 * 1.001)
        assert verify(fit).verdict == "differ"

    def test_text_reaches_r_as_data(self):
        name = 'x`); stop("ran'
        data = pd.DataFrame({name: YI, "vi": VI, "label": AWKWARD, "check.names": AWKWARD})
        fit = rma(name, "vi", slab="label", data=data)
        answer = _session.run(fit.to_r(), ["x$slab", "names(dat)"], ["metafor"])
        assert answer.values == [AWKWARD, list(data.columns)]

    def test_a_colleague_can_run_the_script(self, tmp_path):
        fit = rma("yi", "vi", slab="label", data={"yi": YI, "vi": VI, "label": AWKWARD})
        (tmp_path / "fit.R").write_text(fit.to_r(), encoding="utf-8")
        run = subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, capture_output=True, text=True, check=True)
        assert f"{fit.ci_lb[0]:.4f}" in run.stdout
