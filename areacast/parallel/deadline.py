"""Makes sure that Open MPI's launcher ends after an abort.

When a host is lost, that launcher waits for it until the TCP connection times out, which takes many minutes.
Run as a script, this file is the watchdog that kills the launcher.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

OPEN_MPI_LAUNCHERS = ("orterun", "prterun", "prte")
GRACE_PERIOD_S = 10.0


def set_launcher_deadline() -> None:
    """If Open MPI's launcher started this rank, start a watchdog that kills it after the grace period."""
    if sys.platform != "linux":
        return
    with contextlib.suppress(OSError, AttributeError):  # An old Linux or Python has no pidfd_open.
        launcher_pidfd = os.pidfd_open(os.getppid())
        if Path(f"/proc/{os.getppid()}/exe").readlink().name in OPEN_MPI_LAUNCHERS:
            subprocess.Popen(
                [sys.executable, "-I", __file__, str(launcher_pidfd)],
                pass_fds=[launcher_pidfd],
                start_new_session=True,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )


if __name__ == "__main__" and sys.platform == "linux":
    pidfd = int(sys.argv[1])
    has_ended, _, _ = select.select([pidfd], [], [], GRACE_PERIOD_S)
    if not has_ended:
        signal.pidfd_send_signal(pidfd, signal.SIGKILL)
