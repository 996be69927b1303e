"""The names that the R packages export and the arguments that they take, beside ours."""

import inspect
import json
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

from pymasem.bridge import _session
from pymasem.bridge._versions import REFERENCE_VERSIONS, release
from pymasem.rlang.literals import string_literal
from pymasem.rlang.names import python_name

_FILE = Path(__file__).parent / "answers" / "interface.json"
_LIST_FUNCTIONS = """
ns <- asNamespace({package})
methods <- getNamespaceInfo(ns, "S3methods")
exported <- sapply(setdiff(getNamespaceExports(ns), methods[, 3]), getExportedValue, ns = ns)
registered <- setNames(mget(methods[, 3], ns), paste(methods[, 1], methods[, 2]))
functions <- c(Filter(is.function, exported), registered)
functions <- functions[sort(names(functions), method = "radix")]
arguments <- sapply(functions, function(f) paste(setdiff(names(formals(f)), "..."), collapse = " "))
"""
# The methods that stand behind a generic of ours, by R's class. Plots take every kind of result.
_CLASSES = {
    "rma": "pymasem.metafor._rma.result:UnivariateFit",
    "rma.uni": "pymasem.metafor._rma.result:UnivariateFit",
    "rma.mv": "pymasem.metafor._rma_mv.result:MultivariateFit",
    "escalc": "pymasem.metafor._escalc.table:EffectTable",
    "meta": "pymasem.metasem._meta.result:Meta",
    "wls": "pymasem.metasem._tssem2.result:Stage2",
    "ma_psychmeta": "pymasem.psychmeta._ma.result:MetaAnalysis",
}


def record() -> None:
    """Store the functions and methods of each reference package with the names of their arguments."""
    found = {}
    for package, wanted in REFERENCE_VERSIONS.items():
        script = _LIST_FUNCTIONS.format(package=string_literal(package))
        answer = _session.run(script, ["names(functions)", "arguments"], [package])
        if release(package, answer.versions[package]) != wanted:
            raise SystemExit(f"The interface comes from {package} {wanted} alone.")
        found[package] = dict(zip(*answer.values, strict=True))
    _FILE.write_text(json.dumps(found, indent=0) + "\n", encoding="utf-8")


def _r_functions(package: str) -> dict[str, list[str]]:
    """Each function's arguments; a method is listed as 'generic class'."""
    recorded = json.loads(_FILE.read_text(encoding="utf-8"))[package]
    return {name: arguments.split() for name, arguments in recorded.items()}


def _function(package: str, name: str) -> Any:
    return getattr(import_module(f"pymasem.{package.lower()}"), python_name(name), None)


def _method(package: str, generic: str, r_class: str) -> Any:
    if r_class not in _CLASSES or (function := _function(package, generic)) is None:
        return None
    kind, name = pkgutil.resolve_name(_CLASSES[r_class]), python_name(generic)
    candidates = [getattr(kind, f"_generic_{name}", None), getattr(kind, name, None), function]
    return next((found for found in candidates if hasattr(found, "__mirror__")), None)


def missing_functions(package: str) -> list[str]:
    """The exported functions that pymasem lacks."""
    return [name for name in _r_functions(package) if " " not in name and _function(package, name) is None]


def missing_arguments(package: str) -> dict[str, list[str]]:
    """For each mirrored function and each method of the main results, R's arguments that it refuses."""
    missing = {}
    for name, arguments in _r_functions(package).items():
        is_method = " " in name
        function = _method(package, *name.split()) if is_method else _function(package, name)
        if function is None:
            continue
        parameters = inspect.signature(function).parameters
        lacking = [each for each in arguments[is_method:] if python_name(each) not in parameters]
        if lacking and not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            missing[name.replace(" ", ".")] = lacking
    return missing
