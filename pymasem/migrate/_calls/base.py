"""R's functions that make, test and recode vectors, lists and text."""

import math
import re
from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._calls.table import Arguments, dot_values, slot, spread, translates
from pymasem.migrate._context import called
from pymasem.migrate._kinds import SERIES, Kind, Shape
from pymasem.migrate._operators import elementwise_kind, vector
from pymasem.migrate._python import Expr, Rank, Untranslatable, call, listing, mapping, quoted, scalar
from pymasem.migrate._survey import operator_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.matching import DOTS
from pymasem.rlang.parser import parse_script

_STRINGS = {
    "nchar": "len",
    "str_length": "len",
    "trimws": "str.strip",
    "str_trim": "str.strip",
    "str_to_title": "str.title",
    "str_to_sentence": "str.capitalize",
}


@translates("c", "...")
def _combine(a: Arguments) -> Expr:
    items = dot_values(a.context, a.dots)
    constants = [value.constant for name, value in items if value.shape is Shape.SCALAR and not name]
    types = {value.kind.type for _, value in items}
    if not items:
        return Expr("None", k.NULL)
    is_written_out = len(constants) == len(items) and None not in constants
    if is_written_out and len(items) == 1:
        return items[0][1]
    if is_written_out and "number" in types and types <= {"number", None}:
        return Expr(
            f"np.array({listing(value for _, value in items)})",
            Kind(Shape.ARRAY, "number"),
            constant=constants,
        )
    code = a.helper("c", *spread(a.context, [(name, value.code) for name, value in items]))
    if is_written_out and len(types) == 1 and None not in types:
        return Expr(code, Kind(Shape.VECTOR, types.pop()), constant=constants)
    return Expr(code, replace(k.SAFE, doubtful=any(value.kind.doubtful for _, value in items)))


@translates("list", "...")
def _list(a: Arguments) -> Expr:
    items = [
        (item.name, Expr(DOTS, k.RAW) if item.value == syntax.Name(DOTS) else slot(a.context, item.value))
        for item in a.dots
        if item.value
    ]
    is_doubtful = any(value.kind.doubtful for _, value in items)
    a.context.doubt |= is_doubtful and a.context.returns is not None
    kind = Kind(
        Shape.LIST,
        groups=k.UNKNOWN_GROUPS if any(v.kind.groups for _, v in items) else (),
        doubtful=is_doubtful,
    )
    # The script may go on to change a column of such a table in place.
    codes = [
        (name, f"{v}.copy()" if v.shape is Shape.FRAME and v.code in a.context.survey.changed else v.code)
        for name, v in items
    ]
    names = [name for name, _ in codes if name]
    if DOTS in (code for _, code in codes) or len(set(names)) not in (0, len(codes)):
        return Expr(a.helper("r_list", *spread(a.context, codes)), kind)
    return Expr(
        mapping((name or "", code) for name, code in codes) if names else listing(code for _, code in codes),
        kind,
    )


@translates("vector", "mode length")
def _vector(a: Arguments) -> Expr:
    size = a.nodes.get("length", syntax.Number(0))
    if (mode := a.constant("mode", "logical")) != "list":
        return a.context.value(called(mode, size))
    return Expr(f"[None] * int({a.context.value(size)})", k.LIST, Rank.PRODUCT)


@translates("array", "data dim dimnames")
def _array(a: Arguments) -> Expr:
    size = a.nodes.get("dim")
    if not isinstance(size, syntax.Call) or len(size.arguments) != 2 or operator_of(size) != "c":
        raise Untranslatable("array() is translated only with two dimensions")
    names = {"dimnames": a.node("dimnames")} if "dimnames" in a else {}
    return a.context.value(
        called("matrix", a.node("data"), *(item.value or item for item in size.arguments), **names)
    )


@translates("nrow ncol", "x")
def _size(a: Arguments) -> Expr:
    x = a.value("x")
    if x.shape is not Shape.FRAME:
        return Expr(a.helper(a.name, x), k.NUMBER)
    return Expr(f"len({x})" if a.name == "nrow" else f"len({x:.}.columns)", k.NUMBER)


@translates("is.na", "x")
def _is_na(a: Arguments) -> Expr:
    x = a.value("x")
    kind, rows = elementwise_kind("logical", x, from_helper=x.shape not in SERIES)
    return Expr(f"{x:.}.isna()" if x.shape in SERIES else a.helper("is_na", x), kind, rows=rows)


@translates("is.null", "x")
def _is_null(a: Arguments) -> Expr:
    with a.context.changed(doubt=False):
        node = a.node("x")
        x = a.context.value(
            called("dollar", node.target, syntax.String(node.name))
            if isinstance(node, syntax.Member)
            else node
        )
        is_doubtful = a.context.doubt
    a.context.doubt |= is_doubtful
    return Expr(
        f"{a.helper('present', x) if is_doubtful else x.binding(Rank.BIT_OR)} is None",
        k.TRUTH,
        Rank.COMPARISON,
    )


@translates("dollar", "x name")
def _dollar(a: Arguments) -> Expr:
    return Expr(a.helper("field", a.value("x"), a.value("name")), k.SAFE)


