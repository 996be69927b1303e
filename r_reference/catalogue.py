"""A parity case, and the list of all of them."""

import pkgutil
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from pymasem.bridge._verify import Question, question_for
from pymasem.core.call import Call, trace
from pymasem.core.checks import printed_check
from pymasem.errors import PymasemWarning
from r_reference import cases


@dataclass(frozen=True)
class Case:
    """One call to make in both languages.

    Attributes
    ----------
    compute
        Makes the call on bundled or seeded data, and returns its value unchanged.
    printed
        Also compare the printed output, word by word.
    differs
        The fields in which R is wrong, each with the reason. They must differ, and all others agree.
    r_fails
        Why R stops with an error where we answer.
    """

    name: str
    compute: Callable[[], Any]
    printed: bool = False
    differs: Mapping[str, str] = field(default_factory=dict)
    r_fails: str = ""

    def question(self) -> tuple[Question, Call]:
        """Each function has cases of its own, so a table that another one made is written out."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PymasemWarning)
            value, call = trace(self.compute)
            question = question_for(value, call, whole_chain=False)
        if self.printed:
            question = replace(question, checks=[*question.checks, printed_check(value)])
        return question, call


def areas() -> list[str]:
    """The names of the modules that hold cases."""
    return [module.name for module in pkgutil.iter_modules(cases.__path__) if not module.name.startswith("_")]


def cases_of(area: str) -> dict[str, Case]:
    """The cases of one area, by name."""
    listed: list[Case] = import_module(f"{cases.__name__}.{area}").CASES
    by_name = {case.name: case for case in listed}
    if len(by_name) != len(listed):
        raise ValueError(f"Two cases in {area} share a name.")
    return by_name
