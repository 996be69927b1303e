"""Assignments, to a variable or to a part of one."""

from collections.abc import Callable
from dataclasses import replace

from pymasem.migrate import _api, _functions
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base import factors, matrices
from pymasem.migrate._context import Context, Ready
from pymasem.migrate._indexing import Pick, Selector, both_selectors, list_key, matrix_subscript, selector
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Untranslatable, call, quoted, refuse
from pymasem.migrate._survey import assignment
from pymasem.migrate._variables import detached
from pymasem.rlang import syntax
from pymasem.rlang.syntax import Node

_EMPTY = {
    Shape.VECTOR: "np.array([])",
    Shape.MATRIX: "np.array([])",
    Shape.SERIES: "pd.Series(dtype=float)",
    Shape.FRAME: "pd.DataFrame()",
    Shape.LIST: "[]",
    Shape.DICT: "{}",
}
_REPLACEMENTS: dict[str, Callable[[Expr, Expr], Expr]] = {
    **matrices.REPLACEMENTS,
    "levels": factors.with_levels,
}


def assign(context: Context, target: Node, node: Node) -> list[str]:
    """The statements for `target <- node`."""
    if inner := assignment(syntax.ungrouped(node)):
        return _chained(context, target, *inner)
    if isinstance(target, syntax.Name):
        return _variable(context, target.name, node)
    return _part(
        context,
        target,
        detached(context, context.value(node), node) if _holds(context, target) else context.value(node),
    )


def _holds(context: Context, target: Node) -> bool:
    """Whether the target keeps the very object, as a list does, and not its numbers."""
    inner = getattr(target, "target", None)
    return inner is not None and context.value(inner).shape in k.LISTS


def _chained(context: Context, target: Node, inner: Node, node: Node) -> list[str]:
    if isinstance(inner, syntax.Name):
        return assign(context, inner, node) + assign(context, target, inner)
    last = node
    while found := assignment(last):
        last = found[1]
    if isinstance(last, syntax.Name | syntax.Number | syntax.String | syntax.Keyword):
        return assign(context, inner, node) + assign(context, target, last)
    kept = syntax.Name(context.unused("value"))
    rest = syntax.rewrite(node, lambda item: kept if item is last else None)
    return assign(context, kept, last) + assign(context, inner, rest) + assign(context, target, kept)


def _variable(context: Context, name: str, node: Node) -> list[str]:
    if isinstance(node, syntax.Function):
        context.scope[name] = Kind(Shape.FUNCTION, definition=node)
        lines, kind = _functions.definition(context, context.survey.spelling(name), node)
        context.define(name, kind)
        return lines
    value = context.value(node)
    is_empty = value.shape is Shape.NULL or value.code in _EMPTY.values()
    if is_empty and name in context.survey.changed | context.survey.extended:
        value = _empty(context, name, Shape.VECTOR if value.shape is Shape.NULL else value.shape)
    elif (
        value.element is Element.INTEGER
        and value.shape is not Shape.SCALAR
        and name not in context.survey.indices
    ):
        value = _as_floats(value)
    value = detached(context, value, node, name)
    return [f"{context.define(name, value.kind)} = {value}"]


def _empty(context: Context, name: str, shape: Shape) -> Expr:
    if name in context.known.starts and context.known.starts[name] in _EMPTY:
        shape = context.learnt.starts[name] = context.known.starts[name]
    context.scope.pop(name, None)
    return Expr(_EMPTY[shape], Kind(shape, Element.NONE, True, named=shape is Shape.SERIES, grows=True))


def _as_floats(value: Expr) -> Expr:
    """R's numbers are doubles, which do not overflow; positions and counts stay whole."""
    if isinstance(value.constant, list) and value.shape is Shape.VECTOR:
        return replace(
            value.typed(element=Element.NUMBER), code=call("np.array", value.simple, dtype="float")
        )
    return value


