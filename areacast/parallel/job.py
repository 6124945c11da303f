"""Joining the other ranks of a job, and ending them all when one fails."""

import functools
import os
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from areacast.parallel.launcher import Launch, current_launch
from areacast.parallel.transport import Transport
from cases.errors import InputError, RunError

if TYPE_CHECKING:
    from areacast.parallel.mpi import MpiTransport

START_PATIENCE_S = 600.0


@contextmanager
def job(start_patience_s: float = START_PATIENCE_S) -> Iterator[Transport]:
    """The transport for this process: MPI under a launcher, otherwise no MPI library is touched.

    Check input inside `Transport.scatter` or `broadcast`, so that every rank leaves with the InputError.
    Any other exception names its rank and aborts the whole job.
    """
    launch = current_launch()
    if launch.tasks == 1:
        yield Transport()
        return
    transport = _join(launch, start_patience_s)
    try:
        try:
            yield transport
        except InputError as error:
            if error is not transport.refusal:
                raise
        transport.close()
    except BaseException as error:
        expected = isinstance(error, InputError | RunError | KeyboardInterrupt)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        try:
            trace = "" if expected else traceback.format_exc()
            sys.stderr.write(
                f"{trace}areacast: rank {transport.rank} ends the job: {cause or 'interrupted'}\n"
            )
            sys.stderr.flush()
        finally:  # the log may be on the disk that is full
            transport.abort(2 if isinstance(error, InputError) else 1)
    if transport.refusal:
        raise transport.refusal


def _join(launch: Launch, patience_s: float) -> "MpiTransport":
    _leave_with_launcher()
    try:
        from areacast.parallel import mpi
    except (ImportError, RuntimeError) as error:
        message = f"on {socket.gethostname()}, {unloadable(error)}"
        if launch.rank > 0 and launch.rank_on_host == 0:  # rank 0 cannot know of it
            print(f"areacast: rank {launch.rank}: {message}", file=sys.stderr, flush=True)
            sys.exit(2)
        raise InputError(message) from None
    library = mpi.library_version()
    if mpi.would_abort(launch.launcher) or mpi.start(patience_s) != launch.tasks:
        raise InputError(
            f"the launcher ({launch.launcher}) started {launch.tasks} tasks that the MPI library ({library}) "
            "cannot join into one job. "
            + (
                "Give srun the library's --mpi type, such as pmi2 or pmix, or use the library's own mpiexec"
                if launch.launcher == "srun"
                else "Use the library's own mpiexec; `areacast doctor`, without a launcher, shows both"
            )
        )
    return mpi.MpiTransport()


def unloadable(error: Exception) -> str:
    """Why mpi4py failed to import, and the cure."""
    cause = str(error).strip().splitlines()[-1]
    return f"no MPI library can be loaded ({cause}); load your site's MPI, or run: pip install mpich"


@functools.cache
def _leave_with_launcher() -> None:
    """A rank that outlived its launcher would go on unseen, and keep the result folder locked."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, name="launcher watch", daemon=True).start()
