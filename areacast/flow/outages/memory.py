"""How much memory a result may take. Beyond it, a clear error is better than being killed by the system."""

import os
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def result_budget_bytes() -> int:
    """Return half of the memory of the machine, or of the container's or the process's limit."""
    limits = [
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
    ]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # Without a limit, the file is missing or reads "max".
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0) // 2
