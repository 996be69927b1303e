"""R's functions of output, paths, variables and time."""

from dataclasses import replace

from pymasem.migrate import _kinds as k
from pymasem.migrate._calls.table import Arguments, dot_values, translates
from pymasem.migrate._context import called
from pymasem.migrate._kinds import Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, call, quoted, scalar
from pymasem.rlang import syntax

_PATHS = {
    "basename": "basename",
    "dirname": "dirname",
    "normalizePath": "abspath",
    "path.expand": "expanduser",
}


@translates("missing", "x")
def _missing(a: Arguments) -> Expr:
    return Expr(f"{a.value('x')} is None", k.TRUTH, Rank.COMPARISON)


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
