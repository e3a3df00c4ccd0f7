"""Spreading work over this process, local workers, or any executor, and losing no result.

`WorkQueue` hands out its inputs in chunks, and hands them out again if a worker fails. The results
that are finished can be had at any time, as after Ctrl-C.
"""

import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from markovinv._errors import InputError, MissingExtraError
from markovinv._numbers import shown, whole_number

# --------------------------------------------------------------------------------------------------
# Workers: local processes that never outlive the run, and a Dask cluster.


_CONNECTING_SECONDS = 10
_MOST_ON_WINDOWS = 61  # processes, which is all that it can wait for at once


class CannotStart(BrokenExecutor):
    """A pool broke before it was given any work."""


class SchedulerLostError(Exception):
    """A Dask client has no scheduler any more."""


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    context = multiprocessing.get_context("spawn")  # forking is unsafe beside threads
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _start_worker) as pool:
        try:
            _start_all(pool, workers)
            yield pool
        except BaseException:  # the pool would wait for the items in hand
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def _start_all(pool: Executor, workers: int) -> None:
    try:
        with _interrupts_held_back():
            greetings = [pool.submit(os.getpid) for _ in range(workers)]
        wait(greetings)
        greetings[0].result()
    except (BrokenExecutor, OSError) as error:
        raise CannotStart(str(error)) from None


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """Block Ctrl-C. New processes inherit the block, so none is interrupted while it loads."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    """Make a worker ignore Ctrl-C, which the parent deals with, and exit when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def dask_executor(address: str, tell: Callable[[str], None]) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError(
            'a scheduler needs the dask extra: pip install ".[dask]" in the checkout'
        ) from None
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with _without_logs(), client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            tell(f"the cluster at {address} has no workers: waiting for one. Ctrl-C gives up.")
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]


@contextmanager
def _without_logs() -> Iterator[None]:
    """A lost scheduler fills Dask's logs with tracebacks, where one error of ours says it all."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def _has_lost_its_scheduler(executor: Executor) -> bool:
    """Dask's executor then keeps its futures waiting, and only its client tells why."""
    return getattr(getattr(executor, "_client", None), "status", "running") != "running"


# --------------------------------------------------------------------------------------------------
# The queue of work, and what it does when workers fail.


In = TypeVar("In")
Out = TypeVar("Out")
ItemsDone: TypeAlias = Callable[[int, int], None]

_CHUNKS = 40  # enough to show progress, and for workers to finish together
_TRIES = 3
_SECONDS_BETWEEN_LOOKS = 0.5
_ON_WORKERS = (
    'A script that starts workers must do so under `if __name__ == "__main__":`, and each worker '
    "needs markovinv and memory enough. See to that"
)


@dataclass(frozen=True)
class Workers:
    """Who does the work: `count` local processes, or an `executor` in their place."""

    count: int = 1
    executor: Executor | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole_number("workers", self.count, 1, 1_000))
        if not isinstance(self.executor, Executor | None):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {shown(self.executor)}. A "
                "Dask client has get_executor()."
            )


