"""Reads what an MPI launcher tells a process, and starts launchers. Nothing here loads an MPI library."""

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
from typing import Any, NamedTuple

from areacast.parallel.handlers import REQUESTS, handling
from cases.errors import InputError

TERMINAL_VARIABLE = "AREACAST_TERMINAL"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# This option of Linux's prctl names the signal that a process gets when its parent dies.
PR_SET_PDEATHSIG = 1


class LauncherVariables(NamedTuple):
    """The environment variables in which one kind of launcher tells a process its place in the job."""

    launcher: str
    rank: str
    tasks: str
    rank_on_host: str


# Slurm's count is that of a job step. A batch script has SLURM_NTASKS too, although it is a single process.
_LAUNCHERS = (
    LauncherVariables(
        "Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"
    ),
    LauncherVariables("MPICH", "PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"),
    LauncherVariables("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"),
    LauncherVariables("PMI", "PMI_RANK", "PMI_SIZE", "PMI_RANK"),
)


@dataclass(frozen=True)
class Launch:
    """The kind of launcher that started this process, and the process's place among its tasks."""

    launcher: str
    rank: int
    tasks: int
    rank_on_host: int = 0


def current_launch() -> Launch:
    """Read this process's place in the job. Without a launcher, it is rank 0 of one task."""
    for launcher, *names in _LAUNCHERS:
        if all(os.environ.get(name, "").isdecimal() for name in names):
            return Launch(launcher, *(int(os.environ[name]) for name in names))
    return Launch("none", 0, 1)


def limit_threads() -> None:
    """Use one BLAS thread, unless the user has set a number. Call this before numpy is imported."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def usable_cores() -> int:
    """The number of cores on which this process is allowed to run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_launcher() -> list[str]:
    """Return the command in $AREACAST_MPIRUN, or else the mpiexec beside this Python or on PATH."""
    chosen = os.environ.get("AREACAST_MPIRUN", "").strip()
    try:
        program, *options = [chosen] if shutil.which(chosen) else shlex.split(chosen) or ["mpiexec"]
    except ValueError as error:
        raise InputError(f"AREACAST_MPIRUN is not a command: {error}") from None
    python_folder = [] if chosen else [str(Path(sys.executable).parent)]
    if found := shutil.which(program, path=os.pathsep.join([*python_folder, os.environ.get("PATH", "")])):
        return [found, *options]
    if chosen:
        raise InputError(f"AREACAST_MPIRUN names {program}, but there is no such program")
    raise InputError("no MPI launcher was found; load your site's MPI, or run: pip install mpich")


def launcher_version(program: str) -> str:
    try:
        result = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"the MPI launcher {program} does not start: {error}") from None
    return " ".join(" ".join(result.stdout.splitlines()[:2]).split())


def launcher_command(ranks: int) -> list[str]:
    """Return the command that starts `ranks` copies of the program after it, even on fewer cores."""
    words = [*find_launcher(), "-n", str(ranks)]
    version = launcher_version(words[0])
    if "Open MPI" in version or "OpenRTE" in version:
        words += ["--oversubscribe", "--quiet"]
        if os.geteuid() == 0:
            words.append("--allow-run-as-root")
    return words


def start_ranks(ranks: int, arguments: Sequence[str], **options: Any) -> "subprocess.Popen[Any]":
    """Start `python ARGUMENTS` on that many ranks. On Linux the job dies if this process is killed.

    The launcher gets a session of its own. Otherwise a Ctrl-C would reach it twice: once from the terminal,
    and once when this process forwards it.
    """
    die_with_parent = None
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl

        def die_with_parent() -> None:
            prctl(PR_SET_PDEATHSIG, signal.SIGKILL)

    command = [*launcher_command(ranks), sys.executable, *arguments]
    return subprocess.Popen(
        command, stdin=subprocess.DEVNULL, start_new_session=True, preexec_fn=die_with_parent, **options
    )


def wait_for_job(launcher: "subprocess.Popen[Any]", forward: Callable[[int], None]) -> int:
    """Return the job's exit status. Until it ends, call `forward` with each signal that this process gets."""
    with launcher, handling(REQUESTS, lambda number, _: forward(number)):
        try:
            status = launcher.wait()
        except BaseException:
            launcher.kill()
            raise
    return status if status >= 0 else 128 - status


def launch(ranks: int, arguments: Sequence[str]) -> int:
    """Run `areacast ARGUMENTS` on that many ranks, and return its exit status."""
    launcher = start_ranks(ranks, ["-m", "areacast", *arguments])
    return wait_for_job(launcher, launcher.send_signal)
