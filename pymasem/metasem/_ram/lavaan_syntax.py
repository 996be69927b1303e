"""The statements of a model in lavaan's syntax (Rosseel, 2012), with the place of any mistake."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from pymasem.errors import InputError
from pymasem.metasem._model.arguments import refuse_many_parameters

LONGEST_MODEL = 200_000

_GRAMMAR = r"""
start: names OPERATOR terms
names: NAME ("+" NAME)*
terms: term ("+" term)*
term: modifier* (NAME | NUMBER)
modifier: (value | call) SIGN
call: NAME "(" (values | vector) ")"
vector: NAME "(" values ")"
values: value ("," value)*
?value: NAME | NUMBER | TEXT | "(" NUMBER ")"

OPERATOR: "=~" | "~~" | "~"
SIGN: "*" | "?"
NAME: /(?:[^\W\d_]|\.(?![0-9]))[\w.]*(?::[^\W\d_][\w.]*)?/
NUMBER: /(?:-\s*)?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?/
TEXT: /"[\w.]*"|'[\w.]*'/
%ignore /[\s;]+/
"""
_COMMENT = re.compile(r"[#!][^\n]*")
_OPERATOR = re.compile(r"=~|<~|~\*~|~~|~|:=|==|<=?|>=?|\|")
_NOT_BUILT = {
    "<~": "Write the composite as a factor with causes: `f =~ y1 + y2; f ~ x1 + x2`.",
    "~*~": "Scaling factors belong to ordinal data, and a pooled matrix has none.",
    "|": "Thresholds belong to ordinal data, and a pooled matrix has none.",
    "equal": "Give both parameters the same label: `y ~ b*x1 + b*x2`.",
    "lower": "Label the parameter and add a constraint: `y ~ b*x; b > 0`.",
    "upper": "Label the parameter and add a constraint: `y ~ b*x; b < 1`.",
}
_WANTED = {"NAME": "a name", "NUMBER": "a number", "OPERATOR": "`=~`, `~` or `~~`", "PLUS": "`+`"}
_WANTED |= {"SIGN": "`*`", "RPAR": "`)`"}
_EXAMPLE = "Each line reads like `f =~ x1 + x2`, `y ~ b*x`, `x1 ~~ x2` or `indirect := a*b`."

# One entry for all groups, or one for each; None leaves a group as it would have been.
ByGroup = tuple[Any, ...]


class Place(NamedTuple):
    """A position in a model's text."""

    text: str
    offset: int
    argument: str

    def error(self, problem: str) -> InputError:
        begin = self.text.rfind("\n", 0, self.offset) + 1
        line, column = self.text.count("\n", 0, begin) + 1, self.offset - begin
        skipped = max(column - 70, 0)
        shown = re.sub(r"\s", " ", self.text[begin:].partition("\n")[0][skipped : column + 30])
        return InputError(
            f"`{self.argument}`, line {line}, column {column + 1}: {problem}\n"
            f"  {shown.rstrip()}\n  {' ' * (column - skipped)}^"
        )


@dataclass(frozen=True)
class Term:
    """One parameter: `lhs operator rhs`, where an intercept has the operator "~1" and no `rhs`.

    `modifiers` may hold "fixed" (None where NA frees the parameter), "start" and "label".
    """

    lhs: str
    operator: str
    rhs: str
    place: Place | None = None
    modifiers: dict[str, ByGroup] = field(default_factory=dict)


class Formula(NamedTuple):
    """A definition (`:=`) or a constraint (`==`, `<`, `>`), with its sides as text."""

    lhs: str
    operator: str
    rhs: str
    place: Place | None = None


def parse(model: Any, argument: str) -> tuple[list[Term], list[Formula]]:
    """Read a model: one string, or a list of lines."""
    if isinstance(model, list | tuple) and all(isinstance(line, str) for line in model):
        model = "\n".join(model)
    if not isinstance(model, str):
        raise InputError(
            f"`{argument}` must be text in lavaan's syntax, not {type(model).__name__}. {_EXAMPLE}"
        )
    if len(model) > LONGEST_MODEL:
        raise InputError(f"`{argument}` has {len(model):,} characters, and the limit is {LONGEST_MODEL:,}.")
    terms, formulas = list[Term](), list[Formula]()
    for text, place in _statements(model, argument):
        operator = _OPERATOR.search(text)
        if operator and operator[0] in _NOT_BUILT:
            raise _at(place, operator.start()).error(
                f"`{operator[0]}` cannot be used. {_NOT_BUILT[operator[0]]}"
            )
        if operator and "~" not in operator[0]:
            sides = [" ".join(side.replace(";", " ").split()) for side in text.split(operator[0], 1)]
            formulas.append(
                Formula(sides[0], {"<=": "<", ">=": ">"}.get(operator[0], operator[0]), sides[1], place)
            )
        else:
            terms += _terms(text, place, len(terms))
    if not terms:
        raise InputError(f"`{argument}` relates no variables. {_EXAMPLE}")
    return terms, formulas


