"""A script or a notebook read into prose and code, with the files that it sources."""

import os
import re
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pymasem.core.files import read_text
from pymasem.errors import InputError
from pymasem.migrate.helpers._session import list_files, project_root
from pymasem.rlang import syntax
from pymasem.rlang.parser import parse_script
from pymasem.rlang.syntax import Node, Program

NOTEBOOKS = (".rmd", ".qmd", ".rmarkdown")
_CHUNK = re.compile(
    r"^([\t >]*)`{3,}[ \t]*\{[rR]([ ,][^\n]*)?\}[ \t]*\n(.*?)(?:^[\t >]*`{3,}[ \t]*$|(?=^`{3,} *\{)|\Z)",
    re.M | re.S,
)
_NOT_RUN = re.compile(r"\beval\s*[=:]\s*(F|FALSE|false)\b")
_IS_RUN = re.compile(r"\beval\s*[=:]\s*(T|TRUE|true)\b")
_PARAMETERS = re.compile(r"\A\s*---\n.*?^params:[ \t]*\n((?:[ \t]+[^\n]*\n)+)", re.M | re.S)
_DEEPEST = 20


@dataclass(frozen=True, eq=False)
class Code:
    """R code; `file` names it if it was sourced."""

    program: Program
    file: str = ""

    @cached_property
    def _breaks(self) -> list[int]:
        return [found.start() for found in re.finditer("\n", self.program.source)]

    def line_of(self, node: Node) -> int:
        return bisect_left(self._breaks, node.start) + 1


@dataclass(frozen=True)
class Prose:
    """A notebook's text, or code in it that is not run; `problem` if that is because R cannot parse it."""

    text: str
    line: int = 0
    problem: str | None = None


@dataclass
class Document:
    """The parts of a script, and what is known of its files before it runs.

    Attributes
    ----------
    sourced
        The code that each call of `source` reads, by the call's `id`.
    paths
        The existing file that each constant argument names, by its `id`.
    """

    parts: list[Code | Prose]
    sourced: dict[int, list[Code]] = field(default_factory=dict)
    paths: dict[int, Path] = field(default_factory=dict)

    def programs(self) -> list[Program]:
        nested = [code for codes in self.sourced.values() for code in codes]
        return [part.program for part in (*self.parts, *nested) if isinstance(part, Code)]


def read_document(source: str, path: Path | None = None) -> Document:
    """Parse a script or notebook. Its files are looked for from the working folder and from `path`."""
    source = source.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    is_notebook = (
        path.suffix.lower() in NOTEBOOKS if path else bool(re.search(r"(?m)^```+ *\{[rR]\b", source))
    )
    document = Document(_notebook(source) if is_notebook else [Code(parse_script(source))])
    finder = _Finder(document, path.resolve().parent if path else Path.cwd())
    for part in list(document.parts):
        if isinstance(part, Code):
            finder.follow(part.program, ())
    return document


def _notebook(source: str) -> list[Code | Prose]:
    parts: list[Code | Prose] = []
    end, runs = 0, True
    for chunk in _CHUNK.finditer(source):
        parts += [Prose(source[end : chunk.start()]), *([] if end else _parameters(source))]
        end, line = chunk.end(), source.count("\n", 0, chunk.start(3))
        code = re.sub(f"(?m)^{re.escape(chunk[1])}", "", chunk[3])
        options = " ".join([chunk[2] or "", *re.findall(r"(?m)^#\|.*", code)])
        is_run = bool(_IS_RUN.search(options)) or (runs and not _NOT_RUN.search(options))
        parts.append(_chunk(code, line, chunk.start(3)) if is_run else Prose(f"```r\n{code}```"))
        for settings in re.findall(r"(?m)^[^#\n]*opts_chunk\$set\(([^)]*)", code):
            runs = bool(_IS_RUN.search(settings)) or (runs and not _NOT_RUN.search(settings))
    parts.append(Prose(source[end:]))
    return [part for part in parts if isinstance(part, Code) or part.text.strip()]


def _chunk(code: str, line: int, start: int) -> Code | Prose:
    """Blank space stands for all that precedes the chunk, so that lines and positions are the notebook's."""
    try:
        return Code(parse_script(" " * (start - line) + "\n" * line + code, "the chunk"))
    except InputError as error:
        return Prose(
            f"```r\n{code}```", line + 1, str(error).partition("\n")[0].replace("`the chunk`", "the chunk")
        )


