"""Packages, files and the other things that a script asks of its R session."""

import re
from collections.abc import Callable
from dataclasses import replace

from pymasem.migrate import _api
from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._base.text import message
from pymasem.migrate._context import Arguments, Context
from pymasem.migrate._kinds import Shape
from pymasem.migrate._python import Expr, Untranslatable, call, quoted, scalar
from pymasem.rlang import syntax

_TEXT_FILES = {
    "read.csv": (",", "."),
    "read.csv2": (";", ","),
    "read.delim": ("\t", "."),
    "read.delim2": ("\t", ","),
}
# Options that change only what R shows.
_DISPLAY_OPTIONS = frozenset({"digits", "scipen", "width", "max.print", "warn"})


@translates(
    " ".join(_TEXT_FILES),
    "file header sep quote dec fill comment.char na.strings skip check.names stringsAsFactors fileEncoding",
)
def _read_csv(arguments: Arguments) -> Expr:
    sep, dec = _TEXT_FILES[arguments.function]
    if not arguments.constant("header", True) or arguments.constant("stringsAsFactors", False):
        raise Untranslatable("a file is read only with a header, and with its text kept as text")
    encoding = str(arguments.constant("fileEncoding", "")).removesuffix("-BOM")
    options = {"sep": quoted(arguments.constant("sep", sep)), "dec": quoted(arguments.constant("dec", dec))}
    table = _table(
        arguments, "file", "na.strings", **options, encoding=quoted(encoding) if encoding else None
    )
    if arguments.constant("check.names", True) and arguments.context.survey.has_dotted_columns:
        return table.then('.rename(columns=lambda name: re.sub(r"[^\\w.]", ".", name))')
    return table


@translates("read_csv read_csv2 read_tsv", "file col_names col_types na skip show_col_types", ("readr",))
def _read_with_readr(arguments: Arguments) -> Expr:
    arguments.ignore("show_col_types")
    sep, dec = _TEXT_FILES[arguments.function.replace("_", ".").replace("tsv", "delim")]
    return _table(arguments, "file", "na", sep=quoted(sep), dec=quoted(dec))


@translates(
    "read_excel read_xlsx read_xls", "path sheet range col_names col_types na trim_ws skip", ("readxl",)
)
def _read_excel(arguments: Arguments) -> Expr:
    return _table(arguments, "path", "na", sheet=format(arguments.get("sheet") or 1))


@translates("read_sav read_dta", "file", ("haven",))
def _read_with_haven(arguments: Arguments) -> Expr:
    return _table(arguments, "file", "na")


def _table(arguments: Arguments, path: str, missing: str, **options: str | None) -> Expr:
    file = arguments[path]
    if isinstance(file.constant, str) and re.match(r"\w+://", file.constant):
        raise Untranslatable("pymasem reads files, not addresses; download the file first")
    marks, skip = arguments.get(missing), arguments.get("skip")
    named = {**options, "skip": skip and skip.code, "na_strings": marks and marks.simple}
    return Expr(call(arguments.context.imported("pymasem", "read_table"), file, **named), k.FRAME)


@translates("readRDS", "file")
def _read_rds(arguments: Arguments) -> Expr:
    return Expr(_table(arguments, "file", "na").code, replace(k.FREE, named=True))


@translates("write.csv", "x file ... row.names")
def _write_csv(arguments: Arguments) -> Expr:
    if arguments.constant("row.names", True) is not False:
        raise Untranslatable("R numbers the rows from 1, and pandas from 0; add row.names = FALSE")
    return Expr(
        call(f"{coerce.frame(arguments['x']):.}.to_csv", arguments["file"], index="False", na_rep='"NA"'),
        k.NOTHING,
    )


@translates("textConnection", "object")
def _text_connection(arguments: Arguments) -> Expr:
    text = arguments["object"]
    lines = text if text.shape is Shape.SCALAR else call('"\\n".join', coerce.array(text).simple)
    return Expr(call("io.StringIO", lines), k.OPAQUE)


@translates("require requireNamespace", "package quietly")
def _require(arguments: Arguments) -> Expr:
    """As a condition, as in `if (!require(metafor)) install.packages("metafor")`."""
    _library(arguments)
    return scalar(True)


@translates("setwd", "dir")
def _setwd(arguments: Arguments) -> Expr:
    return Expr(call("os.chdir", call("os.path.expanduser", arguments["dir"])), k.NOTHING)


def _word(node: syntax.Node) -> str:
    if not isinstance(node, syntax.Name | syntax.String):
        raise Untranslatable("a plain name is needed here")
    return node.name if isinstance(node, syntax.Name) else node.value


def _library(arguments: Arguments) -> list[str]:
    """The imports are written at the top; a function of another package is refused where it is called."""
    arguments.ignore("quietly", "warn.conflicts")
    arguments.context.packages.append(_word(arguments.take("package")))
    return []


def _data(arguments: Arguments) -> list[str]:
    """A bundled data set is imported where it is used, and any other stays a free name."""
    arguments.ignore("package")
    names = [_word(node) for _, node in arguments.dot_nodes()]
    if reloaded := next((name for name in names if arguments.context.kind_of(name)), None):
        raise Untranslatable(f"data() would replace the script's own `{reloaded}`")
    return [
        f"# {name} comes from an R package; load it here." for name in names if _api.dataset(name) is None
    ]


def _options(arguments: Arguments) -> list[str]:
    if other := next((str(name) for name, _ in arguments.dot_nodes() if name not in _DISPLAY_OPTIONS), None):
        raise Untranslatable(f"the option `{other}` has no counterpart")
    return []


def _rm(arguments: Arguments) -> list[str]:
    """Forgetting the variables is enough: from here on, their names mean columns again."""
    scope = arguments.context.scope
    if "list" in arguments and arguments.take("list") != syntax.Call(syntax.Name("ls"), ()):
        raise Untranslatable("rm() is translated with plain names, or with list = ls()")
    for name in [_word(node) for _, node in arguments.dot_nodes()] or list(scope):
        scope.pop(name, None)
    return []


def _install(arguments: Arguments) -> list[str]:
    arguments.dot_nodes()
    return []


def _stop(arguments: Arguments) -> list[str]:
    arguments.ignore("call.")
    return [f"raise RuntimeError({message(arguments)})"]


def _set_seed(arguments: Arguments) -> list[str]:
    seed = arguments["seed"]
    return [f"# set.seed({seed}): Python draws other random numbers than R; pass `seed` to repeat a draw."]


_COMMANDS: dict[str, tuple[str, Callable[[Arguments], list[str]]]] = {
    **dict.fromkeys(
        ["library", "require"], ("package help pos lib.loc character.only quietly warn.conflicts", _library)
    ),
    "data": ("... package", _data),
    "options": ("...", _options),
    "install.packages": ("...", _install),
    "rm": ("... list", _rm),
    "stop": ("... call.", _stop),
    "set.seed": ("seed", _set_seed),
}


def command(context: Context, name: str, node: syntax.Call) -> list[str] | None:
    """The statements for a call that has no value, or None if it is another kind of call."""
    if name not in _COMMANDS:
        return None
    parameters, handler = _COMMANDS[name]
    arguments = Arguments(context, name, parameters.split(), node)
    lines = handler(arguments)
    arguments.refuse_unread()
    return lines
