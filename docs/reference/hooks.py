"""Fills the reference pages from the package's exports, so that they cannot fall behind."""

import inspect
import pkgutil
import re
from importlib import import_module
from typing import Any

import pymasem
from pymasem import plots, report
from pymasem.core import generics
from pymasem.core.result import Result

_EXPORTS = re.compile(r"<!-- exports of ([\w.]+) -->")
_NAMES = re.compile(r"<!-- names in ([\w.]+) -->")


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Replace each marker with the entries that it stands for."""
    markdown = _EXPORTS.sub(lambda found: _exports(found[1]), markdown)
    markdown = _NAMES.sub(lambda found: _names(found[1]), markdown)
    return markdown.replace("<!-- results -->", _results()) if "<!-- results -->" in markdown else markdown


def _exports(package: str) -> str:
    module = import_module(package)
    # What a mirror only passes on is listed once, on its own page.
    passed_on = {name for other in (generics, plots, report) if other is not module for name in other.__all__}
    names = set(module.__all__) - passed_on
    return "\n\n".join(_entry(name, getattr(module, name)) for name in sorted(names, key=str.lower))


def _names(package: str) -> str:
    return ", ".join(f"`{name}`" for name in sorted(import_module(package).__all__, key=str.lower))


def _entry(name: str, value: Any) -> str:
    """What a factory made, or what has a second name, has no source of its own to be read."""
    if _is_defined_in_source(name, value):
        return f"::: {value.__module__}.{name}"
    text = f"Another name for `{value.__name__}`." if value.__name__ != name else inspect.getdoc(value)
    text = re.sub(r"(?m)^(\w[\w ]*)\n-{3,}\n", r"**\1**\n\n", str(text))
    return f"### `{name}`\n\n" + re.sub(r"(?ms)^(>>> .*)", r"```pycon\n\1\n```", text)


def _is_defined_in_source(name: str, value: Any) -> bool:
    source = inspect.getsource(import_module(value.__module__))
    return bool(re.search(rf"(?m)^(def|class) {name}\b", source))


def _results() -> str:
    """Every result class that documents its fields."""
    for module in pkgutil.walk_packages(pymasem.__path__, "pymasem."):
        import_module(module.name)
    kinds = sorted(set(_subclasses(Result)), key=lambda kind: (kind.__module__.split(".")[1], kind.__name__))
    documented = [
        kind
        for kind in kinds
        if "Attributes\n" in (kind.__doc__ or "") and kind.__name__ not in pymasem.__all__
    ]
    options = "\n    options: {members: false}"
    return "\n\n".join(f"::: {kind.__module__}.{kind.__name__}{options}" for kind in documented)


def _subclasses(kind: type) -> list[type]:
    return [found for child in kind.__subclasses__() for found in (child, *_subclasses(child))]
