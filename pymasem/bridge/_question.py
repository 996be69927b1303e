"""A call spelled in R, and what to read from its result."""

from dataclasses import dataclass
from typing import Any

from pymasem.bridge import _session
from pymasem.bridge._scale import scaled
from pymasem.core.call import Call
from pymasem.core.chain import passed_to
from pymasem.core.checks import Check, Reason, Tolerance, result_checks, result_differences, value_checks
from pymasem.core.result import NamedList, Result
from pymasem.core.script import Script
from pymasem.errors import InputError


@dataclass(frozen=True)
class Question:
    """`explanations` are the reasons why R may differ, apart from the departures that the call met."""

    call: Call
    script: Script
    checks: list[Check]
    explanations: list[str]

    def ask(self, timeout: float | None = None) -> _session.Answer:
        accessors = [check.r for check in self.checks]
        return _session.run(str(self.script), accessors, self.script.packages, timeout)


def question_for(value: Any, call: Call, whole_chain: bool = True) -> Question:
    """Spell the call, and gather the checks of its value."""
    script = Script(call, whole_chain=whole_chain)
    if not (checks := checks_of(value, call)):
        raise InputError(f"{call.function.__name__}() gives nothing that can be compared with R.")
    earlier = [
        each for fit in passed_to(call) for each in result_differences(fit) if isinstance(each, Reason)
    ]
    return Question(call, script, checks, own_explanations(value, call) + earlier)


def checks_of(value: Any, call: Call) -> list[Check]:
    """What to compare: as the function says, or the result, or else the value as a whole."""
    checks = call.mirror.checks(value) if call.mirror.checks else result_checks(value)
    if checks is None:
        checks = value_checks(value, max([call.mirror.tolerance, *_inherited_tolerances(call)]))
    return scaled(checks, value, call)


def _inherited_tolerances(call: Call) -> list[Tolerance]:
    """A value computed from a fit is only as exact as the fit."""
    fits = [fit for fit in call.arguments.values() if isinstance(fit, Result | NamedList)]
    return [check.tolerance for fit in fits for check in result_checks(fit) or []]


def own_explanations(value: Any, call: Call | None) -> list[str]:
    """The reasons that a function and its result give."""
    of_call = call.mirror.explain(dict(call.arguments)) if call and call.mirror.explain else []
    return of_call + result_differences(value)
