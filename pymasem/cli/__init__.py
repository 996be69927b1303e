"""The `pymasem` command."""
