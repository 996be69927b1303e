"""How translations read. Their values are compared with R's in test_values.py and the parity cases."""

import ast
import inspect

import numpy as np
import pandas as pd
import pytest

import pymasem
from pymasem import InputError, factor, relevel, round_decimal, translate
from pymasem.migrate import _api
from pymasem.migrate._api import PACKAGES
from pymasem.migrate._calls.mirrored import SAME_ORDER
from pymasem.migrate._translate import translation
from pymasem.rlang.names import python_name
from r_reference import interface

BCG = 'dat <- escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = dat.bcg)\n'
TABLE = "d <- data.frame(a = 1:2)\n"


def last_line(source):
    result = translation(source)
    assert result.untranslated == ()
    return result.steps[-1].python[-1]


def test_a_whole_script_keeps_its_comments_and_imports_only_what_it_needs():
    source = """\
# Trials of a vaccine

library(metafor)
res.re <- metafor::rma(yi, vi,   # by latitude
                       mods = ~ ablat, data = trials)   # mixed effects

for (m in c("DL", "ML")) {
  # one line each
  print(update(res.re, method = m)$tau2)
}
exp(res.re$ci.lb[1])
"""
    assert translate(source) == """\
# Trials of a vaccine

import numpy as np

from pymasem import rma, update

# library(metafor)
# by latitude
res_re = rma("yi", "vi", mods="~ ablat", data=trials)  # mixed effects

for m in ["DL", "ML"]:
    # one line each
    print(update(res_re, method=m).tau2)
print(np.exp(res_re.ci_lb[0]))
"""  # fmt: skip


@pytest.mark.parametrize(
    ("source", "python"),
    [
        ("r <- rma(yi, vi, meth = 'DL', dat = d)", 'r = rma("yi", "vi", method="DL", data=d)'),
        ("r <- rma(vi = v, y, data = d)", 'r = rma("y", vi="v", data=d)'),
        ("r <- rma(y, , s, data = d)", 'r = rma("y", sei="s", data=d)'),
        ("r <- rma(y, v)", "r = rma(y, v)"),
        ("r <- rma.mv(y, V, , ~x, d, ran = ~1|g)", 'rma_mv("y", "V", mods="~x", data=d, random="~1|g")'),
        ("V <- vcalc(v, g); r <- rma.mv(y, V, data = d)", 'r = rma_mv("y", V, data=d)'),
        (TABLE + "v <- c(1, 2); r <- rma(y, v, data = d)", 'r = rma("y", d.get("v", v), data=d)'),
        (BCG + "z <- 1:13; r <- rma(yi, vi, mods = ~ z, data = dat)", 'with_variables(dat, {"z": z}))'),
        ("e <- escalc('SMD', pi = pi, n1i = a, n2i = b, data = d)", 'pi="pi", n1i="a", n2i="b", data=d)'),
        ("r <- rma(y, v, data = d); b <- robust(r, cluster = study)", 'b = robust(r, cluster="study")'),
        ("p <- d %>% rma(y, v, data = .) %>% predict(transf = exp)", '"v", data=d), transf=np.exp)'),
        ("m <- ma_r(r, n, moderators = c(a, b), data = d)", 'ma_r("r", "n", moderators=["a", "b"], data=d)'),
        ("s <- tssem2(p, RAM, mx.algebras = list(i = mxAlgebra(a*b)))", 'mx_algebras={"i": "a * b"})'),
        ("r <- rma(y, v); summary <- summary(r)", "summary = summary_(r)"),
        ("r <- rma(y, v); i <- confint.rma.uni(r)", "i = confint(r)"),
        ("m <- 'f =~ a + b\n  f ~~ \"1\"*f'", 'm = """f =~ a + b\n  f ~~ \\"1\\"*f"""'),
        ("e <- resid(fit)", "e = residuals(fit)"),
        ("d <- read.csv2('a.csv')", 'd = read_csv("a.csv", sep=";", dec=",")'),
        ("d <- dplyr::filter(e, n > 3, g == 'a')", 'd = e[(e["n"] > 3) & (e["g"] == "a")]'),
        ("d <- e |> mutate(z = y / sqrt(v))", 'd = e.assign(z=lambda d: d["y"] / np.sqrt(d["v"]))'),
        ("d <- left_join(e, f, by = 'id')", 'e.merge(f, how="left", on="id", suffixes=(".x", ".y"))'),
        ("d <- e %>% group_by(g) %>% summarise(m = mean(y, na.rm = TRUE))", '.agg(m=("y", "mean"))'),
        ("d <- e %>% rename(b = a) %>% select(b)", 'e.rename(columns={"a": "b"}, errors="raise")[["b"]]'),
        (TABLE + "d$b <- d$a^2", 'd["b"] = d["a"] ** 2'),
    ],
)  # fmt: skip
def test_spelling(source, python):
    assert last_line(source).endswith(python)


