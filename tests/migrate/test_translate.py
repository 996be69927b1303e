"""How translations read, and what is refused. Their values are compared with R's in the parity cases."""

import ast
import inspect
import runpy

import numpy as np
import pandas as pd
import pytest

import pymasem
from pymasem import InputError, PymasemWarning, factor, relevel, translate
from pymasem.core.result import NamedList
from pymasem.migrate import _api
from pymasem.migrate._annotations import PACKAGES
from pymasem.migrate._mirrored import SAME_ORDER
from pymasem.migrate._translate import translation
from pymasem.rlang.names import python_name
from r_reference import interface

BCG = 'dat <- escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = dat.bcg)\n'


def last_line(source):
    result = translation(source)
    assert result.untranslated == ()
    return result.steps[-1].python[-1]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_translation(source, **free_names):
        (tmp_path / "script.py").write_text(translation(source).python, encoding="utf-8")
        return runpy.run_path("script.py", free_names)

    return run_translation


def test_a_whole_script_keeps_its_comments_and_imports_only_what_it_needs():
    source = """\
# Trials of a vaccine

library(metafor)  # for rma
res.re <- metafor::rma(yi, vi,   # by latitude
                       mods = ~ ablat, data = trials)   # mixed effects

for (m in c("DL", "ML")) {
  # one line each
  print(update(res.re, method = m)$tau2)
}
exp(res.re$ci.lb[2])
"""
    assert translate(source) == """\
# Trials of a vaccine

import numpy as np

from pymasem import rma, update

# for rma
# by latitude
res_re = rma("yi", "vi", mods="~ ablat", data=trials)  # mixed effects

for m in ["DL", "ML"]:
    # one line each
    print(update(res_re, method=m).tau2)
print(np.exp(res_re.ci_lb[1]))
"""  # fmt: skip


