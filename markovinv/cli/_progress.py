"""Progress of long work, on standard error."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from markovinv.chain._settling import Progress

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Quick work shows nothing. A terminal gets one line that changes, and a log a few lines."""
    is_terminal, due, width = sys.stderr.isatty(), time.monotonic() + _QUIET_SECONDS, 0

    def show(text: str) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            due = time.monotonic() + (0.1 if is_terminal else _SECONDS_BETWEEN_LINES)
            width = max(width, len(text))
            sys.stderr.write(f"\r{text:<{width}}" if is_terminal else f"{text}\n")
            sys.stderr.flush()

    try:
        yield show
    finally:
        if is_terminal and width:
            sys.stderr.write(f"\r{'':<{width}}\r")


@contextmanager
def solver_progress() -> Iterator[Progress]:
    with status_line() as show:

        def report(steps: int, residual: float) -> None:
            show(
                f"solving: step {steps:,}" + f", residual {residual:.0e}" * math.isfinite(residual)
            )

        yield report


@contextmanager
def counting(things: str) -> Iterator[Callable[[int], None]]:
    with status_line() as show:
        yield lambda count: show(f"{things}: {count:,}")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Shown on a terminal only."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn
    from rich.progress import Progress as Bar

    columns = *Bar.get_default_columns(), MofNCompleteColumn()
    with Bar(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("items", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
