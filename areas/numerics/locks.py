"""File locks. The operating system releases them when their process ends, even if it is killed."""

import errno
import time
from typing import IO, Any


def take_lock(file: IO[Any], patience_s: float) -> bool:
    """Lock an open file until it is closed. Return False if another process holds the lock for that long.

    Some cluster file systems do not support locks. There the result is always True.
    """
    import fcntl  # Windows lacks it, and imports this module along with `Predictor`.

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
