"""Lazy re-exports, so that importing pymasem loads only what is used."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module


def gather(
    package: str, parts: Sequence[str], subpackages: Sequence[str] = ()
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """Return `__getattr__`, `__dir__` and `__all__` for the union of `parts`; the first part wins a clash."""
    modules = [import_module(part, package) for part in parts]
    owners = {name: module for module in reversed(modules) for name in module.__all__}

    def load(name: str) -> object:
        if name in subpackages:
            return import_module(f".{name}", package)
        if name not in owners:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(owners[name], name)
        setattr(sys.modules[package], name, value)
        return value

    return load, lambda: sorted(owners), sorted(owners)
