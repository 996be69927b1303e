"""The exceptions and the warnings that pymasem raises."""

__all__ = [
    "ConvergenceError",
    "DepartureWarning",
    "InputError",
    "PymasemError",
    "PymasemWarning",
    "RUnavailableError",
]


class PymasemError(ValueError):
    """The base of every error that pymasem raises on purpose."""


class InputError(PymasemError):
    """An argument, a study or a file cannot be used; the message says which, and what to do."""


class ConvergenceError(PymasemError):
    """A model could not be fitted to valid input."""


class RUnavailableError(PymasemError):
    """R or an R package is missing, or R stopped; the message says what to do."""


class PymasemWarning(UserWarning):
    """The base of every warning that pymasem gives."""


class DepartureWarning(PymasemWarning):
    """A result differs from R's, or follows a faulty formula of R's; the message begins with `[id]`."""