def _part(context: Context, target: Node, value: Expr) -> list[str]:
    match target:
        case syntax.Call(syntax.Name(function), [syntax.Argument(_, Node() as inner)]) if (
            function in _REPLACEMENTS
        ):
            return assign(context, inner, Ready(_REPLACEMENTS[function](context.value(inner), value)))
        case syntax.Index(syntax.Member(syntax.Name() as table, column), [row], False) if _is_frame(
            context, table
        ):
            return _part(
                context, syntax.Index(table, (row, syntax.Argument(None, syntax.String(column)))), value
            )
        case syntax.Member(inner, name, "$"):
            return _part(
                context, syntax.Index(inner, (syntax.Argument(None, syntax.String(name)),), True), value
            )
        case syntax.Index(syntax.Name() as variable, indices, double) if not any(
            item.name for item in indices
        ):
            return _Change(context, variable, value).lines([item.value for item in indices], double)
        case syntax.Index(inner) if not isinstance(inner, syntax.Name):
            return _through_a_copy(context, inner, context.value(inner), target, value, lambda part: part)
        case syntax.Call(syntax.Name(function)):
            raise Untranslatable(f"assigning to {function}() is not translated")
    raise Untranslatable("this kind of assignment is not translated")


def _is_frame(context: Context, node: Node) -> bool:
    return context.value(node).shape in (Shape.FRAME, Shape.FREE)


def _through_a_copy(
    context: Context,
    owner: Node,
    part: Expr,
    target: syntax.Index,
    value: Expr,
    restore: Callable[[Expr], Expr],
) -> list[str]:
    """Change a copy of a part, then put it back, which is what R does."""
    copy = syntax.Name(context.unused("part"))
    first = f"{context.define(copy.name, part.kind)} = " + (
        f"copy.copy({part})" if part.shape in k.UNKNOWN else f"{part:.}.copy()"
    )
    change = _part(context, replace(target, target=copy), value)
    back = assign(context, owner, Ready(replace(restore(context.value(copy)), shared=False)))
    del context.scope[copy.name]
    return [first, *change, *back]


