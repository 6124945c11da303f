"""Running more ranks than a host has cores, as on a workstation."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from areacast.parallel.launcher import current_launch


def ranks_per_core() -> float:
    """At least 1. All the host's cores count, since a launcher may have bound each rank to its own."""
    return max((current_launch().tasks_on_host or 1) / (os.cpu_count() or 1), 1.0)


@contextmanager
def taking_turns() -> Iterator[None]:
    """Within this block, a rank that wakes up to poll does not interrupt one that computes on its core."""
    with ExitStack() as stack:
        if sys.platform == "linux" and ranks_per_core() > 1 and os.sched_getscheduler(0) == os.SCHED_OTHER:
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield
