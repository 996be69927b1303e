"""Expressions and formulas beside R's own `eval` and `model.matrix`."""

from functools import partial

import numpy as np
import pandas as pd

from pymasem.core.call import mirrors
from pymasem.core.checks import Check
from pymasem.core.code import Apply, Code, UserCode
from pymasem.rlang.expressions import evaluate
from pymasem.rlang.factors import as_factor
from pymasem.rlang.formula import design_matrix
from r_reference.catalogue import Case

DATA = pd.DataFrame(
    {
        "x": [1.5, -2.25, 3.0, 0.0, 7.75, 4.5, -0.5, 2.0],
        "z": [10, 30, 20, 20, 50, 40, 10, 70],
        "gap": [0.5, np.nan, 2.5, 0.0, np.nan, -1.5, 3.0, 0.15],
        "a": ["b", "A", "a", "b", "a", "A", "b", "a"],
        "b": ["u", "v", "u", "v", "v", "u", None, "v"],
        "f": pd.Categorical(list("llhmhmlh"), categories=list("mlh")),
        "o": pd.Categorical(list("12345123"), categories=list("54321"), ordered=True),
        "ok": [True, False, True, True, False, False, True, False],
        "maybe": [True, None, False, True, None, False, True, True],
        "n.total": [12, 40, 33, 25, 18, 60, 51, 27],
        "my group": ["p q", "r", "r", "p q", "r", "p q", "r", "r"],
    }
)
DATED = DATA[["x"]].assign(
    day=pd.to_datetime(["1969-12-31", "2001-03-04", None, "2001-03-04", "2010-07-01"] + ["1990-01-01"] * 3)
)


def _in_data(function):
    return lambda given: Apply(function, given["data"], UserCode(given["text"]))


def _value_checks(value):
    is_factor, is_matrix = isinstance(value, pd.Categorical), isinstance(value, pd.DataFrame)
    present = [cell for cell in np.asarray(value, dtype=object).ravel() if not pd.isna(cell)]
    kinds = {str: "character", bool: "logical"}
    checks = [
        Check("value", value, "x"),
        Check("levels", list(value.categories) if is_factor else [], "levels(x)"),
        Check(
            "columns", [name for name in value if name] if is_matrix else [], "colnames(x)[colnames(x) != '']"
        ),
    ]
    if present and not is_factor:
        checks.append(Check("type", kinds.get(type(present[0]), "numeric"), "mode(x)"))
    return checks


@mirrors("base", "with", adapt=_in_data("with"), checks=_value_checks)
def expression(text, data):
    return evaluate(text, data, "expression")


def _model_matrix_in_r(given):
    frame = Apply("model.frame", UserCode(given["text"]), given["data"], **{"na.action": Code("na.pass")})
    code = "function(frame) structure(model.matrix(terms(frame), frame), terms = terms(frame))"
    return Apply("do.call", Code(code), Apply("list", frame))


def _design_checks(design):
    return [
        Check("matrix", design.matrix, "x"),
        Check("names", design.names, "colnames(x)"),
        Check("assign", design.assign, "attr(x, 'assign')"),
        Check("terms", design.term_labels, "attr(attr(x, 'terms'), 'term.labels')"),
    ]


@mirrors("stats", "model.matrix", adapt=_model_matrix_in_r, checks=_design_checks)
def model_matrix(text, data):
    return design_matrix(text, data, "formula")


@mirrors("base", "factor", checks=lambda factor: [Check("levels", list(factor.categories), "levels(x)")])
def factor(x):
    return as_factor(x)


