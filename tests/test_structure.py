"""Rules for the source as a whole. import-linter checks the layers, in `make lint`."""

import ast
import inspect
import typing
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

import pymasem


def import_circle(package):
    """Modules that import each other, be it inside a function or for type checkers alone."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def test_no_files_import_each_other_in_a_circle():
    assert import_circle("pymasem") == set()


@pytest.mark.parametrize("opening", ["", "def later():\n    ", "if TYPE_CHECKING:\n    "])
def test_a_circle_is_noticed(opening, tmp_path, monkeypatch):
    package = tmp_path / "circular"
    package.mkdir()
    sources = {
        "__init__": "",
        "a": "import circular.b",
        "b": "from . import c",
        "c": f"{opening}from .a import x",
    }
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert import_circle("circular") == {"circular.a", "circular.b", "circular.c"}


def reads_locals(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return any(getattr(call.func, "id", "") in ("locals", "vars") and not call.args for call in calls)


def test_no_function_hands_on_its_locals():
    files = Path(pymasem.__file__).parent.rglob("*.py")
    assert [file for file in files if reads_locals(file.read_bytes())] == []


@pytest.mark.parametrize(
    ("source", "found"), [("fit(**locals())", True), ("dict(vars())", True), ("vars(result)", False)]
)
def test_locals_are_noticed(source, found):
    assert reads_locals(source) is found


def returns_anything(function):
    """Of an overloaded function, editors see only the overloads."""
    returned = [
        inspect.signature(each).return_annotation for each in typing.get_overloads(function) or [function]
    ]
    return any(kind in (typing.Any, "Any", inspect.Signature.empty) for kind in returned)


def test_every_public_function_says_what_it_returns():
    functions = {name: getattr(pymasem, name) for name in pymasem.__all__}
    untyped = {
        name for name, each in functions.items() if inspect.isfunction(each) and returns_anything(each)
    }
    assert untyped <= {"round_decimal"}  # It returns whatever kind of container it is given.


def test_a_function_that_returns_anything_is_noticed():
    def vague() -> typing.Any: ...

    def exact() -> float: ...

    assert [returns_anything(each) for each in (vague, lambda: None, exact)] == [True, True, False]