class WorkQueue(Generic[In, Out]):
    """Inputs, and the results so far.

    `work` gives a result for each of a list of inputs. It must be picklable, to go to a worker.
    """

    def __init__(
        self,
        inputs: Sequence[In],
        work: Callable[[list[In]], Iterable[Out]],
        largest_chunk: int = 250,
    ) -> None:
        self._inputs = inputs
        self._work = work
        self._chunk_size = min(len(inputs) // _CHUNKS + 1, largest_chunk)
        self._results: dict[int, Out] = {}
        self._progress: ItemsDone | None = None
        self._chunks: dict[Future[list[Out]], list[int]] = {}
        self._failure: BaseException | None = None

    def finished(self) -> list[Out]:
        """The results so far, in the order of the inputs."""
        return [self._results[index] for index in sorted(self._results)]

    def results(
        self,
        workers: Workers,
        progress: ItemsDone | None = None,
        failed: Callable[[In, str], Out] | None = None,
    ) -> list[Out]:
        """Do the work, and return the results in the order of the inputs.

        `failed` makes a stand-in for each result that no worker could finish. Without `failed`, or
        if nothing at all was finished, such a failure raises `InputError`.
        """
        self._progress = progress
        if workers.executor is not None:
            self._on_executor(workers.executor)
        elif workers.count > 1:
            self._on_local_pools(workers.count)
        else:
            with _one_thread():
                for index, result in enumerate(self._work(list(self._inputs))):
                    self._finish([index], [result])
        cause, advice = f"{type(self._failure).__name__}: {self._failure}", _ON_WORKERS
        if isinstance(self._failure, SchedulerLostError | CancelledError):
            cause, advice = str(self._failure), "Try again"
        for index in self._pending():
            if failed is None or not self._results:
                raise InputError(
                    f"the workers could not finish ({cause}). {advice}, or leave the workers out."
                )
            self._results[index] = failed(self._inputs[index], f"its worker failed: {cause}")
        return self.finished()

    def _on_executor(self, executor: Executor) -> None:
        stalls = 0
        try:
            while self._pending() and stalls < _TRIES - 1:
                has_advanced = self._advances(executor, self._pending(), self._chunk_size)
                stalls = 0 if has_advanced else stalls + 1
                if _has_lost_its_scheduler(executor):
                    self._failure = SchedulerLostError("the Dask scheduler went away")
                    return
        finally:
            for future in self._chunks:  # the executor is the user's, and lives on
                future.cancel()

    def _on_local_pools(self, workers: int) -> None:
        """A worker that dies takes its pool with it, so each round has a new one.

        After a round that finished nothing, one worker takes the first inputs one by one. One
        that it fails on again and again is set aside, and a few such in a row end the run.
        """
        set_aside: set[int] = set()
        stalls = 0
        while (pending := self._pending(set_aside)) and stalls < _TRIES**2:
            if stalls:
                processes = 1
                indices = pending[: self._chunk_size]
                size = 1
            else:
                processes = min(workers, len(pending))
                indices = pending
                size = self._chunk_size
            try:
                with local_pool(processes) as pool:
                    has_advanced = self._advances(pool, indices, size)
                    stalls = 0 if has_advanced else stalls + 1
            except CannotStart as error:
                self._failure = error
                stalls += 1
                if stalls >= _TRIES and not self._results:
                    return
            else:
                if stalls and stalls % _TRIES == 0:
                    set_aside.add(pending[0])

    def _pending(self, but: Iterable[int] = ()) -> list[int]:
        return sorted(set(range(len(self._inputs))).difference(self._results, but))

    def _advances(self, executor: Executor, indices: list[int], size: int) -> bool:
        """Hand out these inputs in chunks. True if any were finished."""
        done_before = len(self._results)
        chunks = self._chunks = {}
        # `as_completed` would wait for ever on a future that was cancelled before it began.
        ended: queue.SimpleQueue[Future[list[Out]]] = queue.SimpleQueue()
        try:
            for first in range(0, len(indices), size):
                chunk = indices[first : first + size]
                future = executor.submit(_in_worker, self._work, [self._inputs[n] for n in chunk])
                chunks[future] = chunk
                future.add_done_callback(ended.put)
        except Exception as error:  # each kind of executor refuses work in its own way
            self._failure = error
        waiting = len(chunks)
        while waiting:
            try:
                future = ended.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                if _has_lost_its_scheduler(executor):
                    break
                continue
            waiting -= 1
            if future.cancelled():
                self._failure = CancelledError("the executor cancelled the work")
            elif future.exception():
                self._failure = future.exception()
            else:
                self._finish(chunks[future], future.result())
        return len(self._results) > done_before

    def _finish(self, indices: list[int], results: list[Out]) -> None:
        self._results.update(zip(indices, results, strict=True))
        if self._progress:
            self._progress(len(self._results), len(self._inputs))


def _in_worker(work: Callable[[list[In]], Iterable[Out]], inputs: list[In]) -> list[Out]:
    with _one_thread():
        return list(work(inputs))


def _one_thread() -> Any:
    """One BLAS thread suits workers, and makes the digits the same everywhere."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
