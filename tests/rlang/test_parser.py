"""The grammar: precedence, line breaks, positions, errors and limits."""

import pytest

from pymasem.errors import InputError
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.parser import MAX_EXPRESSION_LENGTH, MAX_NESTING, parse_expression, parse_script


def bracketed(node):
    match node:
        case syntax.Binary(operator, left, right):
            return f"({bracketed(left)} {operator} {bracketed(right)})"
        case syntax.Unary(operator, operand):
            return f"({operator}{bracketed(operand)})"
    return label(node)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^b^c", "(-(a ^ (b ^ c)))"),
        ("a ** -b * c", "((a ^ (-b)) * c)"),
        ("-a:b %in% c * d", "((((-a) : b) %in% c) * d)"),
        ("!a == b & c | d", "(((!(a == b)) & c) | d)"),
        ("a + !b > c", "(a + (!(b > c)))"),
        ("y ~ 1 | a/b", "(y ~ (1 | (a / b)))"),
        ("a = b <- c -> d", "(a = (b <- (c -> d)))"),
        ("a<-1", "(a <- 1)"),
        ("a< -1", "(a < (-1))"),
        ("-a$b[[c[1]]](2)", "(-a$b[[c[1]]](2))"),
        ("a\n+ b", "(a + b)"),
    ],
)
def test_precedence_is_that_of_r(text, expected):
    assert bracketed(parse_expression(text, "x")) == expected


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("a\n+ b", 2),
        ("a +\n b", 1),
        ("f(a\n+ b,\n c)", 1),
        ("a; b;\n\n# c\n", 2),
        ("if (a)\n b\nc", 2),
        ("f <- function(a)\n{\n if (a) 1\n else 2\n}\nf(1)", 2),
        ("for (i in 1:2)\n  while (a)\n repeat\n break", 1),
        ("x[[a\n]]\n(b)", 2),
        ("sapply(a, \\(i) {\n i\n -1\n})", 1),
        ("", 0),
    ],
)
def test_line_breaks_end_only_complete_statements(source, count):
    assert len(parse_script(source).statements) == count


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r"'a\tb\'\x41\101\u00e9\U{1F600}'", "a\tb'AAé😀"),
        (r'r"(a\b")"', 'a\\b"'),
        ('R"--[-)"-]--"', '-)"-'),
        ("'# a\nb'", "# a\nb"),
    ],
)
def test_strings(text, value):
    assert parse_expression(text, "x") == syntax.String(value)


def test_names_may_begin_like_keywords_and_numbers():
    tree = parse_expression("iffy + in.x + .a1 + `if` + `a b` + TRUEx + größe + .5", "x")
    assert syntax.variables(tree) == ["iffy", "in.x", ".a1", "if", "a b", "TRUEx", "größe"]


def test_a_script_keeps_comments_and_positions():
    program = parse_script("# top\r\nx <- f('#', # inside\r\n  2)  # after\r\n")
    assert [program.source[c.start : c.end] for c in program.comments] == ["# top", "# inside", "# after"]
    (statement,) = program.statements
    assert program.source[statement.start : statement.end] == "x <- f('#', # inside\n  2)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year > > 3", r"character 8: '>' is not expected here\.\n    year > > 3\n           \^"),
        ("my group == 1", "character 4.*backticks"),
        ("log(x", "character 6: the text ends too soon"),
        ("a == 'b", "character 6: this ' is never closed"),
        ("'\\d'", "character 2: .d is not an escape"),
        ("a < b < c", "character 7"),
        ("a; b", "holds 2 expressions"),
        (" ", "is empty"),
        ("x" * (MAX_EXPRESSION_LENGTH + 1), "the limit is 20,000"),
        ("(" * 5000 + "x" + ")" * 5000, f"more than {MAX_NESTING}"),
        ("x" + "+x" * MAX_NESTING, f"more than {MAX_NESTING}"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_argument_and_the_place(text, message):
    with pytest.raises(InputError, match=f"^`subset` .*{message}"):
        parse_expression(text, "subset")


def test_an_error_in_a_script_gives_its_line():
    with pytest.raises(InputError, match="line 3, character 1: 'else'"):
        parse_script("a\nif (a) 1\nelse 2")
