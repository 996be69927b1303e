"""Base R's functions of numbers, text and the session that Python, NumPy or SciPy has too."""

import math
import re
from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._calls.table import Arguments, dot_values, slot, spread, translates
from pymasem.migrate._context import HELPERS, called
from pymasem.migrate._kinds import SERIES, Kind, Shape
from pymasem.migrate._operators import arithmetic, elementwise_kind, vector
from pymasem.migrate._python import Expr, Rank, Untranslatable, call, listing, mapping, quoted, scalar
from pymasem.migrate._survey import operator_of
from pymasem.rlang import syntax
from pymasem.rlang.deparse import label
from pymasem.rlang.matching import DOTS
from pymasem.rlang.parser import parse_script

_NUMPY = {
    name: name
    for name in [
        "sqrt",
        "exp",
        "expm1",
        "log2",
        "log10",
        "log1p",
        "floor",
        "trunc",
        "sign",
        "sin",
        "cos",
        "tan",
        "sinh",
        "cosh",
        "tanh",
    ]
}
_NUMPY |= {
    "ceiling": "ceil",
    "abs": "abs",
    **{f"a{name}": f"arc{name}" for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
}
_SPECIAL = {"gamma": "gamma", "lgamma": "gammaln", "digamma": "digamma", "plogis": "expit", "qlogis": "logit"}
# Each distribution's name in SciPy, and R's parameters with SciPy's for them.
_DISTRIBUTIONS = {
    "norm": ("norm", {"mean": "loc", "sd": "scale"}),
    "t": ("t", {"df": "df", "ncp": "nc"}),
    "chisq": ("chi2", {"df": "df", "ncp": "nc"}),
    "f": ("f", {"df1": "dfn", "df2": "dfd", "ncp": "nc"}),
    "binom": ("binom", {"size": "n", "prob": "p"}),
    "beta": ("beta", {"shape1": "a", "shape2": "b"}),
    "pois": ("poisson", {"lambda": "mu"}),
}
_NONCENTRAL = {"t": "nct", "chi2": "ncx2", "f": "ncf"}
_DRAWS = {
    "rnorm": ("normal", {"mean": "0", "sd": "1"}),
    "runif": ("uniform", {"min": "0", "max": "1"}),
    "rbinom": ("binomial", {"size": "", "prob": ""}),
    "rchisq": ("chisquare", {"df": ""}),
    "rpois": ("poisson", {"lambda": ""}),
    "rt": ("standard_t", {"df": ""}),
    "rbeta": ("beta", {"shape1": "", "shape2": ""}),
}
_METHODS = {"mean": "mean", "median": "median", "sd": "std", "sum": "sum", "min": "min", "max": "max"}
_PATHS = {
    "basename": "basename",
    "dirname": "dirname",
    "normalizePath": "abspath",
    "path.expand": "expanduser",
}
_STRINGS = {
    "nchar": "len",
    "str_length": "len",
    "trimws": "str.strip",
    "str_trim": "str.strip",
    "str_to_title": "str.title",
    "str_to_sentence": "str.capitalize",
}


def _of_numbers(function: str, x: Expr) -> Expr:
    kind, rows = elementwise_kind("number" if x.kind.type else None, x)
    return Expr(call(function, x), kind, rows=rows)


@translates(" ".join([*_NUMPY, *_SPECIAL]), "x")
def _mathematical(a: Arguments) -> Expr:
    if a.name in _NUMPY:
        return _of_numbers(f"np.{_NUMPY[a.name]}", a.value("x"))
    return _of_numbers(f"{a.context.imported('scipy', 'special')}.{_SPECIAL[a.name]}", a.value("x"))


@translates("log", "x base")
def _log(a: Arguments) -> Expr:
    natural = _of_numbers("np.log", a.value("x"))
    return (
        arithmetic(a.context, natural, "/", _of_numbers("np.log", a.value("base")))
        if "base" in a
        else natural
    )


def _distribution(a: Arguments) -> Expr:
    family, parameters = _DISTRIBUTIONS[a.name[1:]]
    values = {theirs: a.value(ours) for ours, theirs in parameters.items() if ours in a}
    is_lower = a.constant("lower.tail", True)
    method = {"p": "cdf" if is_lower else "sf", "q": "ppf" if is_lower else "isf"}.get(a.name[0])
    method = method or ("pmf" if family in ("binom", "poisson") else "pdf")
    x = a.value({"p": "q", "q": "p", "d": "x"}[a.name[0]])
    function = (
        f"{a.context.imported('scipy', 'stats')}.{_NONCENTRAL[family] if 'nc' in values else family}.{method}"
    )
    is_single = all(each.shape is Shape.SCALAR for each in (x, *values.values()))
    return Expr(call(function, x, **values), k.NUMBER if is_single else Kind(Shape.ARRAY))


for _family, (_, _parameters) in _DISTRIBUTIONS.items():
    for _letter, _first in (("p", "q"), ("q", "p"), ("d", "x")):
        translates(
            _letter + _family,
            f"{_first} {' '.join(_parameters)} {'!log' if _letter == 'd' else 'lower.tail !log.p'}",
        )(_distribution)


def _draw(a: Arguments) -> Expr:
    method, parameters = _DRAWS[a.name]
    a.context.note("draw", a.call)
    values = [
        a.value(name).code if name in a or not default else default for name, default in parameters.items()
    ]
    size = a.value("n")
    count = size.code if type(size.constant) is int else f"int({size})"
    return Expr(
        call(f"{a.context.imported(HELPERS, 'rng')}.{method}", *values, size=count),
        Kind(Shape.ARRAY, "number"),
    )


for _name, (_, _defaults) in _DRAWS.items():
    translates(_name, f"n {' '.join(_defaults)}")(_draw)


@translates("set.seed", "seed kind normal.kind sample.kind")
def _set_seed(a: Arguments) -> Expr:
    a.context.note("draw", a.call)
    if a.context.before is not None:
        a.context.before.append("# The draws are repeatable, but they are NumPy's and not R's.")
    return Expr(a.helper("set_seed", a.value("seed")), k.NOTHING)


def _summary(a: Arguments, values: list[Expr]) -> Expr:
    is_removed = a.optional("na.rm")
    kind = Kind(Shape.SCALAR, None if a.name in ("min", "max") else "number")
    # pandas would give NaN for the least of no values, and fail on text with gaps.
    if len(values) == 1 and values[0].shape in SERIES and a.name not in ("min", "max"):
        skips = None if is_removed and is_removed.constant is True else is_removed or "False"
        return Expr(call(f"{values[0]:.}.{_METHODS[a.name]}", skipna=skips), kind)
    return Expr(a.helper(summary_helper(a.name), *values, na_rm=is_removed), kind)


def summary_helper(name: str) -> str:
    return f"{name}_" if name in ("sum", "min", "max") else name


@translates("sum min max", "... na.rm")
def _of_several(a: Arguments) -> Expr:
    return _summary(
        a,
        [Expr("*dots", k.RAW) if value.code == DOTS else value for _, value in dot_values(a.context, a.dots)],
    )


@translates("mean median sd", "x ... !trim na.rm")
def _of_one(a: Arguments) -> Expr:
    if any(item.name is None for item in a.dots):
        raise Untranslatable(f"{a.name}() takes one vector; R reads a second as an option")
    return _summary(a, [a.value("x")])


@translates("rowSums rowMeans colSums colMeans", "x na.rm")
def _margins(a: Arguments) -> Expr:
    statistic, axis = quoted(a.name[3:-1].lower()), str(int(a.name.startswith("row")))
    return Expr(a.helper("margin_summary", a.value("x"), statistic, axis=axis, **a.options("na.rm")), k.SAFE)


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


@translates("missing", "x")
def _missing(a: Arguments) -> Expr:
    return Expr(f"{a.value('x')} is None", k.TRUTH, Rank.COMPARISON)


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
    cases, default = [], a.optional(".default")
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
    return Expr(
        f"{vector(a.context, x) if x.shape not in SERIES else x:.}.nunique(dropna={a.constant('na.rm', False)})",
        k.NUMBER,
    )


@translates(" ".join(_STRINGS), "x")
def _of_text(a: Arguments) -> Expr:
    x = a.value("x")
    kind, rows = elementwise_kind(None, x, from_helper=True)
    return Expr(a.helper("map_text", _STRINGS[a.name], x), kind, rows=rows)


@translates("fixed regex coll", "pattern ignore_case")
def _pattern(a: Arguments) -> Expr:
    pattern = a.constant("pattern")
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


@translates("message warning", "... call. appendLF immediate.")
def _message(a: Arguments) -> Expr:
    text = a.context.value(
        syntax.Call(syntax.Name("paste0", "base"), (*a.dots, syntax.Argument("collapse", syntax.String(""))))
    )
    return Expr(call("print" if a.name == "message" else "warnings.warn", text), k.NOTHING)


@translates("stop", "... call. domain")
def _stop(a: Arguments) -> Expr:
    return Expr(a.helper("stop", *(value for _, value in dot_values(a.context, a.dots))), k.NOTHING)


@translates("writeLines", "text !con")
def _write_lines(a: Arguments) -> Expr:
    return Expr(a.helper("cat", a.value("text"), sep=quoted("\n")), k.NOTHING)


@translates("print invisible", "x ...")
def _print(a: Arguments) -> Expr:
    x = a.value("x") if "x" in a else Expr("None", k.NULL)
    return (
        x.typed(silent=True)
        if a.name == "invisible"
        else Expr(a.helper("printed", x), replace(x.whole.kind, silent=True))
    )


@translates("expression bquote", "...")
def _plot_label(a: Arguments) -> Expr:
    raise Untranslatable("mathematical notation in a label has no translation")


@translates("deparse", "expr")
def _deparse(a: Arguments) -> Expr:
    match a.node("expr"):
        case syntax.Call(syntax.Name("substitute"), _):
            raise Untranslatable("substitute() has no translation")
    value = a.value("expr")
    if not isinstance(value.constant, str):
        raise Untranslatable("deparse() has no translation")
    return value


@translates("mxAlgebra mxConstraint", "expression name dimnames")
def _algebra(a: Arguments) -> Expr:
    """OpenMx's algebras and constraints are text in pymasem."""
    return scalar(label(a.node("expression"), exact=True))


@translates(" ".join(_PATHS), "path winslash mustWork")
def _path(a: Arguments) -> Expr:
    path, function = a.value("path"), f"os.path.{_PATHS[a.name]}"
    return (
        Expr(call(function, path), k.TEXT)
        if path.shape is Shape.SCALAR
        else Expr(a.helper("map_text", function, path), k.SAFE)
    )


@translates("file.exists dir.exists", "path")
def _exists(a: Arguments) -> Expr:
    return Expr(a.helper("map_text", "os.path.exists", a.value("path")), Kind(Shape.SAFE, "logical"))


@translates("setwd", "dir")
def _setwd(a: Arguments) -> Expr:
    return Expr(f"os.chdir(os.path.expanduser({a.value('dir')}))", k.NOTHING)


@translates("getwd", "")
def _getwd(a: Arguments) -> Expr:
    return Expr("os.getcwd()", k.TEXT)


@translates("dir.create", "path showWarnings recursive mode")
def _dir_create(a: Arguments) -> Expr:
    return Expr(f"os.makedirs({a.value('path')}, exist_ok=True)", k.NOTHING)


@translates("commandArgs", "trailingOnly")
def _command_args(a: Arguments) -> Expr:
    arguments = f"*{a.context.imported('sys', 'argv')}[1:]"
    own = [] if a.constant("trailingOnly") else ['"R"', f'"--file=" + {a.helper("script_path", "globals()")}']
    return Expr(a.helper("c", *own, arguments), k.SAFE)


@translates("get exists", "x envir inherits")
def _by_name(a: Arguments) -> Expr:
    name = a.value("x")
    if a.context.masks and a.name == "get":
        return a.context.value(called("sym", a.node("x")))
    depth = a.context.depth_of(name.constant) if isinstance(name.constant, str) else None
    if depth or (depth == 0 and a.name == "get"):
        return a.context.value(syntax.Name(name.constant)) if a.name == "get" else scalar(True)
    if a.context.returns is not None and name.constant is None:
        raise Untranslatable(f"{a.name}() inside a function has no translation")
    spelled = (
        quoted(a.context.survey.spelling(name.constant))
        if isinstance(name.constant, str)
        else f'{name:.}.replace(".", "_")'
    )
    return (
        Expr(f"globals()[{spelled}]", k.RAW)
        if a.name == "get"
        else Expr(f"{spelled} in globals()", k.TRUTH, Rank.COMPARISON)
    )


@translates("Sys.time Sys.Date", "")
def _now(a: Arguments) -> Expr:
    return Expr("pd.Timestamp.now()" + ".normalize()" * (a.name == "Sys.Date"), k.SAFE)


@translates("as.Date", "x format")
def _as_date(a: Arguments) -> Expr:
    x = a.value("x")
    code = call("pd.to_datetime", x, format=a.optional("format"), errors='"coerce"')
    return Expr(code, Kind(Shape.COLUMN) if x.shape in SERIES else k.RAW, rows=x.rows)