class _Change:
    """An assignment to the elements of one variable."""

    def __init__(self, context: Context, variable: syntax.Name, value: Expr) -> None:
        if context.outer and variable.name not in context.scope:
            raise Untranslatable(
                f"the function changes its own copy of `{variable.name}`; pass that as an argument"
            )
        self.context, self.variable, self.value = context, variable, value
        self.old = context.value(variable)
        self.name = self.old.code

    def lines(self, indices: list[Node | None], double: bool) -> list[str]:
        shape = self.old.shape
        is_member = double and len(indices) == 1 and isinstance(indices[0], syntax.String)
        if is_member and (
            _api.can_be_changed(self.old.kind) or (shape is Shape.FREE and self.value.shape in k.TABLES)
        ):
            return [f"{self.name}[{self.context.value(indices[0] or self.variable)}] = {self.value}"]
        if shape is Shape.RESULT:
            raise Untranslatable("a result cannot be changed")
        if (
            shape is Shape.FRAME
            or (is_member and shape is Shape.LABELLED)
            or (shape is Shape.FREE and (double or len(indices) == 2))
        ):
            self.old = coerce.frame(self.old)
            row, column = indices if len(indices) == 2 else (None, indices[0] if indices else None)
            return self._frame(*both_selectors(self.context, self.old, row, column))
        if shape is Shape.LABELLED:
            return self._labelled(indices)
        if shape in (Shape.MATRIX, Shape.ARRAY) and len(indices) == 2:
            rows, columns = both_selectors(self.context, self.old, *indices)
            return self._set(f"[{matrix_subscript(rows, columns)}]", self._block(rows, columns))
        if len(indices) > 1:
            raise refuse("assigning with several indices", self.old)
        index = indices[0] if indices else None
        if shape in k.LISTS or (self.old.kind.grows and double and self.value.shape is not Shape.SCALAR):
            return self._list(list_key(self.context, index, self.old), double)
        chosen = selector(self.context, index, coerce.size(self.old).code, self.old.rows)
        return self._matrix(chosen) if shape in (Shape.MATRIX, Shape.ARRAY) else self._vector(chosen)

    def _define(self, kind: Kind) -> None:
        self.context.define(self.variable.name, kind)

    def _set(self, subscript: str, value: Expr) -> list[str]:
        """Widen the type first; NumPy would cut a fraction off silently."""
        if self.old.element is Element.FACTOR:
            return [f"{self.name}{subscript} = {value.simple}"]
        kind = k.merged([self.old.kind, value.kind], self.old.shape)
        dtype = _wider_dtype(self.old.kind, value.kind)
        element = Element.NUMBER if dtype == "float" else kind.element
        self._define(
            replace(
                self.old.kind,
                element=element,
                complete=kind.complete and not self.old.kind.grows,
                least=kind.least,
            )
        )
        return [f"{self.name} = {self.name}.astype({dtype})"] * bool(dtype) + [
            f"{self.name}{subscript} = {value.simple}"
        ]

    def _elements(self) -> Expr:
        return self.value if self.value.shape is Shape.SCALAR else coerce.array(self.value)

    def _block(self, rows: Selector, columns: Selector) -> Expr:
        """The value for a block of cells; R fills it by columns, and NumPy by rows."""
        if rows.is_single and columns.is_single and self.value.shape is not Shape.SCALAR:
            return coerce.array(self.value).then(".item()", self.value.kind.as_shape(Shape.SCALAR))
        if rows.is_single or columns.is_single or self.value.shape is Shape.SCALAR:
            return self._elements()
        if self.value.shape not in (*k.MATRICES, Shape.FRAME):
            raise Untranslatable(
                "filling several rows and columns from a vector is not translated; use matrix()"
            )
        return coerce.unlabelled(self.value)

    def _vector(self, chosen: Selector) -> list[str]:
        lines = []
        if chosen.pick in (Pick.NAME, Pick.NAMES) or self.old.shape is Shape.FREE:
            self.old, converted = (
                coerce.series(self.old).typed(grows=self.old.kind.grows),
                self.old.shape is not Shape.SERIES,
            )
            lines += [f"{self.name} = {self.old}"] * converted
        elif self.old.shape in (Shape.SCALAR, Shape.VALUES):
            self.old = coerce.array(self.old).typed(grows=True)
            lines.append(f"{self.name} = {self.old}.copy()")
        if (
            self.old.kind.grows
            and chosen.pick is Pick.ONE
            and chosen.value
            and self.old.shape is Shape.VECTOR
        ):
            lines.append(
                f"{self.name} = np.append({self.name}, [np.nan] * {_shortfall(chosen.value, self.name)})"
            )
        elif self.old.kind.grows and chosen.pick is Pick.SLICE:
            raise Untranslatable("extending a vector by a range of positions is not translated; use c()")
        accessor = chosen.accessor if self.old.shape is Shape.SERIES else ""
        return lines + self._set(
            f"{accessor}[{chosen.code}]", self._block(chosen, chosen._replace(pick=Pick.ONE))
        )

    def _matrix(self, chosen: Selector) -> list[str]:
        """One index runs down the columns, which are the rows of the transpose."""
        if chosen.pick is Pick.MASK and chosen.value and chosen.value.shape is not Shape.VECTOR:
            return self._set(f".T[{coerce.unlabelled(chosen.value):.}.T]", self._elements())
        return self._set(f".T.flat[{chosen.code}]", self._elements())

    def _labelled(self, indices: list[Node | None]) -> list[str]:
        if len(indices) == 2:
            rows, columns = both_selectors(self.context, self.old, *indices)
            return self._set(self._cells(rows, columns), self._block(rows, columns))
        target = syntax.Index(self.variable, tuple(syntax.Argument(None, index) for index in indices))
        cells = coerce.unlabelled(self.old)
        return _through_a_copy(
            self.context,
            self.variable,
            cells,
            target,
            self.value,
            lambda new: matrices.labelled_like(new, self.old),
        )

    def _cells(self, rows: Selector, columns: Selector) -> str:
        if not (rows.by_label or columns.by_label):
            return f".iloc[{rows.code}, {columns.code}]"
        row, column = (
            part.code if part.by_label or part.pick is Pick.ALL else f"{self.name}.{labels}[{part.code}]"
            for part, labels in ((rows, "index"), (columns, "columns"))
        )
        return f".loc[{row}, {column}]"

    def _frame(self, rows: Selector, columns: Selector) -> list[str]:
        kind = self.old.kind
        name = columns.value.constant if columns.value and columns.pick is Pick.NAME else None
        unknown = replace(kind, members={}, closed=False)
        if rows.pick is Pick.ALL and columns.pick in (Pick.NAME, Pick.NAMES):
            return self._columns(columns, name)
        value = self._block(rows, columns)
        if name is None:
            self._define(unknown)
            return [f"{self.name}{self._cells(rows, columns)} = {value.simple}"]
        old, column = kind.members.get(name), f"{self.name}[{quoted(name)}]"
        dtype = (
            old
            and old.element is not Element.FACTOR
            and old.element is not Element.ANY
            and _wider_dtype(old, value.kind)
        )
        element = k.widest([old.element, value.element]) if old else Element.ANY
        self._define(
            kind.with_member(name, Kind(Shape.SERIES, Element.NUMBER if dtype == "float" else element))
        )
        widening = [f"{column} = {column}.astype({dtype})"] if dtype else []
        return [*widening, f"{self.name}{self._cells(rows, columns)} = {value.simple}"]

    def _columns(self, columns: Selector, name: str | None) -> list[str]:
        kind = self.old.kind if name else replace(self.old.kind, members={}, closed=False)
        if self.value.shape is Shape.NULL:
            self._define(
                replace(kind, members={key: each for key, each in kind.members.items() if key != name})
            )
            return [f'{self.name} = {self.name}.drop(columns={columns.code}, errors="ignore")']
        if self.value.shape in (*k.TABLES, Shape.MATRIX) and columns.pick is Pick.NAMES:
            value = self.value if self.value.rows == self.name else self._with_our_rows(self.value)
        elif columns.pick is Pick.NAMES and self.value.shape is not Shape.SCALAR:
            raise refuse("assigning several columns", self.value)
        else:
            value = coerce.column_values(self.value, self.name)
        self._define(
            kind.with_member(name, replace(value.kind.as_shape(Shape.SERIES), named=False)) if name else kind
        )
        return [f"{self.name}[{columns.code}] = {value.simple}"]

    def _with_our_rows(self, table: Expr) -> Expr:
        return table if table.shape is Shape.MATRIX else table.then(f".set_axis({self.name}.index)")

    def _list(self, chosen: Selector, double: bool) -> list[str]:
        kind, value = self.old.kind, self.value
        if not (chosen.is_single and chosen.value and (double or value.shape is Shape.SCALAR)):
            raise Untranslatable("a list is changed only through `$` or `[[ ]]` with one name or position")
        shape = Shape.DICT if chosen.pick is Pick.NAME else Shape.LIST
        if shape is not kind.shape:
            self.context.learnt.starts[self.variable.name] = shape
            raise Untranslatable("a list that is indexed both by name and by position is not translated")
        if value.shape is Shape.NULL:
            return [f"{self.name}.pop({chosen.code}{', None' * (shape is Shape.DICT)})"]
        key = chosen.value.constant
        members = {**kind.members, key: value.kind} if isinstance(key, str) else {}
        self._define(
            replace(kind, members=members, closed=False, item=k.join(kind.item or value.kind, value.kind))
        )
        padding = [f"{self.name} += [None] * {_shortfall(chosen.value, self.name)}"] * (
            shape is Shape.LIST and kind.grows
        )
        return [*padding, f"{self.name}[{chosen.code}] = {value}"]


def _shortfall(position: Expr, name: str) -> str:
    return f"({coerce.whole(position)} - len({name}))"


def _wider_dtype(old: Kind, new: Kind) -> str | None:
    """The dtype that an array needs before it can take the new values, if its own may not do."""
    if old.element is Element.TEXT or (old.element is new.element and old.element is not Element.LOGICAL):
        return None
    if new.element in (Element.TEXT, Element.FACTOR):
        return "object"
    if old.element in (Element.LOGICAL, Element.NONE) and new.element is Element.LOGICAL:
        return None if old.complete and new.complete and old.element is Element.LOGICAL else "object"
    if old.element is Element.LOGICAL and new.element is Element.NONE:
        return "object"
    is_exact = new.element is Element.INTEGER and old.element is not Element.LOGICAL
    return None if is_exact or old.element in (Element.NUMBER, Element.NONE) else "float"
