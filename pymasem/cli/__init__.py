"""The `pymasem` command."""

from pymasem.cli._main import main

__all__ = ["main"]
