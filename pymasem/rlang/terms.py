"""The terms of a model formula, by the rules that R documents in ?formula and ?terms.object."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pymasem.errors import InputError
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.syntax import Node

# The positions of the variables that interact in a term.
Term: TypeAlias = frozenset[int]

MAX_TERMS = 2_000
_OPERATORS = ("+", "-", "*", ":", "/", "%in%", "^")


@dataclass(frozen=True)
class Terms:
    """A formula expanded: main effects first, then interactions of two variables, and so on."""

    response: Node | None
    variables: tuple[Node, ...]
    terms: tuple[Term, ...]
    intercept: bool

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(":".join(label(self.variables[at]) for at in sorted(term)) for term in self.terms)

    def has_margin(self, term: Term, variable: int) -> bool:
        """Whether the term without this variable is in the model already, so that contrasts suffice."""
        rest = term - {variable}
        return not rest or any(rest <= earlier for earlier in self.terms[: self.terms.index(term)])


def expand(formula: Node, columns: Sequence[str], argument: str) -> Terms:
    """The terms of a formula; a dot stands for each of `columns` that the response does not use."""
    response: Node | None = None
    match syntax.ungrouped(formula):
        case syntax.Unary("~", right):
            pass
        case syntax.Binary("~", left, right):
            response = left
        case _:
            raise InputError(f"`{argument}` must be a formula, such as '~ x + z'.")
    used = syntax.variables(response) if response else []
    expansion = _Expansion([name for name in columns if name not in used], argument)
    own = expansion.variable(response) if response else []
    terms = sorted((term for term in expansion.terms(right) if term not in own), key=len)
    return Terms(response, tuple(expansion.variables), tuple(terms), expansion.intercept)


class _Expansion:
    def __init__(self, columns: list[str], argument: str) -> None:
        self.columns, self.argument = columns, argument
        self.variables: dict[Node, int] = {}
        self.intercept = True

    def variable(self, node: Node) -> list[Term]:
        return [frozenset([self.variables.setdefault(node, len(self.variables))])]

    def terms(self, node: Node, adding: bool = True) -> list[Term]:
        match node:
            case syntax.Number(0 | 1) | syntax.Keyword("TRUE" | "FALSE"):
                self.intercept = (label(node) in ("1", "TRUE")) == adding
                return []
            case syntax.Group(inner) | syntax.Unary("+", inner):
                return self.terms(inner, adding)
            case syntax.Unary("-", operand):
                self.terms(operand, not adding)
                return []
            case syntax.Binary("^", base, exponent):
                return self._power(self.terms(base, adding), exponent)
            case syntax.Binary(operator, left, right) if operator in _OPERATORS:
                first = self.terms(left, adding)
                return self._combine(operator, first, self.terms(right, adding != (operator == "-")))
        return self._leaf(node)

    def _leaf(self, node: Node) -> list[Term]:
        match node:
            case syntax.Name(".") if self.columns:
                return [term for name in self.columns for term in self.variable(syntax.Name(name))]
            case syntax.Keyword("NULL"):
                return []
            case syntax.Number() | syntax.String() | syntax.Keyword():
                raise InputError(
                    f"`{self.argument}` has the constant {label(node)} as a term. "
                    "Put arithmetic inside I(), and a name with spaces in backticks."
                )
        return self.variable(node)

    def _combine(self, operator: str, left: list[Term], right: list[Term]) -> list[Term]:
        # R silently drops x from `1 * x`.
        if operator not in ("+", "-") and not (left and right):
            raise InputError(
                f"`{self.argument}`: in a formula, {operator} needs a variable on each side. "
                "Put arithmetic inside I(), as in I(1/x)."
            )
        match operator:
            case "+":
                return self._distinct(left + right)
            case "-":
                return [term for term in left if term not in right]
            case "%in%":
                return self._cross(left, [frozenset().union(*right)])
            case "/":
                return self._distinct(left + self._cross([frozenset().union(*left)], right))
            case "*":
                return self._distinct(left + right + self._cross(left, right))
        return self._cross(left, right)

    def _power(self, base: list[Term], exponent: Node) -> list[Term]:
        if not isinstance(exponent, syntax.Number) or not 2 <= exponent.value < 2**31:
            raise InputError(
                f"`{self.argument}`: in a formula, ^ crosses terms and needs a whole number from 2. "
                "For a power, write I(x^2)."
            )
        terms = base
        for _ in range(min(int(exponent.value), len(base) + 1) - 1):
            terms = self._cross(base, terms)
        return terms

    def _cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self._distinct(first | second for first in left for second in right)

    def _distinct(self, terms: Iterable[Term]) -> list[Term]:
        kept: dict[Term, None] = {}
        for term in terms:
            kept[term] = None
            if len(kept) > MAX_TERMS:
                raise InputError(
                    f"`{self.argument}` has more than {MAX_TERMS:,} terms. Cross fewer variables."
                )
        return list(kept)