@translates(
    "is.numeric is.double is.character is.factor is.logical is.data.frame is.matrix is.list is.function", "x"
)
def _is_type(a: Arguments) -> Expr:
    return Expr(a.helper("is_type", a.value("x"), quoted(a.name[3:].replace("double", "numeric"))), k.TRUTH)


@translates("factor", "x levels labels !exclude ordered")
def _factor(a: Arguments) -> Expr:
    x = a.value("x")
    options = {name: a.value(name).simple for name in ("levels", "labels", "ordered") if name in a}
    return _coded(a, call(a.context.imported("pymasem", "factor"), _series(a, x), **options), x)


@translates("relevel", "x ref")
def _relevel(a: Arguments) -> Expr:
    x, ref = a.value("x"), a.value("ref")
    return _coded(a, call(a.context.imported("pymasem", "relevel"), _series(a, x), ref=ref), x)


def _series(a: Arguments, x: Expr) -> str:
    return x.simple if x.shape in (*SERIES, Shape.ARRAY) else a.helper("c", x)


def _coded(a: Arguments, code: str, x: Expr) -> Expr:
    return Expr(code, Kind(Shape.COLUMN), rows=x.rows)


@translates("recode", ".x ... .default .missing")
def _recode(a: Arguments) -> Expr:
    if (
        a.dots
        and not any(item.name for item in a.dots)
        and isinstance(a.dots[0].value, syntax.String)
        and "=" in a.dots[0].value.value
    ):
        raise Untranslatable("car's recode() has no translation")
    x = a.value(".x")
    pairs = spread(a.context, [(name, value.code) for name, value in dot_values(a.context, a.dots)])
    kind, rows = elementwise_kind(None, x, from_helper=True)
    return Expr(a.helper("recode", x, *pairs, **a.options(".default", ".missing")), kind, rows=rows)


@translates("case_when case_match", "... .default")
def _case_when(a: Arguments) -> Expr:
    nodes = [syntax.ungrouped(item.value) for item in a.dots if item.value]
    subject = nodes.pop(0) if a.name == "case_match" and nodes else None
    cases, default = list[tuple[Expr, Expr]](), a.optional(".default")
    for node in nodes:
        if not isinstance(node, syntax.Binary) or node.operator != "~":
            raise Untranslatable(f"each case of {a.name}() must be written as `condition ~ value`")
        test = a.context.value(syntax.Binary("%in%", subject, node.left) if subject else node.left)
        if test.constant is True and cases:
            default = a.context.value(node.right)
            break
        cases.append((test, a.context.value(node.right)))
    kind, rows = elementwise_kind(
        None, *(part for case in cases for part in case), default or scalar(math.nan), from_helper=True
    )
    return Expr(
        a.helper("case_when", *(f"({test}, {value})" for test, value in cases), default=default),
        kind,
        rows=rows,
    )


@translates("n_distinct", "... na.rm")
def _n_distinct(a: Arguments) -> Expr:
    nodes = [item.value for item in a.dots if item.value]
    x = a.context.value(nodes[0] if len(nodes) == 1 else called("paste", *nodes))
    if x.shape is Shape.FRAME:
        return Expr(f"len({x:.}.drop_duplicates())", k.NUMBER)
    series = x if x.shape in SERIES else vector(a.context, x)
    return Expr(f"{series:.}.nunique(dropna={a.constant('na.rm', False)})", k.NUMBER)


@translates(" ".join(_STRINGS), "x")
def _of_text(a: Arguments) -> Expr:
    x = a.value("x")
    kind, rows = elementwise_kind(None, x, from_helper=True)
    return Expr(a.helper("map_text", _STRINGS[a.name], x), kind, rows=rows)


@translates("fixed regex coll", "pattern ignore_case")
def _pattern(a: Arguments) -> Expr:
    pattern = str(a.constant("pattern"))
    return scalar(
        "(?i)" * bool(a.constant("ignore_case")) + (pattern if a.name == "regex" else re.escape(pattern))
    )


@translates("glue str_glue", "...")
def _glue(a: Arguments) -> Expr:
    """As in R, the braces of the template hold code."""
    if not all(isinstance(item.value, syntax.String) and not item.name for item in a.dots):
        raise Untranslatable("glue() is translated only with a template that is written out")
    pieces = re.split(r"\{([^{}]+)\}", "".join(item.value.value for item in a.dots))  # type: ignore[union-attr]
    if not all(re.fullmatch(r"[\w.$]+", piece) for piece in pieces[1::2]) or any(
        "{" in piece for piece in pieces[::2]
    ):
        raise Untranslatable("glue() is translated only with plain names between its braces")
    nodes = [
        parse_script(piece).statements[0] if at % 2 else syntax.String(piece)
        for at, piece in enumerate(pieces)
        if piece
    ]
    return a.context.value(called("paste0", *nodes))


@translates("mxAlgebra mxConstraint", "expression name dimnames")
def _algebra(a: Arguments) -> Expr:
    """OpenMx's algebras and constraints are text in pymasem."""
    return scalar(label(a.node("expression"), exact=True))


@translates("as.Date", "x format")
def _as_date(a: Arguments) -> Expr:
    x = a.value("x")
    code = call("pd.to_datetime", x, format=a.optional("format"), errors='"coerce"')
    return Expr(code, Kind(Shape.COLUMN) if x.shape in SERIES else k.RAW, rows=x.rows)