@pytest.mark.parametrize(
    ("source", "python"),
    [
        ("r <- rma(yi, vi, meth = 'DL', dat = d)", 'r = rma("yi", "vi", method="DL", data=d)'),
        ("r <- rma(vi = v, y, data = d)", 'r = rma("y", vi="v", data=d)'),
        ("r <- rma(y, , s, data = d)", 'r = rma("y", sei="s", data=d)'),
        ("r <- rma(y, v)", "r = rma(y, v)"),
        ("r <- rma.mv(y, V, , ~x, d, ran = ~1|g)", 'rma_mv("y", "V", mods="~x", data=d, random="~1|g")'),
        ("V <- diag(3); r <- rma.mv(y, V, data = d)", 'r = rma_mv("y", V, data=d)'),
        ("v <- c(1, 2); r <- rma(y, v, data = d)", 'r = rma("y", d.get("v", v), data=d)'),
        (BCG + "vi <- 1; r <- rma(yi, vi, data = dat)", 'r = rma("yi", "vi", data=dat)'),
        (BCG + "y <- 1; r <- rma(yi, vi, data = dat, subset = year > y)", 'subset=dat["year"] > y)'),
        (BCG + "z <- 1:13; r <- rma(yi, vi, mods = ~ z, data = dat)", 'mods="~ z", data=dat.assign(z=z))'),
        ("r <- rma(y, v, mods = ~ x)", 'r = rma(y, v, mods="~ x", data={"x": x})'),
        ("e <- escalc('SMD', pi = pi, n1i = a, n2i = b, data = d)", 'pi="pi", n1i="a", n2i="b", data=d)'),
        ("r <- rma(y, v, data = d); b <- robust(r, cluster = study)", 'b = robust(r, cluster="study")'),
        ("p <- d %>% rma(y, v, data = .) %>% predict(transf = exp)", '"v", data=d), transf=np.exp)'),
        ("m <- ma_r(r, n, moderators = c(a, b), data = d)", 'ma_r("r", "n", moderators=["a", "b"], data=d)'),
        ("s <- tssem2(p, RAM, mx.algebras = list(i = mxAlgebra(a*b)))", 'mx_algebras={"i": "a * b"})'),
        ("summary <- summary(fit)", "summary = pymasem.summary(fit)"),
        ("m <- 'f =~ a + b\n  f ~~ \"1\"*f'", 'm = """f =~ a + b\n  f ~~ \\"1\\"*f"""'),
        ("d <- read.csv2('a.csv')", 'd = read_table("a.csv", sep=";", dec=",")'),
        ("d <- readxl::read_excel('a.xlsx', 2, na = '?')", 'read_table("a.xlsx", sheet=2, na_strings="?")'),
        ("d <- dplyr::filter(e, n > 3)", 'd = e[e["n"] > 3]'),
        ("k <- coef(summary(rma(y, v)))[, 2]", "k = coef(summary(rma(y, v))).iloc[:, 1]"),
        ("k <- coef(tssem1(R, n, method = 'FEM'))[2]", 'dtype=float), order="F")[1]'),
        ("e <- resid(fit)", "e = residuals(fit)"),
        ("g$data <- data.frame(g$data, age = 1:2)", 'g["data"] = g.data.assign(age=[1, 2])'),
        ("k <- d$size", 'k = d["size"]'),
    ],
)  # fmt: skip
def test_spelling(source, python):
    assert last_line(source).endswith(python)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("system('ls')", r"system\(\) has no translation"),
        ("x <- rnorm(3)", r"rnorm\(\) has no translation"),
        ("attach(d)", "no translation"),
        ("rma(y, v, colour = 1)", "no argument `colour`"),
        ("rma(y, v, m = 1)", "could mean"),
        ("rma(y, v, mods = ~ rcs(x), data = d)", r"rcs\(\) is not available"),
        ("mean(c(1, 2), trim = 0.1)", "`trim` of mean"),
        ("c(1, 2)[i]", "positions, names or conditions"),
        ("for (i in 0:1) c(1, 2)[i]", "zero or negative"),
        ("c(1, 2)[0]", "zero or negative"),
        ("'a' < 'B'", "sorts differently"),
        ("x <<- 1", "`<<-`"),
        ("f <- function(...) 1", r"`\.\.\.`"),
        ("f <- function(a, b = a) b", "default of `b`"),
        ("f <- function(d) { g <- function() d$a <- 2 }", "its own copy of `d`"),
        ("M <- diag(2); M[1:2, 1:2] <- 1:4", "from a vector"),
        ("r <- rma(y, v); r$tau2 <- 0", "a result"),
        ("rma(y, v)$no.such", "no field `no.such`"),
        ("read.csv('https://example.org/a.csv')", "not addresses"),
        ("options(na.action = 'na.pass')", "`na.action`"),
    ],
)
def test_what_cannot_be_translated_faithfully_is_listed(source, reason):
    with pytest.warns(PymasemWarning, match=f"line 2: .*{reason}"):
        assert "raise NotImplementedError" in translate(f"\n{source}")


def test_an_untranslated_statement_stays_and_raises_only_when_reached(run):
    source = "a <- 1\nif (a > go) {\n  b <- lm(y ~ x,\n    data = d)\n}\nz <- 3"
    assert "    # b <- lm(y ~ x,\n    #     data = d)\n" in translation(source).python
    assert run(source, go=2)["z"] == 3
    with pytest.raises(NotImplementedError, match=r"Line 3 of the R script: lm\(\)"):
        run(source, go=0)


def test_a_plot_is_shown_and_its_styling_is_left_out_with_a_note():
    python = translate("funnel(fit, las = 1)")
    assert python.endswith(
        "# R's las set only the look; use matplotlib for that.\nfunnel(fit)\n\nplt.show()\n"
    )


def test_text_and_comments_stay_text(run):
    text = '"""+1/0#{x}\\\n\'\r\u2028'
    literal = "".join(f"\\u{{{ord(character):x}}}" for character in text)
    comments = "# dummy coding: 1\n# a\f1/0\u20281/0\n"
    found = run(f'{comments}k <- 1; s <- "{literal}"; p <- paste0(s, "{literal}", k); `a"b` <- 2')
    assert (found["s"], found["p"], found["a_b"]) == (text, f"{text}{text}1", 2)


