"""Formulas on new data, and their refusals. Their columns are compared with R's in the parity cases."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pymasem.errors import InputError
from pymasem.rlang.factors import as_factor
from pymasem.rlang.formula import design_matrix, independent_columns, is_formula, parse_random

DATA = pd.DataFrame({"x": [1.0, 4, 2, 8, 5, 7], "g": list("abcabc"), "n": [1, 2, 2, 1, 3, 3], "one": "a"})


@pytest.mark.parametrize(
    "formula",
    [
        "~ g * x", "~ poly(x, 3)", "~ scale(x)", "~ I((x - mean(x)) / sd(x))", "~ cut(x, 3)",
        "~ relevel(factor(g), 'a')", "~ relevel(g, 'b')", "~ as.numeric(factor(g))", "~ ordered(n)",
        "~ I(x > median(x))", "~ factor(n) - 1",
        "~ cut(x, quantile(x, 0:2 / 2), include.lowest = TRUE)", "absent ~ x", "~ poly(scale(x), 2)",
    ],
)  # fmt: skip
def test_new_rows_are_coded_as_the_same_rows_were(formula):
    design = pickle.loads(pickle.dumps(design_matrix(formula, DATA.assign(absent=1), "mods")))
    np.testing.assert_allclose(design.for_new_data(DATA.iloc[[5]]), design.matrix[[5]], atol=1e-14)


@pytest.mark.parametrize(
    ("formula", "new", "message"),
    [
        ("~ g", {"g": ["d"]}, "level 'd' is new"),
        ("~ factor(n)", {"n": [4]}, "level '4' is new"),
        ("~ x", {"x": ["4"]}, "has numbers here"),
        ("~ x + g", {"x": [4]}, "no column 'g'"),
    ],
)
def test_new_data_that_do_not_fit_are_refused(formula, new, message):
    with pytest.raises(InputError, match=f"^`newdata`.*{message}"):
        design_matrix(formula, DATA, "mods").for_new_data(pd.DataFrame(new))


def test_the_response_and_the_size_without_data():
    assert design_matrix("x * 2 ~ g", DATA, "yi").response.tolist() == [2, 8, 4, 16, 10, 14]
    assert design_matrix("~ 1", None, "mods", size=3).matrix.tolist() == [[1], [1], [1]]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + g", "must be a formula"),
        ("~ 1/x", r"I\(1/x\)"),
        ("~ x + 2", "constant 2"),
        ("~ x^0.5", r"I\(x\^2\)"),
        ("~ one", "fewer than two levels"),
        ("~ x - gg", "no column 'gg'"),
        ("~ mean(x)", "1 values, but there are 6 rows"),
        ("~ offset(x)", "not among"),
        ("~ poly(n, 3)", "distinct values"),
        ("~ " + "*".join(f"I(x + {i})" for i in range(30)), "more than 2,000 terms"),
        ("~ " + ":".join(f"factor(x + {i})" for i in range(30)), "the limit for .* rows is 1,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(formula, message):
    with pytest.raises(InputError, match=f"`mods`.*{message}"):
        design_matrix(formula, DATA, "mods")


def test_later_columns_are_the_redundant_ones_in_any_unit():
    one, x, z = np.ones(6), DATA["x"], DATA["n"]
    matrix = np.column_stack([one, 0 * x, x * 1e-200, x + one, z * 1e200, x + 1e-9 * x**2, x + 1e-5 * x**2])
    assert independent_columns(matrix).tolist() == [True, False, True, False, True, False, True]
    assert independent_columns(matrix[:2]).sum() == 2


def test_random_terms():
    assert parse_random("~ 0+x | a", "random", predictors=True) == ("0 + x", ("a",))
    assert parse_random("~1|a/b/`c d`", "random") == (None, ("a", "b", "`c d`"))
    assert parse_random("~ factor(t) | interaction(a,b)", "random") == ("factor(t)", ("interaction(a, b)",))


@pytest.mark.parametrize("text", ["~ a", "y ~ 1 | a", "~ 1 | a + b", "~ 1 + x | a", "~ 1 | a:b", 3])
def test_other_random_terms_are_refused(text):
    with pytest.raises(InputError, match="`random`"):
        parse_random(text, "random")


def test_a_tilde_in_quotes_makes_no_formula():
    assert [is_formula(value) for value in ("y ~ x", "g == '~'", "`a~b`", [1])] == [True, False, False, False]


def test_a_polars_column_becomes_a_factor():
    assert list(as_factor(pl.Series([10, 9, None])).categories) == ["9", "10"]
    assert list(as_factor(pl.Series(["a", "b"], dtype=pl.Enum(["b", "a"]))).codes) == [1, 0]