EXPRESSIONS = r"""
-2^2 + 2^-1 * 3 - 2^3^2; -1:3; 1:3^2; 5:1 - 1; 0.5:3; -x^2; z %% 3 * 2; -z %/% 7; x %% -2; z / 0 * x
0x1F + 1e-2L; !x > 1 & ok; ok == !maybe; maybe & ok; maybe | ok; maybe & NA; xor(maybe, ok); !gap
NA^0 + 1^NA; T + F + pi; gap > 0; a == "a"; b != "u"; a < "b"; a >= "A"; f == "l"; f != a; o > "3"
z == "10"; ok == "TRUE"; x == c(1.5, 0); a %in% c("a", "B"); b %in% NA; gap %in% c(0, NA)
z %in% c("10", 20); f %in% "h"; !z %in% 10:30; match(a, c("b", "a")); ifelse(gap > 0, x, -z)
ifelse(maybe, "y", 0); ifelse(ok, f, 0); ifelse(z > 0, 1, "no"); ifelse(ok, NA, TRUE); c(1, TRUE, NA)
c("a", 1.5, TRUE); c(NA, FALSE); c(f, 1); c(f, f); cbind(x, w = z, 1, log(z)); cbind(x, f, ok)[, 2]
paste(a, b, gap, sep = "_"); paste0("S", 1:8, f); paste(a, collapse = "+"); paste(z * 1e4, x / 3, ok)
paste(a, NULL); x[ok]; x[maybe]; x[-(1:2)]; x[c(0, 2, 9, NA)]; a[z > 20]; f[3:1]; x[c(TRUE, FALSE)]; ok[10]
x[]; x[1.9]; factor(z); factor(gap); factor(maybe); factor(a, levels = c("b", "a"))
factor(a, labels = c("1", "1", "2")); factor(z, labels = "L"); factor(f[1:2]); as.factor(f[1:2])
factor(z, lev = c(70, 10), lab = c("p", "q")); ordered(a); relevel(f, "h"); relevel(factor(z), ref = 2)
interaction(a, b); interaction(a, ok, drop = TRUE, sep = ":"); cut(x, 3); cut(gap, c(-Inf, 0, Inf))
cut(z, c(10, 20, 70), include.lowest = TRUE); cut(z * 100, 2, right = FALSE)
cut(z, c(10, 40, 70), right = FALSE, include.lowest = TRUE, labels = FALSE)
cut(x, quantile(x), labels = 1:4); as.numeric(f); as.numeric(as.character(o)); as.integer(x)
as.logical(gap); as.character(c(1e5, 123456.7, 1e-4, 0.1 + 0.2)); is.na(b); is.finite(1 / gap)
complete.cases(gap, b); which(maybe); duplicated(b); unique(gap); rev(f); mean(gap); mean(gap, na.rm = TRUE)
mean(ok); sd(x); var(z); median(gap, na.rm = T); sum(x, z); min(x); max(gap); any(maybe); all(maybe | ok)
weighted.mean(x, z); quantile(z, c(0.1, 0.9)); length(b); prod(1:5); cumsum(gap); round(x)
round(c(0.15, 0.25, 0.35, 2.675, -1.005), 1); round(c(2.675, 1.005, 0.125), 2); round(z + 5, -1); log(z, 2)
log(x); sqrt(abs(x)); exp(gap); atanh(x / 10); pnorm(x, lower.tail = FALSE); qt(0.975, z); qlogis(z / 100)
pmin(x, gap); pmax(x, gap, na.rm = TRUE); rowSums(cbind(x, gap)); rowMeans(cbind(x, gap), na.rm = TRUE)
rep(1:2, 4); rep(c("p", "q"), each = 2, times = 2); rep(1:2, c(3, 5)); rep(1:3, length.out = 8)
seq_along(a); seq(0, 1, 0.1); seq(2, 1, length = 3); seq(4); seq(10, 1, by = -4); order(a, -x); sort(b)
rank(gap); order(gap, decreasing = TRUE); ave(x, a); ave(z, b, ok, FUN = sum); x - ave(x, f, FUN = max)
scale(gap); scale(cbind(x, z), scale = FALSE); scale(x, FALSE); poly(x, 3); poly(gap, 2, raw = TRUE)
toupper(b); substr(`my group`, 2, 3); grepl("^p|v$", b); startsWith(b, "u"); n.total / 2
"""

