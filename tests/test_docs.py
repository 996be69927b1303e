"""Every example in the README and the manual runs as it stands."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from pymasem import RUnavailableError, datasets
from pymasem.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    try:
        assert runpy.run_path(str(script), run_name="__main__")
    except RUnavailableError as error:
        pytest.skip(f"The page ran up to where it needs R. {error}")


def test_the_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    datasets.dat_bcg.to_excel("trials.xlsx", index=False)
    datasets.dat_craft2003.to_excel("correlations.xlsx", index=False)
    datasets.dat_mcdaniel1994.to_csv("validities.csv", index=False)
    datasets.dat_bonett2010.to_csv("alphas.csv", index=False)
    Path("model.txt").write_text("conf ~ acog + asom\nperf ~ conf\nacog ~~ asom")
    commands = blocks(ROOT / "docs/guides/files-and-command-line.md", "console")[0].splitlines()
    assert [main(shlex.split(command)[1:]) for command in commands] == [0] * 7


def test_the_tests_that_the_manual_cites_exist():
    sources = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    cited = {name for page in PAGES for name in re.findall(r"`(test_\w+)`", page.read_text(encoding="utf-8"))}
    assert len(cited) > 50
    assert not cited - set(re.findall(r"def (test_\w+)", sources))
