"""Spreads calls over this process's cores. That pays for kernels and for reading, which release the GIL."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
MOST_THREADS = 4
NICENESS = 4  # Two such threads together get a little less of a core than one ordinary thread.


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


def at_lower_priority(call: Callable[[], T]) -> T:
    """Make the call in a thread that gives way to other processes. The caller keeps its priority."""
    from concurrent.futures import ThreadPoolExecutor

    def give_way() -> None:
        if sys.platform == "linux":  # Elsewhere a priority is that of the whole process.
            with suppress(OSError):
                thread = threading.get_native_id()
                os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + NICENESS)

    with ThreadPoolExecutor(1, initializer=give_way) as pool:
        return pool.submit(call).result()