def _at(place: Place, shift: int) -> Place:
    return place._replace(offset=place.offset + shift)


def _statements(model: str, argument: str) -> Iterator[tuple[str, Place]]:
    """Split at newlines and semicolons; as in lavaan, a line with no operator continues the one before."""
    bare = _COMMENT.sub(lambda comment: " " * len(comment[0]), model)
    lines = list(re.finditer(r"[^\s;][^\n;]*", bare))
    starts = [line.start() for line in lines if line is lines[0] or _OPERATOR.search(line[0])]
    for begin, end in zip(starts, [*starts[1:], len(bare)], strict=False):
        yield bare[begin:end], Place(model, begin, argument)


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr")


def _terms(text: str, place: Place, earlier: int) -> list[Term]:
    from lark import UnexpectedInput

    try:
        names, operator, right = _parser().parse(text).children
    except UnexpectedInput as error:
        raise _syntax_error(error, text, place) from None
    merged: dict[tuple[str, str], Term] = {}
    for *modifiers, name in (term.children for term in right.children):
        here, is_intercept = _at(place, name.start_pos), name.type == "NUMBER"
        if is_intercept and (operator != "~" or name != "1"):
            raise here.error(f"{name} is not a variable. To fix a parameter, write `{name}*x`.")
        relation = ("~1", "") if is_intercept else (str(operator), str(name))
        # Naming a variable twice gives it two modifiers.
        term = merged.setdefault(relation, Term("", *relation, here))
        term.modifiers.update(_modifier(modifier, place) for modifier in modifiers)
    refuse_many_parameters(earlier + len(names.children) * len(merged))
    return [
        Term(str(name), term.operator, term.rhs, term.place, term.modifiers)
        for name in names.children
        for term in merged.values()
    ]


def _syntax_error(error: Any, text: str, place: Place) -> InputError:
    if _starts_a_stray_line(text, error.pos_in_stream):
        problem = "this line has no operator, and no `+` joins it to the line before."
        return _at(place, error.pos_in_stream).error(f"{problem} {_EXAMPLE}")
    token = getattr(error, "token", None)
    at_end = token is not None and token.type == "$END"
    offset = len(text.rstrip("; \t\r\n")) if at_end else error.pos_in_stream
    found = (
        "the statement ends too soon" if at_end else f"{str(token or text[offset])[:20]!r} was not expected"
    )
    allowed = error.accepts if token is not None else error.allowed
    wanted = " or ".join(words for kind, words in _WANTED.items() if kind in (allowed or ()))
    return _at(place, offset).error(f"{found}{f'; {wanted} must come here' if wanted else ''}. {_EXAMPLE}")


def _starts_a_stray_line(text: str, offset: int) -> bool:
    """Whether a name at `offset` starts a line, after a line that ends in a name."""
    before = text[:offset].rstrip("; \t\r\n")
    is_first = any(mark in text[len(before) : offset] for mark in "\n;")
    return is_first and before[-1:].isalnum() and text[offset : offset + 1].isalpha()


def _modifier(modifier: Any, place: Place) -> tuple[str, ByGroup]:
    node, sign = modifier.children
    is_call = hasattr(node, "children")
    first, tokens = (node.children[0], _arguments(node, place)) if is_call else (node, [node])
    function, here = str(first) if is_call else "c", _at(place, first.start_pos)
    if function not in ("c", "start", "label"):
        remedy = _NOT_BUILT.get(function, "Use a number, NA, a label, start(), label() or c().")
        raise here.error(f"`{function}()` cannot be used. {remedy}")
    values = tuple(map(_value, tokens))
    are_labels = any(isinstance(value, str) for value in values)
    kind = "start" if sign == "?" else function if function != "c" else "label" if are_labels else "fixed"
    if not all(value is None or isinstance(value, str) == (kind == "label") for value in values):
        raise here.error("labels and numbers are mixed up. Write `start(0.3)*x + b*x` to give both.")
    return kind, values


def _arguments(call: Any, place: Place) -> list[Any]:
    inside = call.children[1]
    if inside.data == "vector":
        function, inside = inside.children
        if function != "c":
            raise _at(place, function.start_pos).error(f"`{function}()` cannot be used. Give the number.")
    return list(inside.children)


def _value(token: Any) -> float | str | None:
    if token.type == "NUMBER":
        return float("".join(token.split()))
    return None if token == "NA" else token.strip("\"'") or None
