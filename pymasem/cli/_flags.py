"""Flags made from a function's signature, so that the command line cannot fall behind the library."""

import argparse
import inspect
import re
from collections.abc import Callable, Collection
from typing import Any

from pymasem.core.call import mirror_of
from pymasem.errors import InputError
from pymasem.rlang.names import python_name

_LOGICALS = {"TRUE": True, "true": True, "True": True, "FALSE": False, "false": False, "False": False}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|NA")
_RANGE = re.compile(r"(\d{1,4}):(\d{1,4})")
_PARAMETER = re.compile(r"^(\w+(?:, \w+)*)(?: :.*)?\n((?: {4}.*\n?)+)", re.MULTILINE)
_NAMES = re.compile(r"[^\W\d][\w.]*(, ?[^\W\d][\w.]*)+")
_SETTING = re.compile(r"([\w.]+)=(.+)")
# Arguments that have no effect, or that the command supplies itself.
_LEFT_OUT = frozenset({"data", "verbose", "silent", "suppressWarnings", "model_name", "run"})
# Arguments that take `name=value`, once for each entry.
_MAPPINGS = frozenset({"control", "mx_algebras"})
# Arguments whose text is never a number or a list.
_LITERAL = frozenset({"sep", "dec", "thousands", "encoding", "var1", "var2", "study", "r"})
# Arguments that list names, even those that look like numbers.
_NAME_LISTS = frozenset({"na_strings", "text", "variables"})
# Arguments that take code, but also columns as `year,dose`.
_PREDICTORS = frozenset({"mods", "moderators", "scale"})
_REPEATABLE = frozenset({"random", "struct", "method", "mxModel_Args", *_NAME_LISTS, *_PREDICTORS})


def add_flags(
    parser: argparse.ArgumentParser, title: str, function: Callable[..., Any], skip: Collection[str] = ()
) -> None:
    """Add a flag for each argument of `function`: `--RE_type`, also spelled `--RE-type` and `--RE.type`."""
    group, described = parser.add_argument_group(title), _descriptions(function)
    for parameter in _parameters(function, skip):
        name = parameter.name
        spellings = dict.fromkeys(f"--{name.replace('_', mark)}" for mark in "_-.")
        settings: dict[str, Any] = {"dest": _destination(function, name), "action": "append", "metavar": "X"}
        if isinstance(parameter.default, bool):
            settings |= {"nargs": "?", "const": "TRUE", "metavar": "FALSE"}
        first, *others = spellings
        required = parameter.default is parameter.empty
        group.add_argument(
            first, **settings, help=_help(described.get(name, ""), parameter.default, required)
        )
        if others:
            group.add_argument(*others, **settings, help=argparse.SUPPRESS)


def given_values(options: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """The arguments of `function` that the user gave as flags; a repeated flag makes a list."""
    code = getattr(mirror_of(function), "code", ())
    values = {}
    for name in (parameter.name for parameter in _parameters(function, ())):
        if (texts := getattr(options, _destination(function, name), None)) is not None:
            values[name] = (
                _settings(name, texts) if name in _MAPPINGS else _argument(name, texts, name in code)
            )
    return values


def _settings(name: str, texts: list[str]) -> dict[str, Any]:
    found = [_SETTING.fullmatch(text) for text in texts]
    if None in found:
        raise InputError(f"--{name} takes name=value, once for each entry, not {texts[found.index(None)]!r}.")
    return {python_name(each[1]): _value(each[2], is_code=True) for each in found if each}


def _argument(name: str, texts: list[str], is_code: bool) -> Any:
    if len(texts) > 1 and name not in _REPEATABLE:
        raise InputError(f"--{name} is given {len(texts)} times. Keep one; write several values as 2,3.")
    if name in _NAME_LISTS:
        return [part.strip() for text in texts for part in text.split(",")]
    if name in _PREDICTORS and _NAMES.fullmatch(texts[0]):
        texts = [*texts[0].replace(",", " ").split(), *texts[1:]]
    read = texts if name in _LITERAL else [_value(text, is_code) for text in texts]
    return read[0] if len(read) == 1 else read


def _parameters(function: Callable[..., Any], skip: Collection[str]) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if p.name not in {*skip, *_LEFT_OUT} and p.kind is not p.VAR_KEYWORD]


def _destination(function: Callable[..., Any], name: str) -> str:
    return f"{function.__name__}:{name}"


def _value(text: str, is_code: bool) -> Any:
    """A number, a logical or a list of them such as 2,3 or 2:3; code keeps its commas, other text splits."""
    if bounds := _RANGE.fullmatch(text):
        return list(range(int(bounds[1]), int(bounds[2]) + 1)) or text
    parts = [part.strip() for part in text.split(",")]
    if all(part in _LOGICALS or _NUMBER.fullmatch(part) for part in parts):
        values = [_LOGICALS[part] if part in _LOGICALS else _number(part) for part in parts]
        return values[0] if len(values) == 1 else values
    return text if is_code or len(parts) == 1 or text.lstrip().startswith("~") else parts


def _number(text: str) -> float:
    return int(text) if text.lstrip("+-").isdigit() else float("nan" if text == "NA" else text)


def _descriptions(function: Callable[..., Any]) -> dict[str, str]:
    section = (inspect.getdoc(function) or "").partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    found = _PARAMETER.findall(section)
    return {
        name: " ".join(text.split()) if names.split(", ")[0] == name else f"See --{names.split(', ')[0]}."
        for names, text in found
        for name in names.split(", ")
    }


def _help(description: str, default: Any, required: bool) -> str:
    shown = " (required)" if required else f" (default: {default})" * isinstance(default, str | int | float)
    return (description.replace("`", "") + shown).replace("%", "%%")
