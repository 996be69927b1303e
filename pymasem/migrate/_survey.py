"""What one look at the whole script shows, and what earlier passes over it have learnt."""

import keyword
import re
import unicodedata
from dataclasses import dataclass, field

from pymasem.migrate._kinds import Kind, Shape
from pymasem.rlang import syntax
from pymasem.rlang.names import python_name
from pymasem.rlang.syntax import Node

# The modules and built-in names that translations use.
RESERVED = frozenset(
    {
        "np",
        "pd",
        "plt",
        "re",
        "os",
        "copy",
        "io",
        "scipy",
        "pymasem",
        "warnings",
        "NotImplementedError",
        "RuntimeError",
        "__debug__",
    }
    | {
        "bool",
        "dict",
        "float",
        "int",
        "globals",
        "hasattr",
        "isinstance",
        "len",
        "list",
        "object",
        "print",
        "range",
        "round",
        "sorted",
        "str",
        "zip",
    }
)


# Dotted words that are files, data sets, transformations or the fields of a result.
_NO_HEADER = re.compile(r".*\.(csv|txt|tsv|xlsx?|rds|pdf|png)|(dat|transf|ci|pi|se)\..*", re.IGNORECASE)


def assignment(node: Node | None) -> tuple[Node, Node] | None:
    """The target and the value, if a node assigns."""
    match node:
        case syntax.Binary("<-" | "=", target, value) | syntax.Binary("->", value, target):
            return (syntax.Name(target.value) if isinstance(target, syntax.String) else target), value
    return None


def root(target: Node) -> str | None:
    """The variable that an assignment to `names(x$a)[1]` or the like changes."""
    match target:
        case syntax.Name(name):
            return name
        case (
            syntax.Index(inner)
            | syntax.Member(inner)
            | syntax.Call(_, [syntax.Argument(_, Node() as inner), *_])
        ):
            return root(inner)
    return None


def assigned_by(node: Node) -> list[str]:
    """The variables that a statement sets or changes, apart from those inside its functions."""
    if isinstance(node, syntax.Function):
        return []
    own = root(found[0]) if (found := assignment(node)) else None
    inner = [name for child in syntax.children(node) for name in assigned_by(child)]
    return list(dict.fromkeys([*inner, own] if own else inner))


def identifier(name: str) -> str:
    """The nearest valid Python name."""
    spelled = "".join(
        c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", python_name(name))
    )
    return spelled if spelled.isidentifier() and not keyword.iskeyword(spelled) else f"_{spelled}"


class Survey:
    """How a script uses its names.

    Attributes
    ----------
    assigned, changed, extended
        The variables that it sets; those of which it changes a part; those that it sets from themselves.
    indices, bare_indices, tables
        The names that stand in an index, those that are a whole index, and those passed as `data`.
    """

    def __init__(self, program: syntax.Program) -> None:
        self.assigned, self.changed, self.extended = set[str](), set[str](), set[str]()
        self.indices, self.tables, self.mentioned = set[str](), set[str](), dict[str, None]()
        self.words, self.bare_indices = set[str](), set[str]()
        nodes = [node for statement in program.statements for node in syntax.walk(statement)]
        for node in nodes:
            self._note(node)
        self.size = len(nodes)
        self.words.update(name for statement in program.statements for name in syntax.variables(statement))
        self._spellings: dict[str, str] = {}
        self._taken = set(RESERVED)
        # Names that need no change come first, so that `a_b` keeps its name beside `a.b`.
        for name in sorted(self.mentioned, key=lambda name: identifier(name) != name):
            self.spelling(name)

    def _note(self, node: Node) -> None:
        if (found := assignment(node)) and (name := root(found[0])):
            self.assigned.add(name)
            if not isinstance(found[0], syntax.Name):
                self.changed.add(name)
            elif name in syntax.variables(found[1]):
                self.extended.add(name)
        match node:
            case syntax.Name(name) | syntax.For(name):
                self.mentioned[name] = None
                self.assigned.update([name] if isinstance(node, syntax.For) else [])
            case syntax.Function(parameters):
                self.assigned.update(str(parameter.name) for parameter in parameters)
            case syntax.Index(_, arguments):
                self.indices.update(name for argument in arguments for name in syntax.variables(argument))
                self.bare_indices.update(a.value.name for a in arguments if isinstance(a.value, syntax.Name))
            case syntax.Argument("data", syntax.Name(name)):
                self.tables.add(name)
            case syntax.Member(_, word) | syntax.String(word):
                self.words.add(word)

    def spelling(self, name: str) -> str:
        """A variable's name in Python, which no other variable has."""
        if name not in self._spellings:
            spelled = identifier(name)
            while spelled in self._taken:
                spelled += "_"
            self._taken.add(spelled)
            self._spellings[name] = spelled
        return self._spellings[name]

    def is_taken(self, python: str) -> bool:
        """Whether a variable of the script would hide this name."""
        return any(self.spelling(name) == python for name in self.assigned)

    @property
    def has_dotted_columns(self) -> bool:
        """Whether the script may name a column whose header R's `read.csv` would have mended."""
        dotted = (word for word in self.words - self.assigned if re.fullmatch(r"[^\W\d]\w*\.[\w.]*", word))
        return any(not _NO_HEADER.fullmatch(word) for word in dotted)


@dataclass
class Facts:
    """What a pass learns that the code before it needs; the script is read again until these settle.

    Attributes
    ----------
    arguments
        The kinds that each function's parameters receive, by where the function starts.
    variables
        All the kinds that each top-level variable takes, joined; a function may be called at any time.
    starts
        What a variable that starts as `NULL`, `c()` or `list()` turns out to be, by name and place.
    """

    arguments: dict[tuple[int, str], Kind] = field(default_factory=dict)
    variables: dict[str, Kind] = field(default_factory=dict)
    starts: dict[tuple[str, int], Shape] = field(default_factory=dict)
