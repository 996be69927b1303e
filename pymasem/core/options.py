"""Settings that hold for every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from types import EllipsisType
from typing import Any, Literal, Self, TypeAlias, TypeVar

from pymasem.errors import InputError

__all__ = ["options"]

T = TypeVar("T")
Formulas: TypeAlias = Literal["R", "published"] | None

# The process's choice reaches new threads. A running call or a worker's task has its own, which goes first.
_of_process: list[Formulas] = [None]
_of_task: ContextVar[list[Formulas]] = ContextVar("formulas", default=_of_process)


class Options:
    """The settings now in force. Leaving a `with` block on it restores the earlier ones."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas, self._scope = formulas, _of_task.get()
        self._earlier, self._scope[0] = self._scope[0], formulas

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scope[0] = self._earlier

    def __repr__(self) -> str:
        return f"options(formulas={self.formulas!r})"


def options(*, formulas: Formulas | EllipsisType = ...) -> Options:
    """Choose which number to give where an R package departs from the published formula.

    As a plain call it holds from now on, and in a `with` until the block ends. It reaches the workers of
    `n_jobs`, and a follow-up on a fit takes the fit's choice unless another is in force.

    Parameters
    ----------
    formulas
        - None : each function's default, with a `DepartureWarning` where the choice changes the result.
          `correct_r` and `correct_d` follow R, and all other functions the published formula.
        - "R" : R's number, to reproduce a table that R made. A departure that is no formula, such as a
          dependence on the order of the rows, still warns.
        - "published" : the published formula everywhere.

    Returns
    -------
    Options
        With the `formulas` in force. Without an argument, nothing is changed.

    Examples
    --------
    >>> with options(formulas="R") as chosen:
    ...     chosen
    options(formulas='R')
    >>> options().formulas is None
    True
    """
    return Options(formulas_in_force() if formulas is ... else read_formulas(formulas))


def read_formulas(value: Any) -> Formulas:
    """A checked choice; `correct_r` and `correct_d` also call R's formulas "psychmeta"."""
    known: dict[Any, Formulas] = {None: None, "R": "R", "psychmeta": "R", "published": "published"}
    if not isinstance(value, str | None) or value not in known:
        raise InputError(f'`formulas` cannot be {value!r}. Pass "R", "published" or None.')
    return known[value]


def formulas_in_force() -> Formulas:
    """The choice that holds here."""
    return _of_task.get()[0]


@contextmanager
def using(formulas: Formulas) -> Iterator[None]:
    """Compute under a choice that was made earlier, such as a fit's, without affecting other threads."""
    token = _of_task.set([formulas])
    try:
        yield
    finally:
        _of_task.reset(token)


def with_options(work: Callable[..., T]) -> Callable[..., T]:
    """`work` under the present options, wherever it is sent to run."""
    return partial(_run_using, formulas_in_force(), work)


def _run_using(formulas: Formulas, work: Callable[..., T], *arguments: Any) -> T:
    with using(formulas):
        return work(*arguments)
