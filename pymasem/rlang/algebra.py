"""Formulas of model parameters, such as `a*b`, with their exact first and second derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.names import suggest
from pymasem.rlang.parser import parse_expression
from pymasem.rlang.syntax import Node


class Derivatives(NamedTuple):
    """A value with its gradient and Hessian."""

    value: float
    gradient: Floats
    hessian: Floats


def _density(x: Any) -> Any:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


# Each function's value, first derivative and second derivative.
_FUNCTIONS: dict[str, Callable[[Any], tuple[Any, Any, Any]]] = {
    "exp": lambda x: (y := np.exp(x), y, y),
    "log": lambda x: (np.log(x), 1 / x, -1 / x**2),
    "sqrt": lambda x: (y := np.sqrt(x), 0.5 / y, -0.25 / (x * y)),
    "abs": lambda x: (abs(x), np.sign(x), 0.0),
    "sin": lambda x: (np.sin(x), np.cos(x), -np.sin(x)),
    "cos": lambda x: (np.cos(x), -np.sin(x), -np.cos(x)),
    "tan": lambda x: (y := np.tan(x), 1 + y**2, 2 * y * (1 + y**2)),
    "tanh": lambda x: (y := np.tanh(x), 1 - y**2, -2 * y * (1 - y**2)),
    "atanh": lambda x: (np.arctanh(x), 1 / (1 - x**2), 2 * x / (1 - x**2) ** 2),
    "plogis": lambda x: (y := special.expit(x), y * (1 - y), y * (1 - y) * (1 - 2 * y)),
    "pnorm": lambda x: (special.ndtr(x), _density(x), -x * _density(x)),
}


def _chain(inner: Derivatives, value: float, slope: float, curvature: float) -> Derivatives:
    if not (inner.gradient.any() or inner.hessian.any()):
        return Derivatives(value, inner.gradient, inner.hessian)
    hessian = slope * inner.hessian + curvature * np.outer(inner.gradient, inner.gradient)
    return Derivatives(value, slope * inner.gradient, hessian)


def _apply(name: str, x: Derivatives) -> Derivatives:
    return _chain(x, *_FUNCTIONS[name](x.value))


def _sum(a: Derivatives, b: Derivatives) -> Derivatives:
    return Derivatives(a.value + b.value, a.gradient + b.gradient, a.hessian + b.hessian)


def _negative(x: Derivatives) -> Derivatives:
    return Derivatives(-x.value, -x.gradient, -x.hessian)


def _product(a: Derivatives, b: Derivatives) -> Derivatives:
    cross = np.outer(a.gradient, b.gradient)
    hessian = a.value * b.hessian + b.value * a.hessian + cross + cross.T
    return Derivatives(a.value * b.value, a.value * b.gradient + b.value * a.gradient, hessian)


def _power(base: Derivatives, exponent: Derivatives) -> Derivatives:
    if exponent.gradient.any() or exponent.hessian.any():
        return _apply("exp", _product(exponent, _apply("log", base)))
    x, n = base.value, exponent.value
    slope = n * x ** (n - 1) if n != 0 else 0.0
    return _chain(base, x**n, slope, n * (n - 1) * x ** (n - 2) if n not in (0, 1) else 0.0)


_OPERATORS: dict[str, Callable[[Derivatives, Derivatives], Derivatives]] = {
    "+": _sum,
    "-": lambda a, b: _sum(a, _negative(b)),
    "*": _product,
    "/": lambda a, b: _product(a, _chain(b, 1 / b.value, -1 / b.value**2, 2 / b.value**3)),
    "^": _power,
}


@dataclass(frozen=True)
class Algebra:
    """A function of the parameters `names`, of which it reads those in `used`.

    Call it with the values of all the parameters, in the order of `names`.
    """

    names: tuple[str, ...]
    used: tuple[str, ...]
    tree: Node

    @property
    def code(self) -> str:
        """The formula written anew as R code."""
        return label(self.tree, exact=True)

    def __call__(self, values: ArrayLike) -> Derivatives:
        at, size = [self.names.index(name) for name in self.used], len(self.names)
        with np.errstate(all="ignore"):
            local = self._derive(self.tree, np.asarray(values, dtype=float)[at])
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        gradient[at], hessian[np.ix_(at, at)] = local.gradient, local.hessian
        return Derivatives(float(local.value), gradient, hessian)

    def _derive(self, node: Node, values: Floats) -> Derivatives:
        match node:
            case syntax.Group(inner) | syntax.Unary("+", inner):
                return self._derive(inner, values)
            case syntax.Unary("-", operand):
                return _negative(self._derive(operand, values))
            case syntax.Binary(operator, left, right):
                return _OPERATORS[operator](self._derive(left, values), self._derive(right, values))
            case syntax.Call(syntax.Name(name), [syntax.Argument(_, Node() as operand)]):
                return _apply(name, self._derive(operand, values))
        gradient, hessian = np.zeros(len(values)), np.zeros((len(values), len(values)))
        if isinstance(node, syntax.Name) and node.name in self.used:
            gradient[at := self.used.index(node.name)] = 1
            return Derivatives(values[at], gradient, hessian)
        return Derivatives(
            np.float64(node.value if isinstance(node, syntax.Number) else np.pi), gradient, hessian
        )


def compile_algebra(text: str, names: Sequence[str], argument: str) -> Algebra:
    """Read arithmetic on the parameters `names`; anything else is refused."""
    tree = parse_expression(text, argument)
    for node in syntax.walk(tree):
        if not _is_allowed(node):
            raise InputError(
                f"`{argument}`: {label(node)} cannot be used in a function of parameters. "
                f"Use numbers, {' '.join(_OPERATORS)} and {', '.join(_FUNCTIONS)}."
            )
    read = syntax.variables(tree)
    for name in read:
        if name not in names and name != "pi":
            raise InputError(f"`{argument}` uses {name!r}, which is not a parameter. {suggest(name, names)}")
    return Algebra(tuple(names), tuple(name for name in read if name in names), tree)


def _is_allowed(node: Node) -> bool:
    match node:
        case syntax.Call(syntax.Name(name), [syntax.Argument(None, Node())]):
            return name in _FUNCTIONS
        case syntax.Unary(operator) | syntax.Binary(operator):
            return operator in _OPERATORS
        case syntax.Name(_, package):
            return package is None
    return isinstance(node, syntax.Number | syntax.Group | syntax.Argument)
