"""Results, stored calls, argument checks and R's layout of numbers."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pymasem
from pymasem import InputError, PymasemError, PymasemWarning, coef, escalc, rma, tssem1
from pymasem.core.arguments import choice, flag, numeric, positions, selected_rows
from pymasem.core.result import NamedList, Table
from pymasem.datasets import dat_bcg
from pymasem.rlang.number_text import format_numbers

YI, VI = [0.1, 0.5, 0.9, 0.2], [0.01, 0.02, 0.04, 0.03]


def test_a_field_has_both_spellings():
    fit = rma(YI, VI)
    assert fit["ci.lb"] is fit.ci_lb
    assert "ci.lb" in fit
    with pytest.raises(KeyError, match="Did you mean 'tau2'"):
        fit["tau"]


def test_a_result_cannot_be_changed():
    fit = pickle.loads(pickle.dumps(rma(YI, VI)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.tau2 = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.yi[0] = 9
    listed = NamedList(table=pd.DataFrame({"a": [1.0]}))
    table = listed.table
    table.loc[0, "a"] = 2.0
    assert listed.table.a[0] == 1


def test_the_stored_call_outlives_changes_to_the_inputs():
    frame = pd.DataFrame({"yi": YI, "vi": VI})
    fit = rma("yi", "vi", data=frame)
    script = fit.to_r()
    frame.loc[0, "yi"] = 77.0
    assert fit.to_r() == script == pickle.loads(pickle.dumps(fit)).to_r()


def test_a_result_keeps_its_warnings_and_they_point_at_the_caller():
    with pytest.warns(PymasemWarning, match="study 5") as caught:
        fit = rma([*YI, np.nan], [*VI, 0.1])
    assert caught[0].filename == __file__
    assert fit.call.warnings == (str(caught[0].message),)


def test_a_lambda_does_not_stop_pickling():
    prediction = rma(YI, VI).predict(transf=lambda x: 2 * x)
    assert np.array_equal(pickle.loads(pickle.dumps(prediction)).pred, prediction.pred)
    with pytest.raises(InputError, match="cannot be written in R"):
        prediction.to_r()


def test_a_filtered_table_forgets_its_call():
    table = escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=dat_bcg)
    assert "escalc(" in pickle.loads(pickle.dumps(table)).to_r()
    with pytest.raises(InputError, match="no call"):
        table[table.yi < 0].to_r()
    assert Table({"ci.lb": [1]}).ci_lb[0] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rma(YI, VI, metod="DL"), "no argument `metod`. Did you mean 'method'"),
        (lambda: tssem1([], [], **{"RE.type": "Diag"}), "Did you mean 'RE_type'"),
        (lambda: tssem1([]), "needs the argument `n`"),
        (lambda: coef(3), "not defined for a int"),
        (lambda: numeric("yi", [1, "x", None]), "`yi` must be numeric, but is 'x' in study 2"),
        (lambda: numeric("yi", [[1, 2], [3, 4]]), "must be a vector"),
        (lambda: flag("weighted", "FALSE"), "True or False"),
        (lambda: choice("test", "kh", ["z", "knha"]), "Did you mean 'knha'"),
        (lambda: positions("btt", [0, 1], ["a", "b"]), "count from 1"),
        (lambda: positions("btt", [3], ["a", "b"]), "up to 2"),
        (lambda: positions("btt", [1, -2], ["a", "b"]), "mixes"),
        (lambda: rma("yi", "vi", data={"yi": YI, "vi": VI[:3]}), "lengths differ"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(PymasemError, match=message):
        call()


def test_positions_count_as_in_r():
    assert positions("btt", range(2, 4), list("abc")).tolist() == [1, 2]
    assert positions("btt", ["c", "a"], list("abc")).tolist() == [2, 0]
    assert selected_rows("subset", [-1, -3], None, 4).tolist() == [1, 3]
    assert selected_rows("subset", [True, None, False, True], None, 4).tolist() == [0, 3]


@pytest.mark.parametrize("container", [dict, pl.DataFrame])
def test_data_may_be_a_dict_or_a_polars_frame(container):
    columns = {"yi": YI, "vi": VI, "group": ["a", "b", "a", "b"]}
    expected = rma("yi", "vi", mods="~ group", data=pd.DataFrame(columns))
    fit = rma("yi", "vi", mods="~ group", data=container(columns))
    assert (str(fit), fit.to_r()) == (str(expected), expected.to_r())


@pytest.mark.parametrize(
    ("values", "digits", "expected"),
    [
        ([1.5, 10, np.nan], 7, ["1.5", "10.0", "NA"]),
        ([0.00001234, 1], 7, ["1.234e-05", "1.000e+00"]),
        ([100000], 7, ["1e+05"]),
        ([123456.789, -0.5], 3, ["123456.8", "-0.5"]),
        ([0.1 + 0.2, np.inf], 7, ["0.3", "Inf"]),
    ],
)
def test_numbers_are_formatted_as_in_r(values, digits, expected):
    assert format_numbers(values, digits) == expected


def test_a_table_prints_as_in_r():
    table = Table({"ci.lb": [0.5, np.nan], "ok": [True, False]})
    assert str(table).splitlines() == ["  ci.lb    ok", "1   0.5  TRUE", "2    NA FALSE"]


def test_every_public_name_loads_and_is_documented():
    for name in pymasem.__all__:
        assert getattr(pymasem, name).__doc__, name
