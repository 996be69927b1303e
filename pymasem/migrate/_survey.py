"""What can be read off the whole script before any of it is translated."""

import builtins
import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

from pymasem.migrate._api import FITTERS
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

PIPES = ("|>", "%>%", "%<>%", "%T>%", "%$%")
# The names that translations use without importing them under another.
_RESERVED = frozenset(
    [
        "np",
        "pd",
        "os",
        "plt",
        "Path",
        "warnings",
        "print",
        "len",
        "range",
        "abs",
        "str",
        "float",
        "int",
        "list",
        "globals",
        "isinstance",
        "Exception",
    ]
)
# data.table's functions that change their first argument in place.
_IN_PLACE = re.compile(r"set(|names|order|orderv|key|keyv|colorder|attr|nafill)")


def identifier(name: str) -> str:
    """A name of R's as Python allows it."""
    text = "".join(c if f"a{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", name))
    text = text if text.isidentifier() else f"_{text}"
    return (
        f"{text}_" if keyword.iskeyword(text) or (text.startswith("__") and text in vars(builtins)) else text
    )


def assignment(node: Node) -> tuple[Node, Node] | None:
    """The target and the value, if the node assigns."""
    match node:
        case syntax.Binary("<-" | "=" | "<<-", target, value) | syntax.Binary("->" | "->>", value, target):
            return (syntax.Name(target.value) if isinstance(target, syntax.String) else target), value
        case syntax.Binary(operator) if operator in PIPES:
            return _piped_back(node)
    return None


def _piped_back(chain: syntax.Binary) -> tuple[Node, Node] | None:
    """`x %<>% f %>% g` assigns the value of the whole chain."""
    if chain.operator == "%<>%":
        return chain.left, syntax.Binary("%>%", chain.left, chain.right, start=chain.start, end=chain.end)
    left = chain.left
    if isinstance(left, syntax.Binary) and left.operator in PIPES and (found := _piped_back(left)):
        return found[0], syntax.Binary(
            chain.operator, found[1], chain.right, start=chain.start, end=chain.end
        )
    return None


def is_global(node: Node) -> bool:
    return isinstance(node, syntax.Binary) and node.operator in ("<<-", "->>")


def root_of(target: Node) -> str | None:
    """The variable that an assignment to `target` changes."""
    match target:
        case syntax.Name(name) | syntax.String(name):
            return name
        case (
            syntax.Member(inner)
            | syntax.Index(inner)
            | syntax.Call(_, [syntax.Argument(_, Node() as inner), *_])
        ):
            return root_of(inner)
    return None


def own_nodes(node: Node) -> Iterator[Node]:
    """A node and those inside it, but not inside the functions that it defines."""
    waiting = [node]
    while waiting:
        yield (current := waiting.pop())
        waiting += [] if isinstance(current, syntax.Function) else reversed(syntax.children(current))


def targets_of(node: Node) -> list[Node]:
    """Whatever a statement may assign to, also from inside its functions."""
    outward = (
        [each for each in syntax.walk(node) if is_global(each)] if calls_in(node) & {"<<-", "->>"} else []
    )
    return [target for each in (*own_nodes(node), *outward) if (target := _target(each)) is not None]


def _target(node: Node) -> Node | None:
    match node:
        case syntax.For(name) | syntax.Call(
            syntax.Name("assign"), [syntax.Argument(_, syntax.String(name)), *_]
        ):
            return syntax.Name(name)
        case syntax.Call(syntax.Name(name), [syntax.Argument(_, first), *_]) if _IN_PLACE.fullmatch(name):
            return first
        case syntax.Index(table, arguments) if any(
            ":=" in map(operator_of, syntax.walk(a)) for a in arguments
        ):
            return table
    return found[0] if (found := assignment(node)) else None


def operator_of(node: Node) -> str | None:
    """The operator of an operation, or the name of a called function."""
    match node:
        case syntax.Binary(name) | syntax.Unary(name) | syntax.Call(syntax.Name(name)):
            return name
    return None


def arguments_in(node: Node | None) -> tuple[syntax.Argument, ...]:
    """The arguments of a call; any other node has none."""
    return node.arguments if isinstance(node, syntax.Call) else ()


