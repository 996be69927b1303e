"""What every test shares: the tools that some of them need, and what to do without."""

import os
import shutil
import sys

import pytest

from pymasem.bridge._session import versions
from pymasem.errors import RUnavailableError

os.environ["MPLBACKEND"] = "Agg"


def pytest_addoption(parser):
    """Let CI insist on the tests that a laptop may skip."""
    parser.addoption(
        "--require-tools", action="store_true", help="fail, rather than skip, without R's metafor or Chromium"
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def _skip_or_fail(request, reason):
    if request.config.getoption("--require-tools"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture
def live_metafor(request):
    """The versions of R and metafor, for a test that runs them."""
    try:
        return versions(["metafor"])
    except RUnavailableError as error:
        _skip_or_fail(request, str(error))


@pytest.fixture
def chromium(request):
    """The path of a Chromium, for a test that opens a page."""
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    return found or _skip_or_fail(request, "Chromium is not on the PATH.")
