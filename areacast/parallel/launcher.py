"""What the MPI launcher tells a process, and how to start one. Nothing here loads an MPI library."""

import ctypes
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from areacast.parallel.handlers import REQUESTS, handling
from cases.errors import InputError

TERMINAL_VARIABLE = "AREACAST_TERMINAL"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
PR_SET_PDEATHSIG = 1

# The variables that hold a process's rank, the number of tasks, and its rank on its own host. A batch script
# has SLURM_NTASKS too, though it is one process, so only the count of a job step is taken.
_LAUNCHERS = (
    ("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"),
    ("MPICH", "PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"),
    ("PMI", "PMI_RANK", "PMI_SIZE", "PMI_RANK"),
)


@dataclass(frozen=True)
class Launch:
    launcher: str
    rank: int
    tasks: int
    rank_on_host: int = 0


def current_launch() -> Launch:
    """This process's place among those that a launcher started; rank 0 of 1 without a launcher."""
    for launcher, *names in _LAUNCHERS:
        if all(os.environ.get(name, "").isdecimal() for name in names):
            return Launch(launcher, *(int(os.environ[name]) for name in names))
    return Launch("none", 0, 1)


def limit_threads() -> None:
    """One BLAS thread a process, unless the user has chosen. It must run before numpy is imported."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def find_launcher() -> list[str]:
    """The words in $AREACAST_MPIRUN, or the launcher installed beside this Python, or the one on PATH."""
    chosen = os.environ.get("AREACAST_MPIRUN", "").strip()
    try:
        program, *options = [chosen] if shutil.which(chosen) else shlex.split(chosen) or ["mpiexec"]
    except ValueError as error:
        raise InputError(f"AREACAST_MPIRUN is not a command: {error}") from None
    beside = [] if chosen else [str(Path(sys.executable).parent)]
    if found := shutil.which(program, path=os.pathsep.join([*beside, os.environ.get("PATH", "")])):
        return [found, *options]
    if chosen:
        raise InputError(f"AREACAST_MPIRUN names {program}, but there is no such program")
    raise InputError("no MPI launcher was found; load your site's MPI, or run: pip install mpich")


def launcher_version(program: str) -> str:
    try:
        asked = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"the MPI launcher {program} does not start: {error}") from None
    return " ".join(" ".join(asked.stdout.splitlines()[:2]).split())


def launcher_command(ranks: int) -> list[str]:
    """The words that start `ranks` copies of whatever follows them, on however few cores."""
    words = [*find_launcher(), "-n", str(ranks)]
    version = launcher_version(words[0])
    if "Open MPI" in version or "OpenRTE" in version:
        words += ["--oversubscribe", "--quiet"]
        if os.geteuid() == 0:
            words.append("--allow-run-as-root")
    return words


def start(ranks: int, arguments: Sequence[str], **options: Any) -> "subprocess.Popen[Any]":
    """Start `python ARGUMENTS` on that many ranks. On Linux the job dies if this process is killed.

    It has a session of its own, or a Ctrl-C that is passed on would reach it twice.
    """
    tie = None
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl

        def tie() -> None:
            prctl(PR_SET_PDEATHSIG, signal.SIGKILL)

    command = [*launcher_command(ranks), sys.executable, *arguments]
    return subprocess.Popen(
        command, stdin=subprocess.DEVNULL, start_new_session=True, preexec_fn=tie, **options
    )


def attend(launcher: "subprocess.Popen[Any]", relay: Callable[[int], None]) -> int:
    """Wait for the job's exit status, and meanwhile hand `relay` each request that this process gets."""
    with launcher, handling(REQUESTS, lambda number, _: relay(number)):
        try:
            status = launcher.wait()
        except BaseException:
            launcher.kill()
            raise
    return status if status >= 0 else 128 - status


def launch(ranks: int, arguments: Sequence[str]) -> int:
    """Run `areacast ARGUMENTS` on that many ranks, and return its exit status."""
    launcher = start(ranks, ["-m", "areacast", *arguments])
    return attend(launcher, launcher.send_signal)
