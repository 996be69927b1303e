"""The embedded R: finding it, running a script in it, and reading values back."""

import os
import shutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pymasem.errors import RUnavailableError

# What R gave for one check: numbers, or text with None for NA.
Values = list[float] | list[str | None]

_COMPANIONS = {"metaSEM": ("OpenMx", "lavaan")}
_LIBRARY_PATH = "LD_LIBRARY_PATH"
_INSTALL_R = (
    "Install R (on Debian and Ubuntu: `apt install r-base`) so that `R` is on the PATH, or set R_HOME."
)

# The script and the accessors arrive as arguments. Each run has an environment of its own.
_RUNNER = r"""
function(script, accessors) {
  flatten <- function(value) {
    if (isS4(value)) value <- as.matrix(value)
    if (is.list(value)) value <- unlist(lapply(unclass(value), flatten), use.names = FALSE)
    if (is.factor(value) || is.character(value)) enc2utf8(as.character(value)) else as.numeric(value)
  }
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  # Factor levels sort as they do in a desktop R, whatever this process's locale is.
  if (capabilities("ICU")) icuSetCollate(locale = "en_US")
  old <- options(width = 80, useFancyQuotes = FALSE)
  on.exit(options(old))
  scope <- new.env(parent = globalenv())
  heard <- character()
  run <- function(code) {
    utils::capture.output(value <- withCallingHandlers(
      eval(parse(text = code, encoding = "UTF-8", keep.source = FALSE), scope),
      warning = function(w) { heard <<- c(heard, conditionMessage(w)); invokeRestart("muffleWarning") },
      message = function(m) invokeRestart("muffleMessage")
    ))
    value
  }
  failure <- character()
  values <- tryCatch(
    { run(script); lapply(accessors, function(code) flatten(run(code))) },
    error = function(e) { failure <<- conditionMessage(e); list() }
  )
  list(values, unique(heard), failure)
}
"""


@dataclass(frozen=True)
class Answer:
    """What R returned for each accessor, or the error that stopped it."""

    values: list[Values]
    versions: dict[str, str]
    warnings: tuple[str, ...] = ()
    error: str | None = None


@contextmanager
def _library_path_kept() -> Iterator[None]:
    """With R's library path, which rpy2 exports, a worker process could load another Python's library."""
    before = os.environ.get(_LIBRARY_PATH)
    try:
        yield
    finally:
        os.environ[_LIBRARY_PATH] = before or ""
        if before is None:
            del os.environ[_LIBRARY_PATH]


@cache
def _interface() -> Any:
    if not (shutil.which("R") or os.environ.get("R_HOME")):
        raise RUnavailableError(f"Checking against R needs R, which was not found. {_INSTALL_R}")
    try:
        with _library_path_kept(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            import rpy2.rinterface as rinterface

            rinterface.initr()
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and str(error.name).startswith("rpy2")
        problem = "is not installed" if missing else f"cannot start R ({error})"
        raise RUnavailableError(
            f"Checking against R needs rpy2, which {problem}. Run `pip install rpy2`, "
            "or with R older than 4.5 `pip install rpy2==3.5.17`."
        ) from error
    return rinterface


@cache
def _function(code: str) -> Any:
    return _interface().evalr(code)


def _strings(texts: Iterable[str]) -> Any:
    return _interface().StrSexpVector(list(texts))


@cache
def installed_version(package: str) -> str | None:
    """The version of an R package, read without loading it, or None if it is not installed."""
    read = _function("function(p) as.character(suppressWarnings(packageDescription(p, fields = 'Version')))")
    return _read(read(_strings([package])))[0]  # type: ignore[return-value]


def versions(packages: Iterable[str]) -> dict[str, str]:
    """The versions of R and of the packages, or an error that says what to install."""
    found = {"R": str(_function("function() as.character(getRversion())")()[0])}
    for package in sorted(packages):
        for name in (package, *_COMPANIONS.get(package, ())):
            if (version := installed_version(name)) is None:
                raise RUnavailableError(
                    f'The R package {name} is not installed. In R, run `install.packages("{name}")`; '
                    "if it is in a library of its own, name that folder in R_LIBS."
                )
            found[name] = version
    return found


def run(script: str, accessors: Sequence[str], packages: Iterable[str]) -> Answer:
    """Run `script`, then evaluate each accessor and flatten its value column by column."""
    found = versions(packages)
    values, heard, failure = _function(_RUNNER)(_strings([script]), _strings(accessors))
    error = str(failure[0]) if len(failure) else None
    return Answer([_read(value) for value in values], found, tuple(map(str, heard)), error)


def _read(vector: Any) -> Values:
    rinterface = _interface()
    if isinstance(vector, rinterface.StrSexpVector):
        return [None if item is rinterface.NA_Character else str(item) for item in vector]
    numbers: list[float] = np.array(vector.memoryview(), dtype=float).tolist() if len(vector) else []
    return numbers
