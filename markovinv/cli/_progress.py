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
    def __init__(self) -> None:
        self.text, self.lock = "working", threading.RLock()
        self._is_terminal, self._width, self._start = sys.stderr.isatty(), 0, time.monotonic()
        self._due = self._start + _QUIET_SECONDS * (1 if self._is_terminal else 1.5)

    def show(self) -> None:
        with self.lock:
            if (now := time.monotonic()) < self._due:
                return
            text = f"{self.text} ({now - self._start:.0f} s)"
            if self._is_terminal:
                self._due, self._width = now + _TICK, max(self._width, len(text))
            else:
                self._due = now + _SECONDS_BETWEEN_LINES
            sys.stderr.write(f"\r{text:<{self._width}}" if self._is_terminal else f"{text}\n")
            sys.stderr.flush()

    def clear(self) -> None:
        if self._width:
            sys.stderr.write(f"\r{'':<{self._width}}\r")
            sys.stderr.flush()
            self._width = 0


_status = ContextVar[_Status | None]("status", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Around a whole command."""
    status, is_over = _Status(), threading.Event()

    def keep_showing() -> None:
        while not is_over.wait(_TICK):
            status.show()

    token, clock = _status.set(status), threading.Thread(target=keep_showing, daemon=True)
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
    """Around any other output."""
    status = _status.get() or _Status()
    with status.lock:
        status.clear()
        yield


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """Says what is being done. It gives a function that changes the text."""
    status = _status.get() or _Status()

    def update(latest: str) -> None:
        status.text = latest
        status.show()

    before, status.text = status.text, text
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
def counting(policies: str) -> Iterator[None]:
    """`policies` says in words what kind are being evaluated."""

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
