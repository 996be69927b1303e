import runpy

import pytest

from pymasem.migrate._translate import translation


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Translate a script in a scratch folder, run it, and give its variables."""
    monkeypatch.chdir(tmp_path)

    def run_translation(source, name="script.R", **free_names):
        (tmp_path / "script.py").write_text(translation(source, tmp_path / name).python, encoding="utf-8")
        return runpy.run_path("script.py", free_names)

    return run_translation
