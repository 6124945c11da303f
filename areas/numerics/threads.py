"""Spreads calls over this process's cores. That pays for kernels and for reading, which release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
MOST_THREADS = 4


def usable_cores() -> int:
    """The number of cores on which this process is allowed to run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(calls: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Yield the calls' results in order. Only a few are made ahead, which bounds the memory."""
    # Every command asks for `usable_cores` as it starts, and this import is slow.
    from concurrent.futures import Future, ThreadPoolExecutor

    if (threads := min(usable_cores(), MOST_THREADS)) == 1:
        yield from (call() for call in calls)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[T]] = deque()
        for call in calls:
            pending.append(pool.submit(call))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)
