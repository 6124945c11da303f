"""Calling a function on new MPI ranks, from a process that is not one of them."""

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

from areacast.parallel.handlers import survive_checkpoint_requests
from areacast.parallel.launcher import TERMINAL_VARIABLE, attend, current_launch, limit_threads, start
from cases.errors import InputError, RunError


def call_on_ranks(ranks: int, function: Callable[..., object], *arguments: Any) -> None:
    """Rank 0's InputError or RunError is raised here. It alone reads the call, from a private folder."""
    import cloudpickle

    try:
        call = cloudpickle.dumps((function, arguments))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"an argument cannot be sent to other ranks: {error}") from None
    with tempfile.TemporaryDirectory(prefix="areacast-") as name:
        folder = Path(name)
        (folder / "call").write_bytes(pickle.dumps((sys.path, call)))
        # The launcher stands between the ranks and the terminal, so they cannot see it for themselves.
        terminal = {TERMINAL_VARIABLE: "1"} if sys.stderr.isatty() else {}
        launcher = start(ranks, ["-P", "-m", __name__, name], env=os.environ | terminal)

        def relay(number: int) -> None:
            """Straight to rank 0 if possible: a launcher that is told to stop soon kills its ranks."""
            with contextlib.suppress(OSError, ValueError):
                return os.kill(int((folder / socket.gethostname()).read_text()), number)
            if number != signal.SIGUSR1:
                launcher.send_signal(number)
            return None

        status = attend(launcher, relay)
        if (folder / "error").exists():
            raise pickle.loads((folder / "error").read_bytes())
    if status:
        raise RunError(f"the MPI job ended with status {status}")


def _main(folder: Path) -> None:
    survive_checkpoint_requests()
    limit_threads()
    from areacast.parallel.job import job

    leads = current_launch().rank == 0
    try:
        with job() as transport:
            sys.path[:], call = pickle.loads(transport.broadcast((folder / "call").read_bytes))
            function, arguments = pickle.loads(call)
        if leads:
            (folder / socket.gethostname()).write_text(str(os.getpid()))
        function(*arguments)
    except (InputError, RunError) as error:
        if leads:
            (folder / "error").write_bytes(pickle.dumps(error))
    finally:
        if leads:
            (folder / socket.gethostname()).unlink(missing_ok=True)


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
