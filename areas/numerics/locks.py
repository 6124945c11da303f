"""Locks on files, which the system releases however their holder ends."""

import errno
import fcntl
import time
from typing import IO, Any


def take_lock(file: IO[Any], patience_s: float) -> bool:
    """False if another process holds it for that long. It lasts until the file closes or the process dies.

    Some cluster file systems have no locks, and there it is always granted.
    """
    deadline = time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.02)
                continue
        return True
