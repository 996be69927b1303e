"""Refusing at once what would run for minutes in silence, or would not fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

from pymasem.errors import InputError

MAX_COLUMNS = 1000
# Rows times columns squared, to which the time of a fit is proportional; this much takes about a minute.
_MOST_WORK = 5e9
_ALWAYS_ALLOWED = 200
_SURELY_AVAILABLE = 2e8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def refuse_many_columns(source: str, rows: int, columns: int) -> None:
    """Raise at once if a model has so many coefficients that its fit would run for minutes."""
    limit = min(MAX_COLUMNS, max(int((_MOST_WORK / max(rows, 1)) ** 0.5), _ALWAYS_ALLOWED))
    if columns > limit:
        raise InputError(
            f"{source} would have {columns:,} coefficients, and the limit for {rows:,} rows is {limit:,}. "
            "Use fewer levels or interactions; a grouping with many levels belongs in `random` of rma_mv()."
        )


def refuse_memory(what: str, needed_bytes: float, remedy: str) -> None:
    """Raise if a problem within its limits needs more memory than this process can ever have."""
    if needed_bytes > _SURELY_AVAILABLE and needed_bytes > (allowed := _allowed_bytes()):
        raise InputError(
            f"{what} would need about {needed_bytes / 1e9:,.3g} GB of memory, and there are "
            f"{allowed / 1e9:,.3g} GB. {remedy}"
        )


def _allowed_bytes() -> float:
    """The least of the machine's memory and any cap on it; Windows tells neither in these ways."""
    limits = [float("inf")]
    with suppress(ImportError, ValueError, OSError):
        import resource

        limits += [resource.getrlimit(resource.RLIMIT_AS)[0]]
        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    return min(limit for limit in limits if limit > 0)