def _parameters(source: str) -> list[Code]:
    """The plain values among the `params` of the header, as the list that R makes of them."""
    found = _PARAMETERS.match(source)
    pairs = re.findall(r"(?m)^ {1,4}([\w.]+): *(?:\n +value: *)?(\S.*?) *$", found[1]) if found else []
    values = [f"`{name}` = {_literal(text)}" for name, text in pairs]
    return [Code(parse_script(f"params <- list({', '.join(values)})"))] if values else []


def _literal(text: str) -> str:
    if text.lower() in ("true", "yes", "false", "no"):
        return "TRUE" if text.lower() in ("true", "yes") else "FALSE"
    if re.fullmatch(r"-?\d*\.?\d+", text):
        return text
    return '"' + text.strip("\"'").replace("\\", "\\\\").replace('"', '\\"') + '"'


class _Finder:
    """Goes through the statements in order, and works out the paths that are written with constants."""

    def __init__(self, document: Document, home: Path) -> None:
        self.document, self.home, self.folder = document, home, Path.cwd()
        self.known: dict[str, list[str]] = {}

    def follow(self, program: Program, within: tuple[Path, ...]) -> None:
        for node in (each for statement in program.statements for each in syntax.walk(statement)):
            match node:
                case syntax.Binary("<-" | "=", syntax.Name(name), value) | syntax.For(name, value):
                    self.known[name] = self._texts(value)
                case syntax.Call(syntax.Name(function), [syntax.Argument(_, Node() as first), *rest]):
                    self._call(node, function, first, rest, within)

    def _call(
        self, node: Node, function: str, first: Node, rest: list[syntax.Argument], within: tuple[Path, ...]
    ) -> None:
        is_source = function == "source" or syntax.Argument(None, syntax.Name("source")) in rest
        if not (is_source or re.search("read|load|import|setwd", function)):
            return
        paths = [self._existing(text) for text in self._texts(first)]
        if not paths or None in paths:
            return
        if function == "setwd":
            self.folder = paths[0] or self.folder
        elif is_source and len(within) < _DEEPEST and not set(paths) & set(within):
            self.document.sourced[id(node)] = [
                self._sourced(path, within) for path in paths if path and path.is_file()
            ]
        elif paths[0] and paths[0].is_file():
            self.document.paths[id(first)] = paths[0]

    def _sourced(self, path: Path, within: tuple[Path, ...]) -> Code:
        program = parse_script(read_text(path), path.name)
        self.follow(program, (*within, path))
        return Code(program, path.name)

    def _existing(self, text: str) -> Path | None:
        for folder in (self.folder, self.home, project_root(self.home)):
            if os.path.exists(path := folder / os.path.expanduser(text)):
                return path.resolve()
        return None

    def _texts(self, node: Node | None) -> list[str]:
        """The strings that a node stands for, or none if that cannot be told."""
        match node:
            case syntax.String(text):
                return [text]
            case syntax.Name(name):
                return self.known.get(name, [])
            case syntax.Call(syntax.Name(function), arguments):
                parts = [
                    self._texts(item.value) for item in arguments if item.name in (None, "path", "pattern")
                ]
                options = {item.name: item.value for item in arguments}
                return self._joined(function, parts, options) if all(parts) else []
        return []

    def _joined(
        self, function: str, parts: list[list[str]], options: dict[str | None, Node | None]
    ) -> list[str]:
        marks = {
            "file.path": "/",
            "here": "/",
            "paste0": "",
            "paste": "".join(self._texts(options.get("sep")) or " "),
        }
        if function == "here":
            parts = [[str(project_root(self.home))], *parts]
        if function in marks:
            size = max(map(len, parts), default=0)
            return [marks[function].join(part[at % len(part)] for part in parts) for at in range(size)]
        if function in ("list.files", "dir") and parts and (folder := self._existing(parts[0][0])):
            found = list_files(
                str(folder), parts[1][0] if parts[1:] else None, full_names="full.names" in options
            )
            return list(found)
        if function in ("c", "normalizePath"):
            return [text for part in parts for text in part]
        return [str(self.folder)] if function == "getwd" else []
