"""Shares the pieces of a step among as many threads as BLAS would use.

So OPENBLAS_NUM_THREADS and threadpoolctl govern these threads too, and a catalogue's workers have
one each. Meanwhile BLAS is held to one thread: its own would compete with ours, and the way that
they cut up a sum would change its last digits.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from threading import Lock
from typing import TypeVar

from markovinv._numbers.arithmetic import blas

_Task = TypeVar("_Task")

_cores_are_taken = Lock()  # BLAS has one setting for the process, so one caller may change it
_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


@contextmanager
def on_all_cores() -> Iterator[None]:
    """A context in which `share_out` may use threads. No thread outlives the context."""
    with ExitStack() as stack:
        if _cores_are_taken.acquire(blocking=False):
            stack.callback(_cores_are_taken.release)
            allowed = min((library.num_threads for library in blas().lib_controllers), default=1)
            count = allowed - 1  # the calling thread works too
            if count > 0:
                stack.enter_context(blas().limit(limits=1))
                pool = stack.enter_context(ThreadPoolExecutor(count, "markovinv"))
                token = _pool.set((pool, count))
                stack.callback(_pool.reset, token)
        yield


def share_out(work: Callable[[_Task], None], tasks: Sequence[_Task], most_threads: int) -> None:
    """Do all the tasks, in any order. Each thread takes the next when it is free."""
    waiting = list(reversed(tasks))

    def take_tasks() -> None:
        while True:
            try:
                task = waiting.pop()
            except IndexError:
                return
            work(task)

    started = []
    if others := _pool.get():
        pool, count = others
        for _ in range(min(count, most_threads - 1)):
            context = copy_context()  # which holds NumPy's errstate
            started.append(pool.submit(context.run, take_tasks))
    take_tasks()
    for future in started:
        if not future.cancel():  # one that has not woken yet is not worth waiting for
            future.result()
