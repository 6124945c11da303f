"""Calls a function on new MPI ranks, from a process that is not one of them."""

import contextlib
import os
import pickle
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from areacast.parallel.handlers import ignore_checkpoint_requests
from areacast.parallel.importing import claim_process
from areacast.parallel.launcher import (
    TERMINAL_VARIABLE,
    current_launch,
    launcher_environment,
    limit_threads,
    start_ranks,
    wait_for_job,
)
from cases.errors import InputError, RunError


def call_on_ranks(ranks: int, function: Callable[..., object], *arguments: Any) -> None:
    """Call the function on every rank of a new job. An InputError or RunError of rank 0 is raised here.

    The call and the error pass through a private temporary folder, which only rank 0 needs to see.
    """
    import cloudpickle

    try:
        call = cloudpickle.dumps((function, arguments))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"an argument cannot be sent to other ranks: {error}") from None
    with tempfile.TemporaryDirectory(prefix="areacast-") as name:
        folder = Path(name)
        (folder / "call").write_bytes(pickle.dumps((sys.path, call)))
        # The ranks write to the launcher's pipes, so they cannot tell whether the user has a terminal.
        terminal = {TERMINAL_VARIABLE: "1"} if sys.stderr.isatty() else {}
        launcher = start_ranks(ranks, ["-P", "-m", __name__, name], env=launcher_environment() | terminal)

        def forward(number: int) -> None:
            """Signal rank 0 directly if possible, because a launcher kills its ranks soon after SIGTERM."""
            with contextlib.suppress(OSError, ValueError):
                return os.kill(int(_pid_file(folder).read_text()), number)
            if number != signal.SIGUSR1:
                launcher.send_signal(number)
            return None

        status = wait_for_job(launcher, forward)
        if (folder / "error").exists():
            raise pickle.loads((folder / "error").read_bytes())
    if status:
        raise RunError(f"the MPI job ended with status {status}")


def _pid_file(folder: Path) -> Path:
    """The file with rank 0's process id. It has the host's name, because the id is valid only there."""
    return folder / socket.gethostname()


def _main(folder: Path) -> None:
    """The program of each new rank."""
    ignore_checkpoint_requests()
    limit_threads()
    claim_process()
    from areacast.parallel.job import job

    is_root = current_launch().rank == 0
    try:
        with job() as transport:
            sys.path[:], call = pickle.loads(transport.broadcast((folder / "call").read_bytes))
            function, arguments = pickle.loads(call)
        if is_root:
            _pid_file(folder).write_text(str(os.getpid()))
        function(*arguments)
    except (InputError, RunError) as error:
        if is_root:
            (folder / "error").write_bytes(pickle.dumps(error))
    finally:
        if is_root:
            _pid_file(folder).unlink(missing_ok=True)


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
