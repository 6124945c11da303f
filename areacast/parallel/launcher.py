"""What the MPI launcher tells a process, and how to start one. Nothing here loads an MPI library."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cases.errors import InputError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# The variables that hold a process's rank and the number of tasks. A batch script has SLURM_NTASKS too,
# though it is one process, so only the count of a job step is taken.
_LAUNCHERS = (
    ("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MPICH", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


@dataclass(frozen=True)
class Launch:
    launcher: str
    rank: int
    tasks: int


def current_launch() -> Launch:
    """This process's place among those that a launcher started; rank 0 of 1 without a launcher."""
    for launcher, rank, tasks in _LAUNCHERS:
        if rank in os.environ and tasks in os.environ:
            return Launch(launcher, int(os.environ[rank]), int(os.environ[tasks]))
    return Launch("none", 0, 1)


def limit_threads() -> None:
    """One BLAS thread a process, unless the user has chosen. It must run before numpy is imported."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def find_launcher() -> str:
    """$AREACAST_MPIRUN, or the launcher installed beside this Python, or the one on PATH."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    found = os.environ.get("AREACAST_MPIRUN") or shutil.which("mpiexec", path=folders)
    if not found:
        raise InputError("no MPI launcher was found; load your site's MPI, or run: pip install mpich")
    return found


def launcher_command(ranks: int) -> list[str]:
    """The words that start `ranks` copies of whatever follows them, on however few cores."""
    launcher = find_launcher()
    words = [launcher, "-n", str(ranks)]
    version = subprocess.run([launcher, "--version"], capture_output=True, text=True, check=False).stdout
    if "Open MPI" in version or "OpenRTE" in version:
        words.append("--oversubscribe")
        if os.geteuid() == 0:
            words.append("--allow-run-as-root")
    return words


def launch(ranks: int, arguments: Sequence[str]) -> int:
    """Run `areacast ARGUMENTS` on that many ranks, and return its exit status."""
    command = [*launcher_command(ranks), sys.executable, "-m", "areacast", *arguments]
    return subprocess.run(command, check=False).returncode
