"""R's session: random draws, conditions, and paths."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pymasem.core.generics import summary
from pymasem.errors import PymasemError
from pymasem.migrate.helpers._indexing import take
from pymasem.migrate.helpers._text import grepl, paste, paste0
from pymasem.migrate.helpers._values import length, sort
from pymasem.migrate.helpers._vector import Vector, as_r, is_list, is_scalar, plain, single, texts_of
from pymasem.rlang.conditions import warn

# Every draw of a translation comes from here.
rng = np.random.default_rng()


def set_seed(seed: Any) -> None:
    """Make the draws repeatable. They are NumPy's, so they differ from R's with the same seed."""
    rng.bit_generator.state = np.random.default_rng(abs(int(seed))).bit_generator.state


def sample(x: Any, size: Any = None, replace: bool = False, prob: Any = None) -> Any:
    """R's `sample`."""
    values = np.arange(1, int(x) + 1) if is_scalar(x) and not isinstance(x, str) and x >= 1 else x
    weights = None if prob is None else plain(prob) / plain(prob).sum()
    count = length(values)
    return take(values, rng.choice(count, count if size is None else int(size), replace, weights) + 1)


def stop(*parts: Any) -> NoReturn:
    """R's `stop`."""
    raise PymasemError(paste0(*parts, collapse=""))


def caught(error: Exception) -> dict[str, str]:
    """R's condition for an error that the script catches. It warns, since R may not have failed there."""
    if isinstance(error, NotImplementedError):
        raise error
    warn(f"The script caught this error and goes on: {type(error).__name__}: {error}")
    return {"message": str(error)}


class TryError(str):
    """What R's `try` gives in place of a value."""


def inherits(x: Any, what: Any) -> bool:
    """R's `inherits`, for the classes that scripts ask about."""
    return any(name in texts_of(r_class(x)) for name in texts_of(what))


def r_class(x: Any) -> Any:
    """R's `class`."""
    x = as_r(x)
    if isinstance(x, TryError) or x is None or callable(x):
        return "NULL" if x is None else "function" if callable(x) else "try-error"
    if isinstance(x, pd.DataFrame):
        return Vector(["matrix", "array"]) if hasattr(x, "_by_position") else "data.frame"
    if is_list(x):
        name = x.call.mirror.name if getattr(x, "call", None) else "list"
        return Vector(["rma.uni" if name == "rma" else name, "rma"]) if name.startswith("rma") else name
    kinds = {"Categorical": "factor", "BooleanArray": "logical"}
    return kinds.get(type(cells := plain(x)).__name__) or (
        "character" if cells.dtype == object else "numeric"
    )


def summary_of(x: Any, **options: Any) -> Any:
    """R's `summary` of a result, or pandas' description of data."""
    if (is_list(x := as_r(x)) and not isinstance(x, list | dict)) or hasattr(type(x), "summary"):
        return summary(x, **options)
    if isinstance(x, pd.DataFrame | list | dict):
        return pd.DataFrame(x).describe() if isinstance(x, pd.DataFrame) else pd.Series(x).map(length)
    cells = pd.Series(plain(x))
    if not pd.api.types.is_numeric_dtype(cells) or cells.dtype == "boolean":
        return Vector(cells.value_counts(sort=False).rename(str))
    found = cells.describe()[["min", "25%", "50%", "mean", "75%", "max"]]
    return Vector(found.set_axis(["Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max."]))


def project_root(start: Path) -> Path:
    """The nearest folder at or above `start` that marks a project, by the rules of the here package."""
    for folder in (start, *start.parents):
        if any(folder.glob("*.Rproj")) or any(
            (folder / name).exists() for name in (".here", "DESCRIPTION", ".git")
        ):
            return folder
    return start


_START = Path.cwd()


def here(*parts: Any) -> Any:
    """A path from the root of the project in which the run began, as R's `here::here` gives it."""
    return file_path(str(project_root(_START)), *parts)


def file_path(*parts: Any) -> Any:
    """R's `file.path`."""
    return paste(*parts, sep="/")


def script_path(variables: Mapping[str, Any]) -> str:
    """The path of the running script; pass `globals()`. In a notebook, a file in the working folder."""
    return os.path.abspath(str(variables.get("__file__", "notebook")))


def list_files(
    path: Any = ".", pattern: str | None = None, *, full_names: bool = False, recursive: bool = False,
    ignore_case: bool = False,
) -> Any:  # fmt: skip
    """R's `list.files`."""
    top = Path(single(path))
    found = [each for each in top.glob("**/*" if recursive else "*") if not each.name.startswith(".")]
    kept = [each for each in found if grepl(re.sub(r"^\*", "", pattern or ""), each.name, ignore_case)]
    names = [
        (each if full_names else each.relative_to(top)).as_posix()
        for each in kept
        if each.is_file() or not recursive
    ]
    return Vector(texts_of(sort(Vector(names, dtype=object))), dtype=object)


def printed(x: Any) -> Any:
    """R's `print`, which gives its argument back."""
    print(x)
    return x
