"""The state of one pass over a script, and the arguments of one call."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from pymasem.errors import InputError
from pymasem.migrate import _kinds as k
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, quoted
from pymasem.migrate._survey import Facts, Survey
from pymasem.rlang import syntax
from pymasem.rlang.matching import DOTS, match_arguments
from pymasem.rlang.syntax import Node

_STEPS_PER_NODE = 100


class Ready(Node):
    """A node that stands for code that is translated already."""

    value: Expr


@dataclass
class Context:
    """What is known at the current place in the script.

    Attributes
    ----------
    scope, outer
        The variables of the current function or of the top level, and those of the scopes around it.
    tables
        The tables whose columns are in reach, as inside `with`.
    before
        Lines that must precede the current statement; None where none can, as in a lambda.
    skipped_if, unchecked
        The conditions under which the current expression is not evaluated; how many checks found no place.
    emptied
        Where each variable was last set to something empty.
    problems, lines_of
        Why a statement was refused, and its translation, by where it starts.
    known, learnt
        The facts from the previous pass, and those of this one.
    """

    program: syntax.Program
    survey: Survey
    known: Facts
    translate_value: Callable[["Context", Node], Expr]
    translate_body: Callable[["Context", Node], tuple[list[str], Kind]]
    learnt: Facts = field(default_factory=Facts)
    scope: dict[str, Kind] = field(default_factory=dict)
    outer: list[dict[str, Kind]] = field(default_factory=list)
    tables: list[Expr] = field(default_factory=list)
    before: list[str] | None = None
    temporaries: list[str] = field(default_factory=list)
    imports: dict[str, str] = field(default_factory=dict)
    problems: dict[int, tuple[Node, str]] = field(default_factory=dict)
    lines_of: dict[int, list[str]] = field(default_factory=dict)
    packages: list[str] = field(default_factory=list)
    loop_exits: list[dict[str, Kind]] | None = None
    returns: list[Kind] | None = None
    emptied: dict[str, int] = field(default_factory=dict)
    skipped_if: tuple[str, ...] = ()
    unchecked: int = 0
    draws: bool = False
    steps: int = 0

    def value(self, node: Node) -> Expr:
        """The translation of an expression."""
        self.steps += 1
        if self.steps > _STEPS_PER_NODE * self.survey.size:
            raise Untranslatable("the code is nested too deeply")
        return node.value if isinstance(node, Ready) else self.translate_value(self, node)

    def kind_of(self, name: str) -> Kind | None:
        """The kind of a variable that the script has defined."""
        return next((scope[name] for scope in (self.scope, *reversed(self.outer)) if name in scope), None)

    def define(self, name: str, kind: Kind) -> str:
        """Note a variable's new kind, and give its Python name."""
        kind = replace(kind, silent=False)
        if (old := self.scope.get(name)) and old.grows and old.shape is not kind.shape:
            self.becomes(name, kind.shape)
        for fit, made in self.scope.items():
            if any(name in syntax.variables(item) for item in made.made_with):
                self.scope[fit] = replace(made, outdated=made.outdated | {name})
        self.scope[name] = kind
        if not self.outer and name in self.survey.mentioned:
            self.learnt.variables[name] = k.join(self.learnt.variables.get(name, kind), kind)
        return self.survey.spelling(name)

    def becomes(self, name: str, shape: Shape) -> None:
        """Note what an empty variable turns into. A list with names stays one, so that the passes settle."""
        key = name, self.emptied.get(name, -1)
        if self.learnt.starts.get(key) is not Shape.DICT:
            self.learnt.starts[key] = shape

    def require(self, test: str, otherwise: str) -> None:
        """Stop the script before the current statement unless `test` holds; `otherwise` is the message."""
        check = f"assert {' or '.join([*self.skipped_if, test])}, {quoted(otherwise)}"
        if self.before is None:
            self.unchecked += 1
        elif check not in self.before:
            self.before.append(check)

    def unless(self, condition: Expr) -> AbstractContextManager[None]:
        """For code that R does not evaluate when `condition` holds."""
        test = condition.binding(Rank.OR) if condition.shape is Shape.SCALAR else f"np.all({condition})"
        return self.changed(skipped_if=(*self.skipped_if, test))

    def unused(self, stem: str) -> str:
        """A name for a new variable, which the script does not use."""
        name, count = stem, 1
        while name in self.survey.mentioned or self.kind_of(name) or self.survey.spelling(name) != name:
            count += 1
            name = f"{stem}{count}"
        return name

    def temporary(self, stem: str, kind: Kind) -> str:
        """A new variable that is needed only until the end of the current statement."""
        self.temporaries.append(name := self.unused(stem))
        self.scope[name] = kind
        return name

    def imported(self, module: str, name: str) -> str:
        """The code for a name of pymasem's, in full if the script uses that name for something else."""
        if self.survey.is_taken(name) or self.imports.setdefault(name, module) != module:
            return f"{module}.{name}"
        return name

    def source(self, node: Node) -> str:
        return self.program.source[node.start : node.end]

    @contextmanager
    def changed(self, **settings: Any) -> Iterator[None]:
        """Change some attributes for a while."""
        old = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(old)

    def within(self, table: Expr, node: Node) -> Expr:
        """The translation of an expression in which a bare name may be a column."""
        with self.changed(tables=[*self.tables, table]):
            return self.value(node)


