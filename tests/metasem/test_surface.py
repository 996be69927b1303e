"""What editors, `help` and `verify` learn of metaSEM's functions."""

import inspect
import pickle
import subprocess
import sys
import typing

import pytest

from pymasem import impliedR, meta3, metasem, tssem2
from pymasem.bridge._verify import explanations
from r_reference.cases.two_stage import clustered

OWN = [getattr(metasem, name) for name in metasem.__all__]
FUNCTIONS = [each for each in OWN if inspect.isfunction(each) and "metasem" in each.__module__]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_function_says_what_it_returns(function):
    assert typing.get_type_hints(function)["return"] is not typing.Any


@pytest.mark.parametrize("name", ["tssem1", "tssem1FEM", "tssem2", "lavaan2RAM"])
def test_the_overloads_offer_every_argument(name):
    function = getattr(metasem, name)
    overloads = typing.get_overloads(function)
    assert len(overloads) > 1
    for overload in overloads:
        hints = typing.get_type_hints(overload)
        (options,) = typing.get_args(hints.pop("options"))
        assert {*hints, *options.__annotations__} == {*inspect.signature(function).parameters, "return"}


def test_a_fit_does_not_load_the_spelling_of_r():
    fit = "print(pymasem.tssem2(pymasem.tssem1([[[1], [.3, 1]], [[1], [.5, 1]]], [99, 99]), 'x2 ~ x1'))"
    code = f"import sys, pymasem; {fit}; sys.exit('pymasem.metasem._in_r' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
def test_known_differences_reach_the_summary_of_each_cluster():
    summaries = tssem2(clustered(), "f =~ x + z + m + w + y").summary()
    for result in (summaries, summaries["A"]):
        assert any("sign is arbitrary" in note for note in explanations(result, result.call))


def test_meta3_keeps_its_own_name():
    fit = pickle.loads(pickle.dumps(meta3([0.1, 0.5, 0.9, 0.2], [0.01] * 4, [1, 1, 2, 2])))
    assert repr(fit.call).startswith("meta3(")


def test_implied_moments_print_under_metasems_titles():
    assert "\nModel implied matrix of the observed variables:\n" in str(impliedR("y ~ 0.3*x"))
