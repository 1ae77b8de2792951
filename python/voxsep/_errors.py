"""Exceptions and warnings. Each says what is wrong, where, and how to fix it."""

import inspect
import warnings
from collections.abc import Iterable

# The engine's words, and those that fit a Python call.
_WORDS = {
    "--overwrite": "overwrite=True",
    "--full": "full=True",
    "--scan": "`scan`",
    "--memory": "`memory`",
    "/<memory>/": "",
}


def in_python_words(message: str) -> str:
    """Names arguments in place of flags."""
    for word, replacement in _WORDS.items():
        message = message.replace(word, replacement)
    return message


class VoxsepError(Exception):
    """The base of all errors that voxsep raises."""

    def __init__(self, message: str, help: str | None = None) -> None:
        super().__init__(in_python_words(message if help is None else f"{message}\n  help: {help}"))


class SettingsError(VoxsepError, ValueError):
    """An option is invalid, or does not suit the data."""


class DataError(VoxsepError, ValueError):
    """The data are malformed or degenerate."""


class OutOfMemoryError(VoxsepError, MemoryError):
    """The work would not fit in memory."""


class FileError(VoxsepError, OSError):
    """A file could not be read or written."""


class NotFittedError(VoxsepError, ValueError, AttributeError):
    """A `Separation` was used before `fit`."""


class VoxsepWarning(UserWarning):
    """There is a result, with something that its user should know."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called into this package, however deep the call has gone."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    for message in messages:
        warnings.warn(in_python_words(message), VoxsepWarning, stacklevel=level)
