"""What expressions refuse. Their values are compared with R's in r_reference/cases/language.py."""

import numpy as np
import pandas as pd
import pytest

from pymasem.core.arguments import selected_rows
from pymasem.errors import InputError, PymasemWarning
from pymasem.rlang.algebra import compile_algebra
from pymasem.rlang.columns import ANY_CASE
from pymasem.rlang.deparse import safe_code
from pymasem.rlang.expressions import evaluate
from pymasem.rlang.parser import MAX_NESTING

DATA = pd.DataFrame({"year": [1950, 1970, np.nan], "arm": ["a", "b", "7"], "dose": [1.5, "n/a", 2.0]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yeer > 1", "no column 'yeer'. Did you mean 'year'.*year, arm, dose"),
        ("1 + system('ls')", r"in system\(\"ls\"\): system\(\) is not among"),
        ("2 * log(arm)", r"in log\(arm\): Numbers are needed"),
        ("dose > 1", "'n/a' in study 2"),
        ("arm == c('a', 'b')", "lengths 3 and 2.*%in%"),
        ("year > 1 && arm == 'a'", "Use & and |"),
        ("arm = 'a'", "write =="),
        ("dat$year", "Write year"),
        ("mean(year, 0.1)", "only x without a name"),
        ("mean(year, trim = 0.1)", "no argument `trim`"),
        ("sum(year, na.rn = TRUE)", "no argument `na.rn`"),
        ("factor(arm) > 'a'", "no order"),
        ("ifelse(year > 1, 2)", "needs the argument `no`"),
        ("grepl('(a+)+$', arm)", "simple patterns"),
        ("1:1e12", "the limit is 10,000,000"),
        ("rep(year, 1e9)", "the limit is 10,000,000"),
        ("seq(0, 1, 1e-12)", "the limit is 10,000,000"),
        ("c(1:4e6, 1:4e6, 1:4e6)", "the limit is 10,000,000"),
    ],
)
def test_refusals_name_the_argument_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^`subset`.*{message}"):
        evaluate(text, DATA, "subset")


@pytest.mark.parametrize(("opening", "close", "levels"), [("(", ")", 1), ("-", "", 1), ("abs(", ")", 2)])
def test_the_deepest_expression_allowed_can_be_evaluated(opening, close, levels):
    count = (MAX_NESTING - 2) // levels
    text = opening * count + "year" + close * count
    assert evaluate(text, DATA, "x")[0] == 1950
    assert safe_code(text, []) == text


def test_a_missing_condition_selects_nothing():
    assert selected_rows("subset", "!(year > 1960)", DATA, 3).tolist() == [0]


def test_nullable_and_narrow_columns_compute_as_doubles():
    data = pd.DataFrame({"n": pd.array([200, None], dtype="Int64"), "m": np.array([200, 3], dtype=np.uint8)})
    np.testing.assert_array_equal(evaluate("n - m * m", data, "x"), [-39800, np.nan])


def test_text_lost_in_a_conversion_is_reported():
    with pytest.warns(PymasemWarning, match="studies 1, 2"):
        np.testing.assert_array_equal(evaluate("as.numeric(arm)", DATA, "x"), [np.nan, np.nan, 7])


def test_a_table_from_a_file_matches_in_any_case_in_both_languages():
    data = DATA.copy()
    data.attrs[ANY_CASE] = True
    assert evaluate("Year + 1", data, "x")[0] == 1951
    assert safe_code("~ log(Year)", data.columns) == "~log(year)"


def test_safe_code_keeps_digits_and_text_and_drops_comments():
    text = "~ I(x*0.12345678901234568) + `a b` + I(g=='\");q(') # ); q("
    assert safe_code(text, []) == '~I(x * 0.12345678901234568) + `a b` + I(g == "\\");q(")'


@pytest.mark.parametrize(
    "text",
    [
        "system('ls')", "~ x + I(q())", "'system'('ls')", "(system)('ls')", "base::system('ls')",
        "x <- 1", "x %o% y", "x |> q()", "function() 1", "{x}", "a$b", "x; q()", "ave(x, g, FUN = system)",
        "ave(x, FUN = 'q')", "x[q()]", "evil::x", "evil::log(x)",
    ],
)  # fmt: skip
def test_safe_code_refuses_what_the_table_lacks(text):
    with pytest.raises(InputError):
        safe_code(text, ["x"])


@pytest.mark.parametrize(
    "text",
    [
        "a*b + c", "-a/b^2", "a^b * pi", "(a - b)^3 / sqrt(c)", "exp(a*b) - log(c + a)",
        "sin(a) * cos(b) + tan(c)", "plogis(a*b) + pnorm(c^2) * abs(-a)", "2^a + sqrt(0)",
        "tanh(a) * atanh(b*c)",
    ],
)  # fmt: skip
def test_an_algebra_has_the_derivatives_of_its_values(text):
    algebra, point, step = (
        compile_algebra(text, ["unused", "c", "a", "b"], "x"),
        np.array([9, 0.7, 0.3, 0.5]),
        1e-6,
    )
    pairs = [(algebra(point + move), algebra(point - move)) for move in step * np.eye(4)]
    slopes = [(up.value - down.value) / (2 * step) for up, down in pairs]
    curvatures = [(up.gradient - down.gradient) / (2 * step) for up, down in pairs]
    np.testing.assert_allclose(algebra(point).gradient, slopes, atol=1e-7)
    np.testing.assert_allclose(algebra(point).hessian, curvatures, atol=1e-7)


def test_an_algebra_at_zero():
    value, gradient, hessian = compile_algebra("a^2 + a^1 - 3", ["a"], "x")([0])
    assert (value, gradient[0], hessian[0, 0]) == (-3, 1, 2)


@pytest.mark.parametrize(("text", "message"), [("a*bb", "Did you mean 'b'"), ("q(a)", "cannot be used")])
def test_an_algebra_refuses_unknown_names(text, message):
    with pytest.raises(InputError, match=message):
        compile_algebra(text, ["a", "b"], "mx_algebras")
