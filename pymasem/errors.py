"""The exceptions and the warning that pymasem raises."""

__all__ = ["ConvergenceError", "InputError", "PymasemError", "PymasemWarning", "RUnavailableError"]


class PymasemError(ValueError):
    """The base of every error that pymasem raises on purpose."""


class InputError(PymasemError):
    """An argument, a study or a file cannot be used; the message says which, and what to do."""


class ConvergenceError(PymasemError):
    """A model could not be fitted to valid input."""


class RUnavailableError(PymasemError):
    """R, rpy2 or an R package is missing; the message says what to install."""


class PymasemWarning(UserWarning):
    """The base of every warning that pymasem gives."""
