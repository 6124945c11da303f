"""Joins the other ranks of an MPI job, and ends all of them when one fails."""

import functools
import os
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, NoReturn

from areacast.parallel.launcher import Launch, current_launch
from areacast.parallel.timeout import DEFAULT_TIMEOUT_S, timeout_s
from cases.errors import InputError, RunError

if TYPE_CHECKING:
    from areacast.parallel.messages.transport import Transport

START_PATIENCE_S = DEFAULT_TIMEOUT_S
SHORTEST_START_PATIENCE_S = 60.0


@contextmanager
def job(start_patience_s: float | None = None) -> Iterator["Transport"]:
    """Provide this process's transport. It uses MPI under a launcher, and loads no MPI library otherwise.

    Check input inside `Transport.scatter` or `broadcast`, so that every rank raises the same InputError.
    Any other exception is printed with its rank, and aborts the whole job.

    By default a rank may compute for any length of time, and one that has stopped ends the job after the
    user's `--timeout`.

    Args:
        start_patience_s: how long to wait for the other ranks to start. A caller that gives this also sets
            the transport's `patience_s` itself, and its ranks count as silent while they compute.
    """
    # A process that only starts a launcher imports this module too, and has no use for numpy.
    from areacast.parallel.messages.transport import Transport

    launch = current_launch()
    if launch.stated_tasks == 1 or start_mpi(launch, start_patience_s) == 1:
        yield Transport()
        return
    from areacast.parallel.messages.mpi import MpiTransport

    transport = MpiTransport()
    if start_patience_s is None:
        transport.patience_s = timeout_s()
    try:
        try:
            with transport.answering_while_busy() if start_patience_s is None else nullcontext():
                yield transport
        except InputError as error:
            if error is not transport.shared_error:
                raise
        transport.close()
    except BaseException as error:
        try:
            _print_failure(error, transport.rank)
        finally:  # Printing fails if the log is on a full disk, and the job must still end.
            transport.abort(2 if isinstance(error, InputError) else 1)
    if transport.shared_error:
        raise transport.shared_error


def _print_failure(error: BaseException, rank: int) -> None:
    """Print the error that is being handled. Only an error that we did not foresee gets a traceback."""
    foreseen = isinstance(error, InputError | RunError | KeyboardInterrupt)
    cause = str(error) if foreseen else f"{type(error).__name__}: {error}"
    trace = "" if foreseen else traceback.format_exc()
    sys.stderr.write(f"{trace}areacast: rank {rank} ends the job: {cause or 'interrupted'}\n")
    sys.stderr.flush()


def start_mpi(launch: Launch, patience_s: float | None = None) -> int:
    """Start MPI, check that it joins all of the launcher's tasks into one job, and return their number."""
    if patience_s is None:
        patience_s = max(timeout_s(), SHORTEST_START_PATIENCE_S)
    _exit_with_launcher()
    try:
        from areacast.parallel.messages import mpi
    except (ImportError, RuntimeError) as error:
        message = f"on {socket.gethostname()}, {missing_library_message(error)}"
        # Rank 0 cannot learn of a failure on another host, so the first rank of that host reports it.
        if launch.rank > 0 and launch.rank_on_host == 0:
            _report_for_rank_0(launch, message)
        raise InputError(message) from None
    mismatch = _mismatch_message(launch, mpi.library_version())
    if mpi.would_abort(launch.launcher):
        raise InputError(mismatch)
    ranks = mpi.start(patience_s)
    if launch.stated_tasks not in (None, ranks) or (launch.tasks_on_host or 1) > ranks:
        raise InputError(mismatch)
    if launch.rank >= ranks:
        # Nothing tells rank 0 that it has company, so it runs alone. The others must not overwrite its files.
        if launch.rank == 1:
            _report_for_rank_0(launch, mismatch)
        raise InputError(mismatch)
    return ranks


def _report_for_rank_0(launch: Launch, message: str) -> NoReturn:
    print(f"areacast: rank {launch.rank}: {message}", file=sys.stderr, flush=True)
    sys.exit(2)


def _mismatch_message(launch: Launch, library: str) -> str:
    if launch.launcher == "srun":
        advice = "Give srun the library's --mpi type, such as pmi2 or pmix, or use the library's own mpiexec"
    else:
        advice = "Use the library's own mpiexec; `areacast doctor`, without a launcher, shows both"
    tasks = f"{launch.stated_tasks} tasks" if launch.stated_tasks else "tasks"
    return (
        f"the launcher ({launch.launcher}) started {tasks} that the MPI library ({library}) "
        f"cannot join into one job. {advice}"
    )


def missing_library_message(error: Exception) -> str:
    """Say why mpi4py could not be imported, and what to do about it."""
    cause = str(error).strip().splitlines()[-1]
    return f"no MPI library can be loaded ({cause}); load your site's MPI, or run: pip install mpich"


@functools.cache
def _exit_with_launcher() -> None:
    """End this process when its parent ends.

    A rank that outlived its launcher would go on running unnoticed, and keep the result folder locked.
    """
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, name="launcher watch", daemon=True).start()
