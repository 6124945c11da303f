"""Reads what an MPI launcher tells a process, and starts launchers. Importing this loads no MPI library."""

import ctypes
import os
import re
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
from areacast.parallel.slurm import in_interactive_session
from areacast.parallel.timeout import TIMEOUT_VARIABLE
from areas.numerics.threads import usable_cores as usable_cores
from cases.errors import InputError

TERMINAL_VARIABLE = "AREACAST_TERMINAL"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# This option of Linux's prctl names the signal that a process gets when its parent dies.
PR_SET_PDEATHSIG = 1


class LauncherVariables(NamedTuple):
    """The environment variables in which one kind of launcher tells a process its place in the job.

    Attributes:
        marker: a variable that only this launcher sets.
        tasks, rank_on_host, tasks_on_host: these are "" or unset if the launcher does not tell them.
    """

    launcher: str
    marker: str
    rank: str
    tasks: str = ""
    rank_on_host: str = ""
    tasks_on_host: str = ""


# These come first, because inside a Slurm job their processes also inherit Slurm's variables.
_MPI_LAUNCHERS = (
    LauncherVariables(
        "Open MPI",
        marker="OMPI_COMM_WORLD_SIZE",
        rank="OMPI_COMM_WORLD_RANK",
        tasks="OMPI_COMM_WORLD_SIZE",
        rank_on_host="OMPI_COMM_WORLD_LOCAL_RANK",
    ),
    LauncherVariables(  # This is `mpiexec -pmi-port`.
        "MPICH",
        marker="PMI_PORT",
        rank="PMI_ID",
        rank_on_host="MPI_LOCALRANKID",
        tasks_on_host="MPI_LOCALNRANKS",
    ),
    LauncherVariables(
        "MPICH", marker="MPI_LOCALRANKID", rank="PMI_RANK", tasks="PMI_SIZE", rank_on_host="MPI_LOCALRANKID"
    ),
    LauncherVariables("prterun", marker="PRTE_LAUNCHED", rank="PMIX_RANK"),
    LauncherVariables(
        "PALS",
        marker="PALS_RANKID",
        rank="PALS_RANKID",
        tasks="PMI_SIZE",
        rank_on_host="PALS_LOCAL_RANKID",
        tasks_on_host="PALS_LOCAL_SIZE",
    ),
)
# Slurm's count is that of a job step. A batch script has SLURM_NTASKS too, although it is a single process.
_SCHEDULERS = (
    LauncherVariables(
        "srun",
        marker="SLURM_STEP_NUM_TASKS",
        rank="SLURM_PROCID",
        tasks="SLURM_STEP_NUM_TASKS",
        rank_on_host="SLURM_LOCALID",
    ),
    LauncherVariables("PMI", marker="PMI_SIZE", rank="PMI_RANK", tasks="PMI_SIZE"),
    LauncherVariables("PMIx", marker="PMIX_RANK", rank="PMIX_RANK"),
)


@dataclass(frozen=True)
class Launch:
    """The kind of launcher that started this process, and the process's place among its tasks.

    Attributes:
        stated_tasks: the number of tasks, or None if the launcher tells it only to the MPI library.
        rank_on_host, tasks_on_host: None if the launcher does not tell them.
    """

    launcher: str
    rank: int
    stated_tasks: int | None
    rank_on_host: int | None = None
    tasks_on_host: int | None = None

    @property
    def tasks(self) -> int:
        """The number of tasks. If the launcher does not state it, this starts MPI to find out."""
        if self.stated_tasks is not None:
            return self.stated_tasks
        from areacast.parallel.job import start_mpi

        return start_mpi(self)


def current_launch() -> Launch:
    """Read this process's place in the job. Without a launcher, it is rank 0 of one task."""
    for names in _MPI_LAUNCHERS if in_interactive_session() else _MPI_LAUNCHERS + _SCHEDULERS:
        if os.environ.get(names.marker) and (rank := _number(names.rank)) is not None:
            tasks, rank_on_host = _number(names.tasks), _number(names.rank_on_host)
            return Launch(names.launcher, rank, tasks, rank_on_host, _number(names.tasks_on_host))
    return Launch("none", rank=0, stated_tasks=1)


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def limit_threads() -> None:
    """Use one BLAS thread, unless the user has set a number. Call this before numpy is imported."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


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
    if result.returncode or result.stdout.startswith("---"):
        return "unknown version"
    return " ".join(" ".join(result.stdout.splitlines()[:2]).split())


def launcher_command(ranks: int) -> list[str]:
    """Return the command that starts `ranks` copies of the program after it, even on fewer cores."""
    program, *options = find_launcher()
    return [program, *options, "-n", str(ranks), *_open_mpi_options(program)]


def launcher_environment() -> dict[str, str]:
    """Return the environment in which to start a launcher.

    Under Slurm a launcher starts its daemons with `srun`. From inside a job step, such as the prompt of
    `srun --pty bash`, that would wait for ever for the CPUs that this step holds, unless it may share them.
    """
    shared = {"SLURM_OVERLAP": "1"} if "SLURM_STEP_NUM_TASKS" in os.environ else {}
    return shared | dict(os.environ)


def _open_mpi_options(program: str) -> list[str]:
    """Return the options that a launcher of Open MPI needs, which the other launchers would reject."""
    if Path(program).name == "prterun":
        options = ["--map-by", ":OVERSUBSCRIBE"]
    elif found := re.search(r"(?:Open MPI|OpenRTE)\D*(\d+)", launcher_version(program)):
        options = ["--oversubscribe"]
        if int(found[1]) < 5:  # Later versions cannot be kept from adding their own words to our messages.
            options.append("--quiet")
    else:
        return []
    if os.geteuid() == 0:
        options.append("--allow-run-as-root")
    if TIMEOUT_VARIABLE in os.environ:  # Open MPI passes only the named variables on to other hosts.
        options += ["-x", TIMEOUT_VARIABLE]
    return options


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
    options.setdefault("env", launcher_environment())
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
    launcher = start_ranks(ranks, ["-P", "-m", "areacast", *arguments])
    return wait_for_job(launcher, launcher.send_signal)