def test_a_plot_is_drawn_without_its_styling_and_cannot_stop_the_run(run):
    source = "r <- rma(c(1, 2, 4), c(1, 1, 2))\nfunnel(r, las = 1)\nforest(r, slab = c('a', 'b'))\nk <- r$k"
    assert "# Left out: las, which set only the look.\nwith drawing():\n    funnel(r)" in translate(source)
    with pytest.warns(pymasem.PymasemWarning, match="A plot was not drawn: .*slab"):
        assert run(source)["k"] == 3


def test_text_and_comments_stay_text(run):
    text = '"""+1/0#{x}\\\n\'\r\u2028\1'
    literal = "".join(f"\\u{{{ord(character):x}}}" for character in text)
    comments = "# dummy coding: 1\n# a\f1/0\u20281/0\n"
    refused = f'q <- unknown("{literal}\n1/0")'
    found = run(f'{comments}k <- 1; s <- "{literal}"; p <- paste0(s, "{literal}", k); `a"b` <- 2; {refused}')
    assert (found["s"], found["p"], found["a_b"]) == (text, f"{text}{text}1", 2)


@pytest.mark.parametrize("source", ["?rma", "??rma", "methods?rma", "z <- 1i", "x <- 0x1p-2", "'base'::c(1)"])
def test_whatever_r_parses_is_parsed(source, run):
    assert run(f"{source}\nout <- 2")["out"] == 2


def test_changing_a_copy_leaves_the_original(run):
    given = pd.DataFrame({"yi": [0.1, 0.2, 0.3]})
    found = run("b <- a; b$yi[3] <- NA", a=given)
    assert (given["yi"].count(), found["b"]["yi"].count()) == (3, 2)


def test_a_fit_in_a_loop_equals_the_direct_call(run):
    source = "fits <- list()\nfor (g in unique(d$arm)) fits[[g]] <- rma(y, v, subset = arm == g, data = d)"
    data = pd.DataFrame({"y": [0.1, 0.9, 0.4, 0.2, 0.8], "v": 0.01, "arm": list("aabbb")})
    expected = pymasem.rma("y", "v", data=data[2:]).tau2
    assert run(source, d=data)["fits"]["b"].tau2 == expected
    assert run(source, d=data.assign(arm=[2, 2, 1, 1, 1]))["fits"][0].tau2 == expected


def test_update_sees_the_data_as_they_are_by_then(run):
    found = run(BCG + "r <- rma(yi, vi, data = dat); dat <- dat[1:5, ]; k <- update(r, method = 'EE')$k")
    assert found["k"] == 5


def test_the_free_paths_of_a_model_are_given_a_moderator(run):
    source = """RAM <- lavaan2RAM("y ~ b*x", obs.variables = c("x", "y")); Ax <- RAM$A
    Ax[grep("\\\\*", Ax)] <- "0*data.age"; Ax[1, 1] <- 0"""
    found = run(source)
    assert found["Ax"].to_numpy().tolist() == [["0", "0"], ["0*data.age", "0"]]
    assert found["RAM"].A.loc["y", "x"] == "0.1*b"


def test_a_root_of_a_negative_number_is_missing(run):
    with np.errstate(invalid="ignore"):
        assert np.isnan(run("a <- -8; x <- a^(1/3)")["x"])


def test_a_seed_repeats_the_draws_and_says_that_they_are_not_rs(run):
    source = (
        "set.seed(1)\nx <- c(rnorm(2), sample(9, 2), permutest(rma(rnorm(12), rep(1, 12)), iter = 50)$pval)"
    )
    assert "not R's" in translate(source)
    assert (
        run(source)["x"].tolist()
        == run(source)["x"].tolist()
        != run(source.replace("(1)", "(2)"))["x"].tolist()
    )


def test_long_statements_are_broken_without_changing_them():
    numbers = ", ".join(f"{at / 7:.4f}" for at in range(64))
    source = (
        f"l <- lapply(list(a = matrix(c({numbers}), 8)), function(m) paste(m[1, ], 'a, (b', c({numbers})))"
    )
    result = translation(source)
    assert max(map(len, result.python.splitlines())) <= 100
    assert len(result.python.splitlines()) < 50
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


def test_round_decimal_refuses_what_is_not_a_number():
    with pytest.raises(InputError, match="`x` must hold only numbers"):
        round_decimal(["a"], 1)
    with pytest.raises(InputError, match="`digits`"):
        round_decimal(0.15, 1.5)