def matched(
    function: str, parameters: Sequence[str], arguments: Sequence[syntax.Argument]
) -> list[tuple[str, syntax.Argument]]:
    """Each argument with the parameter that R gives it to. An empty one only holds its place."""
    while arguments and arguments[-1].value is None:
        arguments = arguments[:-1]
    try:
        targets = match_arguments(function, parameters, [argument.name for argument in arguments])
    except InputError as error:
        raise Untranslatable(str(error).partition(" The choices")[0].rstrip(".")) from None
    return [pair for pair in zip(targets, arguments, strict=True) if pair[1].value is not None]


class Arguments:
    """The arguments of a call to a function of base R. One that is never read stops the translation."""

    def __init__(self, context: Context, function: str, parameters: Sequence[str], call: syntax.Call) -> None:
        self.context, self.function = context, function
        pairs = matched(function, parameters, call.arguments)
        self._nodes = {name: item.value for name, item in pairs if name != DOTS and item.value}
        self._dots = [(item.name, item.value) for name, item in pairs if name == DOTS and item.value]
        self._unread = {name for name, _ in pairs}
        self._values: dict[str, Expr] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._nodes and self.node(name) != syntax.Keyword("NULL")

    def node(self, name: str) -> Node:
        """An argument as it was written."""
        if name not in self._nodes:
            raise Untranslatable(f"{self.function}() lacks its argument `{name}`")
        if self._nodes[name] == syntax.Keyword("NULL"):
            self._unread.discard(name)
        return self._nodes[name]

    def take(self, name: str) -> Node:
        """An argument that the caller translates itself."""
        self._unread.discard(name)
        return self.node(name)

    def __getitem__(self, name: str) -> Expr:
        if name not in self._values:
            self._values[name] = self.context.value(self.take(name))
        return self._values[name]

    def get(self, name: str) -> Expr | None:
        return self[name] if name in self else None  # noqa: SIM401

    def constant(self, name: str, default: Any) -> Any:
        """An argument whose single value must be written out, as text if `default` is text."""
        if name not in self:
            return default
        is_text = isinstance(constant := self[name].constant, str)
        if not isinstance(constant, str | int | float) or (
            default is not None and is_text != isinstance(default, str)
        ):
            raise Untranslatable(f"`{name}` of {self.function}() is translated only when it is a constant")
        return constant

    def ignore(self, *names: str) -> None:
        """Accept arguments that have no effect on the values."""
        self._unread.difference_update(names)

    def dot_nodes(self) -> list[tuple[str | None, Node]]:
        """The arguments that went to `...`, with their names."""
        self._unread.discard(DOTS)
        return self._dots

    def labelled_dots(self) -> list[tuple[str | None, Expr]]:
        """The values of `...` apart from NULL; as in `cbind`, a bare variable lends its name."""
        names = [name or (node.name if isinstance(node, syntax.Name) else None) for name, node in self._dots]
        pairs = zip(names, self.named_dots(), strict=True)
        return [(name, value) for name, (_, value) in pairs if value.shape is not Shape.NULL]

    def named_dots(self) -> list[tuple[str | None, Expr]]:
        return [(name, self.context.value(node)) for name, node in self.dot_nodes()]

    def dots(self) -> list[Expr]:
        """The values of `...`, where names would be a mistake or an option that is not translated."""
        if name := next((name for name, _ in self._dots if name), None):
            raise Untranslatable(f"the argument `{name}` of {self.function}() is not translated")
        return [value for _, value in self.named_dots() if value.shape is not Shape.NULL]

    def refuse_unread(self) -> None:
        for name in sorted(self._unread):
            shown = (self._dots[0][0] or name) if name == DOTS else name
            raise Untranslatable(f"the argument `{shown}` of {self.function}() is not translated")
