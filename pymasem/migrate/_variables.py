"""What a name stands for: a column, a variable, a constant or a data set."""

import string
from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _kinds as k
from pymasem.migrate._context import Context
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, call, quoted, scalar
from pymasem.rlang.names import python_name

_CONSTANTS = {"T": scalar(True), "F": scalar(False), "pi": Expr("np.pi", k.NUMBER)}
# Functions that give columns names which stand nowhere in the script or its files, and some such names.
_NAME_COLUMNS = frozenset(
    [
        "clean_names",
        "pivot_wider",
        "spread",
        "rename_with",
        "names",
        "colnames",
        "setNames",
        "as.data.frame",
        "as_tibble",
        "across",
        "aggregate",
        "merge",
        "predict",
        "coef_test",
        "conf_int",
        "load",
        "mutate_at",
        "summarise_at",
    ]
)
_USUAL_COLUMNS = frozenset(["yi", "vi", "n", "name", "value", "key", "variable", "data"])
_ALPHABETS = {"letters": string.ascii_lowercase, "LETTERS": string.ascii_uppercase}


def column_of(context: Context, table: Expr, name: str) -> Expr:
    """A column by its name. One that may be spoiled is read through a check."""
    if context.may_be_spoiled(name):
        context.doubt = True
    if table.shape is not Shape.FRAME:
        return Expr(context.helper("looked_up", table, quoted(name)), k.SAFE)
    code = f"{table:.}[{quoted(name)}]"
    kind = Kind(Shape.COLUMN, "truths" if name in context.facts.logical else None)
    return Expr(
        context.helper("usable", code) if context.may_be_spoiled(name) else code, kind, rows=table.code
    )


def is_defined(context: Context, name: str) -> bool:
    """Whether R would find a value of this name outside any table."""
    kind = context.kind_of(name)
    is_value = kind is not None and kind.shape not in (Shape.FUNCTION, Shape.PICTURE)
    return (
        is_value
        or name in ("T", "F", *_ALPHABETS)
        or (name != "BCG" and _api.package_of_data(name) is not None)
    )


def may_be_column(context: Context, name: str) -> bool:
    """Whether a table may have a column with the name of this variable."""
    facts, kind = context.facts, context.kind_of(name) or k.RAW
    if name in facts.columns or name in facts.made or name in context.survey.texts:
        return True
    if (
        kind.shape in (Shape.FRAME, Shape.LIST, Shape.RESULT)
        or kind.type == "matrix"
        or name in context.survey.holders
    ):
        return False
    return (
        facts.has_unseen_columns
        or not facts.columns
        or name in _USUAL_COLUMNS
        or bool(context.survey.calls & _NAME_COLUMNS)
    )


def variable(context: Context, name: str) -> Expr:
    """A name read as a value. Within a table, a column comes before a variable of the same name."""
    depth = context.depth_of(name)
    masks = [mask for mask in context.masks if depth is None or depth < mask.depth]
    if not masks or (name in (".", "T", "F", "pi") and name not in context.facts.columns):
        return _outside(context, name)
    table = masks[-1].table
    if is_defined(context, name) and not may_be_column(context, name):
        return _outside(context, name)
    if not is_defined(context, name) and len(masks) == 1:
        return column_of(context, table, name)
    with context.changed(masks=context.masks[: context.masks.index(masks[-1])]):
        is_column = not is_defined(context, name)
        outer = (
            Expr(f"{masks[-2].table:.}.get({quoted(name)})", k.RAW) if is_column else variable(context, name)
        )
    context.doubt |= context.may_be_spoiled(name)
    if not is_column and depth == 0 and name not in context.scopes[0]:
        # The script may not have defined it yet when this function runs.
        outer = Expr(f"globals().get({quoted(outer.code)})", outer.kind)
    is_frame = table.shape is Shape.FRAME
    code = (
        f"{table:.}.get({quoted(name)}, {outer})"
        if is_frame
        else context.helper("looked_up", table, quoted(name), outer)
    )
    return Expr(code, replace(k.RAW, doubtful=outer.kind.doubtful))


def _outside(context: Context, name: str) -> Expr:
    if (kind := context.kind_of(name)) is not None:
        context.doubt |= kind.doubtful
        return Expr(context.survey.spelling(name), kind, shared=True)
    if name in _CONSTANTS:
        return _CONSTANTS[name]
    if name in _ALPHABETS:
        return Expr(context.helper("c", f"*{quoted(_ALPHABETS[name])}"), Kind(Shape.VECTOR, "text"))
    if (package := _api.package_of_data(name)) is not None:
        return data_set(context, name, package)
    if context.attached:
        return Expr(context.helper("looked_up", context.attached[-1], quoted(name)), k.SAFE)
    context.facts.has_unseen_columns = True
    return Expr(context.survey.spelling(name), k.RAW, shared=True)


def data_set(context: Context, name: str, package: str | None) -> Expr:
    """A data set of a package, which is loaded at the top of the translation."""
    spelled, context.facts.has_unseen_columns = context.survey.spelling(name), True
    if _api.is_bundled(name) and not context.survey.assignments[name]:
        context.imports["pymasem.datasets", python_name(name)] = spelled
    elif _api.is_bundled(name):
        context.data_sets[spelled] = call(f"{context.imported('pymasem', 'datasets')}.load", quoted(name))
    else:
        context.data_sets[spelled] = context.helper(
            "package_data", *map(quoted, filter(None, (name, package)))
        )
    return Expr(spelled, k.FRAME if _api.is_bundled(name) else k.RAW, shared=True)
