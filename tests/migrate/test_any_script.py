"""Whatever the script, `translate` gives valid Python or a PymasemError."""

import random

from pymasem.errors import PymasemError
from pymasem.migrate._calls import dispatch
from pymasem.migrate._translate import translation

START = "v <- c(1, 2); M <- diag(2); d <- data.frame(a = v); l <- list(a = 1); s <- 'a'; r <- rma(v, v)\n"
LEAVES = [
    *"vMdlsrx012",
    "-1",
    "1.5",
    "NA",
    "NULL",
    "Inf",
    "TRUE",
    "'a'",
    "1:2",
    "c('a', 'b')",
    "d$a",
    "r$b",
    "exp",
]
FUNCTIONS = [
    *sorted({*dispatch.TABLE, *dispatch._ENTRIES, *dispatch._macros()}),
    "rma",
    "predict",
    "tssem1",
    "forest",
]
FUNCTIONS += [
    "library",
    "rm",
    "return",
    "data",
    "switch",
    "tryCatch",
    "try",
    "load",
    "save",
    "attach",
    "assign",
    "stopifnot",
    "options",
]
OPERATORS = ["+", "-", "^", ":", "==", "<", "&", "%in%", "%*%", "~", "|>", "%>%", "<-"]
FORMS = [
    "{}[{}]",
    "{}[[{}]]",
    "{}[{}, ]",
    "d[{}, {}]",
    "function(x) {1}",
    "-{}",
    "!{}",
    "if ({}) {} else 1",
    "{}$a",
]
STATEMENTS = [
    "{}",
    "z <- {}",
    "v[{}] <- {}",
    "d[{}, 1] <- {}",
    "l[[{}]] <- {}",
    "names(v) <- {}",
    "for (i in {}) v <- {}",
]


def expression(rng, depth):
    chance = rng.random()
    if depth == 0 or chance < 0.2:
        return rng.choice(LEAVES)
    parts = [expression(rng, depth - 1) for _ in range(3)]
    if chance < 0.7:
        return f"{rng.choice(FUNCTIONS)}({', '.join(parts[: rng.choice([0, 1, 1, 1, 2, 2, 3])])})"
    if chance < 0.85:
        return f"({parts[0]} {rng.choice(OPERATORS)} {parts[1]})"
    return f"({rng.choice(FORMS).format(*parts)})"


def script(rng):
    lines = (rng.choice(STATEMENTS).format(expression(rng, 2), expression(rng, 1)) for _ in range(20))
    return START + "\n".join(lines)


def test_any_valid_script_gives_valid_python():
    rng = random.Random(1)
    for _ in range(25):
        compile(translation(script(rng)).python, "translation", "exec")


def test_a_damaged_script_gives_a_result_or_our_error():
    rng, refused = random.Random(2), 0
    for _ in range(60):
        source = script(rng)[:300]
        at = rng.randrange(len(source))
        try:
            translation(source[:at] + rng.choice("([{'`\\#\0,=") + source[at:])
        except PymasemError:
            refused += 1
    assert refused


def test_deep_nesting_ends_in_a_translation_or_a_refusal():
    loops = "".join(f"x{at} <- 1; for (i in 1:2) {{ x{at} <- c(x{at}, 0.5); " for at in range(15)) + "}" * 15
    conditions = "x <- " + "ifelse(" * 40 + "d$a" + " > 1, 1, 0)" * 40
    compile(translation(loops).python, "translation", "exec")
    compile(translation(conditions).python, "translation", "exec")
    doubling = "x <- " + "diff(" * 40 + "v" + ")" * 40
    assert [gap.reason for gap in translation(doubling).untranslated] == ["the expression is too large"]
