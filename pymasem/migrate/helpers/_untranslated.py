"""What stands in for a value that has no translation, so that no stale value is ever used."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, NoReturn

import pandas as pd

from pymasem.rlang.conditions import warn

_ARITHMETIC = "add sub mul truediv floordiv mod pow matmul and or"
_OF_ANY_VALUE = "eq ne lt le gt ge neg pos abs invert bool float int index round hash"
_OF_CONTAINERS = "str format len iter contains getitem setitem call array array_ufunc fspath"


class SpoiledCell:
    """A cell of a column that has no translation. It can be printed and moved, but not computed with."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NotImplementedError(
            f"This needs a value without a translation ({self._reason}). "
            "Compute it in Python, or run `pymasem translate --with-r`."
        )

    def __repr__(self) -> str:
        return "<untranslated>"


class Untranslated(SpoiledCell):
    """A whole value that has no translation."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()


for _name in (*_ARITHMETIC.split(), *(f"r{name}" for name in _ARITHMETIC.split()), *_OF_ANY_VALUE.split()):
    setattr(SpoiledCell, f"__{_name}__", SpoiledCell._refuse)
for _name in _OF_CONTAINERS.split():
    setattr(Untranslated, f"__{_name}__", SpoiledCell._refuse)
# A model then tries to read such a column as numbers, which raises, and never takes it for labels.
Real.register(SpoiledCell)


def untranslated(reason: str) -> Any:
    """A value that raises `NotImplementedError` when it is used. Replace the call with your own code.

    Parameters
    ----------
    reason : str
        The line of the R script, and why it has no translation.

    Examples
    --------
    >>> slope = untranslated("line 3: lm() has no translation")
    >>> 2 * slope
    Traceback (most recent call last):
    NotImplementedError: This needs a value without a translation (line 3: lm() has no translation). ...
    """
    return Untranslated(reason)


def present(value: Any) -> Any:
    """The value itself, or `NotImplementedError` if it has no translation."""
    if isinstance(value, SpoiledCell):
        value._refuse()
    return value


def usable(value: Any, columns: list[str] | None = None) -> Any:
    """The value itself, or `NotImplementedError` if it, or one of its columns, has no translation."""
    if isinstance(present(value), pd.DataFrame):
        for _, cells in (value if columns is None else value[columns]).items():
            usable(cells)
    elif isinstance(value, pd.Series) and value.dtype == object:
        for cell in value.array:
            if type(cell) is SpoiledCell:
                cell._refuse()
    return value


def deferred(compute: Callable[[], Any]) -> Any:
    """Run a step that may need an untranslated value; if it does, warn and give an untranslated value.

    A side analysis then does not keep the script from its later models.

    Examples
    --------
    >>> deferred(lambda: 1 + 1)
    2
    """
    try:
        return compute()
    except NotImplementedError as error:
        return skipped(error)


def skipped(error: NotImplementedError) -> Any:
    """Warn that a step needed an untranslated value, and give such a value in place of its own."""
    reason = str(error).partition("(")[2].rpartition(").")[0] or str(error)
    warn(f"A step was skipped, because it needs a value without a translation ({reason}).")
    return Untranslated(reason)


@contextmanager
def drawing() -> Iterator[None]:
    """Turn the failure of a plot into a warning, since no number rests on it."""
    try:
        yield
    except Exception as error:
        warn(f"A plot was not drawn: {error}")
