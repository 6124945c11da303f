"""A deadline for Open MPI's launcher. Told to abort, it waits for a lost host until TCP gives up."""

import contextlib
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

OPEN_MPI_LAUNCHERS = ("orterun", "prterun", "prte")
PATIENCE_S = 10.0


def set_deadline() -> None:
    """If this rank's parent is that launcher, leave a process behind that kills it unless it ends in time."""
    if sys.platform != "linux":
        return
    with contextlib.suppress(OSError, AttributeError):  # an old kernel or Python has no pidfd
        launcher = os.pidfd_open(os.getppid())
        if Path(f"/proc/{os.getppid()}/exe").readlink().name in OPEN_MPI_LAUNCHERS:
            subprocess.Popen(
                [sys.executable, "-I", __file__, str(launcher)],
                pass_fds=[launcher],
                start_new_session=True,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )


if __name__ == "__main__" and sys.platform == "linux":
    has_ended, _, _ = select.select([int(sys.argv[1])], [], [], PATIENCE_S)
    if not has_ended:
        signal.pidfd_send_signal(int(sys.argv[1]), signal.SIGKILL)
