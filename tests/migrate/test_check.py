"""A script beside its translation, in R."""

import pytest

from pymasem.bridge import _session
from pymasem.errors import PymasemError, RUnavailableError
from pymasem.migrate._check import check

pytestmark = pytest.mark.live

SCRIPT = """\
library(metafor)
d <- read.csv("effects.csv")
res <- rma(y, v, data = d, method = "DL")
res <- rma(y, v, data = d, method = "EE")
"""


@pytest.fixture
def folder(tmp_path):
    try:
        _session.versions(["metafor"])
    except RUnavailableError as error:
        pytest.skip(str(error))
    (tmp_path / "effects.csv").write_text("y,v\n0.1,0.01\n0.5,0.02\n0.9,0.04\n", encoding="utf-8")
    return tmp_path


def test_each_fit_is_compared_even_if_its_name_is_used_again(folder):
    report = check(SCRIPT, folder=folder)
    assert report
    assert [(each.line, each.name) for each in report.findings if each.is_fit] == [(3, "res"), (4, "res")]
    assert str(report).endswith("3 of 3 results agree with R.")


def test_differences_and_failures_are_reported_and_the_rest_still_runs(folder):
    source = "a <- k * 2\nb <- pretty(1) + 1\nonly_in_r\nstop('no')\nk + 0 * k"
    report = check(source, folder=folder, python_setup="k = 1", r_setup="k <- only_in_r <- 1.01")
    assert not report
    verdicts = [each.verdict for each in report.findings]
    assert verdicts == ["DIFFERS", "not translated", "Python failed", "R failed", "DIFFERS"]
    assert "line 1: value is 2.0 here and 2.02 in R." in str(report)


def test_a_script_that_does_not_end_is_stopped(folder):
    with pytest.raises(PymasemError, match="did not finish"):
        check("repeat {}", folder=folder, timeout=1)
