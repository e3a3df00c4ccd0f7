"""Progress of long work: whoever does the work reports it, and whoever asked for it listens.

The listeners are held in the context, so that no function between the two needs to pass them on.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto
from typing import TypeAlias

Progress: TypeAlias = Callable[[int, float], None]
"""A listener to steps or sweeps. It is told their number so far, and the error that is left."""


class Counted(Enum):
    """What a piece of work counts, which decides the figures that its listener is told."""

    STEPS = auto()
    """Steps of a solver or a simulation, or states listed; and the residual, or else NaN."""
    SWEEPS = auto()
    """Sweeps of value iteration, and the relative error."""
    POLICIES = auto()
    """Policies that have been evaluated."""
    VIEWS = auto()
    """Views of a report that have been drawn, and how many there are in all."""


_listeners: ContextVar[dict[Counted, Callable[..., None]] | None] = ContextVar(
    "listeners", default=None
)


@contextmanager
def listening(counted: Counted, listener: Callable[..., None] | None) -> Iterator[None]:
    """Within this, `listener` is told of such work. With None, any outer listener still is."""
    if listener is None:
        yield
        return
    token = _listeners.set((_listeners.get() or {}) | {counted: listener})
    try:
        yield
    finally:
        _listeners.reset(token)


def report_progress(counted: Counted, *figures: float) -> None:
    listeners = _listeners.get()
    if not listeners or counted not in listeners:
        return
    # A listener may itself ask markovinv a question, and must not be told of that work.
    token = _listeners.set(None)
    try:
        listeners[counted](*figures)
    finally:
        _listeners.reset(token)
