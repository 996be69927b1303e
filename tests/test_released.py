"""No name, parameter, field or flag of a release is ever lost."""

import inspect
from pathlib import Path

import pytest

import pymasem
from pymasem.cli._flags import _descriptions
from tests import released

RELEASES = Path(__file__).with_name("releases")


def lost(offered):
    promised = (line.partition(":") for file in RELEASES.iterdir() for line in file.read_text().splitlines())
    return {
        f"{heading} {name}" for heading, _, names in promised for name in {*names.split()} - offered[heading]
    }


@pytest.fixture(scope="module")
def offered():
    return released.offered()


def test_all_that_was_released_is_still_offered(offered):
    assert lost(offered) == set()


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("pymasem.metasem exports", "tssem2"),
        ("rma() takes", "method"),
        ("rma has", "tau2"),
        ("summary(tssem2) has", "stat"),
        ("pymasem correct-r takes", "--rxx"),
    ],
)
def test_a_loss_is_noticed(offered, heading, name):
    assert f"{heading} {name}" in lost(offered | {heading: offered[heading] - {name}})


def test_parameters_that_change_places_are_noticed(monkeypatch):
    monkeypatch.setattr(pymasem, "replmiss", lambda y, x, data=None: None)
    assert {"replmiss() takes x@1", "replmiss() takes y@2"} <= lost(released.offered())


@pytest.mark.parametrize("function", [pymasem.correct_r, pymasem.correct_d])
def test_the_flags_of_the_corrections_keep_their_help(function):
    assert set(inspect.signature(function).parameters) == set(_descriptions(function))
