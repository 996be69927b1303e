"""The R in a child process: finding it, keeping it clean, and stopping it."""

import _thread
import math
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from pymasem import RUnavailableError
from pymasem.bridge import _child, _finding, _session

FOR_EVER = "repeat {}"


def ask(*accessors, script=""):
    answer = _session.run(script, accessors, [])
    assert answer.error is None
    return answer.values


@pytest.fixture
def system(monkeypatch):
    """Pretend to be a system that has no R."""
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setattr(_finding, "_HOMES", {"darwin": (), "linux": ()})
    monkeypatch.setitem(sys.modules, "winreg", None)
    for name in ("R_HOME", *_finding._PROGRAM_FOLDERS):
        monkeypatch.delenv(name, raising=False)
    return lambda name: monkeypatch.setattr(_finding, "sys", SimpleNamespace(platform=name))


def install(path):
    path.parent.mkdir(parents=True)
    path.touch()
    return str(path)


@pytest.mark.parametrize(("name", "advice"), [("linux", "apt"), ("darwin", "macosx"), ("win32", "windows")])
def test_without_r_the_advice_is_for_this_system(system, name, advice):
    system(name)
    with pytest.raises(RUnavailableError, match=advice):
        _finding.find_rscript()


def test_on_windows_r_home_goes_before_the_registry_and_that_before_the_newest(system, monkeypatch, tmp_path):
    system("win32")
    found = {v: install(tmp_path / f"R/R-{v}/bin/Rscript.exe") for v in ("4.2.0", "4.9.1", "4.10.0")}
    monkeypatch.setenv("ProgramFiles", str(tmp_path))
    assert _finding.find_rscript() == found["4.10.0"]
    registry = SimpleNamespace(HKEY_CURRENT_USER=1, HKEY_LOCAL_MACHINE=2, OpenKey=lambda *_: nullcontext())
    registry.QueryValueEx = lambda *_: (str(tmp_path / "R/R-4.9.1"), 1)
    monkeypatch.setitem(sys.modules, "winreg", registry)
    assert _finding.find_rscript() == found["4.9.1"]
    monkeypatch.setenv("R_HOME", str(tmp_path / "R/R-4.2.0"))
    assert _finding.find_rscript() == found["4.2.0"]


@pytest.mark.live
class TestChild:
    @pytest.fixture(autouse=True, params=["rpy2", "Rscript"])
    def engine(self, request, live_metafor, monkeypatch, tmp_path):
        """A new R in a folder with a profile and a workspace. Rscript stands in for an rpy2 that fails."""
        if request.param == "rpy2" and not _child.find_spec("rpy2"):
            pytest.skip("rpy2 is not installed.")
        if request.param == "Rscript":
            monkeypatch.setattr(_child, "_THROUGH_RPY2", "raise ImportError('undefined symbol: R_getVar')")
        monkeypatch.chdir(tmp_path)
        ask(script="saved <- 1; save(saved, file = '.RData')")
        Path(".Rprofile").write_text("cat('Good morning'); options(digits = 3)\n")
        _session.close()
        assert _session.engine() == request.param
        yield
        _session.close()

    def test_r_is_kept_and_starts_each_script_clean(self, monkeypatch, tmp_path):
        state = ["Sys.getpid()", "getOption('digits')", "search()", "ls(globalenv())", "RNGkind()"]
        before = ask(*state)
        assert (before[1], before[3]) == ([7], [])
        ask(script="options(digits = 3); library(splines); a <<- 1; RNGkind('Wi'); sink('o'); setwd('..')")
        assert ask(*state) == before
        install(tmp_path / "Müller" / "here")
        monkeypatch.chdir("Müller")
        assert ask("dir()") == [["here"]]

    def test_values_arrive_exactly(self):
        numbers, text, long = ask(
            "c(1/3, -Inf, 5e-324, NA)", r'c("\"\\\n\U{1d6fc}", NA, "")', f"'{'é' * 20000}'"
        )
        assert numbers[:3] == [1 / 3, -math.inf, 5e-324]
        assert math.isnan(numbers[3])
        assert (text, long) == (['"\\\n𝛼', None, ""], ["é" * 20000])
        answer = _session.run("warning('first'); stop('second')", ["1"], [])
        assert (answer.warnings, answer.error, answer.values) == (("first",), "second", [])
        with pytest.raises(RUnavailableError, match=r'install.packages\("nosuchpackage"\)'):
            _session.versions(["nosuchpackage"])

    def test_a_timeout_ctrl_c_and_a_crash_each_end_r_alone(self, request):
        # A background job ignores Ctrl-C, and would wait for ever.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
        children = [_session._running(math.inf)[0]]
        with pytest.raises(TimeoutError, match="`timeout`"):
            _session.run(FOR_EVER, [], [], 0.3)
        children.append(_session._running(math.inf)[0])
        threading.Timer(0.3, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            ask(script=FOR_EVER)
        assert not any(child.is_running or child._folder.exists() for child in children)
        with pytest.raises(RUnavailableError, match="ended without an answer"):
            ask(script="tools::pskill(Sys.getpid(), tools::SIGKILL)")
        assert ask("1 + 1") == [[2]]


@pytest.mark.live
@pytest.mark.usefixtures("live_metafor")
def test_the_users_process_is_untouched():
    program = """import locale, os, sys
from pymasem.bridge import _session
before = dict(os.environ), locale.setlocale(locale.LC_ALL)
assert _session.run("", ["1"], []).values == [[1]]
assert before == (dict(os.environ), locale.setlocale(locale.LC_ALL)) and "rpy2" not in sys.modules"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)
