"""Where R would go another way than Python, a translation stops."""

import runpy

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, round_decimal
from pymasem.migrate._translate import translation

START = "v <- c(3, 1, 4); d <- data.frame(a = v, b = c(10, 30, 20)); none <- which(v > 9); n <- 0\n"


@pytest.fixture
def run(tmp_path):
    def run_translation(source):
        (tmp_path / "script.py").write_text(translation(START + source).python, encoding="utf-8")
        return runpy.run_path(str(tmp_path / "script.py"))

    return run_translation


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("for (i in 1:n) x <- i", "the other way"),
        ("x <- n:1", "the other way"),
        ("x <- seq(1, n)", "the other way"),
        ("a <- 3; b <- 2; x <- v[a:b]", "the other way"),
        ("x <- sapply(2:4, function(i) sum(v[i:3]))", "the other way"),
        ("x <- if (n == 0) d[1:n, ] else d", "the other way"),
        ("x <- v[-which(v > 9)]", "keep nothing"),
        ("d$a[-none] <- 0", "keep nothing"),
        ("for (name in 'b') d[[name]] <- factor(d[[name]]); x <- as.numeric(d$b)", "factor's codes"),
    ],
)
def test_a_failed_assumption_stops_the_script(run, source, message):
    with pytest.raises(AssertionError, match=message):
        run(source)


@pytest.mark.parametrize("source", ["x <- v[2:5]", "x <- d[1:4, ]", "v[2:5] <- 0", "d$a[2:5] <- 0"])
def test_a_range_past_the_end_stops_the_script(run, source):
    with pytest.raises(IndexError):
        run(source)


def test_code_that_r_skips_is_not_checked(run):
    found = run("x <- if (length(none) > 0) v[-none] else v; y <- n > 0 && sum(1:n) > 0")
    assert (found["x"].tolist(), bool(found["y"])) == ([3, 1, 4], False)


def test_a_range_over_a_length_needs_no_check():
    assert "assert" not in translation(START + "for (i in 1:nrow(d)) x <- v[1:i]").python


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("w <- v; f <- rma(v, w); v[1] <- 2; update(f)", "new value of `v`"),
        ("l <- list(); l[[1]] <- 1; l[['a']] <- 2", "both by name and by position"),
        ("d$b <- factor(d$b); unlist(d)", "factor's codes"),
    ],
)
def test_one_statement_is_refused(source, reason):
    (problem,) = translation(START + source).untranslated
    assert reason in problem.reason


def test_an_element_of_a_list_from_outside_is_changed_in_a_copy(tmp_path):
    python = translation("own <- given; own[[2]][1, 2] <- 0").python
    (tmp_path / "script.py").write_text(python, encoding="utf-8")
    given = {name: pd.DataFrame([[1.0, 0.3], [0.3, 1.0]]) for name in "ab"}
    own = runpy.run_path(str(tmp_path / "script.py"), {"given": given})["own"]
    assert [table.iloc[0, 1] for table in (*given.values(), *own.values())] == [0.3, 0.3, 0.3, 0]


def test_round_decimal_refuses_what_is_not_a_number():
    with pytest.raises(InputError, match="`x` must hold only numbers"):
        round_decimal(["a"], 1)
    with pytest.raises(InputError, match="`digits`"):
        round_decimal(0.15, 1.5)


def test_the_free_paths_of_a_model_are_given_a_moderator(run):
    source = """RAM <- lavaan2RAM("y ~ b*x", obs.variables = c("x", "y")); Ax <- RAM$A
    Ax[grep("\\\\*", Ax)] <- "0*data.age"; Ax[1, 1] <- 0"""
    found = run(source)
    assert found["Ax"].to_numpy().tolist() == [["0", "0"], ["0*data.age", "0"]]
    assert found["RAM"].A.loc["y", "x"] == "0.1*b"


def test_a_root_of_a_negative_number_is_missing(run):
    with np.errstate(invalid="ignore"):
        assert np.isnan(run("a <- -8; x <- a^(1/3)")["x"])
