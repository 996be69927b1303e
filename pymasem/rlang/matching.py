"""R's rule for matching the arguments of a call to a function's parameters."""

from collections.abc import Sequence

from pymasem.errors import InputError
from pymasem.rlang.names import suggest

DOTS = "..."


def match_arguments(function: str, parameters: Sequence[str], names: Sequence[str | None]) -> list[str]:
    """The parameter that each argument goes to: by its name, then by a name's beginning, then by position.

    `names` has None for an unnamed argument. What no parameter takes goes to '...', if there is one.
    """
    leading = list(parameters[: parameters.index(DOTS)] if DOTS in parameters else parameters)
    matched = [name if name in parameters else None for name in names]
    for at, name in enumerate(names):
        if name is not None and matched[at] is None:
            matched[at] = _by_beginning(function, name, [p for p in leading if p not in names], parameters)
    for parameter in set(filter(None, matched)) - {DOTS}:
        if matched.count(parameter) > 1:
            raise InputError(f"{function}() got `{parameter}` twice. Pass it once.")
    free = [parameter for parameter in leading if parameter not in matched]
    if matched.count(None) > len(free) and DOTS not in parameters:
        raise InputError(f"{function}() got too many arguments. It takes: {', '.join(parameters)}.")
    return [parameter or (free.pop(0) if free else DOTS) for parameter in matched]


def _by_beginning(function: str, name: str, candidates: list[str], parameters: Sequence[str]) -> str:
    begun = [parameter for parameter in candidates if parameter.startswith(name)]
    if len(begun) > 1:
        raise InputError(f"In {function}(), `{name}` could mean {' or '.join(begun)}. Write it in full.")
    if not begun and DOTS not in parameters:
        raise InputError(f"{function}() has no argument `{name}`. {suggest(name, parameters)}")
    return begun[0] if begun else DOTS
