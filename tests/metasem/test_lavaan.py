import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymasem import InputError, PymasemError, lavaan2RAM
from pymasem.metasem._in_r.ram import model_for_r

PIECES = [
    "x", "y", "f", "a", "NA", "é", "=~", "~", "~~", ":=", "==", "<", ">", "<~", "|", "+", "-", "*", "?",
    "/", "^", "(", ")", ",", ";", "\n", " ", "#", '"', "'", "`", "1", "0.5", "1e99", "c(", "start(",
    "label(", "exp(", "Amatrix[1,2]", "y ~ a*x\n", "f =~ x + y;", "k := ",
]  # fmt: skip


@pytest.mark.parametrize(
    ("model", "place", "problem"),
    [
        ("f =~ a + + b", "line 1, column 10", "'\\+' was not expected"),
        ("# paths\ny ~ x\nz ~ 2 x", "line 3, column 7", "'x' was not expected"),
        ("y ~ x +\n  # more\n", "line 1, column 8", "ends too soon"),
        ("f =~ a + b\n g = c + d", "line 2, column 2", "this line has no operator"),
        ("y ~ x; z ~ $", "line 1, column 12", "'\\$' was not expected"),
        ("y ~ x\nx ~~ y; y ~~ x", "line 2, column 14", "in the model already"),
        ("y ~ a*x\nk := a*b", "line 2, column 1", "uses 'b'"),
        ("y ~ a*x\nk := a*", "line 2, column 1", "ends too soon"),
        ("y ~ a*x\na := 2", "line 2, column 1", "taken already"),
        ("y ~ system('ls')*x", "line 1, column 5", "cannot be used"),
        ("y ~ x + equal('a')*z", "line 1, column 9", "same label"),
        ("y ~ c(a, b)*x", "line 1, column 13", "`ngroups` is 1"),
        ("y ~ 0.5", "line 1, column 5", "not a variable"),
        ("y ~ y", "line 1, column 5", "its own cause"),
        ("f <~ x", "line 1, column 3", "composite"),
    ],
)
def test_mistake_is_shown_at_its_place(model, place, problem):
    with pytest.raises(InputError, match=f"{place}: .*{problem}"):
        lavaan2RAM(model)


def test_caret_stands_under_the_mistake():
    with pytest.raises(InputError) as error:
        lavaan2RAM("y ~ x\n\tz ~ " + "abcdefg + " * 20 + "$ + w")
    *_, line, caret = str(error.value).splitlines()
    assert line[caret.index("^")] == "$"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "y ~ a*x; p := q; q := p"}, "circular"),
        ({"model": "y ~ x" + " " * 200_000}, "limit is 200,000"),
        ({"model": "y ~ " + " + ".join(f"x{at}" for at in range(300))}, "limit is 300"),
        ({"model": "y ~ k0*x;" + ";".join(f"k{at + 1} := k{at}" for at in range(101))}, "nests more than"),
        ({"model": "y ~ x", "obs_variables": ["y"]}, "'x' is not in `obs_variables`"),
        ({"model": "y ~ x", "obs_variables": ["y", "x", "z"]}, "'z' too many"),
        ({"model": "y ~ x", "A_notation": "*"}, "`A_notation` must be letters"),
        ({"model": "y+" * 3000 + "y ~ a + b"}, "limit is 6,000"),
        ({"model": "y ~ a*x" + "; a > 0" * 1001}, "limit is 1,000"),
        ({"model": 3}, "must be text"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        lavaan2RAM(**arguments)


def test_chained_modifiers_all_count():
    assert lavaan2RAM("y ~ start(0.3)*b*x").A.loc["y", "x"] == "0.3*b"


def test_definitions_and_constraints_keep_their_text():
    RAM = lavaan2RAM(["y ~ a*x + b*z", "k := a *", "  b  # product", "a >= b"])
    assert RAM.mxalgebras == {"k": "a * b", "constraint1": "a > b"}


def test_comments_never_reach_r():
    assert "system" not in lavaan2RAM('y ~ a*x # "); system("ls\nk := a ! system("ls")').to_r()


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=10).map("".join)))
def test_any_text_gives_a_model_that_r_reads_alike_or_our_error(text):
    for model in (text, f"y ~ a*x; {text}", f"w ~ {text}*z"):
        RAM = None
        with contextlib.suppress(PymasemError):
            RAM = lavaan2RAM(model)
        if RAM is not None:
            again = lavaan2RAM(model_for_r(model))
            assert all(again[name].equals(RAM[name]) for name in "ASFM")