FORMULAS = r"""
~ 1; ~ x + z; ~ a; ~ a - 1; ~ 0 + x + a + f; ~ x - 1 + 1; ~ -1 + x; ~ x - 0; ~ a * x; ~ x * a * ok; ~ a:x
~ a:f; ~ a:f - 1; ~ x:a + a - 1; ~ a + a:f; ~ f + a:f; ~ a / x; ~ (a + x) / f; ~ a / f / ok; ~ x %in% a
~ (x + z) %in% (a + ok); ~ (a + x + z)^2; ~ (a + x + ok)^3 - a:x; ~ a * f - a; ~ x:z + a:x:z + z:x
~ x:z + x:a; ~ x^2; ~ z:x + x + z; ~ 0 + x + x:a + x:f; ~ (a + f):(x + z); ~ ok; ~ ok - 1; ~ maybe * x
~ I(x > 1) + I(a == 'b'); ~ I(z > 0); ~ b * gap; ~ o; ~ o - 1; ~ x + o:x; ~ ordered(a) * ok; ~ factor(z)
~ factor(x > 1):z; ~ as.factor(gap); ~ relevel(factor(a), ref='b'); ~ relevel(f, 3) + 0
~ interaction(a, ok); ~ x + I(x^2) + I(x**3); ~ I((z-10)/5) + I(x*-2) + I(z%%3)
~ I(z/100000) + I(x*0.00001) + I(z+1234567.0); ~ log(z) + sqrt(n.total); ~ poly(x, 2); ~ poly(x,1L)
~ poly(z, degree=3, raw=T) * ok; ~ poly(x, 2):poly(z, 2); ~ scale(x) * scale(z, scale=FALSE)
~ I(x - mean(x)); ~ cut(z, 3); ~ cut(x, breaks=c(-3,0,2.5,8)); ~ cbind(x, z); ~ cbind(x + 1, z^2)
~ cbind(x, z^2); ~ I(z %in% 10:20); ~ n.total + `my group`; ~ `my group`:`x` + factor(`my group`)
~ (x > 1) + !ok; ~ x > 1 & ok; ~ ifelse(ok,"é","\""); z ~ x + a; log(z) ~ 1; z ~ .; z ~ . - a - b - o
~ (x + z)^2 - x:z + x:z:a
"""

LEVELS = {
    "letter case and signs": "b,B,a,A,_a,a b,a-b,ab,Ab,a.b,a_b,10,9,<5,>5,(x),,a+,%".split(","),  # noqa: SIM905
    "accents": "é e É f è ez Müller Muller Mueller Ørsted Oz Åberg Straße Strast Łuk Lv Ç β z".split(),  # noqa: SIM905
    "numbers": [10.0, 9.0, -1.5, 1e5, 123456.0, 1e-4, 0.3, 0.1 + 0.2, 1e15, 1 / 3],
}


def _listed(texts):
    return [text.strip() for line in texts.strip().splitlines() for text in line.split(";")]


def _with_its_columns(function, text):
    used = [name for name in DATA if name in text or " ." in text]
    return Case(text, partial(function, text, DATA[used or ["x"]]))


DATES = """
day < "2001-03-04"; day == as.Date("2001/03/04"); as.numeric(day - min(day, na.rm = TRUE)); paste(day, x)
order(day); factor(day); is.na(day); as.numeric(day[c(2, 9)])
"""

CASES = [
    *(_with_its_columns(expression, text) for text in _listed(EXPRESSIONS)),
    *(_with_its_columns(model_matrix, text) for text in _listed(FORMULAS)),
    *(Case(f"levels: {name}", partial(factor, values)) for name, values in LEVELS.items()),
    *(Case(text, partial(expression, text, DATED)) for text in _listed(DATES)),
    *(Case(text, partial(model_matrix, text, DATED)) for text in ("~ day * x", "~ scale(day) + factor(day)")),
]
