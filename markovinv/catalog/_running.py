"""Spreading the items over this process, local workers, or any executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import contextmanager

from markovinv._errors import InputError, MissingExtraError
from markovinv.catalog._question import Options
from markovinv.catalog._rows import Row, failed_row, plan_items
from markovinv.files._items import Item

_LARGEST_CHUNK = 250
_CHUNKS = 40  # enough for a progress bar, and for workers to finish together
_CONNECTING_SECONDS = 10


def plan_all(
    items: list[Item],
    options: Options,
    workers: int,
    executor: Executor | None,
    progress: Callable[[int, int], None] | None,
) -> list[Row]:
    size = min(len(items) // _CHUNKS + 1, 4 if options.lost_sales else _LARGEST_CHUNK)
    chunks = [items[first : first + size] for first in range(0, len(items), size)]
    done: dict[int, list[Row]] = {}

    def finish(index: int, rows: list[Row]) -> None:
        done[index] = rows
        if progress:
            progress(min(len(done) * size, len(items)), len(items))

    def run_on(pool: Executor) -> BaseException | None:
        """The last failure, if some chunks are still not done."""
        failure: BaseException | None = None
        futures = {}
        try:
            for index in range(len(chunks)):
                if index not in done:
                    futures[pool.submit(plan_items, chunks[index], options)] = index
        except BrokenExecutor as error:
            failure = error
        try:
            for future in as_completed(futures):
                if (
                    problem := CancelledError() if future.cancelled() else future.exception()
                ) is None:
                    finish(futures[future], future.result())
                failure = problem or failure
        finally:
            for future in futures:
                future.cancel()
        return failure

    failure = None
    if executor is not None:
        failure = run_on(executor)
    elif workers == 1:
        for index, chunk in enumerate(chunks):
            finish(index, plan_items(chunk, options))
    else:
        for _ in range(2):  # a worker that dies takes its whole pool with it
            if len(done) < len(chunks):
                with _local_pool(min(workers, len(chunks))) as pool:
                    failure = run_on(pool)
    reason = f"its worker failed: {type(failure).__name__}: {failure}"
    return [
        row
        for index, chunk in enumerate(chunks)
        for row in done.get(index) or (failed_row(item, reason) for item in chunk)
    ]


def _local_pool(workers: int) -> Executor:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    return ProcessPoolExecutor(workers, get_context("spawn"))  # forking is unsafe beside threads


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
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
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
