"""Calling a function on new MPI ranks, from a process that is not one of them."""

import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from areacast.parallel.launcher import current_launch, launcher_command, limit_threads
from cases.errors import InputError, RunError

FORWARDED = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


def call_on_ranks(ranks: int, function: Callable[..., object], *arguments: Any) -> None:
    """Rank 0's InputError or RunError is raised here. The call passes through a private temporary folder."""
    import cloudpickle

    with tempfile.TemporaryDirectory(prefix="areacast-") as name:
        folder = Path(name)
        (folder / "call").write_bytes(pickle.dumps((sys.path, cloudpickle.dumps((function, arguments)))))
        command = [*launcher_command(ranks), sys.executable, "-m", __name__, name]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as launcher:
            in_main = threading.current_thread() is threading.main_thread()
            before = {
                n: signal.signal(n, lambda number, _: launcher.send_signal(number))
                for n in FORWARDED
                if in_main
            }
            try:
                status = launcher.wait()
            finally:
                for number, handler in before.items():
                    signal.signal(number, handler or signal.SIG_DFL)
        if (folder / "error").exists():
            raise pickle.loads((folder / "error").read_bytes())
    if status:
        raise RunError(f"the MPI job ended with status {status}")


def _main(folder: Path) -> None:
    limit_threads()
    sys.path[:], call = pickle.loads((folder / "call").read_bytes())
    function, arguments = pickle.loads(call)
    try:
        function(*arguments)
    except (InputError, RunError) as error:
        if current_launch().rank == 0:
            (folder / "error").write_bytes(pickle.dumps(error))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
