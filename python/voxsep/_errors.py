"""Exceptions and warnings. Each says what is wrong, where, and how to fix it."""

import inspect
import sys
import warnings
from collections.abc import Iterable
from functools import cache
from typing import Any


class VoxsepError(Exception):
    """The base of all errors that voxsep raises."""

    def __init__(self, message: str, help: str | None = None) -> None:
        super().__init__(message if help is None else f"{message}\n  help: {help}")


class SettingsError(VoxsepError, ValueError):
    """An option is invalid, or does not suit the data."""


class DataError(VoxsepError, ValueError):
    """The data are malformed or degenerate."""


class OutOfMemoryError(VoxsepError, MemoryError):
    """The work would not fit in memory."""


class FileError(VoxsepError, OSError):
    """A file could not be read or written."""


class NotFittedError(VoxsepError, ValueError, AttributeError):
    """A `Separation` was used before `fit`. Where scikit-learn is loaded, this is its `NotFittedError` too."""

    def __reduce__(self) -> tuple[Any, ...]:
        return not_fitted, self.args


class VoxsepWarning(UserWarning):
    """There is a result, with something that its user should know."""


def not_fitted(message: str, help: str | None = None) -> NotFittedError:
    """Importing scikit-learn takes a second, and a program that has not done so cannot be catching its error."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", None)
    return (NotFittedError if theirs is None else _also(theirs))(message, help)


@cache
def _also(theirs: type) -> type[NotFittedError]:
    return type("NotFittedError", (NotFittedError, theirs), {"__module__": __name__})


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called into this package, however deep the call has gone."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    for message in messages:
        warnings.warn(message, VoxsepWarning, stacklevel=level)
