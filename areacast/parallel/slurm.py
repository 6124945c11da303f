"""Tells a command that was typed in an `srun --pty` session from a task of a parallel job."""

import os
import sys
from pathlib import Path


def in_interactive_session() -> bool:
    """Whether this process was started at the prompt of `srun --pty bash`, or is such a prompt itself.

    The prompt is task 0 of a job step, and so it passes that step's task count on to its commands. But the
    other tasks have no terminal and have already ended. In `srun --pty areacast ...` they have not.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    # An interactive shell starts each command in a new process group. A script's commands stay in the task's.
    is_part_of_task = task in (str(os.getpid()), str(os.getpgrp()))
    return not is_part_of_task or hasattr(sys, "ps1") or _is_bare_interpreter(task)


def _is_bare_interpreter(pid: str) -> bool:
    """Whether the process was given no script or command to run, as in `bash -l` or `python`."""
    try:
        arguments = Path("/proc", pid, "cmdline").read_bytes().split(b"\0")[1:-1]
    except OSError:
        return False
    return all(argument.startswith(b"-") for argument in arguments)
