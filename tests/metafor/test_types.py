"""What editors and `help` are told about the functions."""

import inspect
import typing

import pytest

from pymasem import metafor
from pymasem.metafor import _choices
from pymasem.metafor._escalc.effects import _LABELS_ONLY
from pymasem.metafor._escalc.measures import MEASURES
from pymasem.metafor._rma.options import _METHODS, _TESTS
from pymasem.numerics.blocks.mixed.terms import STRUCTS

PUBLIC = [getattr(metafor, name) for name in metafor.__all__]
FUNCTIONS = [each for each in PUBLIC if inspect.isfunction(each)]
METHODS = {
    method
    for kind in filter(inspect.isclass, PUBLIC)
    for _, method in inspect.getmembers(kind, inspect.isfunction)
    if hasattr(method, "__mirror__")
}


@pytest.mark.parametrize(
    ("declared", "accepted"),
    [
        (_choices.MeasureName, [*MEASURES, *_LABELS_ONLY]),
        (_choices.Estimator, _METHODS),
        (_choices.Test, _TESTS),
        (_choices.Struct, STRUCTS),
    ],
)
def test_the_declared_choices_are_those_accepted(declared, accepted):
    assert set(typing.get_args(declared)) == set(accepted)


def test_no_result_is_any():
    signatures = [
        each for function in [*FUNCTIONS, *METHODS] for each in typing.get_overloads(function) or [function]
    ]
    assert len(signatures) > 150
    assert [each for each in signatures if typing.get_type_hints(each)["return"] is typing.Any] == []


def test_the_first_overload_of_a_method_takes_all_its_arguments():
    overloaded = [method for method in METHODS if typing.get_overloads(method)]
    assert overloaded
    for method in overloaded:
        first = typing.get_overloads(method)[0]
        assert list(inspect.signature(first).parameters) == list(inspect.signature(method).parameters)


def test_help_opens_with_a_short_signature():
    assert max(len(str(inspect.signature(function))) for function in [*FUNCTIONS, *METHODS]) < 2_000
