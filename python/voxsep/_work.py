"""How a long call runs: its threads, and its line of progress."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral

from . import _native
from ._errors import SettingsError

_SECONDS_BETWEEN_REDRAWS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 30.0


class _Progress:
    """Redraws one line in a terminal or notebook, and adds a line now and then to a log."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet or sys.stderr is None
        self.redraws = not self.quiet and ("ipykernel" in sys.modules or sys.stderr.isatty())
        self.started = self.last_shown = time.monotonic()
        self.width = 0

    def show(self, status: str) -> None:
        now = time.monotonic()
        pause = _SECONDS_BETWEEN_REDRAWS if self.redraws else _SECONDS_BETWEEN_LOG_LINES
        if self.quiet or now - self.last_shown < pause:
            return
        self.last_shown = now
        line = f"voxsep: {status} ({now - self.started:.0f} s)"
        if self.redraws:
            self.width = max(self.width, len(line))
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)


def _thread_count(threads: int | None) -> int:
    """The count for the engine, to which 0 means that it chooses."""
    if threads is None:
        return 0
    if not isinstance(threads, Integral) or threads < 1:
        raise SettingsError(f"`threads` is {threads}", "give 1 or more, or None for all cores")
    return int(threads)


@contextmanager
def working(threads: int | None = None, quiet: bool = False, arguments: Iterable[str] = ()) -> Iterator[_native.Work]:
    """What the compiled functions need to run without the GIL. Messages call a setting by its name in `arguments`."""
    progress = _Progress(quiet)
    try:
        yield _native.Work(_thread_count(threads), progress.show, list(arguments))
    finally:
        progress.clear()
