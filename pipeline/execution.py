"""Ways of applying a function to chunks of work. Each yields the outcomes in order."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Protocol, Self

from pipeline.errors import PvcharError

Executor = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

# A worker takes a few seconds to import the libraries, which a small batch does not win back.
_LEAST_CHUNKS_FOR_WORKERS = 8
_MOST_DEFAULT_WORKERS = 8


class Pending(Protocol):
    def result(self) -> Any: ...


def in_this_process(function: Callable[[Any], Any], chunks: Sequence[Any]) -> Iterator[Any]:
    return map(function, chunks)


def in_order(submit: Callable[[Any], Pending], chunks: Iterable[Any], ahead: int) -> Iterator[Any]:
    """Yield outcomes in order, with at most ``ahead`` chunks waiting, to bound the memory."""
    pending: deque[Pending] = deque()
    for chunk in chunks:
        pending.append(submit(chunk))
        if len(pending) > ahead:
            yield _outcome(pending.popleft())
    while pending:
        yield _outcome(pending.popleft())


class Workers:
    """Local processes, started when first needed. With no ``count``, only for large batches."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS)
        self._least_chunks = 2 if count else _LEAST_CHUNKS_FOR_WORKERS
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def __call__(self, function: Callable[[Any], Any], chunks: Sequence[Any]) -> Iterator[Any]:
        pool = self.pool_for(chunks)
        if pool is None:
            return in_this_process(function, chunks)
        return in_order(lambda chunk: pool.submit(function, chunk), chunks, 2 * self.count)

    def pool_for(self, chunks: Sequence[Any]) -> ProcessPoolExecutor | None:
        """Return the pool, or None where this process is quicker on its own."""
        if self.count == 1 or len(chunks) < self._least_chunks:
            return None
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(
                self.count, context, initializer=_leave_ctrl_c_to_parent
            )
        return self._pool


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _outcome(pending: Pending) -> Any:
    try:
        return pending.result()
    except BrokenProcessPool as error:
        raise PvcharError(
            "A worker process died, perhaps for lack of memory; the batch's stored results are "
            "unchanged. Run again with --workers 1."
        ) from error
