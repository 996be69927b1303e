"""Whatever the text, each reader of R code gives a result or a PymasemError."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymasem.errors import PymasemError
from pymasem.rlang.algebra import compile_algebra
from pymasem.rlang.deparse import safe_code
from pymasem.rlang.expressions import evaluate
from pymasem.rlang.formula import design_matrix, parse_random
from pymasem.rlang.functions import FUNCTIONS
from pymasem.rlang.functions.operators import BINARY
from pymasem.rlang.parser import parse_expression, parse_script

pytestmark = pytest.mark.filterwarnings("ignore::pymasem.errors.PymasemWarning")

DATA = pd.DataFrame(
    {"x": [1.5, np.nan, -2, 0], "g": ["a", None, "b", "a"], "f": pd.Categorical(list("uvuv"))}
)
LEAVES = [
    "x",
    "g",
    "f",
    "0",
    "1",
    "2L",
    "-3",
    "1e300",
    "Inf",
    "NA",
    "NULL",
    "TRUE",
    "'a'",
    ".",
    "x[0]",
    "cbind(x, 1)",
]
PIECES = [
    *LEAVES,
    *BINARY,
    *"()[]{},~$=;\n\\'`#",
    "[[",
    "if",
    "else",
    "function",
    "for",
    "in",
    "<-",
    "::",
    "0x",
]

noise = st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=10).map(" ".join)
code = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from(sorted(BINARY)), inner),
        st.builds(
            "{}({})".format, st.sampled_from(sorted(FUNCTIONS)), st.lists(inner, max_size=3).map(", ".join)
        ),
        st.builds("{}[{}]".format, inner, inner),
    ),
    max_leaves=5,
)
READERS = [
    parse_script,
    lambda text: evaluate(text, DATA, "x"),
    lambda text: design_matrix(f"~ {text}", DATA, "mods").for_new_data(DATA),
    lambda text: parse_random(f"~ 1 | {text}", "random"),
    lambda text: compile_algebra(text, ["x", "g"], "algebra")([0.0, -1.0]),
]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(noise | code)
def test_any_text_gets_a_result_or_our_error(text):
    for read in READERS:
        with contextlib.suppress(PymasemError):
            assert read(text) is not None


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(noise | code)
def test_safe_code_says_what_the_user_said(text):
    try:
        written = safe_code(text, [])
    except PymasemError:
        return
    assert parse_expression(written, "x") == parse_expression(text, "x")