def test_a_file_is_read_under_the_names_that_r_gives_its_columns(run, tmp_path):
    (tmp_path / "a.csv").write_text("effect size,v\n0.1,0.01\n0.3,0.01\n", encoding="utf-8")
    found = run("d <- read.csv('a.csv'); r <- rma(effect.size, v, data = d, method = 'EE')")
    assert found["r"].beta[0] == pytest.approx(0.2)


def test_a_list_from_a_file_is_indexed_by_its_elements(run, monkeypatch):
    saved = NamedList(data={"a": np.eye(2), "b": np.eye(3)}, n=np.array([10, 20]))
    monkeypatch.setattr(pymasem, "read_table", lambda path: saved)
    found = run("x <- readRDS('x.rds'); n <- x[[2]]; k <- nrow(x$data[[2]]); sizes <- sapply(x$data, nrow)")
    assert (found["n"].tolist(), found["k"], found["sizes"].tolist()) == ([10, 20], 3, [2, 3])


def test_changing_a_copy_leaves_the_original(run):
    given = pd.DataFrame({"yi": [0.1, 0.2, 0.3]})
    found = run("b <- a; b$yi[3] <- NA", a=given)
    assert (given["yi"].count(), found["b"]["yi"].count()) == (3, 2)


def test_a_fit_in_a_loop_equals_the_direct_call(run):
    source = "fits <- list()\nfor (g in unique(d$arm)) fits[[g]] <- rma(y, v, subset = arm == g, data = d)"
    data = pd.DataFrame({"y": [0.1, 0.9, 0.4, 0.2, 0.8], "v": 0.01, "arm": list("aabbb")})
    assert run(source, d=data)["fits"]["b"].tau2 == pymasem.rma("y", "v", data=data[2:]).tau2
    with pytest.raises(AssertionError, match="as a position"):
        run(source, d=data.assign(arm=[2, 2, 1, 1, 1]))


def test_long_statements_are_broken_without_changing_them():
    numbers = ", ".join(f"{at / 7:.4f}" for at in range(64))
    source = (
        f"l <- lapply(list(a = matrix(c({numbers}), 8)), function(m) paste(m[1, ], 'a, (b', c({numbers})))"
    )
    result = translation(source)
    assert max(map(len, result.python.splitlines())) <= 100
    assert ast.dump(ast.parse(result.python).body[-1]) == ast.dump(
        ast.parse(result.steps[0].python[0]).body[0]
    )


def counterparts(package):
    """Each of our functions and methods with the arguments of R's."""
    for name, theirs in interface._r_functions(package).items():
        generic, _, r_class = name.partition(" ")
        counterpart = _api.counterpart(generic, package, [])
        if counterpart is None or counterpart.is_generic != bool(r_class):
            continue
        function = interface._method(package, generic, r_class) if r_class else counterpart.function
        if function is not None:
            yield counterpart.name, function, [python_name(argument) for argument in theirs]


@pytest.mark.parametrize("package", PACKAGES)
def test_unnamed_arguments_meet_the_same_parameters_as_in_r(package):
    for name, function, theirs in counterparts(package):
        listed = inspect.signature(function).parameters.values()
        ours = [p.name for p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        first = int(ours[:1] == ["self"])
        trusted = min(SAME_ORDER.get(name, len(ours)), len(ours), len(theirs))
        assert ours[first:trusted] == theirs[first:trusted], name


def test_bad_sources_are_refused():
    with pytest.raises(InputError, match="line 2, character 6"):
        translate("a <- 1\nb <- )")
    with pytest.raises(InputError, match="must be the text"):
        translate(b"a <- 1")


def test_factor_keeps_numbers_and_the_index():
    made = factor(pd.Series([10.0, np.nan, 9.0], index=list("abc")))
    assert made.cat.categories.tolist() == [9, 10]
    assert (made == 10).to_dict() == {"a": True, "b": False, "c": False}
    assert relevel(made, "10").cat.categories.tolist() == [10, 9]
    with pytest.raises(InputError, match="not a level"):
        relevel(made, "8")