def first_argument(node: Node | None) -> Node | None:
    return next((item.value for item in arguments_in(node)), None)


def assigned_by(node: Node) -> list[str]:
    """The variables that a statement may set or change."""
    return list(dict.fromkeys(name for target in targets_of(node) if (name := root_of(target))))


def calls_in(node: Node) -> set[str]:
    """The names of the functions that a node calls."""
    if "calls" not in (known := vars(node)):
        # Kept with the node, since a function's body is asked at each of its calls.
        known["calls"] = set().union(filter(None, [operator_of(node)]), *map(calls_in, syntax.children(node)))
    return known["calls"]  # type: ignore[no-any-return]


class Survey:
    """The script's names.

    Attributes
    ----------
    assignments
        How often each variable is assigned to outside functions.
    changed
        The variables to a part of which something is assigned.
    holders
        The variables that the script reads with `$`.
    mentioned
        The names that the script may give to columns.
    """

    def __init__(self, programs: Iterable[syntax.Program]) -> None:
        statements = [statement for program in programs for statement in program.statements]
        nodes = [node for statement in statements for node in syntax.walk(statement)]
        targets = [target for node in nodes if (target := _target(node)) is not None]
        self.assignments = Counter(root_of(target) for each in statements for target in targets_of(each))
        self.changed = {root_of(target) for target in targets if not isinstance(target, syntax.Name)}
        self.calls = {name for node in nodes if (name := operator_of(node))}
        named = {id(target) for target in targets}
        self.reads_row_names = any(
            operator_of(node) in ("rownames", "row.names", "rownames_to_column")
            and id(node) not in named
            and not any(isinstance(each, syntax.Member) for each in syntax.walk(node))
            for node in nodes
        )
        self.functions = {
            found[0].name: found[1]
            for node in nodes
            if (found := assignment(node))
            and isinstance(found[0], syntax.Name)
            and isinstance(found[1], syntax.Function)
        }
        self.mentioned = {node.name for node in nodes if isinstance(node, syntax.Argument) and node.name}
        self.texts = {node.value for node in nodes if isinstance(node, syntax.String)}
        self.holders = {
            getattr(node.target, "name", None)
            for node in nodes
            if isinstance(node, syntax.Member) and isinstance(node.target, syntax.Name)
        }
        self.mentioned |= self.texts
        self.mentioned |= {n.name for t in targets for n in syntax.walk(t) if isinstance(n, syntax.Member)}
        parameters = [p.name for node in nodes if isinstance(node, syntax.Function) for p in node.parameters]
        self._spellings: dict[str, str] = {}
        self.taken: set[str] = set()
        own = {name for name in (*map(root_of, targets), *parameters) if name}
        for name in sorted(own, key=lambda name: (identifier(name) != name, name)):
            self.spelling(name)
        self.words = {
            node.name for node in nodes if isinstance(node, syntax.Name | syntax.Member)
        } | self.mentioned
        self.names = self.taken | {identifier(node.name) for node in nodes if isinstance(node, syntax.Name)}
        self._fitters = self._spread(set(FITTERS))

    def spelling(self, name: str) -> str:
        """The Python name of a variable; no two share one."""
        if name not in self._spellings:
            text = identifier(name)
            while text in self.taken or text in _RESERVED:
                text += "_"
            self._spellings[name] = text
            self.taken.add(text)
        return self._spellings[name]

    def _spread(self, names: set[str]) -> set[str]:
        """These functions, and those of the script that use them."""
        used = {name: _names_in(function) for name, function in self.functions.items()}
        while more := {name for name in used if name not in names and used[name] & names}:
            names |= more
        return names

    def fits(self, node: Node) -> bool:
        """Whether running a node may fit a model."""
        if (found := assignment(node)) and isinstance(found[1], syntax.Function):
            return False
        passed = _names_in(node) & (self.functions.keys() | {"rma", "rma.mv", "rma.uni"}) - self._values
        return bool((calls_in(node) | passed) & self._fitters)

    @property
    def _values(self) -> set[str]:
        return {name for name in ("rma", "rma.mv", "rma.uni") if self.assignments[name]}


def _names_in(node: Node) -> set[str]:
    return {each.name for each in syntax.walk(node) if isinstance(each, syntax.Name)}
