"""Progress of long work, on standard error.

Quick work shows nothing. After that a terminal gets one line that changes, and a log a few lines.
A clock of its own keeps them coming while one long step reports nothing.
"""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from markovinv._progress import Counted, listening

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_TICK = 0.1


class _Status:
    """The line that says what a command is doing, and when that line is next due."""

    def __init__(self) -> None:
        self.text = "working"
        self.lock = threading.RLock()
        self._is_terminal = sys.stderr.isatty()
        self._width = 0
        self._start = time.monotonic()
        quiet_seconds = _QUIET_SECONDS if self._is_terminal else 1.5 * _QUIET_SECONDS
        self._due = self._start + quiet_seconds

    def show(self) -> None:
        with self.lock:
            if (now := time.monotonic()) < self._due:
                return
            text = f"{self.text} ({now - self._start:.0f} s)"
            if self._is_terminal:
                self._due = now + _TICK
                self._width = max(self._width, len(text))
                sys.stderr.write(f"\r{text:<{self._width}}")
            else:
                self._due = now + _SECONDS_BETWEEN_LINES
                sys.stderr.write(f"{text}\n")
            sys.stderr.flush()

    def clear(self) -> None:
        if self._width:
            sys.stderr.write(f"\r{'':<{self._width}}\r")
            sys.stderr.flush()
            self._width = 0


_status = ContextVar[_Status | None]("status", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Keep the status line up to date, for the length of a whole command."""
    status = _Status()
    is_over = threading.Event()

    def keep_showing() -> None:
        while not is_over.wait(_TICK):
            status.show()

    token = _status.set(status)
    clock = threading.Thread(target=keep_showing, daemon=True)
    clock.start()
    try:
        yield
    finally:
        is_over.set()
        clock.join()
        status.clear()
        _status.reset(token)


@contextmanager
def out_of_the_way() -> Iterator[None]:
    """Clear the status line, and hold it back while other output is written."""
    status = _status.get() or _Status()
    with status.lock:
        status.clear()
        yield


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """Show `text` as what is being done, and give a function that changes the text."""
    status = _status.get() or _Status()

    def update(latest: str) -> None:
        status.text = latest
        status.show()

    before = status.text
    status.text = text
    try:
        yield update
    finally:
        status.text = before


@contextmanager
def solver_progress() -> Iterator[None]:
    def show(steps: int, residual: float) -> None:
        known_residual = f", residual {residual:.0e}" if math.isfinite(residual) else ""
        update(f"solving: step {steps:,}{known_residual}")

    with working("solving") as update, listening(Counted.STEPS, show):
        yield


@contextmanager
def sweep_progress() -> Iterator[None]:
    def show(sweeps: int, error: float) -> None:
        update(f"sweep {sweeps:,}, relative error {error:.0e}")

    with working("listing the states") as update, listening(Counted.SWEEPS, show):
        yield


@contextmanager
def counting(policies: str) -> Iterator[None]:
    """Show how many policies have been evaluated, after the words `policies`."""

    def show(count: int) -> None:
        update(f"{policies}: {count:,}")

    with working(f"{policies}: 0") as update, listening(Counted.POLICIES, show):
        yield


@contextmanager
def share_done(doing: str) -> Iterator[Callable[[int, int], None]]:
    with working(doing) as update:
        yield lambda done, total: update(f"{doing}: {done / total:.0%}")


@contextmanager
def items_done(total: int) -> Iterator[Callable[[int, int], None]]:
    with working(f"items done: 0 of {total:,}") as update:
        yield lambda done, total: update(f"items done: {done:,} of {total:,}")
